"""The exact solvers. Their functions take a `Scenario` and a `Policy`, never a name or a path.

The public names are the objects of the paper's sections 4 to 8, for the two-class queue.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
