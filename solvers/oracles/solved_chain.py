"""A scenario with visible phases, solved in one piece, and what a table loses against its optimum.

The performance difference formula splits a table's gap among the decisions `d`:

    gap = sum over d of rate(d) * (optimal(d) - table(d)) * margin(d) + the closed-set loss.

`rate` is how often the table meets the decision, `optimal` and `table` are chances of accepting,
and `margin` is what accepting gains over declining under the optimum. The last term is 0 unless
the table ends up in states from which the optimal profit can no longer be earned.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rationing.core.results import Array, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.states.space import Space, space_of
from rationing.solvers import methods
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.model import DecisionProcess, model_of
from rationing.solvers.solution import LongRun, Solution

if TYPE_CHECKING:
    from rationing.solvers.general.optimum.policy_iteration import GeneralSolver
    from rationing.solvers.two_class.queue import Queue

NEVER, COIN, ALWAYS = 0.0, 0.5, 1.0
"""The *trivial* policies, by their chance of accepting."""

Losses = dict[str, dict[int, float]]
"""Money per unit time, by the name of a controllable stream and then by level."""


class Earnings(NamedTuple):
    """Money is per unit time. Losses are against the optimum that sees every phase."""

    profit: float
    bound: float
    """The most by which `profit` can be off."""
    losses: Losses
    closed_set_loss: float


class RandomPlay(NamedTuple):
    """What the uniform random policy earns, and the money that it moves, in and out."""

    profit: float
    gross: float


class SolvedChain:
    """Nothing is worked out until it is asked for."""

    def __init__(self, scenario: Scenario) -> None:
        methods.require_within_limits(scenario)
        self.scenario = scenario
        self._solution: Solution | None = None
        self._constant_profits: dict[float, float] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The answers, without the model: that is large, and quick to build again."""
        return {key: value for key, value in vars(self).items() if key not in ("solver", "model")}

    @cached_property
    def space(self) -> Space:
        return space_of(self.scenario)

    @cached_property
    def solver(self) -> "Queue | GeneralSolver":
        return methods.solver_for(self.scenario)

    @cached_property
    def model(self) -> DecisionProcess:
        return model_of(self.scenario)

    def solve(self, progress: Progress) -> Solution:
        """The optimum. `progress` hears of the work, unless that is done already."""
        if self._solution is None:
            self._solution = methods.solve(self.scenario, progress=progress)
        return self._solution

    @property
    def solution(self) -> Solution:
        return self.solve(silent)

    @cached_property
    def table(self) -> Array:
        """The optimum's action at each decision."""
        return np.asarray(self.solution.policy)

    @cached_property
    def gains(self) -> Array | None:
        """The optimal profit from each state, or None if it is the same from all."""
        return self.solver.gains(self.table, self.solution.profit)

    @cached_property
    def random_play(self) -> RandomPlay:
        """On a large scenario this can take longer than the solve did."""
        table = np.full(len(self.space.decisions), COIN)
        profit, _, stationary = self.solver.long_run(table)
        return RandomPlay(profit, accounts(self.model, table, stationary).gross)

    def constant_profit(self, chance: float) -> float:
        """What it earns to accept every decision with this chance."""
        if chance == COIN:
            return self.random_play.profit
        if chance not in self._constant_profits:
            table = np.full(len(self.space.decisions), chance)
            self._constant_profits[chance] = self.solver.long_run(table).profit
        return self._constant_profits[chance]

    def earnings(self, table: Array, run: LongRun | None = None) -> Earnings:
        """`run` is the table's long run, if that is known."""
        profit, bound, stationary = run or self.solver.long_run(table)
        decisions, margins = self.space.decisions, self.solution.margins
        error_rates = self.model.observation_rates(stationary)[decisions] * (self.table - table)
        # An infinite margin marks a step between closed sets, whose loss is counted apart.
        erring = np.flatnonzero((error_rates != 0) & np.isfinite(margins))
        losses = self.by_level(decisions[erring], error_rates[erring] * margins[erring])
        if self.gains is None:
            return Earnings(profit, bound, losses, 0.0)
        shortfalls = self.solution.profit - self.gains
        return Earnings(profit, bound, losses, float(stationary @ shortfalls))

    def by_level(self, observations: Array, amounts: Array) -> Losses:
        """Sum an amount for each of these observations by its stream and level."""
        streams, levels = self.space.streams_and_levels(observations)
        losses = {}
        for stream in self.space.controllable:
            own = streams == stream
            distinct, level_of = np.unique(levels[own], return_inverse=True)
            totals = np.bincount(level_of, amounts[own], len(distinct))
            by_level = dict(zip(distinct.tolist(), totals.tolist(), strict=True))
            losses[str(self.space.streams[stream].name)] = by_level
        return losses
