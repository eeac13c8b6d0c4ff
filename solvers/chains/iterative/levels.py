"""Algebraic multigrid: rough solutions of a chain's equations from ever larger groups of states.

In one *cycle*, incomplete factors remove the part of the error that differs between neighbours.
What is left is nearly level within groups of states, so it is found on the smaller chain of those
groups, by two cycles there (a W-cycle). Three choices suit it to stiff chains:

- The factors keep the likely paths (see `incomplete_lu`), which a Gauss-Seidel sweep follows one
  step at a time unless the numbering happens to agree with them.
- A group's members count by the time that the chain spends in them. A fast stream holds the chain
  at one end of a group, and with equal weights the smaller chain can drift the wrong way.
- The coarser levels take their corrections whole. Under a strong drift a good correction can raise
  the residual, so scaling it to make the residual least, as a K-cycle does, throws it away.

The first two cost time that an easy chain does not repay, so a `CycleRecipe` can leave them out.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.solvers.chains.iterative import cycle_steps, incomplete_lu
from rationing.solvers.chains.iterative.aggregation import Moves, aggregate
from rationing.solvers.chains.sparse_rows import row_sums, square_matrix

COARSEST = 100  # A level of this many states is solved by a dense inverse.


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


class Equations:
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


class CoarsestLevel:
    """So few states that the equations are inverted."""

    def __init__(self, equations: Equations) -> None:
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


class Level:
    """Equations, their incomplete factors, and all the coarser levels."""

    def __init__(
        self, equations: Equations, recipe: CycleRecipe, weights: Array, members: Array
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
        coarse = Equations(moves, closed=equations.closed, transposed=equations.transposed)
        self._coarser = levels_of(coarse, recipe, group_weights, groups.totals(members))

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


def levels_of(
    equations: Equations, recipe: CycleRecipe, weights: Array, members: Array
) -> Level | CoarsestLevel:
    if equations.count <= COARSEST:
        return CoarsestLevel(equations)
    return Level(equations, recipe, weights, members)
