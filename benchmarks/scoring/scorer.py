"""The score of any agent: exact if it has a table of decisions, and otherwise along a path."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from scipy.special import stdtrit

from rationing.agents import tables
from rationing.agents.deployment import Deployment
from rationing.benchmarks.scoring import path
from rationing.benchmarks.scoring.named_policies import name_of
from rationing.benchmarks.scoring.recorded_path import RecordedPath
from rationing.benchmarks.scoring.scale import (
    OnlineScale,
    Scale,
    exact_scale,
    is_quick_to_evaluate,
    measured_scale,
)
from rationing.core.errors import InputError, NoTable, SolverError, one_of, whole
from rationing.core.policy import Policy
from rationing.core.results import Result
from rationing.solvers.oracles import Oracle
from rationing.solvers.oracles.solved_chain import Earnings

METHODS = ("auto", "exact", "path")

Scorable = Policy | Deployment | RecordedPath


@dataclasses.dataclass(frozen=True, eq=False)
class Score(Result):
    """How near an agent is to the optimum. Money is per unit time."""

    score: float | None
    """1 is optimal and 0 is the baseline. None if they earn alike; `reason` then says so."""
    nines: float | None
    """`log10(trivial_gap / gap)`, clipped to between 0 and 3. None if `trivial_gap` is 0."""
    gap: float
    """`optimal_profit` less `profit`. It is 0 where they agree to the solver's accuracy."""
    trivial_gap: float
    """The least gap of `always`, `never` and `random`. It is 0 if one of them is optimal."""
    profit: float
    """The agent's long-run profit."""
    optimal_profit: float
    """The most that any policy earns. With hidden phases, an estimate of that or a bound on it."""
    random_profit: float
    """What the uniform random policy earns."""
    reason: str | None
    """Why there is no score, or None if there is one."""
    losses: Mapping[str, Mapping[int, float]]
    """For each controllable stream, what the agent loses at each level where it errs."""
    closed_set_loss: float
    """What it loses by entering a poorer closed set. With `losses`, this sums to `gap`. With
    hidden phases, unless a path measured it at the belief, to `visible_profit` less `profit`."""
    policy: Policy | None
    """The probabilities that were scored. None if the agent was asked along a path."""
    baseline_name: str
    """The policy that scores 0. `"random"` is the uniform random policy."""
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
    nines_interval: tuple[float, float] | None
    """The same, on the nines."""
    steps: int
    """Those that the path counted, over all copies and after the burn-in. 0 if it is exact."""
    warning: str | None
    """Why the interval is wider than the noise of the path alone, if it is much wider."""
    path: RecordedPath | None = dataclasses.field(repr=False, metadata={"json": False})
    """The actions along the path, if there was one."""


