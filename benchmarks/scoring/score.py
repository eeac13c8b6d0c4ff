"""The exact score of a policy, and where it loses its money.

With `eta` a policy's long-run profit per unit time,

    gap   = eta(optimal) - eta(agent)
    score = 1 - gap / (eta(optimal) - eta(coin flip)).

The performance difference formula splits the gap among the decisions `d`:

    gap = sum over d of rate(d) * (optimal(d) - agent(d)) * margin(d) + the closed-set loss.

`rate` is how often the agent meets the decision, `optimal` and `agent` are chances of accepting,
and `margin` is what accepting gains over declining under the optimum. The last term is 0 unless
the agent ends up in states from which the optimal profit can no longer be earned.
"""

import dataclasses
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rationing.agents import reading
from rationing.core.errors import SolverError
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.model import model_of
from rationing.solvers.oracle import solver_for
from rationing.solvers.solution import LongRun

# No policy matters if the optimum beats a coin by no more than this share of the money that moves.
NEGLIGIBLE = 1e-9


@dataclasses.dataclass(frozen=True, eq=False)
class Score(Result):
    """How near an agent is to the optimum. Money is per unit time."""

    score: float | None
    """1 is optimal and 0 is a coin flip. None if no policy matters; `reason` then says so."""
    gap: float
    """`optimal_profit` less `profit`. It is 0 where they agree to the solver's accuracy."""
    profit: float
    """The agent's long-run profit."""
    optimal_profit: float
    """The most that any policy earns."""
    random_profit: float
    """What a coin flip at each decision earns."""
    reason: str | None
    """Why there is no score, or None if there is one."""
    losses: Mapping[str, Mapping[int, float]]
    """For each controllable stream, what the agent loses at each level where it errs."""
    closed_set_loss: float
    """What it loses by entering a poorer closed set. With `losses`, this sums to `gap`."""
    policy: Policy
    """The probabilities that were scored."""


class Scorer:
    """Scores policies on one scenario, which it solves once."""

    def __init__(self, scenario: Scenario, progress: Progress = silent) -> None:
        self.scenario, self._solver = scenario, solver_for(scenario)
        self._model = model_of(scenario)
        self.optimum = self._solver.solve(progress)
        self._best = np.asarray(self.optimum.policy)
        coin = np.full(len(self._best), 0.5)
        self.random_profit, _, law = self._solver.long_run(coin)
        turnover = accounts(self._model, coin, law).gross
        self._gross = max(turnover, abs(self.optimum.profit))
        """The money that moves per unit time, in and out. Rounding errors scale with it."""
        self._span = self.optimum.profit - self.random_profit
        self.matters = self._span > NEGLIGIBLE * self._gross

    def _judge(self, profit: float, bound: float) -> tuple[float | None, float]:
        """The score and the gap of a profit that is known to within `bound`."""
        best = self.optimum
        gap = best.profit - profit
        rounding = best.bound + bound + 1e-12 * self._gross
        if gap < -10 * rounding:
            raise SolverError(
                f"{self.scenario.name}: this policy earns {profit!r}, which is above the optimum "
                f"of {best.profit!r}. That is a bug in rationing; please report it."
            )
        gap = gap if gap > rounding else 0.0
        return (1 - gap / self._span if self.matters else None), gap

    def brief(self, policy: Policy) -> tuple[float | None, float]:
        """The score and the gap alone."""
        run = self._solver.long_run(np.asarray(moved_to(policy, self.scenario)))
        return self._judge(run.profit, run.bound)

    @cached_property
    def _gains(self) -> Array | None:
        """The optimal profit from each state, or None if it is the same from all."""
        return self._solver.gains(self._best, self.optimum.profit)

    def _losses(self, table: Array, law: Array) -> dict[str, dict[int, float]]:
        """The terms of the performance difference formula, summed by stream and level."""
        space, margins = self._model.space, self.optimum.margins
        decision_rates = self._model.observation_rates(law)[space.decisions]
        error_rates = decision_rates * (self._best - table)
        # An infinite margin marks a step between closed sets, whose loss is counted apart.
        erring = np.flatnonzero((error_rates != 0) & np.isfinite(margins))
        amounts = error_rates[erring] * margins[erring]
        streams, levels = space.streams_and_levels(space.decisions[erring])
        losses = {}
        for stream in space.controllable:
            own = streams == stream
            distinct, level_of = np.unique(levels[own], return_inverse=True)
            totals = np.bincount(level_of, amounts[own], len(distinct))
            by_level = dict(zip(distinct.tolist(), totals.tolist(), strict=True))
            losses[str(space.streams[stream].name)] = by_level
        return losses

    def _full(self, policy: Policy, run: LongRun) -> Score:
        score, gap = self._judge(run.profit, run.bound)
        gains, best = self._gains, self.optimum.profit
        reason = "no policy matters here: the optimum earns next to nothing more than a coin flip"
        return Score(
            score=score,
            gap=gap,
            profit=run.profit,
            optimal_profit=best,
            random_profit=self.random_profit,
            reason=None if self.matters else reason,
            losses=self._losses(np.asarray(policy), run.law),
            closed_set_loss=0.0 if gains is None else float(run.law @ (best - gains)),
            policy=policy,
        )

    def score(
        self,
        agent: Any,
        *,
        greedy: bool | None = None,
        observation: str | None = None,
        normalize: Any = None,
        period: int | None = None,
    ) -> Score:
        """Score a policy, an SB3 model or a function. `rationing.score` describes the options.

        Without `greedy`, a model is greedy and a function is taken as it is.
        """
        reader = reading.Reader(self.scenario, agent, observation, normalize, period)
        if reader.period is None:
            return self._of_policy(reader.policy(greedy))
        actions = reader.actions(greedy)
        if (actions == actions[0]).all():
            return self._of_policy(Policy.from_table(self.scenario, actions[0]))
        return self._of_periods(actions, reader.period)

    def _of_periods(self, actions: Array, period: int) -> Score:
        """Score an agent of `RationingPolicy-v0` whose action depends on what it sees."""
        from rationing.solvers.general import periods

        profit, law, table = periods.long_run(self.scenario, actions, period)
        run = LongRun(profit, NEGLIGIBLE * self._gross / 10, law)
        return self._full(Policy.from_table(self.scenario, table), run)

    def _of_policy(self, policy: Policy) -> Score:
        return self._full(policy, self._solver.long_run(np.asarray(policy)))


@lru_cache(maxsize=2)
def _scorer(scenario: Scenario, name: str) -> Scorer:
    return Scorer(scenario)


def scorer_for(scenario: Scenario) -> Scorer:
    """The scenario's scorer. The latest ones are kept."""
    return _scorer(scenario, scenario.name)
