"""The fast path for the paper's queue: linear time for each policy, at any capacity."""

import math

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import TwoClass
from rationing.solvers.solution import Iteration, LongRun, Solution, Values
from rationing.solvers.two_class import birth_death

ACCURACY = 1e-9
MAX_ITERATIONS = 10_000
_ROUNDING = 2.0**-50


class Queue:
    """The two-class solver, for one scenario."""

    def __init__(self, scenario: Scenario, queue: TwoClass) -> None:
        self.scenario, self.queue = scenario, queue
        q, k = queue, queue.k
        self.advantage = q.r2 + q.c22 - q.p
        """The money from serving at a low level, less that from refusing."""
        rewards = -np.array(q.c1) if isinstance(q.c1, tuple) else np.arange(q.n + 1) * -float(q.c1)
        rewards[:-1] -= q.lam * q.c3
        rewards[-1] -= q.lam * q.c4
        rewards[0] -= q.mu1 * q.c21 + q.mu2 * q.c22
        rewards[1 : k + 1] += q.mu1 * q.r1 - q.mu2 * q.c22
        rewards[k + 1 :] += q.mu1 * q.r1 + q.mu2 * q.r2
        self.refusing = rewards
        """The reward at each level under the policy that never serves."""
        self._rewards, self._down = rewards.copy(), np.full(q.n + 1, q.mu1 + q.mu2)

    def _follow(self, table: Array | float) -> tuple[float, Array, Array]:
        q, low = self.queue, slice(1, self.queue.k + 1)
        np.multiply(table, q.mu2, out=self._down[low])
        np.multiply(self._down[low], self.advantage, out=self._rewards[low])
        self._rewards[low] += self.refusing[low]
        self._down[low] += q.mu1
        return float(q.lam), self._down, self._rewards

    def _passes(self, table: Array, work: Array) -> float:
        """Fill the rows of `work` with both passes of `birth_death`. Returns the profit."""
        chain = self._follow(table)
        birth_death.pass_up(*chain, work[0], work[1])
        return birth_death.pass_down(*chain, work[2], work[3])

    def _factors(self, work: Array, count: int) -> tuple[Array, Array]:
        """The first `count` realization factors and their noise, in the place of two rows."""
        out, noise = work[0, :count], work[1, :count]
        birth_death.factors(float(self.queue.lam), *work, out, noise)
        return out, noise

    def long_run(self, table: Array) -> LongRun:
        work = np.empty((4, self.queue.n + 1))
        profit = self._passes(table, work)
        law = 1 / (work[0] + work[2])
        law /= law.sum()
        gross = float(law @ np.abs(self._rewards))
        return LongRun(profit, _ROUNDING * gross * math.sqrt(len(law)), law)

    def values(self, table: Array, profit: float) -> Values:
        n, work = self.queue.n, np.empty((4, self.queue.n + 1))
        self._passes(table, work)
        law = 1 / (work[0] + work[2])
        factors, peak = self._factors(work, n)[0].copy(), int(law.argmax())
        potentials = np.zeros(n + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            potentials[peak + 1 :] = -np.cumsum(factors[peak:])
            potentials[:peak] = np.cumsum(factors[:peak][::-1])[::-1]
            mean = law[law > 0] @ potentials[law > 0]
        potentials -= mean if math.isfinite(mean) else 0.0
        return Values(potentials, factors[: self.queue.k] + self.advantage, factors)

    def gains(self, table: Array, profit: float) -> None:
        """No policy splits this chain, so the profit is the same from every state."""

    def distance(self, profit: float) -> float:
        """How far above `profit` the optimum can be. Raises if that is more than rounding."""
        q = self.queue
        scale = abs(profit) + q.lam * (abs(q.c3) + abs(q.c4)) + q.mu1 * (abs(q.r1) + abs(q.c21))
        scale += q.mu2 * (abs(q.r2) + abs(q.c22) + abs(q.p)) + abs(self.refusing[:2]).sum()
        scale = scale or float(np.abs(self.refusing).max())
        rest = (*map(float, (q.lam, q.mu1, q.mu2, self.advantage)), q.k, self.refusing)
        share = _ROUNDING
        while share <= ACCURACY:
            if birth_death.is_ceiling(profit + share * scale, *rest):
                return float(2 * share * scale)  # As much again covers the test's own rounding.
            share *= 16
        raise SolverError(
            f"{self.scenario.name}: the optimality equation does not confirm a profit of "
            f"{profit:.12g} to within {ACCURACY:g}. Bring the rates or the costs closer in size."
        )

    def solve(self, progress: Progress) -> Solution:
        k = self.queue.k
        table, work, trace = np.ones(k), np.empty((4, k)), list[Iteration]()
        tie = 2.0**-46 * abs(self.advantage)
        while True:
            progress("solving", len(trace), None)
            profit = self._passes(table, work)
            margins, noise = self._factors(work, k)
            margins += self.advantage
            noise += tie
            wrong = (np.abs(margins) > noise) & ((margins > 0) != table)
            trace.append(Iteration(profit, int(np.count_nonzero(wrong))))
            if not trace[-1].switched or len(trace) >= MAX_ITERATIONS:
                break
            np.subtract(1, table, out=table, where=wrong)
        policy = Policy.from_table(self.scenario, table)
        return Solution(profit, policy, margins.copy(), self.distance(profit), tuple(trace))

    def thresholds(self) -> tuple[Array, Array]:
        """The profit of each threshold `1..K+1`, and for `1..K` the margin at its own level."""
        k, n = self.queue.k, self.queue.n
        work = np.empty((4, k + 1))
        birth_death.pass_up(*self._follow(0.0), work[0], work[1])
        birth_death.pass_down(*self._follow(1.0), work[2], work[3])
        with np.errstate(divide="ignore", invalid="ignore"):
            lower, upper = 1 / (1 + work[2] / work[0]), 1 / (1 + work[0] / work[2])
        profits = lower * work[1] + upper * work[3]
        return profits, self._factors(work, min(k, n))[0] + self.advantage

    def best_threshold(self) -> tuple[int, float]:
        """The best threshold and its profit. Margins decide where profits cannot."""
        profits, margins = self.thresholds()
        worth_serving = np.concatenate([[False], margins > 0, [True]])
        peaks = np.flatnonzero(worth_serving[1:] & ~worth_serving[:-1])
        best = int(peaks[profits[peaks].argmax()])
        return best + 1, float(profits[best])
