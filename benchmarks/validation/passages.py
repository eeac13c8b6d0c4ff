"""Realization factors, measured on a sample path.

A *passage* starts when the path enters the lower state of a pair, and ends when it next reaches the
upper one. With `eta` the long-run profit, the potentials `g` satisfy

    g(lower) - g(upper) = E[money of a passage - eta * its time].

So the factor is estimated by that excess money, summed over all passages, over their number.
"""

from collections.abc import Sequence

import numpy as np

from rationing.benchmarks.validation.quantities import StatePair
from rationing.core.jit import bare
from rationing.core.results import Array


@bare
def _follow(
    states: Array, money: Array, waits: Array, lower: int, upper: int, under_way: bool
) -> tuple[float, float, float, bool]:
    """The passages' money, time and number, and whether one is still under way at the end.

    `states` are those after each event. A passage that is cut by either end counts as a half.
    """
    earned = time = starts_and_ends = 0.0
    for event in range(len(states)):
        earned += under_way * money[event]
        time += under_way * waits[event]
        goes_on = (states[event] == lower) | (under_way & (states[event] != upper))
        starts_and_ends += goes_on != under_way
        under_way = goes_on
    return earned, time, starts_and_ends / 2, under_way


class Passages:
    """One run's passages. `money`, `time` and `count` have a total for each pair."""

    def __init__(self, pairs: Sequence[StatePair]) -> None:
        self.pairs = pairs
        self._under_way = np.zeros(len(pairs), bool)
        self.clear_totals()

    def clear_totals(self) -> None:
        """Count from here on. Passages that are under way go on."""
        self.money, self.time, self.count = np.zeros((3, len(self.pairs)))

    def follow(self, states: Array, money: Array, waits: Array) -> None:
        """Take in the next events: the state after each, its money, and the wait before it."""
        for j, pair in enumerate(self.pairs):
            earned, time, count, self._under_way[j] = _follow(
                states, money, waits, pair.lower, pair.upper, self._under_way[j]
            )
            self.money[j] += earned
            self.time[j] += time
            self.count[j] += count


def excess_money(runs: Sequence[Passages], run_money: Array, run_time: Array) -> Array:
    """For each run (rows) and pair, the passages' money less the profit over their time.

    `run_money` and `run_time` are each run's totals while it counted passages. The profit is itself
    estimated from them. A last term, which sums to 0 over the runs, carries that error into their
    spread (the delta method).
    """
    money, time = np.array([run.money for run in runs]), np.array([run.time for run in runs])
    profit = run_money.sum() / run_time.sum()
    share_under_way = time.sum(axis=0) / run_time.sum()
    profit_error = np.outer(run_money - profit * run_time, share_under_way)
    return money - profit * time - profit_error
