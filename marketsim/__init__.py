"""An event-driven electricity market simulator.

The names in `__init__.pyi` are the public interface; every submodule is internal. Each is imported
on first use, so that `marketsim --help` does not wait for pandas.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
