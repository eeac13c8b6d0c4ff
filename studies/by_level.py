"""A value for each decision, gathered by the level that the decision sees."""

import dataclasses

import numpy as np

from rationing.core.results import Array, Result
from rationing.core.states.space import Space


@dataclasses.dataclass(frozen=True, eq=False)
class ByLevel(Result):
    """Over one stream's decisions at each level, which differ in size, phase or other stocks."""

    levels: Array
    """The levels at which the stream has a decision, in rising order."""
    mean: Array
    """At each level, the mean of the values that are finite."""
    least: Array
    """At each level, the least value."""
    most: Array
    """At each level, the greatest value."""


def _gather(levels: Array, values: Array) -> ByLevel:
    order = np.argsort(levels, kind="stable")
    distinct, starts = np.unique(levels[order], return_index=True)
    values = values[order]
    finite = np.isfinite(values)
    totals = np.add.reduceat(np.where(finite, values, 0), starts)
    counts = np.add.reduceat(finite.astype(int), starts)
    with np.errstate(invalid="ignore"):
        mean = totals / counts
    least, most = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return ByLevel(distinct, mean, least, most)


def by_level(space: Space, values: Array) -> dict[str, ByLevel]:
    """For each stream that has decisions. Each decision counts equally, however often it comes."""
    streams, levels = space.streams_and_levels(space.decisions)
    return {
        str(space.streams[s].name): _gather(levels[streams == s], values[streams == s])
        for s in np.unique(streams)
    }
