"""Run a learner on a task, score each of its reports, and add up the regret of its steps."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rationing.agents.asking import is_model, repeatable
from rationing.agents.reading import Behind, NoTable, Reader
from rationing.agents.registry import Learner
from rationing.agents.task import Task
from rationing.benchmarks.scoring import exact
from rationing.benchmarks.scoring.online import RegretMeter, SharedAccount
from rationing.benchmarks.scoring.path import UndecidedFall
from rationing.benchmarks.scoring.recorded import RecordedPath
from rationing.benchmarks.scoring.regret import regret_table
from rationing.benchmarks.scoring.runs import CurvePoint, Run, versions
from rationing.benchmarks.scoring.score import Score, Scorer
from rationing.core.errors import BudgetSpent, InputError
from rationing.core.jit import ClockWithoutCompiling
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv
from rationing.solvers.by_group import can_be_solved_whole

REPORT_STEPS = 200_000
"""Those of the path that scores a report which has no table."""
REGRET_POINTS = 100
# Added to a run's seed, so that its path has other streams than any that it is likely to learn on.
_PATH_SEEDS = 2**40


class Measurement(NamedTuple):
    """A point of a learning curve, and the two policies or paths behind it."""

    point: CurvePoint
    greedy: Policy | None
    stochastic: Policy | None
    path: RecordedPath | None = None
    stochastic_path: RecordedPath | None = None


def _both_policies(scorer: Scorer, agent: Policy | Reader) -> tuple[Policy, Policy]:
    """The greedy policy and the stochastic one. They are one object if the agent flips no coin."""
    if isinstance(agent, Policy):
        return agent._greedy(), agent
    exact.require_joint_table(scorer.scenario)
    stochastic = agent.policy(greedy=False)
    greedy = agent.policy(greedy=True) if is_model(agent.agent) else stochastic._greedy()
    return (stochastic if np.array_equal(greedy, stochastic) else greedy), stochastic


def _exactly(scorer: Scorer, agent: Policy | Reader, steps: int) -> Measurement:
    if isinstance(agent, Reader) and agent.period is not None:
        full = scorer.exactly(agent)
        return Measurement(CurvePoint(steps, full.score, None, full.gap), full.policy, full.policy)
    greedy, stochastic = _both_policies(scorer, agent)
    score, gap = scorer.brief(greedy)
    stochastic_score = score if greedy is stochastic else scorer.brief(stochastic)[0]
    return Measurement(CurvePoint(steps, score, stochastic_score, gap), greedy, stochastic)


def _along_a_path(
    scorer: Scorer, agent: Policy | Reader, steps: int, path_steps: int, seed: int
) -> Measurement:
    """Every report of a run is scored on the same streams, which keeps its curve smooth."""
    likeliest = agent._greedy() if isinstance(agent, Policy) else agent
    greedy = scorer.along_a_path(likeliest, True, path_steps, _PATH_SEEDS + seed)
    stochastic: Score | None = None
    if isinstance(agent, Policy) and likeliest is agent:
        stochastic = greedy
    elif isinstance(agent, Policy) or agent.period is None:
        with contextlib.suppress(UndecidedFall):
            stochastic = scorer.along_a_path(agent, False, path_steps, _PATH_SEEDS + seed)
    point = CurvePoint(
        steps=steps,
        score=greedy.score,
        stochastic_score=stochastic.score if stochastic else None,
        gap=greedy.gap,
        interval=greedy.interval,
        exact=False,
    )
    if stochastic is None:
        return Measurement(point, greedy.policy, None, greedy.path)
    return Measurement(point, greedy.policy, stochastic.policy, greedy.path, stochastic.path)


def measure(
    scorer: Scorer,
    agent: Any,
    steps: int,
    *,
    observation: str | None = None,
    normalize: Any = None,
    path_steps: int = REPORT_STEPS,
    seed: int = 0,
) -> Measurement:
    """Score an agent that has had `steps` steps. A model's `observation` is read off its space."""
    if isinstance(agent, Policy):
        agent = moved_to(agent, scorer.scenario)
    else:
        agent = Reader(scorer.scenario, agent, None if is_model(agent) else observation, normalize)
    try:
        return _exactly(scorer, agent, steps)
    except NoTable:
        return _along_a_path(scorer, agent, steps, path_steps, seed)


def extend_curve(curve: list[CurvePoint], point: CurvePoint) -> None:
    """Add a point. It takes the place of one at the same step."""
    if curve and curve[-1].steps == point.steps:
        curve.pop()
    curve.append(point)


