"""Realization factors, measured on a sample path.

A *passage* starts when the path enters the lower state of a pair, and ends when it next reaches the
upper one. With `eta` the long-run profit, the potentials `g` satisfy

    g(lower) - g(upper) = E[money of a passage - eta * its time].

So the factor is estimated by that excess money, summed over all passages, over their number.
"""

from collections.abc import Sequence

import numpy as np

from rationing.benchmarks.validation.quantities import RUNS, StatePair
from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.core.states.space import States
from rationing.envs.long_runs.paths import SimulatedPath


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
    """`money`, `time` and `count` are totals for each pair (rows) in each run."""

    def __init__(self, pairs: Sequence[StatePair]) -> None:
        self._pairs, self._under_way = pairs, np.zeros((len(pairs), RUNS), bool)
        self._totals = np.zeros((3, len(pairs), RUNS))
        self.money, self.time, self.count = self._totals

    def follow(self, run: int, path: SimulatedPath, chunks: list[int]) -> tuple[float, float]:
        """As `path.advance`, for each number of events in `chunks`.

        The run's totals start again, and passages that are under way go on.
        """
        self._totals[..., run], began, money = 0, path.time, 0.0
        for events in chunks:
            start, trace = path.time, path.trace(events)
            states = path.player.space.numbers(States(trace.stock, trace.phase, trace.on_order))
            waits = np.diff(trace.time, prepend=start)
            for j, pair in enumerate(self._pairs):
                *totals, self._under_way[j, run] = _follow(
                    states, trace.money, waits, pair.lower, pair.upper, self._under_way[j, run]
                )
                self._totals[:, j, run] += totals
            money += trace.money.sum()
        return money, path.time - began

    def excess_money(self, run_money: Array, run_time: Array) -> Array:
        """The passages' money less the profit over their time.

        The profit is itself estimated, from each run's money and time while it counted passages. A
        last term, which sums to 0 over the runs, carries that error into their spread (the delta
        method).
        """
        profit = run_money.sum() / run_time.sum()
        share_under_way = self.time.sum(axis=1) / run_time.sum()
        profit_error = np.outer(share_under_way, run_money - profit * run_time)
        return self.money - profit * self.time - profit_error
