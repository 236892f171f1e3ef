"""Strategies: the module `x` is the strategy `x`, and names its class `STRATEGY`."""
