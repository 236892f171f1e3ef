"""Where a series comes from on disk."""

from marketsim.config.base import ConfigPath, Settings


class FileSource(Settings):
    """`{ file, column }` in a config."""

    file: ConfigPath
    column: str | None = None
