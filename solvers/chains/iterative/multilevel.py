"""Iterative solves of `(D - R) x + gain = b`, for rates `R` and each state's rate out `D`.

A closed set of states has the gain as one more unknown. In a set that leaks, the gain is 0.

One *cycle* gives a rough solution. Incomplete factors remove the part of the error that differs
between neighbours. What is left is nearly level within groups of states, so it is found on the
smaller chain of those groups, by two cycles there (a W-cycle). The outer iteration, generalised
conjugate residuals, takes the best mix of its cycles. Three choices suit it to stiff chains:

- The factors keep the likely paths (see `incomplete_lu`), which a Gauss-Seidel sweep follows one
  step at a time unless the numbering happens to agree with them.
- A group's members count by the time that the chain spends in them. A fast stream holds the chain
  at one end of a group, and with equal weights the smaller chain can drift the wrong way.
- The coarser levels take their corrections whole. Under a strong drift a good correction can raise
  the residual, so scaling it to make the residual least, as a K-cycle does, throws it away.

The first two cost time that an easy chain does not repay, so `Effort` adds them on demand.
"""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.iterative import cycle_steps, incomplete_lu
from rationing.solvers.chains.iterative.aggregation import Moves, aggregate
from rationing.solvers.chains.iterative.coarse_boxes import CoarseBoxes, Coarsener
from rationing.solvers.chains.iterative.stencils import Box
from rationing.solvers.chains.sparse_rows import (
    Matrix,
    Rows,
    row_sums,
    rows_of,
    square_matrix,
    unsigned,
)

COARSEST = 100  # A level of this many states is solved by a dense inverse.
MAX_CYCLES = 25  # In one solve. Each keeps two vectors.
LONG_RUN = 100  # Cycles, for a solve that nothing else has helped.
# A solve is slow if, after this many cycles or more, each has left this share of the residual.
TRIAL_CYCLES, SLOW = 5, 0.7
STATIONARY_ROUNDS, STATIONARY_SWEEPS = 40, 20
FLOOR = 1e-30  # No state weighs less than this share of the likeliest.


class NoConvergence(Exception):
    """The iteration has failed, and the caller should turn to another method."""


class CycleRecipe(NamedTuple):
    """How the levels are made."""

    drop: float
    """The incomplete factors drop new moves below this share of a state's rate out."""
    weighings: int
    """How many steps each level takes toward the time spent in its states."""
    smooths_first: bool = True
    """Whether a cycle uses the factors before its coarse correction too, and not just after."""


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


class _Equations:
    """The left-hand side, or its transpose. The unknowns are the states', then the gain."""

    def __init__(self, moves: Moves, *, closed: bool, transposed: bool) -> None:
        self.moves, self.closed, self.transposed = moves, closed, transposed
        self.count = len(moves.leak)
        self.rates_out = row_sums(moves.rates) + moves.leak
        self.operator = cycle_steps.Operator(moves.rates, self.rates_out, transposed)

    def residual(self, right: Array, x: Array) -> Array:
        residual = np.empty(self.count)
        cycle_steps.write_residual(self.operator, right, x, residual)
        return residual


class _CoarsestLevel:
    """So few states that the equations are inverted."""

    def __init__(self, equations: _Equations) -> None:
        self.equations, count = equations, equations.count
        matrix = np.diag(equations.rates_out) - square_matrix(equations.moves.rates).toarray()
        if equations.transposed:
            matrix = matrix.T
        if equations.closed:
            # One more column for the gain, and one more row, which makes the unknowns sum to 0.
            matrix = np.pad(matrix, (0, 1))
            matrix[:count, count] = 1
            matrix[count, :count] = equations.rates_out.max(initial=0) or 1.0
        self._inverse = np.zeros((count + 1, count))
        try:
            self._inverse[: len(matrix)] = np.linalg.inv(matrix)[:, :count]
        except np.linalg.LinAlgError as error:  # Rounding has cut some groups off from the others.
            raise NoConvergence from error

    def cycle(self, right: Array) -> Array:
        return self._inverse @ right

    two_cycles = cycle


