"""The result tables' columns, and the rows that have yet to be written."""

from collections.abc import Sequence
from typing import Any

FORMAT_VERSION = 1
CUT_SHORT = ("node_limit", "time_limit", "no_solution")
"""The statuses of solves that a limit ended."""

# A column is a float unless its name says otherwise below.
COLUMNS = {
    "ledger": "time agent unit account quantity price amount",
    "dispatch": "time agent unit on power_mw",
    "reserves": "time agent unit market held_mw",
    "bids": "time agent market submitted_at price quantity_mw",
    "awards": "time agent market price quantity_mw",
    "outside_orders": "time market name price quantity_mw accepted_mw",
    "curves": "time market up_to_mw price",
    "prices": "time market price published_at",
    "inputs": "time market agent unit key value",
    "forecasts": "time agent market issued_at price",
    "indicators": "time agent market name value",
    "events": "time occurred_at event market agent detail",
    "solves": "time agent solved_at purpose status gap objective seconds variables binaries constraints",  # noqa: E501
}
_TEXT = {
    "agent",
    "unit",
    "account",
    "market",
    "key",
    "name",
    "event",
    "detail",
    "purpose",
    "status",
}
_COUNTS = {"variables", "binaries", "constraints"}


class Tables:
    """Rows are tuples in column order, with times as seconds since 1970."""

    def __init__(self, dispatch_details: Sequence[str] = ()) -> None:
        self._details = list(dispatch_details)
        self.rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in COLUMNS}

    def __len__(self) -> int:
        return sum(len(rows) for rows in self.rows.values())

    def take(self, name: str) -> Any:
        """A table's waiting rows, as an Arrow table. They are then forgotten."""
        import pyarrow as pa

        fixed = COLUMNS[name].split()
        names = fixed + (self._details if name == "dispatch" else [])
        rows, self.rows[name] = self.rows[name], []
        arrays = []
        for column, values in zip(
            names, list(zip(*rows, strict=True)) or [()] * len(names), strict=True
        ):
            if column not in fixed:
                arrays.append(pa.array(values, pa.float64()))
            elif column == "time" or column.endswith("_at"):
                arrays.append(
                    pa.array(values, pa.timestamp("s", "UTC")).cast(pa.timestamp("us", "UTC"))
                )
            elif column in _TEXT:
                arrays.append(pa.array(values, pa.string()))
            else:
                kind = (
                    pa.bool_()
                    if column == "on"
                    else pa.int64()
                    if column in _COUNTS
                    else pa.float64()
                )
                arrays.append(pa.array(values, kind))
        return pa.table(arrays, names=names)
