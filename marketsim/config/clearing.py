"""An auction's other side."""

from marketsim.config.base import Name, Settings
from marketsim.config.series import Series

FIXED_DEMAND = "demand"
"""The name of `demand_mw` among an auction's outside orders."""


class OutsideOrder(Settings):
    """One step in each period's book from someone who is not an agent."""

    name: Name
    quantity_mw: Series
    prices: Series
