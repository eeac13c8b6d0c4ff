"""Run a learner on a task, score each of its reports, and add up the regret of its steps."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from rationing.agents.asking import repeatable
from rationing.agents.reading import Behind
from rationing.agents.registry import Learner
from rationing.agents.task import Task
from rationing.benchmarks.learning.online import RegretMeter, SharedAccount
from rationing.benchmarks.learning.reports import IN_FULL, Thoroughness, extend_curve, measure
from rationing.benchmarks.learning.runs import CurvePoint, Run, versions
from rationing.benchmarks.scoring.path import UndecidedFall
from rationing.benchmarks.scoring.regret import regret_table
from rationing.benchmarks.scoring.score import Scorer
from rationing.core.errors import BudgetSpent, InputError
from rationing.core.jit import ClockWithoutCompiling
from rationing.core.policy import Policy
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv
from rationing.solvers.by_group import can_be_solved_whole

REGRET_POINTS = 100
SKETCHES = 10
"""Thrifty scoring along a path takes one report at most from so many parts of the budget."""


class _Reported(NamedTuple):
    agent: Any
    used: int
    observation: str
    normalize: Any


def _unwrapped(agent: Any) -> tuple[Any, Any]:
    """The agent, and the function that puts on its wrappers or else None."""
    return (agent.agent, agent.wrap) if isinstance(agent, Behind) else (agent, None)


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
        scorer: Scorer,
        learner: Learner,
        steps: int,
        seed: int,
        online: bool,
        effort: Thoroughness,
        told: Callable[[Run], None],
        clock: ClockWithoutCompiling,
    ) -> None:
        # A closure, since a bound method would lead from the task to the scenario.
        def on_report(*report: Any) -> None:
            self._on_report(_Reported(*report))

        self.task = Task(scorer.scenario, steps, seed, on_report, online=online)
        self._scorer, self._learner, self._told, self._effort = scorer, learner, told, effort
        table = regret_table(scorer.scenario)
        account = self._account = SharedAccount(table, self.task.steps / REGRET_POINTS)
        self.task._new_watcher = lambda: RegretMeter(account)
        self._curve: list[CurvePoint] = []
        self.latest: Run | None = None
        self.refusal: UndecidedFall | None = None
        """Why the latest report has no score, if so. The learner goes on, and is not told."""
        self._last_report: _Reported | None = None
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

    def _is_sketching(self) -> bool:
        """Whether the latest score is only a sketch, or could not be had from one."""
        is_along_a_path = self.refusal is not None or not (self.latest and self.latest.exact)
        return self._effort.is_thrifty and self._last_report is not None and is_along_a_path

    def _is_worth_a_sketch(self, used: int) -> bool:
        earlier = self._curve[-1].steps if self._curve else -self.task.steps
        part, earlier_part = (n * SKETCHES // self.task.steps for n in (used, earlier))
        return earlier_part < part < SKETCHES

    def _on_report(self, report: _Reported) -> None:
        self._seconds += self._clock.seconds() - self._resumed
        try:
            if not self._is_sketching() or self._is_worth_a_sketch(report.used):
                self._score(report, is_last=False)
            self._last_report = report
        finally:
            self._resumed = self._clock.seconds()

    def report_returned(self, agent: Any) -> None:
        """If it is the agent that was reported last, it keeps that report's options."""
        options = {}
        if (last := self._last_report) is not None:
            bare, wrap = _unwrapped(last.agent)
            if bare is agent:
                options = {
                    "observation": last.observation,
                    "normalize": last.normalize,
                    "wrap": wrap,
                }
        self.task.report(agent, **options)

    def finish(self) -> None:
        """Give the last report its full path, if it is owed one."""
        if self._last_report is not None and self._is_sketching():
            self._score(self._last_report, is_last=True)

    def _score(self, report: _Reported, *, is_last: bool) -> None:
        scorer, task = self._scorer, self.task
        try:
            found = measure(
                scorer,
                report.agent,
                report.used,
                observation=report.observation,
                normalize=report.normalize,
                effort=self._effort,
                seed=task.seed,
                is_last=is_last,
            )
        except UndecidedFall as refusal:
            self.refusal = refusal
            return
        self.refusal = None
        extend_curve(self._curve, found.point)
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
            model=_unwrapped(report.agent)[0],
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
    online: bool = False,
    effort: Thoroughness = IN_FULL,
    checkpoint: Callable[[Run], None] = lambda run: None,
    progress: Progress = silent,
) -> Run:
    """Train. `checkpoint` is given the run so far at each report, and then the finished one."""

    def told(run: Run) -> None:
        checkpoint(run)
        progress(f"training {learner.name}", run.curve[-1].steps, run.steps)

    clock = ClockWithoutCompiling()
    harness = _Harness(
        Scorer(scenario, baseline), learner, steps, seed, online, effort, told, clock
    )
    task = harness.task
    progress(f"training {learner.name}", 0, task.steps)
    with clock.listening(), repeatable(task.seed), contextlib.suppress(BudgetSpent):
        if (agent := learner.train(task)) is not None:
            harness.report_returned(agent)
    harness.finish()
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
