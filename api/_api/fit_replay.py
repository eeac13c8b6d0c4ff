"""`fit` and `replay`."""

from rationing._api.fit import fit
from rationing._api.order_logs import load_base
from rationing._api.replay import replay

__all__ = ["fit", "load_base", "replay"]
