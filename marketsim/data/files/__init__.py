"""Series and tables from files as people have them."""

import csv
import hashlib
from datetime import datetime
from pathlib import Path

import numpy as np

from marketsim.config.files import FileSource
from marketsim.data.files.records import Records, read_records
from marketsim.data.files.text import read_text
from marketsim.data.grid import GridSeries, LoadedSeries
from marketsim.errors import InputError
from marketsim.timeline import Timeline

__all__ = ["Records", "load_file_series", "read_records", "read_text"]


def load_file_series(source: FileSource, timeline: Timeline) -> LoadedSeries:
    """A column of a tidy file on the run's grid."""
    path = Path(source.file)
    if path.suffix == ".parquet":
        import pyarrow.parquet

        table = pyarrow.parquet.read_table(path).to_pydict()
    else:
        header, *rows = csv.reader(read_text(path).splitlines())
        table = dict(zip(header, zip(*rows, strict=True), strict=True))
    names = [name for name in table if name != "time"]
    column = source.column or (names[0] if len(names) == 1 else None)
    if column not in names:
        raise InputError(f"{path}: set column to one of {', '.join(names)}.")
    starts = np.array([int(datetime.fromisoformat(str(t)).timestamp()) for t in table["time"]])
    if (np.diff(starts) != timeline.seconds).any():
        raise InputError(f"{path}: rows are not {timeline.period_minutes} minutes apart.")
    series = GridSeries(timeline.period_at(int(starts[0])), np.array(table[column], dtype=float))
    return LoadedSeries(series, {str(path): hashlib.sha256(path.read_bytes()).hexdigest()})
