"""The exact score of a policy, and where it loses its money."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rationing.agents import reading
from rationing.core.errors import SolverError
from rationing.core.features import streams_and_levels
from rationing.core.policy import Policy, moved_to
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.solvers.model import model_of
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
    profit: float
    optimal_profit: float
    random_profit: float
    reason: str | None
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
        self._gross = max(self._model.accounts(coin, law)[2], abs(self.optimum.profit))
        self.matters = self.optimum.profit - self.random_profit > NEGLIGIBLE * self._gross

    def _judge(self, profit: float, bound: float) -> tuple[float | None, float]:
        best = self.optimum
        rounding = best.bound + bound + 1e-12 * self._gross
        if best.profit - profit < -10 * rounding:
            raise SolverError(
                f"{self.scenario.name}: this policy earns {profit!r}, which is above the optimum "
                f"of {best.profit!r}. That is a bug in rationing; please report it."
            )
        gap = best.profit - profit if best.profit - profit > rounding else 0.0
        return (1 - gap / (best.profit - self.random_profit) if self.matters else None), gap

    def brief(self, policy: Policy) -> tuple[float | None, float]:
        """The score and the gap alone."""
        return self._judge(*self._solver.long_run(np.asarray(moved_to(policy, self.scenario)))[:2])

    @cached_property
    def _gains(self) -> Array | None:
        return self._solver.gains(self._best, self.optimum.profit)

    def _losses(self, table: Array, law: Array) -> dict[str, dict[int, float]]:
        """The performance difference formula: the agent's visits, times the optimum's margins."""
        space, margins = self._model.space, self.optimum.margins
        wrong = self._model.observation_rates(law)[space.decisions] * (self._best - table)
        erring = np.flatnonzero((wrong != 0) & np.isfinite(margins))
        amounts = wrong[erring] * margins[erring]
        streams, levels = streams_and_levels(space, space.decisions[erring])
        losses = {}
        for s in space.controllable:
            found, groups = np.unique(levels[streams == s], return_inverse=True)
            totals = np.bincount(groups, amounts[streams == s], len(found))
            losses[str(space.streams[s].name)] = dict(
                zip(found.tolist(), totals.tolist(), strict=True)
            )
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
        greedy: bool = True,
        observation: str | None = None,
        normalize: Any = None,
        period: int | None = None,
    ) -> Score:
        """Score a policy, an SB3 model or a function. `rationing.score` describes the options."""
        reader = reading.Reader(self.scenario, agent, observation, normalize, period)
        if reader.period is None:
            policy = reader.policy(greedy)
        else:
            actions = reader.actions(greedy)
            if (actions != actions[0]).any():
                from rationing.solvers import periods

                profit, law, table = periods.long_run(self.scenario, actions, reader.period)
                policy = Policy.from_table(self.scenario, table)
                return self._full(policy, LongRun(profit, NEGLIGIBLE * self._gross / 10, law))
            policy = Policy.from_table(self.scenario, actions[0])
        return self._full(policy, self._solver.long_run(np.asarray(policy)))


@lru_cache(maxsize=2)
def _scorer(scenario: Scenario, name: str) -> Scorer:
    return Scorer(scenario)


def scorer_for(scenario: Scenario) -> Scorer:
    """The scenario's scorer. The latest ones are kept."""
    return _scorer(scenario, scenario.name)
