"""Choose from the data the smooth functions of which values and advantages are weighted sums.

Two axes are *linked* if they were seen to move together. Values depend on the axes that last, and
on products of linked ones. Each context has advantages of its own. They depend on the axes that
the action moves there, on those linked to these, and on the axes that do not last.
"""

from typing import NamedTuple

import numpy as np

from rationing.agents.learners.lspi.grid import MOST_POSITIONS, Grid, Places
from rationing.agents.learners.lspi.history import History, evidence_of_effect, standardised
from rationing.agents.learners.smooth.curves import curves_of, leading_products, terms_of
from rationing.agents.learners.smooth.posterior import Prior
from rationing.core.jit import compiled
from rationing.core.results import Array

_SAMPLE = 50_000  # Steps.
_LEAST_CORRELATION = 0.03
_FEW_AXES = 5  # So few can afford every term.
_LEAST_EVIDENCE = 4.5  # Of an effect of the action, in standard errors.
_UNMOVED = 0.3  # What a variance is multiplied by, for each axis that the action does not move.


class Curves(NamedTuple):
    """Those of all axes. The first is the constant 1."""

    heights: Array
    """`(curves, positions)`."""
    axis: Array


class Features(NamedTuple):
    """A function is a row of three curves, and stands for their product."""

    curves: Curves
    of_values: Array
    prior: Prior
    """Of the values' weights."""
    of_memory: Array
    """Which of the values' functions depend on the memory alone."""
    of_advantages: Array
    """Those of each context in turn."""
    variances: Array
    """What is expected of the advantages' weights, up to one scale."""
    starts: Array
    """Where each context's functions start, and last where they all end."""

    def own(self, context: int) -> slice:
        return slice(self.starts[context], self.starts[context + 1])

    def advantages(self, places: Places, weights: Array) -> Array:
        return _advantages(self.curves, self.of_advantages, self.starts, *places, weights)


@compiled
def evaluate(curves: Curves, functions: Array, position: Array, rows: Array) -> Array:
    """`(functions, rows)`: each function at each of these observations."""
    heights = np.empty((len(curves.axis), len(rows)), np.float32)
    heights[0] = 1
    places, axis = np.empty(len(rows), np.uint8), -1
    for curve in np.unique(functions):
        if curve == 0:
            continue
        if curves.axis[curve] != axis:
            axis = int(curves.axis[curve])
            for i, row in enumerate(rows):
                places[i] = position[axis, row]
        by_position, found = curves.heights[curve], heights[curve]
        for i in range(len(rows)):
            found[i] = by_position[places[i]]
    out = np.empty((len(functions), len(rows)), np.float32)
    for function, (first, second, third) in enumerate(functions):
        a, b, c, product = heights[first], heights[second], heights[third], out[function]
        for i in range(len(rows)):
            product[i] = a[i] * b[i] * c[i]
    return out


@compiled
def _advantages(
    curves: Curves, functions: Array, starts: Array, context: Array, position: Array, weights: Array
) -> Array:
    out = np.zeros(len(context))
    for row in range(len(out)):
        for function in range(starts[context[row]], starts[context[row] + 1]):
            product = weights[function]
            for place in range(3):
                curve = functions[function, place]
                if curve != 0:
                    product *= curves.heights[curve, position[curves.axis[curve], row]]
            out[row] += product
    return out


def _distinct(position: Array, axes: Array) -> Array:
    """Those of the `axes` that vary, and that do not just repeat an earlier one."""
    columns = standardised(position[axes].T.astype(np.float32))
    correlations = np.abs(columns.T @ columns)
    repeats = np.triu(correlations > 0.999, 1).any(axis=0)
    return axes[(correlations.diagonal() > 0.5) & ~repeats]


