"""What each step costs against the optimum, for any agent: one solve, and no table of the agent.

A step's *regret* is the size of the optimum's margin if the action differs from the optimum's, and
otherwise 0. By the optimality equation, along a path with no resets,

    eta(agent) = eta(optimal) - (mean regret of a step) * (steps per unit time) - falls.

The margin is that of the offer's own group, at the true phases, so the optimum here is the one that
sees them. Regret therefore tells hidden phases, and must never reach a learner.

On a split chain some decisions are *forks*: one answer leads to a poorer closed set. That answer
has no regret. It is a *fall*, which loses the difference in gain, per unit time and for good.
`falls` above is the expected sum of those along the whole path.

Tables are by *situation*, as `Copies.situations` gives it before the step.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from rationing.benchmarks.scoring.optimum import Losses, Optimum, in_stream_order, optima_of
from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import steps_per_time

TIE = 1e-10  # Of the money that could move.
_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


@bare
def _look_up(table: Array, situations: Array, actions: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = table[_U(situations[i]), _U(actions[i] != 0)]


def _looked_up(table: Array, situations: Array, actions: Array) -> Array:
    out = np.empty(len(situations))
    _look_up(table, situations, actions, out)
    return out


def _tie(optimum: Optimum) -> float:
    """The largest margin that is taken for a tie which rounding has broken."""
    best = optimum.solution
    per_time = max(TIE * optimum.model.turnover, TIE * abs(best.profit), best.bound)
    return per_time / steps_per_time(optimum.scenario)


def _regrets(optimum: Optimum) -> Array:
    """For each decision, the regret of the action that the optimum does not take."""
    margins = optimum.solution.margins
    regrets = np.where(optimum.table > 0, margins, -margins)
    return np.where(np.isfinite(regrets) & (regrets > _tie(optimum)), regrets, 0.0)


def _falls(optimum: Optimum) -> Array:
    """For each decision, the gain that is lost by the action that the optimum does not take."""
    is_fork = np.isinf(optimum.solution.margins)
    if not is_fork.any() or optimum.gains is None:
        return np.zeros(len(is_fork))
    before, after, _ = optimum.model.decisions
    return np.abs(optimum.gains[after] - optimum.gains[before]) * is_fork


class RegretTable:
    """The regret of each action in each situation of a scenario. `regret_table` makes it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.optima = scenario, optima_of(scenario)
        self.steps_per_time = steps_per_time(scenario)
        self.visible_profit = sum(optimum.solution.profit for optimum in self.optima)
        self.starts = np.cumsum([0, *(optimum.space.observations for optimum in self.optima)])
        """Each part's first situation, and last the one that belongs to no part."""
        self.regrets = self._by_action(_regrets)
        """A row for each situation: the regret of declining, and of accepting."""
        self.falls: Array | None = None
        """Laid out like `regrets`, in money per unit time. None if no decision is a fork."""
        if any(_falls(optimum).any() for optimum in self.optima):
            self.falls = self._by_action(_falls)

    def _by_action(self, cost_of_erring: Callable[[Optimum], Array]) -> Array:
        table = np.zeros((self.starts[-1] + 1, 2))
        for start, optimum in zip(self.starts, self.optima, strict=False):
            if len(optimum.table):
                wrong_actions = (optimum.table == 0).astype(np.int8)
                table[start + optimum.space.decisions, wrong_actions] = cost_of_erring(optimum)
        return table

    def __deepcopy__(self, memo: Any) -> "RegretTable":
        return self  # Nothing in it changes.

    def __reduce__(self) -> tuple[Any, ...]:
        return regret_table, (self.scenario,)

    def regret(self, situations: Array, actions: Array) -> Array:
        """The regret of each copy's step. Both arrays are flat, with an entry for each copy."""
        return _looked_up(self.regrets, situations, actions)

    def fall(self, situations: Array, actions: Array) -> Array:
        """What each copy's step loses per unit time from now until the copy is reset."""
        if self.falls is None:
            return np.zeros(len(situations))
        return _looked_up(self.falls, situations, actions)

    def losses(self, by_situation: Array) -> Losses:
        """Sum an amount for each situation by stream and level. Zeros are left out."""
        losses: Losses = {}
        for start, end, optimum in zip(self.starts, self.starts[1:], self.optima, strict=False):
            own = by_situation[start:end]
            erring = np.flatnonzero(own)
            losses |= optimum.by_level(erring, own[erring])
        return in_stream_order(self.scenario, losses)


@lru_cache(maxsize=2)
def _table(scenario: Scenario, name: str) -> RegretTable:
    return RegretTable(scenario)


def regret_table(scenario: Scenario) -> RegretTable:
    """The scenario's table. The latest ones are kept."""
    return _table(scenario, scenario.name)
