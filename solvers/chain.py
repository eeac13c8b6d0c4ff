"""Long-run averages and potentials of any finite chain, split or not."""

import contextlib
import dataclasses

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from rationing.core.errors import SolverError
from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.banded import Banded, Ordering
from rationing.solvers.generator import Matrix
from rationing.solvers.multilevel import MAX_RESTARTS, Multilevel

EPSILON = float(np.finfo(float).eps)
# A direct solve is chosen up to this much work in all or for each state, and kept as a last resort
# up to these many entries and this much work.
DIRECT_WORK, DIRECT_WORK_EACH = 2 * 10**7, 4000
RESORT_ENTRIES, RESORT_WORK = 3 * 10**8, 10**12


@dataclasses.dataclass
class Potentials:
    """Each value is `high + low`. They can be vast where the steps between them are not."""

    high: Array
    low: Array

    @classmethod
    def of(cls, values: Array) -> "Potentials":
        return cls(values, np.zeros(len(values)))

    def add(self, states: Array | slice, change: Array | float) -> None:
        high, low = self.high[states], self.low[states] + change
        total = high + low
        part = total - high
        self.low[states] = (high - (total - part)) + (low - part)
        self.high[states] = total

    def steps(self, before: Array, after: Array) -> Array:
        return (self.high[after] - self.high[before]) + (self.low[after] - self.low[before])


@bare
def _drift(
    starts: Array, columns: Array, values: Array, high: Array, low: Array, states: Array,
    totals: Array, sizes: Array,
) -> None:  # fmt: skip
    for n in range(len(states)):
        i, total, size = states[n], 0.0, 0.0
        for e in range(starts[i], starts[i + 1]):
            j = np.uint32(columns[e])
            term = values[e] * ((high[j] - high[i]) + (low[j] - low[i]))
            total, size = total + term, size + abs(term)
        totals[n], sizes[n] = total, size


def balance(
    rates: Matrix, rewards: Array, potentials: Potentials, states: Array
) -> tuple[Array, Array]:
    """`rewards + Q g` at `states`, for which `rewards` are given, and how much rounding it has."""
    totals, sizes = np.empty(len(states)), np.empty(len(states))
    arrays = (rates.indptr, rates.indices, rates.data, potentials.high, potentials.low)
    _drift(*arrays, states, totals, sizes)
    return totals + rewards, 4 * EPSILON * (sizes + np.abs(rewards))


def reachable(rates: Matrix, start: int) -> Array:
    """The states that `start` can lead to, in order."""
    return np.sort(breadth_first_order(rates, start, return_predecessors=False)).astype(np.int64)


def within(rates: Matrix, states: Array) -> Matrix:
    """The rates among `states`, which are in order."""
    return rates if len(states) == rates.shape[0] else rates[states][:, states]


