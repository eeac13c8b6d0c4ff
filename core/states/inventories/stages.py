"""Numbers for the ways in which lots can be spread over the stages of a lead time.

With `k` stages, counted from 0, let `T_s` be the lots in stage `s` or later. The combinatorial
number system gives a spread the *rank*

    sum over s = 1 .. k-1 of C(T_s + j - 1, j),  where j = k - s.

The spreads of `n` lots have exactly the ranks below `C(n + k - 1, k - 1)`. Stage 0 is not in the
sum, so placing an order leaves the rank as it was, and each step towards delivery raises it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array


class Advance(NamedTuple):
    """The end of one stage of one pipeline, in each inventory that has a lot there."""

    pipeline: int
    before: Array
    after: Array
    lots: Array
    """How many lots are in that stage."""


def joint_terms(tables: Sequence[Array]) -> Array:
    """One table of `Spreads.terms` that holds all these. They agree wherever they overlap."""
    joint = np.zeros(np.max([table.shape for table in tables], axis=0), np.int64)
    for table in tables:
        corner = joint[: table.shape[0], : table.shape[1]]
        np.maximum(corner, table, out=corner)
    return joint


class Spreads:
    """The spreads of up to `most` lots over some stages."""

    def __init__(self, stages: int, most: int) -> None:
        self.stages = stages
        self.terms = np.ones((stages, most + 2), dtype=np.int64)
        """`terms[j, T]` is `C(T + j - 1, j)`."""
        self.terms[0, 0] = 0
        for j in range(1, stages):
            self.terms[j] = self.terms[j - 1].cumsum()

    def count(self, lots: Array) -> Array:
        """How many spreads this many lots have."""
        return self.terms[self.stages - 1, lots + 1]

    def term(self, stage: int, lots_from_there: Array) -> Array:
        """What `T_s` adds to a rank, for a stage after the first."""
        return self.terms[self.stages - stage, lots_from_there]

    def rank(self, counts: Array) -> Array:
        """The ranks of spreads, which have a row each and a column for each stage."""
        from_there = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        ranks = np.zeros(len(counts), dtype=np.int64)
        for stage in range(1, self.stages):
            ranks += self.term(stage, from_there[:, stage])
        return ranks

    def walk(self, ranks: Array, lots: Array) -> Iterator[tuple[Array, Array]]:
        """Undo `rank`, stage by stage: the lots in each, and the lots that are past it."""
        from_here, rest = lots, ranks
        for following in range(1, self.stages):
            past = np.searchsorted(self.terms[self.stages - following], rest, side="right") - 1
            rest = rest - self.term(following, past)
            yield from_here - past, past
            from_here = past
        yield from_here, np.zeros_like(lots)
