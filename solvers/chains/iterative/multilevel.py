"""Iterative solves of `(D - R) x + gain = b`, for rates `R` and each state's rate out `D`.

A closed set of states has the gain as one more unknown. In a set that leaks, the gain is 0.

One *cycle* gives a rough solution, from ever coarser forms of the chain. The outer iteration,
generalised conjugate residuals, takes the best mix of its cycles. The quickest cycles are on
`coarse_boxes.py`, where those suit the chain. Those on `levels.py` take any chain, by recipes of
rising cost. A solve that proves slow starts again with the next.
"""

import dataclasses
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.iterative.aggregation import Moves
from rationing.solvers.chains.iterative.coarse_boxes import CoarseBoxes, Coarsener
from rationing.solvers.chains.iterative.levels import (
    CoarsestLevel,
    CycleRecipe,
    Equations,
    Level,
    NoConvergence,
    levels_of,
)
from rationing.solvers.chains.iterative.stencils import Box
from rationing.solvers.chains.sparse_rows import (
    Matrix,
    Rows,
    rows_of,
    unsigned,
)

MAX_CYCLES = 25  # In one solve. Each keeps two vectors.
LONG_RUN = 100  # Cycles, for a solve that nothing else has helped.
# A solve is slow if, after this many cycles or more, each has left this share of the residual.
TRIAL_CYCLES, SLOW = 5, 0.7
STATIONARY_ROUNDS, STATIONARY_SWEEPS = 40, 20
FLOOR = 1e-30  # No state weighs less than this share of the likeliest.


RECIPES = (CycleRecipe(np.inf, 0, smooths_first=False), CycleRecipe(1e-2, 2), CycleRecipe(1e-3, 4))
STATIONARY_RECIPE = CycleRecipe(1e-2, 0)


@dataclasses.dataclass
class Effort:
    """The cheapest of `RECIPES` that has not proved slow. Similar chains share one."""

    recipe: int = 0
    coarsener: Coarsener | None = dataclasses.field(default_factory=Coarsener)
    """Coarse boxes come before any recipe. This is None once they have proved slow."""

    @property
    def can_rise(self) -> bool:
        return self.recipe + 1 < len(RECIPES)


@bare
def _gauss_seidel(inward: Rows, rates_out: Array, start: Array, times: Array, sweeps: int) -> None:
    """Balance each state's flow out with its flow in, up the states and down by turns."""
    starts, columns, values = inward
    for sweep in range(sweeps):
        for done in range(len(times)):
            i = unsigned(len(times) - 1 - done if sweep % 2 else done)
            flow_in = start[i]
            for entry in range(unsigned(starts[i]), unsigned(starts[i + unsigned(1)])):
                flow_in += values[entry] * times[unsigned(columns[entry])]
            times[i] = flow_in / rates_out[i]


@bare
def _add_multiple(x: Array, factor: float, y: Array) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]


def _dot(x: Array, y: Array) -> float:
    return float(np.einsum("i,i", x, y))  # Not BLAS: waking its threads costs more than they save.


_Top: TypeAlias = Level | CoarsestLevel | CoarseBoxes


class _Step(NamedTuple):
    """A change of the unknowns, what it does to the residual, and that effect's squared length."""

    direction: Array
    effect: Array
    square: float


def _orthogonalise(direction: Array, effect: Array, earlier: Iterable[_Step]) -> None:
    for step in earlier:
        overlap = _dot(effect, step.effect) / step.square
        _add_multiple(effect, -overlap, step.effect)
        _add_multiple(direction, -overlap, step.direction)


def _conjugate_residuals(
    equations: Equations, top: _Top, right: Array, x: Array, most_cycles: int = MAX_CYCLES
) -> Iterator[float]:
    """Improve `x`, which starts at 0. Yields the share of the residual left after each cycle."""
    # Coarse boxes find potentials as quickly when mixed with the last cycle alone, in less memory.
    forgets = isinstance(top, CoarseBoxes) and not equations.transposed
    residual, first_square = right.copy(), _dot(right, right)
    nothing = np.zeros(len(right))
    steps = deque[_Step](maxlen=1 if forgets else None)
    for _ in range(most_cycles):
        direction = top.cycle(residual)
        effect = equations.residual(nothing, direction)  # Minus the left-hand side.
        _orthogonalise(direction, effect, steps)
        square = _dot(effect, effect)
        if not 0 < square < np.inf:
            return
        length = _dot(effect, residual) / square
        _add_multiple(x, -length, direction)
        _add_multiple(residual, -length, effect)
        steps.append(_Step(direction, effect, square))
        yield (_dot(residual, residual) / first_square) ** 0.5


