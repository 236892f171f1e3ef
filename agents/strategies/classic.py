"""The second baseline of Plazas, Conejo and Prieto (2005): one market at its expected prices."""

from .deterministic import Deterministic


class Classic(Deterministic):
    """Chooses the first energy market's quantities as if no market came after it."""

    ignores_later_markets = True


STRATEGY = Classic