class _Level:
    """Equations, their incomplete factors, and all the coarser levels."""

    def __init__(
        self, equations: _Equations, recipe: CycleRecipe, weights: Array, members: Array
    ) -> None:
        """`members` counts the finest states in each state, and `weights` guesses their time."""
        self.equations, self._smooths_first = equations, recipe.smooths_first
        self._factors = incomplete_lu.factorise(
            equations.moves.rates, equations.rates_out, recipe.drop
        )
        for _ in range(recipe.weighings):
            weights = self._nearer_to_times(weights, members)

        groups, moves = aggregate(equations.moves, weights)
        group_weights = groups.totals(weights)
        coarse = _Equations(moves, closed=equations.closed, transposed=equations.transposed)
        self._coarser = _levels(coarse, recipe, group_weights, groups.totals(members))

        # A group's reward is a mean of its members', who each get its value. With the transpose,
        # its flow is their sum, and they share its time.
        shares, ones = weights / groups.of_members(group_weights, 1), np.ones(equations.count)
        gathering, spreading = (ones, shares) if equations.transposed else (shares, ones)
        self._transfer = cycle_steps.Transfer(groups.labels, gathering, spreading)

    def _nearer_to_times(self, times: Array, members: Array) -> Array:
        """One step toward the time spent in each state, if one run starts in every finest state."""
        equations, change = self.equations, np.empty(len(times))
        cycle_steps.write_residual(
            equations.operator._replace(transposed=True), members, times, change
        )
        times = times.copy()
        cycle_steps.smooth(self._factors, True, change, times)
        first_stay = members / np.where(equations.rates_out > 0, equations.rates_out, 1)
        return np.maximum(times, first_stay)

    def _improve(self, right: Array, x: Array, residual: Array) -> None:
        """`residual` is what `x` leaves of `right`. It is used up."""
        operator = self.equations.operator
        if self._smooths_first:
            cycle_steps.smooth(self._factors, operator.transposed, residual, x)
            cycle_steps.write_residual(operator, right, x, residual)
        coarse_right = np.zeros(self._coarser.equations.count)
        cycle_steps.gather(self._transfer, residual, coarse_right)
        cycle_steps.spread(self._transfer, self._coarser.two_cycles(coarse_right), x)
        cycle_steps.write_residual(operator, right, x, residual)
        cycle_steps.smooth(self._factors, operator.transposed, residual, x)

    def cycle(self, right: Array) -> Array:
        """A rough solution."""
        x = np.zeros(len(right) + 1)
        self._improve(right, x, right.copy())
        return x

    def two_cycles(self, right: Array) -> Array:
        x = self.cycle(right)
        self._improve(right, x, self.equations.residual(right, x))
        return x


def _levels(
    equations: _Equations, recipe: CycleRecipe, weights: Array, members: Array
) -> _Level | _CoarsestLevel:
    if equations.count <= COARSEST:
        return _CoarsestLevel(equations)
    return _Level(equations, recipe, weights, members)


_Top: TypeAlias = _Level | _CoarsestLevel | CoarseBoxes


def _conjugate_residuals(
    equations: _Equations, top: _Top, right: Array, x: Array, most_cycles: int = MAX_CYCLES
) -> Iterator[float]:
    """Improve `x`, which starts at 0. Yields the share of the residual left after each cycle."""
    residual, first_square = right.copy(), _dot(right, right)
    nothing = np.zeros(len(right))
    directions: list[tuple[Array, Array, float]] = []
    for _ in range(most_cycles):
        direction = top.cycle(residual)
        effect = equations.residual(nothing, direction)  # Minus the left-hand side.
        for old_direction, old_effect, old_square in directions:
            overlap = _dot(effect, old_effect) / old_square
            _add_multiple(effect, -overlap, old_effect)
            _add_multiple(direction, -overlap, old_direction)
        square = _dot(effect, effect)
        if not 0 < square < np.inf:
            return
        length = _dot(effect, residual) / square
        _add_multiple(x, -length, direction)
        _add_multiple(residual, -length, effect)
        directions.append((direction, effect, square))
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
    def _equations(self) -> _Equations:
        return _Equations(self._moves, closed=self._closed, transposed=False)

    def _coarse_boxes(self, equations: _Equations) -> CoarseBoxes | None:
        if self._box is None or self._effort.coarsener is None:
            return None
        kind = {"closed": self._closed, "transposed": equations.transposed}
        return self._effort.coarsener(self._moves.rates, equations.rates_out, self._box, **kind)

    def _groups(self) -> _Level | _CoarsestLevel:
        recipe, ones = RECIPES[self._effort.recipe], np.ones(self._equations.count)
        # Weights that are to become times start as the shortest stay.
        weights = ones / (self._equations.rates_out.max() or 1.0) if recipe.weighings else ones
        return _levels(self._equations, recipe, weights, ones)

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

        The probabilities can fall steeply across a group of states. So each round makes new
        levels, with the latest estimate as their weights.
        """
        if self._stationary is not None:
            return self._stationary
        equations = _Equations(self._moves, closed=self._closed, transposed=True)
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
            top = boxes or _levels(equations, STATIONARY_RECIPE, weights, np.ones(count))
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
