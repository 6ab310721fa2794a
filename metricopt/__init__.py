"""Spares for a depot and its bases by METRIC, with a proved optimality gap."""

import lazy_loader

from metricopt.version import __version__ as __version__

# The public names are listed in __init__.pyi. Each is loaded on first use,
# so that `--help` answers at once and `evaluate` loads no Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
