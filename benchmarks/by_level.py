"""A value for each decision, gathered by the level that the decision sees."""

import dataclasses

import numpy as np

from rationing.core.features import streams_and_levels
from rationing.core.results import Array, Result
from rationing.core.space import Space


@dataclasses.dataclass(frozen=True, eq=False)
class ByLevel(Result):
    """Over one stream's decisions at each level, which differ in size, phase or other stocks."""

    levels: Array
    mean: Array
    """Of the values that are finite."""
    least: Array
    most: Array


def by_level(space: Space, values: Array) -> dict[str, ByLevel]:
    """For each stream that has decisions. Each decision counts equally, however often it comes."""
    streams, levels = streams_and_levels(space, space.decisions)
    found = {}
    for s in np.unique(streams):
        own = np.flatnonzero(streams == s)
        own = own[np.argsort(levels[own], kind="stable")]
        seen, starts = np.unique(levels[own], return_index=True)
        least, most = (f.reduceat(values[own], starts) for f in (np.fmin, np.fmax))
        finite = np.isfinite(values[own])
        total = np.add.reduceat(np.where(finite, values[own], 0), starts)
        with np.errstate(invalid="ignore"):
            mean = total / np.add.reduceat(1 * finite, starts)
        found[str(space.streams[s].name)] = ByLevel(seen, mean, least, most)
    return found
