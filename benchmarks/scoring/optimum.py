"""A solved scenario with visible phases, and what a policy table loses against its optimum.

The performance difference formula splits a policy's gap among the decisions `d`:

    gap = sum over d of rate(d) * (optimal(d) - agent(d)) * margin(d) + the closed-set loss.

`rate` is how often the agent meets the decision, `optimal` and `agent` are chances of accepting,
and `margin` is what accepting gains over declining under the optimum. The last term is 0 unless
the agent ends up in states from which the optimal profit can no longer be earned.
"""

from functools import cached_property, lru_cache

import numpy as np

from rationing.core.results import Array, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import parts_of
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.model import model_of
from rationing.solvers.oracle import solver_for

Losses = dict[str, dict[int, float]]
"""Money per unit time, by the name of a controllable stream and then by level."""


class Optimum:
    """Solves a scenario that has no hidden stream, as one piece. Money is per unit time."""

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        self.scenario, self.solver = scenario, solver_for(scenario)
        self.model = model_of(scenario)
        self.space = self.model.space
        self.solution = self.solver.solve(progress)
        self.table = np.asarray(self.solution.policy)

        coin = np.full(len(self.table), 0.5)
        self.random_profit, _, law = self.solver.long_run(coin)
        self.gross = max(accounts(self.model, coin, law).gross, abs(self.solution.profit))
        """The money that moves, in and out. Rounding errors scale with it."""
        self.rounding = self.solution.bound + 1e-12 * self.gross
        """A profit within this of the optimum's cannot be told from it."""

    @cached_property
    def gains(self) -> Array | None:
        """The optimal profit from each state, or None if it is the same from all."""
        return self.solver.gains(self.table, self.solution.profit)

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

    def losses(self, table: Array, law: Array) -> Losses:
        """The terms of the formula for `table`, whose share of time in each state is `law`."""
        decisions, margins = self.space.decisions, self.solution.margins
        error_rates = self.model.observation_rates(law)[decisions] * (self.table - table)
        # An infinite margin marks a step between closed sets, whose loss is counted apart.
        erring = np.flatnonzero((error_rates != 0) & np.isfinite(margins))
        return self.by_level(decisions[erring], error_rates[erring] * margins[erring])

    def closed_set_loss(self, law: Array) -> float:
        """The formula's last term."""
        return 0.0 if self.gains is None else float(law @ (self.solution.profit - self.gains))


@lru_cache(maxsize=2)
def _optima(scenario: Scenario, name: str) -> tuple[Optimum, ...]:
    return tuple(Optimum(part) for part in parts_of(scenario))


def optima_of(scenario: Scenario) -> tuple[Optimum, ...]:
    """The optimum of each of `parts_of(scenario)`. Those of the latest scenarios are kept."""
    return _optima(scenario, scenario.name)
