"""What a market clears against when that is not one price: curves, or an auction's other side."""

from pydantic import field_validator

from marketsim.config.base import ConfigPath, Name, Settings
from marketsim.config.files import DateOrder, DecimalMark, ReadOptions
from marketsim.config.series import Series

FIXED_DEMAND = "demand"
"""The name of `demand_mw` among an auction's outside orders."""


class OutsideOrder(Settings):
    """One step in each period's book from someone who is not an agent."""

    name: Name
    quantity_mw: Series
    prices: Series


class CurveFile(Settings):
    """Price-quota curves: a table of `time` or `hour`, `up_to_mw` and `price`."""

    file: ConfigPath
    timezone: str | None = None
    """The zone of times that carry no offset."""
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        return ReadOptions._is_a_zone(name)