def warm_up(scenario: Scenario) -> None:
    """Solve and load every kernel, so that a run's time limit is for the learner alone."""
    for observation in ("features", "index") if can_be_solved_whole(scenario) else ("features",):
        single = RationingEnv(scenario, observation=observation)
        vector = RationingVectorEnv(scenario, 1, observation=observation)
        for env, action in ((single, 0), (vector, [0])):
            env._watch(RegretMeter(SharedAccount(regret_table(scenario))))
            env.reset(seed=0)
            env.step(action)
    _ = Scorer(scenario).path_scale


class _Harness:
    """Makes a learner's task, and keeps the run so far."""

    def __init__(
        self,
        scenario: Scenario,
        learner: Learner,
        steps: int,
        seed: int,
        baseline: Policy | None,
        told: Callable[[Run], None],
        clock: ClockWithoutCompiling,
    ) -> None:
        # A closure, since a bound method would lead from the task to the scenario.
        self.task = Task(scenario, steps, seed, lambda *report: self._on_report(*report))
        self._scorer, self._learner, self._told = Scorer(scenario, baseline), learner, told
        table = regret_table(scenario)
        account = self._account = SharedAccount(table, self.task.steps / REGRET_POINTS)
        self.task._new_watcher = lambda: RegretMeter(account)
        self._curve: list[CurvePoint] = []
        self.latest: Run | None = None
        self.refusal: UndecidedFall | None = None
        """Why the latest report has no score, if so. The learner goes on, and is not told."""
        self.latest_options: dict[str, Any] = {}
        """Those that the latest agent was reported with."""
        self._clock, self._seconds = clock, 0.0
        self._resumed = clock.seconds()
        """When the learner last got its turn. `_seconds` has its turns before that."""

    def online(self) -> dict[str, Any]:
        """The run's fields for the cost of learning, up to the latest step."""
        account = self._account
        return {
            "online_score": account.score(self._scorer.path_scale),
            "regret_curve": account.curve(),
        }

    def _on_report(self, agent: Any, used: int, observation: str, normalize: Any) -> None:
        self._seconds += self._clock.seconds() - self._resumed
        try:
            self._score(agent, used, observation, normalize)
        finally:
            self._resumed = self._clock.seconds()

    def _score(self, agent: Any, used: int, observation: str, normalize: Any) -> None:
        scorer, task = self._scorer, self.task
        try:
            found = measure(
                scorer, agent, used, observation=observation, normalize=normalize, seed=task.seed
            )
        except UndecidedFall as refusal:
            self.refusal = refusal
            return
        self.refusal = None
        extend_curve(self._curve, found.point)
        agent, wrap = (agent.agent, agent.wrap) if isinstance(agent, Behind) else (agent, None)
        self.latest_options = {"observation": observation, "normalize": normalize, "wrap": wrap}
        self.latest = Run(
            agent=self._learner.name,
            scenario=scorer.scenario,
            settings=dict(self._learner.settings),
            seed=task.seed,
            steps=task.steps,
            finished=False,
            seconds=self._seconds,
            versions=versions(),
            score=found.point.score,
            stochastic_score=found.point.stochastic_score,
            gap=found.point.gap,
            curve=tuple(self._curve),
            policy=found.greedy,
            stochastic_policy=found.stochastic,
            model=agent,
            baseline=scorer.baseline,
            exact=found.point.exact,
            interval=found.point.interval,
            path=found.path,
            stochastic_path=found.stochastic_path,
            **self.online(),
        )
        self._told(self.latest)


def train(
    scenario: Scenario,
    learner: Learner,
    *,
    steps: int,
    seed: int,
    baseline: Policy | None = None,
    checkpoint: Callable[[Run], None] = lambda run: None,
    progress: Progress = silent,
) -> Run:
    """Train. `checkpoint` is given the run so far at each report, and then the finished one."""

    def told(run: Run) -> None:
        checkpoint(run)
        progress(f"training {learner.name}", run.curve[-1].steps, run.steps)

    clock = ClockWithoutCompiling()
    harness = _Harness(scenario, learner, steps, seed, baseline, told, clock)
    task = harness.task
    progress(f"training {learner.name}", 0, task.steps)
    with clock.listening(), repeatable(task.seed), contextlib.suppress(BudgetSpent):
        agent = learner.train(task)
        if agent is not None:
            was_reported = harness.latest is not None and agent is harness.latest.model
            task.report(agent, **(harness.latest_options if was_reported else {}))
    if harness.refusal is not None:
        raise harness.refusal
    if harness.latest is None:
        raise InputError(
            f"{learner.name} neither returned nor reported an agent within its budget. Call "
            "task.report(agent) as it learns."
        )
    run = dataclasses.replace(harness.latest, finished=True, **harness.online())
    checkpoint(run)
    return run