class _Chooser:
    """Knows each axis's curves, and which axes are linked."""

    def __init__(self, grid: Grid, now: Array, then: Array, smoothness: float) -> None:
        """`now` and `then` are the positions before and after a sample of steps."""
        heights, axes = [np.ones(MOST_POSITIONS)], [0]
        self._firsts, self._variances = [], []
        for axis, size in enumerate(grid.sizes):
            curves, variances = curves_of(np.bincount(now[axis], minlength=size), smoothness)
            self._firsts.append(len(heights))
            self._variances.append(variances)
            heights += list(np.pad(curves, [(0, 0), (0, MOST_POSITIONS - size)]))
            axes += [axis] * len(curves)
        self.curves = Curves(np.array(heights, np.float32), np.array(axes))

        moves = standardised((then.astype(np.float32) - now).T)
        self.links = np.abs(moves.T @ moves) > max(_LEAST_CORRELATION, 5 / np.sqrt(len(moves)))
        self.lasting = _distinct(now, np.flatnonzero(grid.lasts))
        if len(self.lasting) <= _FEW_AXES:
            self.links[:] = True

    def products(self, axes: Array, scales: Array, count: int) -> tuple[Array, Prior]:
        """About `count` functions of these axes. `scales` multiply the variances on each."""
        terms = terms_of(self.links[np.ix_(axes, axes)])
        by_axis = [scale * self._variances[axis] for axis, scale in zip(axes, scales, strict=True)]
        kept = leading_products(terms, by_axis, count)
        functions = np.zeros((len(kept), 3), np.intp)
        for function, (_, term, ranks) in zip(functions, kept, strict=True):
            for place, (axis, rank) in enumerate(zip(terms[term], ranks, strict=True)):
                function[place] = self._firsts[axes[axis]] + rank
        return functions, Prior(
            variance=np.array([variance for variance, _, _ in kept]),
            term=np.array([term for _, term, _ in kept], np.intp),
            family=np.array([len(term) - 1 for term in terms], np.intp),
        )


def rows_by_context(places: Places, steps: int, count: int) -> list[Array]:
    """For each of `count` contexts, the steps that began in it."""
    contexts = places.context[:steps].astype(np.int16)
    ends = np.bincount(contexts, minlength=count).cumsum()
    return np.split(np.argsort(contexts, kind="stable"), ends[:-1])


def choose_features(
    history: History,
    grid: Grid,
    places: Places,
    *,
    values: int,
    advantages: int,
    smoothness: float,
) -> Features:
    """About so many functions for the values, and for each context's advantages."""
    steps, copies, position = history.actions.size, history.actions.shape[1], places.position
    surprises, rewards = history.surprises.ravel(), history.rewards.ravel()
    is_memory = grid.columns == history.observations.shape[-1]
    sample = np.arange(0, steps, steps // _SAMPLE + 1)
    chooser = _Chooser(grid, position[:, sample], position[:, sample + copies], smoothness)
    chooser.links |= is_memory | is_memory[:, None] | ~grid.lasts | ~grid.lasts[:, None]
    of_values, prior = chooser.products(chooser.lasting, np.ones(len(chooser.lasting)), values)

    def of_context(rows: Array) -> tuple[Array, Array]:
        """No functions, where the action has no effect that can be told."""
        rows = rows[:: len(rows) // (_SAMPLE // 5) + 1]
        if len(rows) < 2:
            return np.zeros((0, 3), np.intp), np.zeros(0)
        now = position[:, rows]
        outcomes = np.vstack([position[:, rows + copies] - now.astype(np.float32), rewards[rows]])
        is_affected = evidence_of_effect(surprises[rows], outcomes.T) > _LEAST_EVIDENCE
        if not is_affected.any():
            return np.zeros((0, 3), np.intp), np.zeros(0)
        is_moved = is_affected[:-1] & grid.lasts
        is_near = chooser.links[is_moved].any(axis=0) | ~grid.lasts
        in_order = np.concatenate([np.flatnonzero(is_moved), np.flatnonzero(is_near & ~is_moved)])
        axes = _distinct(now, in_order)
        scales = np.where((is_moved | is_memory)[axes], 1, _UNMOVED)
        functions, expected = chooser.products(axes, scales, advantages)
        return np.vstack([[0, 0, 0], functions]), np.append(10.0, expected.variance)

    by_context = [of_context(rows) for rows in rows_by_context(places, steps, len(grid.keys) + 1)]
    return Features(
        curves=chooser.curves,
        of_values=of_values,
        prior=prior,
        of_memory=(of_values[:, 1] == 0) & is_memory[chooser.curves.axis[of_values[:, 0]]],
        of_advantages=np.concatenate([functions for functions, _ in by_context]),
        variances=np.concatenate([variances for _, variances in by_context]),
        starts=np.cumsum([0, *(len(functions) for functions, _ in by_context)]),
    )
