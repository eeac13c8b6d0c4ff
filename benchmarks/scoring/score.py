"""The score of any agent: exact if it has a table of decisions, and otherwise along a path."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from scipy.special import stdtrit

from rationing.agents.acting import actor_of
from rationing.agents.reading import NoTable, Reader
from rationing.benchmarks.scoring import exact, path
from rationing.benchmarks.scoring.optimum import optima_of
from rationing.benchmarks.scoring.recorded import RecordedPath
from rationing.benchmarks.scoring.regret import regret_table
from rationing.benchmarks.scoring.scale import Scale, scale_of
from rationing.core.errors import InputError, SolverError, one_of, whole
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Result
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import has_hidden

METHODS = ("auto", "exact", "path")

Scorable = Policy | Reader | RecordedPath


@dataclasses.dataclass(frozen=True, eq=False)
class Score(Result):
    """How near an agent is to the optimum. Money is per unit time."""

    score: float | None
    """1 is optimal and 0 is the baseline. None if they earn alike; `reason` then says so."""
    gap: float
    """`optimal_profit` less `profit`. It is 0 where they agree to the solver's accuracy."""
    profit: float
    """The agent's long-run profit."""
    optimal_profit: float
    """The most that any policy earns. With hidden phases, the upper bound on that."""
    random_profit: float
    """What a coin flip at each decision earns."""
    reason: str | None
    """Why there is no score, or None if there is one."""
    losses: Mapping[str, Mapping[int, float]]
    """For each controllable stream, what the agent loses at each level where it errs."""
    closed_set_loss: float
    """What it loses by entering a poorer closed set. With `losses`, this sums to `gap`, or with
    hidden phases to `visible_profit` less `profit`."""
    policy: Policy | None
    """The probabilities that were scored. None if the agent was asked along a path."""
    baseline_profit: float
    """The profit that scores 0."""
    visible_profit: float | None
    """With hidden phases, the optimum if they could be seen. Otherwise None."""
    exact: bool
    """False if it was measured along a path."""
    interval: tuple[float, float] | None
    """95%, on the score. Both ends are the score if that is exact, and None stands for no score."""
    gap_interval: tuple[float, float]
    """The same, on the gap."""
    steps: int
    """Those that the path counted, over all copies and after the burn-in. 0 if it is exact."""
    warning: str | None
    """Why the interval may be too narrow, if the path shows a reason."""
    path: RecordedPath | None = dataclasses.field(repr=False, metadata={"json": False})
    """The actions along the path, if there was one."""


def check_baseline(baseline: Policy | None) -> Policy | None:
    """A baseline's profit must be exact, or no two scores would share a scale."""
    if baseline is not None and baseline.has_memory:
        raise InputError("a baseline is a policy with no memory. Name one, such as best-levels.")
    return baseline


class Scorer:
    """Scores agents on one scenario, against a `baseline` or else a coin flip."""

    def __init__(self, scenario: Scenario, baseline: Policy | None = None) -> None:
        self.scenario, self.baseline = scenario, check_baseline(baseline)
        visible_profit = sum(optimum.solution.profit for optimum in optima_of(scenario))
        self._visible_profit = visible_profit if has_hidden(scenario) else None

    @cached_property
    def scale(self) -> Scale:
        """That of exact scores."""
        return scale_of(self.scenario, self.baseline, exactly=True)

    @cached_property
    def path_scale(self) -> Scale:
        """The same, except on a large scenario, where a path measures the baseline too."""
        return scale_of(self.scenario, self.baseline, exactly=False)

    def _exact_gap(self, profit: float, bound: float) -> float:
        scale = self.scale
        if profit - scale.top > 10 * (scale.rounding + bound):
            raise SolverError(
                f"{self.scenario.name}: this policy earns {profit!r}, which is above the optimum "
                f"of {scale.top!r}. That is a bug in rationing; please report it."
            )
        return max(scale.gap(profit, bound), 0.0)

    def brief(self, policy: Policy) -> tuple[float | None, float]:
        """The exact score and the gap alone. Raises `NoTable` if only a path can tell."""
        gap = self._exact_gap(*exact.profit_of(moved_to(policy, self.scenario)))
        return self.scale.score(gap), gap

    def _result(
        self, scale: Scale, found: exact.Earnings | path.Measured, gap: float, **how: Any
    ) -> Score:
        return Score(
            score=scale.score(gap),
            gap=gap,
            profit=found.profit,
            optimal_profit=scale.top,
            random_profit=scale.random_profit,
            reason=scale.reason,
            losses=found.losses,
            closed_set_loss=found.closed_set_loss,
            baseline_profit=scale.baseline_profit,
            visible_profit=self._visible_profit,
            **how,
        )

    def exactly(self, agent: Scorable, greedy: bool | None = None) -> Score:
        """Raises `NoTable` if only a path can tell."""
        if isinstance(agent, RecordedPath):
            raise NoTable("its run holds only its actions along a path")
        if isinstance(agent, Policy):
            policy, found = agent, exact.earnings_of(agent)
        elif agent.period is None:
            exact.require_joint_table(self.scenario)
            policy = agent.policy(greedy)
            found = exact.earnings_of(policy)
        else:
            policy, found = exact.of_periods(self.scenario, agent.actions(greedy), agent.period)
        gap = self._exact_gap(found.profit, found.bound)
        score = self.scale.score(gap)
        return self._result(
            self.scale,
            found,
            gap,
            policy=policy,
            exact=True,
            interval=None if score is None else (score, score),
            gap_interval=(gap, gap),
            steps=0,
            warning=None,
            path=None,
        )

    def along_a_path(
        self, agent: Scorable, greedy: bool | None, steps: int, seed: int, *, sketch: bool = False
    ) -> Score:
        """A recorded path is replayed, with its own steps and seed. A `sketch` burns in briefly."""
        table = regret_table(self.scenario)
        if isinstance(agent, RecordedPath):
            found = path.replay(table, agent)
        else:
            actor = agent if isinstance(agent, Policy) else actor_of(agent, greedy)
            found = path.measure(table, actor, steps, seed, sketch=sketch)

        scale, quantile = self.path_scale, float(stdtrit(found.path.copies - 1, 0.975))
        gap, interval = scale.gap(found.profit), None
        if (score := scale.score(gap)) is not None:
            half = quantile * scale.standard_error(gap, found.standard_error)
            interval = (score - half, score + half)
        half = quantile * found.standard_error
        return self._result(
            scale,
            found,
            gap,
            policy=agent if isinstance(agent, Policy) else None,
            exact=False,
            interval=interval,
            gap_interval=(gap - half, gap + half),
            steps=found.path.copies * found.path.length,
            warning=found.path.warning or scale.warning,
            path=found.path,
        )

    def score(
        self,
        agent: Scorable,
        *,
        greedy: bool | None = None,
        method: str = "auto",
        steps: int = path.DEFAULT_STEPS,
        seed: int = 0,
    ) -> Score:
        """`rationing.score` describes the options. Without `greedy`, each agent has its default."""
        steps, seed = whole("steps", steps, 1, path.MAX_STEPS), whole("seed", seed)
        if one_of("method", method, METHODS) != "path":
            try:
                return self.exactly(agent, greedy)
            except NoTable as why:
                if method == "exact":
                    raise InputError(
                        f"this agent cannot be scored exactly: {why}. Leave out the method, to "
                        "score it along a path."
                    ) from None
        return self.along_a_path(agent, greedy, steps, seed)
