"""Sections 2 and 3 of the paper: its queue, in linear time for each policy, at any capacity.

The stock is a birth-death chain (3). It rises at the rate `lam`, and falls from level `i` at the
rate `mu1 + d_i mu2`, where `d_i = 1` above `K`. Level `i` earns the reward of never serving, plus
`d_i mu2 (R + C22 - P)` up to `K`. The two passes of `birth_death` give the stationary
distribution, the profit and the realization factors `G`. Policy iteration then serves wherever the
margin `G(i) + R + C22 - P` is positive, until no decision changes.
"""

import math
from functools import cached_property

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.policy.policies import TablePolicy
from rationing.core.results import Array, Progress, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import TwoClass
from rationing.solvers.solution import Iteration, LongRun, Solution, Values
from rationing.solvers.two_class import birth_death
from rationing.solvers.two_class.birth_death import NO_TAIL, Levels, Passes, Tail

ACCURACY = 1e-9
MAX_ITERATIONS = 10_000
_ROUNDING = 2.0**-50


def _rewards_of_never_serving(q: TwoClass) -> Array:
    """(7) to (11), with every `d_i` at 0."""
    rewards = -np.array(q.c1) if isinstance(q.c1, tuple) else np.arange(q.n + 1) * -float(q.c1)
    rewards[:-1] -= q.lam * q.c3
    rewards[-1] -= q.lam * q.c4
    rewards[0] -= q.mu1 * q.c21 + q.mu2 * q.c22
    rewards[1 : q.k + 1] += q.mu1 * q.r1 - q.mu2 * q.c22
    rewards[q.k + 1 :] += q.mu1 * q.r1 + q.mu2 * q.r2
    return rewards


