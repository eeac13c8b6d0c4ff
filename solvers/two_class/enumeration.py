"""The optimum of a small two-class queue, by working out the profit of all `2^K` policies."""

import math

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.solvers.solution import Solution
from rationing.solvers.two_class.queue import Queue

MAX_LEVELS = 20

Stretches = tuple[Array, Array]
"""For each way to decide in a stretch of levels: the log of its mass, and its mean reward."""


def _merged(first: Stretches, second: Stretches) -> Stretches:
    mass = np.logaddexp(first[0], second[0])
    return mass, np.exp(first[0] - mass) * first[1] + np.exp(second[0] - mass) * second[1]


def _sides(queue: Queue) -> tuple[list[Stretches], list[Stretches]]:
    """For each `i` from 0 to `K`: the levels up to `i` and those above it, in units of level `i`.

    Entries are numbered by their decisions as binary digits, the lowest level's first.
    """
    q = queue.queue
    serve = np.array([0.0, 1.0])
    growth = np.log(q.lam / (q.mu1 + q.mu2 * serve))
    rewards = queue.refusing[: q.k + 1, None] + q.mu2 * queue.advantage * serve
    below = [(np.zeros(1), queue.refusing[:1])]
    for i in range(1, q.k + 1):
        mass, mean = below[-1]
        mass, mean = _merged((mass[:, None] - growth, mean[:, None]), (np.zeros(2), rewards[i]))
        below.append((mass.ravel(), mean.ravel()))
    above: list[Stretches] = [(np.full(1, -math.inf), np.zeros(1))]
    if q.k < q.n:
        heaviest = q.n - q.k if growth[1] > 0 else 1
        weights = np.exp(growth[1] * (np.arange(1, q.n - q.k + 1) - heaviest))
        mass = np.log(weights.sum(keepdims=True)) + growth[1] * heaviest
        above = [(mass, np.array([np.average(queue.refusing[q.k + 1 :], weights=weights)]))]
    for i in range(q.k, 0, -1):
        mass, mean = _merged((np.zeros((2, 1)), rewards[i][:, None]), above[-1])
        above.append(((mass + growth[:, None]).ravel(), mean.ravel()))
    return below, above[::-1]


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
    profits = _merged(below[-1], above[-1])[1]
    gross = np.abs(queue.refusing[: q.k + 1]).max() + abs(q.mu2 * queue.advantage)
    rivals = np.flatnonzero(profits >= profits.max() - 1e-12 * (gross + abs(profits.max())))
    regret = np.zeros(len(rivals))
    with np.errstate(all="ignore"):
        for i in range(q.k):
            lower, upper = np.divmod(rivals, 2 ** (q.k - i))
            speed = q.lam * (np.exp(-below[i][0][lower]) + np.exp(-above[i][0][upper]))
            margins = (below[i][1][lower] - above[i][1][upper]) / speed + queue.advantage
            regret = np.fmax(regret, np.where(upper >> (q.k - i - 1), -margins, margins))
    best = int(rivals[regret.argmin()])
    table, profit = 1.0 * (best >> np.arange(q.k)[::-1] & 1), float(profits[best])
    policy, margins = Policy.from_table(queue.scenario, table), queue.values(table, profit).margins
    return Solution(profit, policy, margins, queue.distance(profit), (), "enumeration")
