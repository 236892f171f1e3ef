"""The base of every config table."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict, ValidationInfo


class Settings(BaseModel):
    """A frozen table of config keys that rejects unknown keys, NaN and infinity.

    A validator's `ValueError` reaches the user with the file and the table's place before it.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, validate_default=True
    )


def _beside_config(path: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path.cwd())
    return str((folder / Path(path.replace("\\", "/")).expanduser()).resolve())


# Strict, so that `true` and "12" are refused rather than read as numbers.
Number = Annotated[float, Strict()]
NonNegative = Annotated[float, Strict(), Field(ge=0)]
Positive = Annotated[float, Strict(), Field(gt=0)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
ConfigPath = Annotated[str, Field(min_length=1), AfterValidator(_beside_config)]
"""A path that is relative to the config file, held as an absolute one."""