class MultilevelSolver:
    """Solves for a set of states that leaks, or with no `leak`, for a closed one."""

    def __init__(
        self, rates: Matrix, leak: Array | None, effort: Effort, box: Box | None = None
    ) -> None:
        self._rates, self._closed, self._effort, self._box = rates, leak is None, effort, box
        self._moves = Moves(rows_of(rates), np.zeros(rates.shape[0]) if leak is None else leak)
        self._top: _Top | None = None
        self._stationary: Array | None = None
        self._most_cycles = MAX_CYCLES

    def try_harder(self) -> bool:
        """Go on to the next recipe. False if there is none."""
        if isinstance(self._top, CoarseBoxes):
            self._effort.coarsener = None
        elif self._effort.can_rise:
            self._effort.recipe += 1
        else:
            return False
        self._top = None
        return True

    def run_longer(self, entries: int) -> bool:
        """Allow more cycles, whose vectors have at most so many entries. False if that adds none.

        Where the cycles miss a slow mode, the residual stays level until their mix has found it.
        A solve that stops sooner gains nothing, however often it is repeated.
        """
        before = self._most_cycles
        self._most_cycles = max(before, min(LONG_RUN, entries // (2 * self._rates.shape[0])))
        return self._most_cycles > before

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self._moves, closed=self._closed, transposed=False)

    def _coarse_boxes(self, equations: Equations) -> CoarseBoxes | None:
        if self._box is None or self._effort.coarsener is None:
            return None
        kind = {"closed": self._closed, "transposed": equations.transposed}
        return self._effort.coarsener(self._moves.rates, equations.rates_out, self._box, **kind)

    def _groups(self) -> Level | CoarsestLevel:
        recipe, ones = RECIPES[self._effort.recipe], np.ones(self._equations.count)
        # Weights that are to become times start as the shortest stay.
        weights = ones / (self._equations.rates_out.max() or 1.0) if recipe.weighings else ones
        return levels_of(self._equations, recipe, weights, ones)

    def _iterate(self, right: Array, x: Array, reduction: float) -> bool:
        """Improve `x`. False if it is worth starting again with a costlier method."""
        self._top = self._top or self._coarse_boxes(self._equations) or self._groups()
        is_on_boxes = isinstance(self._top, CoarseBoxes)
        has_another = is_on_boxes or self._effort.can_rise
        shares_left = _conjugate_residuals(self._equations, self._top, right, x, self._most_cycles)
        for cycles, left in enumerate(shares_left, 1):
            if left <= reduction:
                return True
            if has_another and cycles >= TRIAL_CYCLES and left > SLOW**cycles:
                return False
        return not is_on_boxes

    def solve(self, right: Array, reduction: float) -> tuple[Array, float]:
        """As `BandedSolver.solve`, but it stops once the residual has shrunk by `reduction`."""
        while not self._iterate(right, x := np.zeros(len(right) + 1), reduction):
            self.try_harder()
        return x[:-1], float(x[-1])

    def occupation(self, start: Array) -> Array:
        """As `BandedSolver.occupation`, by iteration. It may raise `NoConvergence`.

        The probabilities can fall steeply across a group of states. So without coarse boxes, each
        round makes new levels, with the latest estimate as their weights.
        """
        if self._stationary is not None:
            return self._stationary
        equations = Equations(self._moves, closed=self._closed, transposed=True)
        count, inward = equations.count, rows_of(Matrix(self._rates.T))
        times = np.full(count, 1 / count if self._closed else 0.0)
        right = np.zeros(count) if self._closed else start
        boxes = self._coarse_boxes(equations)
        for _ in range(STATIONARY_ROUNDS):
            _gauss_seidel(inward, equations.rates_out, right, times, STATIONARY_SWEEPS)
            if self._closed:
                times /= times.sum()

            imbalance = equations.residual(right, times)
            error = np.abs(imbalance).sum()
            excess = error / (1e-14 * _dot(times, equations.rates_out) + 1e-300)
            if excess <= 1 and (self._closed or error <= 1e-9 * start.sum()):
                self._stationary = times if self._closed else None
                return times

            weights = np.maximum(times, FLOOR * times.max())
            top = boxes or levels_of(equations, STATIONARY_RECIPE, weights, np.ones(count))
            change, reduction = np.zeros(count + 1), min(max(0.1 / excess, 1e-6), 0.1)
            left = 1.0
            for left in _conjugate_residuals(equations, top, imbalance, change):
                if left <= reduction:
                    break
            if boxes and not left <= max(reduction, 1e-3):
                boxes = None
                continue
            # A share may fall only about as far as the solve can be trusted.
            np.maximum(times + change[:-1], np.clip(left, 1e-6, 0.01) * times, out=times)
        raise NoConvergence