class Queue:
    """The two-class solver, for one scenario."""

    def __init__(self, scenario: Scenario, queue: TwoClass) -> None:
        self.scenario, self.queue = scenario, queue
        self.advantage = queue.r2 + queue.c22 - queue.p
        """The money from serving at a low level, less that from refusing."""
        self.refusing = _rewards_of_never_serving(queue)
        """The reward at each level under the policy that never serves."""
        self._levels = Levels(
            np.full(queue.n + 1, queue.mu1 + queue.mu2, float), self.refusing.copy()
        )

    def _chain(self, table: Array) -> Levels:
        """The chain under `table`. The next call overwrites it."""
        money = float(self.queue.mu1), float(self.queue.mu2), float(self.advantage), self.refusing
        birth_death.write_rates(table, *money, *self._levels)
        return self._levels

    def _fill(self, passes: Passes, table: Array) -> float:
        """Run both passes under `table`, over all levels or up to `K`. Returns its profit."""
        chain = self._chain(table)
        top = NO_TAIL if len(passes.mass_below) > self.queue.n else self._top
        *_, profit = birth_death.both_passes(float(self.queue.lam), chain, chain, top, passes)
        return float(profit)

    @cached_property
    def _top(self) -> Tail:
        """The levels above `K`, which are the same under every policy."""
        high = Levels(*(part[self.queue.k + 1 :] for part in self._levels))
        unused = Passes.room_for(len(high.down))
        return birth_death.both_passes(float(self.queue.lam), high, high, NO_TAIL, unused)

    def _factors(self, passes: Passes, count: int) -> tuple[Array, Array]:
        """The first `count` realization factors and their noise."""
        factors, noise = np.empty((2, count))
        birth_death.factors(float(self.queue.lam), *passes, factors, noise)
        return factors, noise

    def long_run(self, table: Array) -> LongRun:
        """The profit, its rounding, and the share of time at each level."""
        passes = Passes.room_for(self.queue.n + 1)
        profit = self._fill(passes, table)
        shares = passes.stationary()
        shares /= shares.sum()
        gross = float(shares @ np.abs(self._levels.rewards))
        return LongRun(profit, _ROUNDING * gross * math.sqrt(len(shares)), shares)

    def values(self, table: Array, profit: float) -> Values:
        """The potentials, margins and factors. Only the general solver needs `profit` for them."""
        n = self.queue.n
        passes = Passes.room_for(n + 1)
        self._fill(passes, table)
        shares = passes.stationary()
        factors = self._factors(passes, n)[0].copy()
        # Sum outward from the likeliest level, so that vast factors far from it spoil nothing.
        peak, potentials = int(shares.argmax()), np.zeros(n + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            potentials[peak + 1 :] = -np.cumsum(factors[peak:])
            potentials[:peak] = np.cumsum(factors[:peak][::-1])[::-1]
            mean = shares[shares > 0] @ potentials[shares > 0]
        potentials -= mean if math.isfinite(mean) else 0.0
        return Values(potentials, factors[: self.queue.k] + self.advantage, factors)

    def long_run_and_values(self, table: Array) -> tuple[LongRun, Values]:
        run = self.long_run(table)
        return run, self.values(table, run.profit)

    def gains(self, table: Array, profit: float) -> None:
        """No policy splits this chain, so the profit is the same from every state."""

    def distance(self, profit: float) -> float:
        """How far above `profit` the optimum can be. Raises if that is more than rounding."""
        q = self.queue
        scale = abs(profit) + q.lam * (abs(q.c3) + abs(q.c4)) + q.mu1 * (abs(q.r1) + abs(q.c21))
        scale += q.mu2 * (abs(q.r2) + abs(q.c22) + abs(q.p)) + abs(self.refusing[:2]).sum()
        scale = scale or float(np.abs(self.refusing).max())
        rates, advantage = (float(q.lam), float(q.mu1), float(q.mu2)), float(self.advantage)
        share = _ROUNDING
        while share <= ACCURACY:
            ceiling = profit + share * scale
            if birth_death.is_ceiling(ceiling, *rates, advantage, q.k, self.refusing):
                return float(2 * share * scale)  # As much again covers the test's own rounding.
            share *= 16
        raise SolverError(
            f"{self.scenario.name}: the optimality equation does not confirm a profit of "
            f"{profit:.12g} to within {ACCURACY:g}. Bring the rates or the costs closer in size."
        )

    def solve(self, progress: Progress, start: Array | None = None) -> Solution:
        """Policy iteration from `start`, or from always serving. A tie switches nothing."""
        k = self.queue.k
        table = np.ones(k) if start is None else start.copy()
        passes, trace = Passes.room_for(k + 1), list[Iteration]()
        while True:
            progress("solving", len(trace), None)
            profit = self._fill(passes, table)
            factors, noise = self._factors(passes, k)
            switched = birth_death.improve(float(self.advantage), factors, noise, table)
            trace.append(Iteration(profit, switched))
            if not switched or len(trace) >= MAX_ITERATIONS:
                break
        policy, margins = TablePolicy(self.scenario, frozen(table)), factors + self.advantage
        return Solution(profit, policy, margins, self.distance(profit), tuple(trace))

    def thresholds(self) -> tuple[Array, Array]:
        """The profit of each threshold `1..K+1`, and for `1..K` the margin at its own level."""
        # Under any threshold, the levels below it are as in never serving, and the rest as in
        # always serving. So one pass of each serves all thresholds.
        passes = Passes.room_for(self.queue.k + 1)
        never = Levels(*(part.copy() for part in self._chain(np.zeros(self.queue.k))))
        always = self._chain(np.ones(self.queue.k))
        birth_death.both_passes(float(self.queue.lam), never, always, self._top, passes)
        with np.errstate(divide="ignore", invalid="ignore"):
            share_below = 1 / (1 + passes.mass_above / passes.mass_below)
            share_above = 1 / (1 + passes.mass_below / passes.mass_above)
        profits = share_below * passes.mean_below + share_above * passes.mean_above
        factors, _ = self._factors(passes, self.queue.k)
        return profits, factors + self.advantage

    def best_threshold(self) -> tuple[int, float]:
        """The best threshold and its profit. Margins decide where profits cannot."""
        profits, margins = self.thresholds()
        # A threshold beats both neighbours if its own level is worth serving and the last is not.
        worth_serving = np.concatenate([[False], margins > 0, [True]])
        peaks = np.flatnonzero(worth_serving[1:] & ~worth_serving[:-1])
        best = int(peaks[profits[peaks].argmax()])
        return best + 1, float(profits[best])