class Block:
    """One linear system: a closed set of states, or a set that is left in the end."""

    def __init__(
        self, rates: Matrix, states: Array, *, closed: bool = False, leak: Array | None = None
    ) -> None:
        """`leak` is a rate of leaving the chain altogether, for a block of all its states."""
        self.rates, self.states, self._leak = rates, states, leak
        self._inner, self._exits = within(rates, states), leak
        if leak is None and not closed:
            outside = np.ones(rates.shape[0])
            outside[states] = 0
            self._exits = (rates @ outside)[states]
        budget = max(DIRECT_WORK, DIRECT_WORK_EACH * len(states))
        order = Ordering(self._inner, search=False)
        if order.work > budget and len(states) <= 10**5 * 3 and self._is_thin(order):
            order = Ordering(self._inner, search=True)
        self._solver: Banded | Multilevel = Multilevel(self._inner, self._exits)
        if order.work <= budget and order.entries <= RESORT_ENTRIES:
            self._solver = Banded(self._inner, self._exits, order)

    def _is_thin(self, order: Ordering) -> bool:
        """A band that is a large part of the whole may come of numbering the short axis first."""
        return 8 * max(order.below, order.above) > len(self.states)

    @property
    def direct(self) -> bool:
        return isinstance(self._solver, Banded)

    def _take_care(self) -> bool:
        with contextlib.suppress(np.linalg.LinAlgError):
            return isinstance(self._solver, Multilevel) and self._solver.take_care()
        return False

    def _resort_to_direct(self) -> bool:
        if self.direct:
            return False
        order = Ordering(self._inner, search=True)
        if order.entries <= RESORT_ENTRIES and order.work <= RESORT_WORK:
            self._solver = Banded(self._inner, self._exits, order)
        return self.direct

    def residual(self, rewards: Array, potentials: Potentials) -> tuple[Array, Array]:
        if self._leak is not None:
            rewards = (rewards - self._leak * potentials.high) - self._leak * potentials.low
        return balance(self.rates, rewards, potentials, self.states)

    def correction(self, residual: Array, reduction: float) -> tuple[Array, float]:
        """What to add to the potentials and to the gain."""
        with contextlib.suppress(np.linalg.LinAlgError):
            return self._solver.solve(residual, reduction)
        return np.zeros(len(residual)), 0.0

    def settle(
        self, rewards: Array, gain: float, potentials: Potentials, tolerance: float
    ) -> float:
        """Improve `potentials` until `rewards + Q g` is the gain, which is returned.

        A direct solve goes on to the limit of rounding, whatever the tolerance. This does its best
        and promises nothing: callers work out their bounds from the result.
        """
        first = potentials.high[self.states], potentials.low[self.states], gain
        history = [np.inf, np.inf]
        for _ in range(MAX_RESTARTS):
            residual, rounding = self.residual(rewards - gain, potentials)
            allowed = rounding + 4 * EPSILON * abs(gain) + tolerance * (1e-4 if self.direct else 1)
            if (np.abs(residual) <= allowed).all():
                return gain
            history.append(float(np.linalg.norm(np.maximum(np.abs(residual) - allowed, 0))))
            if not history[-1] < 0.5 * history[-3]:
                break
            excess = float((np.abs(residual) / (allowed + 1e-300)).max())
            change, more = self.correction(residual, max(0.2 / excess, 1e-11))
            potentials.add(self.states, change)
            gain += more
        if self._take_care() or self._resort_to_direct():
            potentials.high[self.states], potentials.low[self.states], gain = first
            return self.settle(rewards, gain, potentials, tolerance)
        return gain

    def occupation(self, start: Array) -> Array:
        """A closed set's stationary law, or else the mean time in each state from `start`."""
        found = None
        with contextlib.suppress(np.linalg.LinAlgError):
            found = self._solver.occupation(start)
        if found is None and self._resort_to_direct():
            found = self._solver.occupation(start)
        if found is None or not np.isfinite(found).all():
            raise SolverError(
                "this policy all but splits the chain, and its long-run law could not be found to "
                "the promised accuracy. Simulate it, or lower the capacities."
            )
        return found


class Chain:
    """A chain, cut into its closed sets and the transient states that lead to them."""

    def __init__(self, rates: Matrix) -> None:
        self.rates = rates
        count, labels = connected_components(rates, connection="strong")
        sources = np.repeat(labels, np.diff(rates.indptr))
        closed = np.ones(count, dtype=bool)
        closed[sources[sources != labels[rates.indices]]] = False
        self.is_split = bool(closed.sum() > 1)
        self.absorbing = np.flatnonzero(np.diff(rates.indptr) == 0)
        self.recurrent = np.flatnonzero(closed[labels])
        grouped = np.setdiff1d(self.recurrent, self.absorbing, assume_unique=True)
        grouped = grouped[np.argsort(labels[grouped], kind="stable")]
        sets = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1)
        self.closed = [Block(rates, states, closed=True) for states in sets if len(states)]
        passing = np.flatnonzero(~closed[labels])
        self.transient = Block(rates, passing) if len(passing) else None

    def law(self, start: Array) -> Array:
        """The long-run share of time in each state, from the law `start`."""
        entering = start.astype(float) if self.is_split else np.ones(len(start))
        if self.is_split and self.transient is not None:
            times = np.zeros(len(start))
            times[self.transient.states] = self.transient.occupation(start[self.transient.states])
            entering += times @ self.rates
        law = np.zeros(len(start))
        law[self.absorbing] = entering[self.absorbing]
        for block in self.closed:
            if (mass := entering[block.states].sum()) > 0:
                law[block.states] = mass * block.occupation(start[block.states])
        return law / law.sum()

    def settle(
        self, rewards: Array, potentials: Potentials, tolerance: float, *, centre: bool = False
    ) -> Array:
        """Solve the Poisson equation, starting from `potentials`. Returns each state's gain.

        With `centre`, the potentials have mean zero on each closed set.
        """
        gains = Potentials.of(rewards.copy())
        if centre:
            potentials.high[self.absorbing] = potentials.low[self.absorbing] = 0
        for block in self.closed:
            own = rewards[block.states]
            guess = float(np.median(block.residual(own, potentials)[0]))
            gains.high[block.states] = block.settle(own, guess, potentials, tolerance)
            if centre:
                mean = block.occupation(own) @ potentials.high[block.states]
                potentials.add(block.states, -mean)
        if self.transient is not None:
            states = self.transient.states
            gains.high[states] = gains.high[self.recurrent].max()
            if self.is_split:
                slowest = 1e-3 * tolerance * float(self.rates.data.max())
                self.transient.settle(np.zeros(len(states)), 0.0, gains, slowest)
            self.transient.settle(rewards[states] - gains.high[states], 0.0, potentials, tolerance)
        return gains.high
