"""The optimum (18) of a small two-class queue, by working out the profit of all `2^K` policies.

A policy's profit is the mean reward under its weights (5). The mass and the mean reward of the
levels up to `i` depend only on the decisions up to `i`. So they are built a level at a time, for
all decisions at once, in `2^K` operations in all.

A policy's number has its decisions as binary digits, the lowest level's first.
"""

import dataclasses

import numpy as np
from scipy.special import expit, logsumexp, softmax

from rationing.core.errors import InputError
from rationing.core.results import Array, silent
from rationing.solvers.solution import Solution
from rationing.solvers.two_class.queue import Queue

MAX_LEVELS = 20


def _profits(queue: Queue) -> Array:
    """Of each policy, by its number."""
    q, decision = queue.queue, np.array([0.0, 1.0])
    growth = np.log(q.lam / (q.mu1 + q.mu2 * decision))  # Of the log weight, from level to level.
    log_mass, mean = np.zeros(1), queue.refusing[:1]  # The mass is in units of the last level.
    for level in range(1, q.k + 1):
        # Rows are the decisions under this level, and columns its own.
        lower = log_mass[:, None] - growth
        reward = queue.refusing[level] + q.mu2 * queue.advantage * decision
        mean = (expit(lower) * mean[:, None] + expit(-lower) * reward).ravel()
        log_mass = np.logaddexp(lower, 0).ravel()
    if q.k == q.n:
        return mean
    log_weights_above = growth[1] * np.arange(1, q.n - q.k + 1)
    mean_above = softmax(log_weights_above) @ queue.refusing[q.k + 1 :]
    log_odds_below = log_mass - logsumexp(log_weights_above)
    return expit(log_odds_below) * mean + expit(-log_odds_below) * mean_above


def solve(queue: Queue) -> Solution:
    """The policy that earns the most.

    Profits cannot tell decisions apart at a level that is all but never visited, so those are
    settled by their margins. The optimality equation must confirm the enumerated profit.
    """
    k = queue.queue.k
    if k > MAX_LEVELS:
        raise InputError(
            f"{queue.scenario.name}: enumeration tries 2^low_stock policies, and low_stock = "
            f"{k:,} is past its limit of {MAX_LEVELS}. Use the method algebraic or "
            "policy-iteration."
        )
    profits = _profits(queue)
    table = np.array([float(digit) for digit in f"{profits.argmax():0{k}b}"])
    settled, profit = queue.solve(silent, start=table), float(profits.max())
    return dataclasses.replace(
        settled, profit=profit, bound=queue.distance(profit), trace=(), method="enumeration"
    )
