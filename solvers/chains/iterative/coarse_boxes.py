"""Geometric multigrid: rough solutions of a chain's equations from ever coarser boxes.

Where stocks wander, a state's value is a smooth function of them. So each stock's axis is halved,
again and again (see `halving.py`). Phases are all kept. A *cycle* solves on the coarsest box, and
then on each finer one interpolates and smooths.

That leaves about a fifth of the error, where groups of states (`levels.py`) leave half or more. But
coarse rates can be negative, so under a strong drift, or with large lots, it fails. Such chains are
turned away, and the caller watches for others.
"""

import math

import numpy as np

from rationing.core.results import Array
from rationing.solvers.chains.banded import Band, BandedSolver
from rationing.solvers.chains.iterative.halving import Halving
from rationing.solvers.chains.iterative.stencils import (
    Box,
    Shape,
    Smoother,
    Stencil,
    stencil_of,
    strides_of,
)
from rationing.solvers.chains.sparse_rows import Rows, square_matrix

SHORTEST = 3  # An axis of this length is coarsened no further.
# The coarser the box, the weaker the drift that spoils it. So halving stops once this share of the
# points is left, and a direct solve takes this many multiplications for each fine point.
COARSEST_SHARE, DIRECT_WORK = 1 / 30, 200
SWEEPS = (1, 1, 3)  # On the finest box, the next, and all others, where they cost little.
SLIGHT_LEAK = 1e-12  # Of the greatest rate. It keeps the coarsest equations from being singular.
MOST_OFFSETS = 32
MOST_STOCKS, MOST_PHASES = 4, 8  # Each further stock triples the offsets of a coarse box.
LEAST_FILLED = 0.25  # The share of the box that must have states.
# For each stock: the most units in one move, and the most drift for each unit of variance.
LONGEST_STEP, MOST_DRIFT = 3, 0.4
_EVENLY_SPREAD = np.arange(200) * (5**0.5 - 1) / 2 % 1


def _band_strides(shape: Shape) -> Array:
    """Those that number a box with its longest axis first, which makes the narrowest band."""
    order = np.argsort(shape, kind="stable")[::-1]
    return strides_of(tuple(shape[axis] for axis in order))[np.argsort(order)]


def _halvings(shape: Shape, offsets: Array) -> list[list[Halving]]:
    """From each box to the next: a halving of each axis that is long enough."""
    halvings: list[list[Halving]] = []
    stocks = [np.arange(length) for length in shape]
    points = math.prod(shape)
    while max(shape[1:]) > SHORTEST:
        width = 1 + int(np.abs(offsets @ _band_strides(shape)).max())
        if math.prod(shape) <= points * min(COARSEST_SHARE, DIRECT_WORK / width**2):
            break
        halvings.append([])
        for axis in range(1, len(shape)):
            if shape[axis] > SHORTEST:
                halving = Halving(shape, axis, offsets, stocks[axis])
                shape, offsets, stocks[axis] = halving.shape, halving.offsets, halving.stocks
                halvings[-1].append(halving)
    return halvings


class _CoarsestBox:
    """Solves `A x + members * gain = right` by elimination.

    Not by LAPACK's: on a busy machine its threads make the whole solve five times as slow.
    """

    def __init__(self, stencil: Stencil, members: Array, *, closed: bool) -> None:
        """`members` says how many states each point stands for."""
        strides, count = _band_strides(stencil.shape), len(members)
        places = strides @ np.indices(stencil.shape).reshape(len(strides), count)
        leak = stencil.entries.sum(axis=0) + (members == 0)
        leak += SLIGHT_LEAK * stencil.entries.max() / members.max() * members

        rates, shifts = -stencil.entries.T, stencil.offsets @ strides
        rates[:, ~stencil.offsets.any(axis=1)] = 0
        point, k = np.nonzero(rates)
        ends = point + (stencil.offsets @ strides_of(stencil.shape))[k]
        starts = np.searchsorted(point, np.arange(count + 1))
        rows = Rows(starts.astype(np.int32), ends.astype(np.int32), rates[point, k])
        band = Band(places, int(-shifts.min()), int(shifts.max()))
        self._solver = BandedSolver(square_matrix(rows), leak, band)

        # With so slight a leak, the time in each point is in proportion to its stationary share.
        self._members, self._shares = members, np.zeros(count)
        if closed:
            times = self._solver.occupation(members)
            self._shares = times / (times @ members)

    def solve(self, right: Array) -> tuple[Array, float]:
        gain = float(self._shares @ right)
        return self._solver.solve(right - gain * self._members, 0.0)[0], gain


