"""The three ways to write a series in a config: a number, a list or `{ file, column }`."""

from typing import Annotated

from pydantic import Discriminator, Tag

from marketsim.config.base import Number
from marketsim.config.files import FileSource


def _form(value: object) -> str:
    if isinstance(value, dict | FileSource):
        return "<file>"
    return "<list>" if isinstance(value, list | tuple) else "<number>"


# Error messages leave out tags in angle brackets when they name a place.
Series = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[tuple[Number, ...], Tag("<list>")]
    | Annotated[FileSource, Tag("<file>")],
    Discriminator(_form),
]
