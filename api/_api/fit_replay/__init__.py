"""`fit`, in `fitting`, and `replay`, in `replaying`. `reading` has what they share."""

from rationing._api.fit_replay.fitting import fit
from rationing._api.fit_replay.reading import load_base
from rationing._api.fit_replay.replaying import replay

__all__ = ["fit", "load_base", "replay"]
