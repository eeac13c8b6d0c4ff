"""The optimum (18) of a small two-class queue, by working out the profit of all `2^K` policies.

A policy's profit is the mean reward under its weights (5). The mass and the mean reward of the
levels up to `i` depend only on the decisions up to `i`, and likewise for the levels above. So each
side is built a level at a time, for all its decisions at once, in `2^K` operations in all. The two
sides of a cut also give the margin there (see `birth_death`), which settles ties.

A policy's number has its decisions as binary digits, the lowest level's first.
"""

import math
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.solvers.solution import Solution
from rationing.solvers.two_class.queue import Queue

MAX_LEVELS = 20


class _Stretches(NamedTuple):
    """A stretch of levels, with an entry for each way to decide within it."""

    log_mass: Array
    mean_reward: Array

    def flattened(self) -> "_Stretches":
        return _Stretches(self.log_mass.ravel(), self.mean_reward.ravel())


def _merged(first: _Stretches, second: _Stretches) -> _Stretches:
    """Two stretches as one. Their masses are in the same unit, and their arrays broadcast."""
    log_mass = np.logaddexp(first.log_mass, second.log_mass)
    first_part = np.exp(first.log_mass - log_mass) * first.mean_reward
    second_part = np.exp(second.log_mass - log_mass) * second.mean_reward
    return _Stretches(log_mass, first_part + second_part)


def _levels_up_to(growth: Array, rewards: Array) -> list[_Stretches]:
    """For each `i` from 0 to `K`: the levels `0..i`, in units of level `i`."""
    sides = [_Stretches(np.zeros(1), rewards[0, :1])]
    for reward in rewards[1:]:
        # Rows are the decisions under this level, and columns its own.
        lower = _Stretches(sides[-1].log_mass[:, None] - growth, sides[-1].mean_reward[:, None])
        sides.append(_merged(lower, _Stretches(np.zeros(2), reward)).flattened())
    return sides


def _levels_with_no_decision(queue: Queue, growth: float) -> _Stretches:
    """The levels above `K`, in units of level `K`."""
    count = queue.queue.n - queue.queue.k
    if count == 0:
        return _Stretches(np.full(1, -math.inf), np.zeros(1))
    heaviest = count if growth > 0 else 1
    weights = np.exp(growth * (np.arange(1, count + 1) - heaviest))
    mean_reward = np.average(queue.refusing[-count:], weights=weights)
    log_mass = np.log(weights.sum(keepdims=True)) + growth * heaviest
    return _Stretches(log_mass, np.array([mean_reward]))


def _levels_above(growth: Array, rewards: Array, top: _Stretches) -> list[_Stretches]:
    """For each `i` from 0 to `K`: the levels `i + 1..N`, in units of level `i`."""
    sides = [top]
    for reward in rewards[:0:-1]:
        # Rows are this level's decision, and columns the decisions above it.
        upper = _merged(_Stretches(np.zeros((2, 1)), reward[:, None]), sides[-1])
        sides.append(_Stretches(upper.log_mass + growth[:, None], upper.mean_reward).flattened())
    return sides[::-1]


def _sides(queue: Queue) -> tuple[list[_Stretches], list[_Stretches]]:
    """For each `i` from 0 to `K`, the levels up to it and those above it."""
    q, decision = queue.queue, np.array([0.0, 1.0])
    # By a level's decision: the log of its weight over that of the level under it, and its reward.
    growth = np.log(q.lam / (q.mu1 + q.mu2 * decision))
    rewards = queue.refusing[: q.k + 1, None] + q.mu2 * queue.advantage * decision
    top = _levels_with_no_decision(queue, growth[1])
    return _levels_up_to(growth, rewards), _levels_above(growth, rewards, top)


def _worst_objections(
    queue: Queue, below: list[_Stretches], above: list[_Stretches], policies: Array
) -> Array:
    """For each of these policies, the largest of its margins that have the wrong sign."""
    q, worst = queue.queue, np.zeros(len(policies))
    with np.errstate(all="ignore"):
        for i in range(q.k):  # The cut between the levels `i` and `i + 1`.
            lower, upper = np.divmod(policies, 2 ** (q.k - i))
            inverse_masses = np.exp(-below[i].log_mass[lower]) + np.exp(-above[i].log_mass[upper])
            reward_gap = below[i].mean_reward[lower] - above[i].mean_reward[upper]
            margins = reward_gap / (q.lam * inverse_masses) + queue.advantage
            serves = upper >> (q.k - i - 1)
            worst = np.fmax(worst, np.where(serves, -margins, margins))
    return worst


def solve(queue: Queue) -> Solution:
    """The policy that earns the most. Among those that rounding cannot tell apart, the one whose
    margins contradict it least."""
    q = queue.queue
    if q.k > MAX_LEVELS:
        raise InputError(
            f"{queue.scenario.name}: enumeration tries 2^low_stock policies, and low_stock = "
            f"{q.k:,} is past its limit of {MAX_LEVELS}. Use the method algebraic or "
            "policy-iteration."
        )
    below, above = _sides(queue)
    profits = _merged(below[-1], above[-1]).mean_reward
    gross = np.abs(queue.refusing[: q.k + 1]).max() + abs(q.mu2 * queue.advantage)
    rivals = np.flatnonzero(profits >= profits.max() - 1e-12 * (gross + abs(profits.max())))
    best = int(rivals[_worst_objections(queue, below, above, rivals).argmin()])
    table = np.array([float(digit) for digit in f"{best:0{q.k}b}"])
    profit = float(profits[best])
    policy, margins = Policy.from_table(queue.scenario, table), queue.values(table, profit).margins
    return Solution(profit, policy, margins, queue.distance(profit), (), "enumeration")