class CoarseBoxes:
    """A stencil on its own box and on all the coarser ones."""

    def __init__(
        self, stencil: Stencil, box: Box, halvings: list[list[Halving]], *, closed: bool
    ) -> None:
        self._box, self._halvings, self._smoothers = box, halvings, []
        for of_each_axis in halvings:
            self._smoothers.append(Smoother(stencil))
            for halving in of_each_axis:
                stencil = halving.coarser(stencil)
        self._members = self._restricted(np.ones(len(box.points)))
        self._coarsest = _CoarsestBox(stencil, self._members[-1], closed=closed)

    def _restricted(self, by_state: Array) -> list[Array]:
        """On each box, the sums of the states' amounts times their weights on each point."""
        amounts = self._box.by_point(by_state)
        by_box = [amounts]
        for of_each_axis in self._halvings:
            for halving in of_each_axis:
                amounts = halving.restricted(amounts)
            by_box.append(amounts)
        return by_box

    def cycle(self, right: Array) -> Array:
        """A rough solution: the states' unknowns, and then the gain."""
        rights = self._restricted(right)
        x, gain = self._coarsest.solve(rights[-1])
        for level in reversed(range(len(self._halvings))):
            for halving in reversed(self._halvings[level]):
                x = halving.interpolated(x)
            if gain:
                rights[level] = rights[level] - gain * self._members[level]
            x = self._smoothers[level].improved(x, rights[level], SWEEPS[min(level, 2)])
        return np.append(self._box.by_state(x), gain)


def _suits(rates: Rows, box: Box) -> bool:
    """Whether the stocks wander in short steps, by a sample of the states' moves."""
    phases, *stocks = box.shape
    if len(stocks) > MOST_STOCKS or phases > MOST_PHASES or max(stocks) <= SHORTEST:
        return False
    if len(box.points) < LEAST_FILLED * math.prod(box.shape):
        return False
    sample = (_EVENLY_SPREAD * len(box.points)).astype(np.intp)
    counts = rates.starts[sample + 1] - rates.starts[sample]
    owners, nth = np.nonzero(np.arange(counts.max()) < counts[:, None])
    entries = rates.starts[sample[owners]] + nth
    before = np.unravel_index(box.points[sample[owners]], box.shape)
    after = np.unravel_index(box.points[rates.columns[entries]], box.shape)
    for steps in np.subtract(after[1:], before[1:]):
        drifts = np.bincount(owners, rates.values[entries] * steps)
        variance = rates.values[entries] @ steps**2
        if np.abs(steps).max(initial=0) > LONGEST_STEP or abs(drifts).sum() > MOST_DRIFT * variance:
            return False
    return True


class Coarsener:
    """Makes the coarse boxes of chains on one box. Chains with like offsets share the halvings."""

    def __init__(self) -> None:
        self._halvings: dict[bytes, list[list[Halving]]] = {}

    def __call__(
        self, rates: Rows, rates_out: Array, box: Box, *, closed: bool, transposed: bool
    ) -> CoarseBoxes | None:
        """None if the chain is not of a kind that they suit."""
        if not _suits(rates, box):
            return None
        stencil = stencil_of(rates, rates_out, box, transposed, MOST_OFFSETS)
        if stencil is None:
            return None
        if (key := stencil.offsets.tobytes()) not in self._halvings:
            self._halvings[key] = _halvings(box.shape, stencil.offsets)
        return CoarseBoxes(stencil, box, self._halvings[key], closed=closed)
