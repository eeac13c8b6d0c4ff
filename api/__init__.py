"""Stock-rationing environments for reinforcement learning, scored against the exact optimum.

Importing this registers the environments with Gymnasium. All else loads on first use: the public
names are listed in `__init__.pyi`.
"""

import lazy_loader as _lazy_loader

from rationing._api.registration import register_environments as _register_environments

__version__ = "0.2.0"
__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
# `from rationing import *` leaves out the subpackages, since `sb3` needs an extra.
__all__ = [name for name in _names if name not in ("sb3", "solvers", "wrappers")]

_register_environments()