class Scorer:
    """Scores agents on one scenario, against a `baseline` or else the uniform random policy."""

    def __init__(self, oracle: Oracle, baseline: Policy | None = None) -> None:
        if baseline is not None and baseline.has_memory:  # Its profit could not be exact.
            raise InputError("a baseline is a policy with no memory, such as best-levels.")
        self.oracle, self.scenario, self.baseline = oracle, oracle.scenario, baseline

    @cached_property
    def scale(self) -> Scale:
        """That of exact scores."""
        return exact_scale(self.oracle, self.baseline)

    @cached_property
    def path_scale(self) -> Scale:
        """The same, except on a large scenario, where a path measures the baseline too."""
        if is_quick_to_evaluate(self.oracle):
            return self.scale
        return measured_scale(self.oracle, self.baseline)

    @cached_property
    def of_first_release(self) -> "Scorer":
        """What gives release 0.1.0's figures again. They differ only with hidden phases."""
        oracle = self.oracle.at_true_phases
        return self if oracle is self.oracle else Scorer(oracle, self.baseline)

    @property
    def online_scale(self) -> OnlineScale:
        return OnlineScale(self.path_scale, self.oracle.regrets)

    @property
    def trivial_gap(self) -> float:
        """That of paths and of online scores. An exact score on a large scenario has its own."""
        return self.path_scale.trivial_gap

    def online_nines(self, regret: float, steps: int) -> float | None:
        """The nines of some steps, from their total regret."""
        return self.online_scale.nines(regret, steps)

    def _result(
        self, scale: Scale, found: Earnings | path.Measured, gap: float, **how: Any
    ) -> Score:
        return Score(
            score=scale.score(gap),
            nines=scale.nines(gap),
            gap=gap,
            trivial_gap=scale.trivial_gap,
            nines_interval=scale.nines_interval(how["gap_interval"]),
            profit=found.profit,
            optimal_profit=scale.top,
            random_profit=scale.random_profit,
            reason=scale.reason,
            losses=found.losses,
            closed_set_loss=found.closed_set_loss,
            baseline_name=name_of(self.baseline),
            baseline_profit=scale.baseline_profit,
            visible_profit=None if self.oracle.is_fully_observed else self.oracle.visible_profit,
            **how,
        )

    # Exactly. Each of these raises `NoTable` if only a path can tell.

    def _exact_gap(self, profit: float, bound: float) -> float:
        scale, most = self.scale, self.oracle.upper_bound
        if profit - most > 10 * (scale.rounding + bound):
            raise SolverError(
                f"{self.scenario.name}: this policy earns {profit!r}, which is above the optimum "
                f"of {most!r}. That is a bug in rationing; please report it."
            )
        return max(scale.gap(profit, bound), 0.0)

    def brief(self, policy: Policy) -> tuple[float | None, float]:
        """The score and the gap alone."""
        gap = self._exact_gap(*self.oracle.profit(policy))
        return self.scale.score(gap), gap

    def _policy_and_earnings(self, agent: Scorable) -> tuple[Policy, Earnings]:
        if isinstance(agent, RecordedPath):
            raise NoTable("its run holds only its actions along a path")
        if isinstance(agent, Policy):
            return agent, self.oracle.earnings(agent)
        if agent.period is None:
            return self._policy_and_earnings(self.policy_of(agent))
        self.require_enumerable()
        held = tables.held_policies_of(agent)
        if (held == held[0]).all():
            return self._policy_and_earnings(Policy.from_table(self.scenario, held[0]))
        return self.oracle.earnings_in_periods(held, agent.period)

    def require_enumerable(self) -> None:
        if not self.oracle.is_enumerable:
            raise NoTable("its scenario has too many states to list")

    def policy_of(self, agent: Policy | Deployment) -> Policy:
        """The agent as a table."""
        if isinstance(agent, Policy):
            return agent
        self.require_enumerable()
        return tables.policy_of(agent)

    def exactly(self, agent: Scorable) -> Score:
        policy, found = self._policy_and_earnings(agent)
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

    # Along a path, or whichever applies

    def along_a_path(self, agent: Scorable, steps: int, seed: int, *, rough: bool = False) -> Score:
        """A recorded path is replayed, with its own steps and seed. A `rough` one burns in less."""
        if not isinstance(agent, RecordedPath):
            return self._of_path(agent, path.measure(self.oracle, agent, steps, seed, rough=rough))
        scorer = self.of_first_release if agent.lead_in is None else self
        return scorer._of_path(agent, path.replay(scorer.oracle, agent))

    def _of_path(self, agent: Scorable, found: path.Measured) -> Score:
        scale, quantile = self.path_scale, float(stdtrit(found.path.copies - 1, 0.975))
        gap, (higher, lower), interval = scale.gap(found.profit), found.margins, None
        if (score := scale.score(gap)) is not None:
            below, above = (scale.margin(gap, each, quantile) for each in (lower, higher))
            interval = (score - below, score + above)
        return self._result(
            scale,
            found,
            gap,
            policy=agent if isinstance(agent, Policy) else None,
            exact=False,
            interval=interval,
            gap_interval=(gap - higher, gap + lower),
            steps=found.path.copies * found.path.length,
            warning=found.warning,
            path=found.path,
        )

    def score(
        self,
        agent: Scorable,
        *,
        method: str = "auto",
        steps: int = path.DEFAULT_STEPS,
        seed: int = 0,
    ) -> Score:
        """`rationing.score` describes the options."""
        steps, seed = whole("steps", steps, 1, path.MAX_STEPS), whole("seed", seed)
        if one_of("method", method, METHODS) != "path":
            try:
                return self.exactly(agent)
            except NoTable as why:
                if method == "exact":
                    raise InputError(
                        f"this agent cannot be scored exactly: {why}. Leave out `method=`, to "
                        "score it along a path."
                    ) from None
        return self.along_a_path(agent, steps, seed)
