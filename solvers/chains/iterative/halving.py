"""A box with every other point of one axis dropped, and the maps between the two.

The linear interpolation `P` gives each fine point a value from the two coarse ones beside it. The
coarser equations are Galerkin's, `P^T A P`.
"""

import math
from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.iterative.stencils import Shape, Stencil
from rationing.solvers.chains.sparse_rows import unsigned


class _Terms(NamedTuple):
    """A linear map along one axis: `target[targets] += weights * source[sources]`.

    The places are those where all the other coordinates are 0.
    """

    sources: Array
    targets: Array
    weights: Array
    source_span: int
    """How far the places move when the coordinates before the axis take their next value,"""
    target_span: int
    repeats: int
    """how many values those have,"""
    run: int
    """and how many the coordinates after the axis have."""


@bare
def _add_terms(terms: _Terms, source: Array, target: Array) -> None:
    sources, targets, weights, source_span, target_span, repeats, run = terms
    for n in range(repeats):
        read, written = source[n * source_span :], target[n * target_span :]
        if run == 1:
            for t in range(len(weights)):
                written[unsigned(targets[t])] += weights[t] * read[unsigned(sources[t])]
            continue
        for t in range(len(weights)):
            own, other, weight = written[targets[t] :], read[sources[t] :], weights[t]
            for j in range(run):
                own[j] += weight * other[j]


def _mapped(terms: _Terms, source: Array, rows: int = 1) -> Array:
    target = np.zeros(rows * terms.repeats * terms.target_span)
    _add_terms(terms, source, target)
    return target


def _every_other(stocks: Array) -> Array:
    """With both ends. If a gap must be left as it is, it is the widest, so that gaps stay alike."""
    if len(stocks) % 2:
        return stocks[::2]
    left_alone = 2 * int(np.diff(stocks)[::2].argmax())
    return np.append(stocks[: left_alone + 1 : 2], stocks[left_alone + 1 :: 2])


class Halving:
    """Drops every other point of one axis, but keeps both its ends."""

    def __init__(self, shape: Shape, axis: int, offsets: Array, stocks: Array) -> None:
        """`stocks` are those that the axis's points stand for."""
        length = shape[axis]
        self.stocks = _every_other(stocks)
        self.shape = (*shape[:axis], len(self.stocks), *shape[axis + 1 :])
        self._axis, self._run = axis, math.prod(shape[axis + 1 :])
        self._repeats = math.prod(shape[:axis])

        # Each fine point lies between two coarse ones, its parents, with a weight on each.
        below = np.searchsorted(self.stocks[1:], stocks)
        share = (stocks - self.stocks[below]) / np.diff(self.stocks)[below]
        parents, weights = np.stack([below, below + 1], 1), np.stack([1 - share, share], 1)
        point, side = np.nonzero(weights)
        fine, coarse = point * self._run, parents[point, side] * self._run
        spans = length * self._run, len(self.stocks) * self._run
        sizes = self._repeats, self._run
        self._restriction = _Terms(fine, coarse, weights[point, side], *spans, *sizes)
        self._interpolation = _Terms(coarse, fine, weights[point, side], *spans[::-1], *sizes)
        self.offsets, self._galerkin = self._products(offsets, parents, weights)

    def _products(self, offsets: Array, parents: Array, weights: Array) -> tuple[Array, _Terms]:
        """An entry goes to each pair of a parent of its row and a parent of its column."""
        length, coarse_length = len(parents), len(self.stocks)
        ends = np.arange(length) + offsets[:, self._axis, None]
        row, k = np.nonzero(((ends >= 0) & (ends < length)).T)  # By row, for the cache's sake.
        column = ends[k, row]
        products = weights[row, :, None] * weights[column, None, :]
        entry, row_side, column_side = np.nonzero(products)
        k, row, column = k[entry], row[entry], column[entry]
        coarse_row = parents[row, row_side]
        steps = parents[column, column_side] - coarse_row

        # The coarse offsets are the fine ones with these steps along the axis.
        width = 2 * coarse_length
        pairs, pair_of = np.unique(k * width + steps + coarse_length, return_inverse=True)
        moved = offsets[pairs // width]
        moved[:, self._axis] = pairs % width - coarse_length
        coarse_offsets, slot_of = np.unique(moved, axis=0, return_inverse=True)

        sources = (k * self._repeats * length + row) * self._run
        slots = slot_of.ravel()[pair_of]
        targets = (slots * self._repeats * coarse_length + coarse_row) * self._run
        amounts = products[entry, row_side, column_side]
        terms = self._restriction._replace(sources=sources, targets=targets, weights=amounts)
        return coarse_offsets, terms

    def coarser(self, stencil: Stencil) -> Stencil:
        entries = _mapped(self._galerkin, stencil.entries.ravel(), len(self.offsets))
        return Stencil(self.shape, self.offsets, entries.reshape(len(self.offsets), -1))

    def restricted(self, fine: Array) -> Array:
        """`P^T` times these amounts."""
        return _mapped(self._restriction, fine)

    def interpolated(self, coarse: Array) -> Array:
        """`P` times these values."""
        return _mapped(self._interpolation, coarse)
