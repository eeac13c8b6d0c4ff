"""The Poisson equation `r + Q g = gain` on one set of states, by whichever method suits it.

A solver only proposes corrections. The residual is worked out afresh to full precision after
each (iterative refinement), so the accuracy does not rest on the solver.
"""

from functools import cached_property

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.results import Array
from rationing.solvers.chains.banded import Band, BandedSolver, band_of
from rationing.solvers.chains.block_triangular import BlockTriangularSolver
from rationing.solvers.chains.classes import Classes
from rationing.solvers.chains.iterative.levels import NoConvergence
from rationing.solvers.chains.iterative.multilevel import Effort, MultilevelSolver
from rationing.solvers.chains.iterative.stencils import Box
from rationing.solvers.chains.potentials import EPSILON, Potentials, Residual, balance
from rationing.solvers.chains.sparse_rows import Matrix

# A direct solve is chosen up to this much work in all or for each state, and kept as a last resort
# up to these many entries and this much work.
DIRECT_WORK, DIRECT_WORK_EACH = 2 * 10**7, 4000
TRIANGULAR_WORK_EACH = 1000  # Less, as it keeps no factors from one correction to the next.
FEW_STATES = 250  # Any band of so few will do, which saves compiling the triangular solve.
RESORT_ENTRIES, RESORT_WORK = 3 * 10**8, 10**12
MAX_RENUMBERED = 3 * 10**5  # States. Past this, looking for a narrower band costs too much.
MAX_CORRECTIONS = 12
FINEST_REDUCTION = 1e-9  # No correction is asked to shrink the residual by more.


def within(rates: Matrix, states: Array) -> Matrix:
    """The rates among `states`, which are in order."""
    return rates if len(states) == rates.shape[0] else rates[states][:, states]


def _length(vector: Array) -> float:
    """Not by BLAS, whose threads would then spin on every other core."""
    return float(np.sqrt(np.einsum("i,i", vector, vector)))


def _narrow_band(rates: Matrix) -> Band | None:
    """A band in which a direct solve is the cheaper one, if there is any."""
    count = rates.shape[0]
    budget = max(DIRECT_WORK, DIRECT_WORK_EACH * count)
    band = band_of(rates, search=False)
    # A band that is a large part of the whole may come of numbering the short axis first.
    if band.work > budget and count <= MAX_RENUMBERED and 8 * max(band.below, band.above) > count:
        band = band_of(rates, search=True)
    return band if band.work <= budget and band.entries <= RESORT_ENTRIES else None


class Block:
    """A diagonal block of a chain's equations: a closed set, or a set that is left in the end."""

    def __init__(
        self,
        rates: Matrix,
        states: Array,
        effort: Effort,
        box: Box | None,
        *,
        closed: bool = False,
        leak: Array | None = None,
        parts: Classes | None = None,
    ) -> None:
        """`leak` is a rate of leaving the chain altogether, for a block of all its states. `parts`
        are the communicating classes of a block of transient states."""
        self.rates, self.states, self._leak, self._closed = rates, states, leak, closed
        self._solver = self._cheapest_solver(effort, box, parts)

    def _cheapest_solver(
        self, effort: Effort, box: Box | None, parts: Classes | None
    ) -> BlockTriangularSolver | BandedSolver | MultilevelSolver:
        if parts is not None and len(self.states) > FEW_STATES:
            triangular = BlockTriangularSolver(self.rates, self.states, parts)
            if triangular.work <= max(DIRECT_WORK, TRIANGULAR_WORK_EACH * len(self.states)):
                return triangular
        if band := _narrow_band(self._inner):
            return BandedSolver(self._inner, self._exits, band)
        return MultilevelSolver(self._inner, self._exits, effort, box and box.of(self.states))

    @cached_property
    def _inner(self) -> Matrix:
        return within(self.rates, self.states)

    @cached_property
    def _exits(self) -> Array | None:
        """The rate at which each state leaves the block, unless that is closed."""
        if self._leak is not None or self._closed:
            return self._leak
        outside = np.ones(self.rates.shape[0])
        outside[self.states] = 0
        return (self.rates @ outside)[self.states]

    @property
    def direct(self) -> bool:
        return not isinstance(self._solver, MultilevelSolver)

    def _resort_to_direct(self) -> bool:
        if self.direct:
            return False
        band = band_of(self._inner, search=True)
        if band.entries <= RESORT_ENTRIES and band.work <= RESORT_WORK:
            self._solver = BandedSolver(self._inner, self._exits, band)
        return self.direct

    def _escalate(self) -> bool:
        """Go on to the next costlier way of solving. False if none is left."""
        solver = self._solver
        if not isinstance(solver, MultilevelSolver):
            return False
        return solver.try_harder() or self._resort_to_direct() or solver.run_longer(RESORT_ENTRIES)

    def residual(self, rewards: Array, potentials: Potentials) -> Residual:
        if self._leak is not None:
            rewards = (rewards - self._leak * potentials.high) - self._leak * potentials.low
        return balance(self.rates, rewards, potentials, self.states)

    def correction(self, residual: Array, reduction: float) -> tuple[Array, float]:
        """What to add to the potentials and to the gain, to shrink `residual` by `reduction`."""
        try:
            return self._solver.solve(residual, max(reduction, FINEST_REDUCTION))
        except NoConvergence:
            # The residual then stays as it is, so `settle` moves on to a costlier method.
            return np.zeros(len(residual)), 0.0

    def _refine(
        self, rewards: Array, gain: float, potentials: Potentials, tolerance: float
    ) -> tuple[float, bool]:
        """Correct for as long as it helps. Returns the gain, and whether the tolerance is met."""
        if self.direct:
            tolerance *= 1e-4
        errors = [np.inf, np.inf]
        for _ in range(MAX_CORRECTIONS):
            residual, rounding = self.residual(rewards - gain, potentials)
            sizes, allowed = np.abs(residual), rounding + 4 * EPSILON * abs(gain) + tolerance
            if (sizes <= allowed).all():
                return gain, True
            errors.append(_length(np.maximum(sizes - allowed, 0)))
            if not errors[-1] < 0.5 * errors[-3]:
                break
            excess = float((sizes / (allowed + 1e-300)).max())
            del rounding, sizes, allowed  # The correction is where memory peaks.
            change, more_gain = self.correction(residual, 0.2 / excess)
            potentials.add(self.states, change)
            gain += more_gain
            del change
        return gain, False

    def settle(
        self, rewards: Array, gain: float, potentials: Potentials, tolerance: float
    ) -> float:
        """Improve `potentials` until `rewards + Q g` is the gain, which is returned.

        A direct solve goes on to the limit of rounding, whatever the tolerance. This does its best
        and promises nothing: callers work out their bounds from the result.
        """
        first_high, first_low = potentials.high[self.states], potentials.low[self.states]
        while True:
            found, settled = self._refine(rewards, gain, potentials, tolerance)
            if settled or not self._escalate():
                return found
            potentials.high[self.states], potentials.low[self.states] = first_high, first_low

    def occupation(self, start: Array) -> Array:
        """A closed set's stationary distribution, or else the time in each state from `start`."""
        found: Array | None
        try:
            found = self._solver.occupation(start)
        except NoConvergence:
            found = self._solver.occupation(start) if self._resort_to_direct() else None
        if found is None or not np.isfinite(found).all():
            raise SolverError(
                "under this policy some states are almost cut off from the others, and the "
                "stationary distribution could not be found to the promised accuracy. Simulate the "
                "policy, or lower the capacities."
            )
        return found
