"""Run a learner on a task, score each of its reports, and add up the regret of its steps."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rationing.agents.actors import actor_of
from rationing.agents.deployment import Options, Wrapped
from rationing.agents.registry import Learner
from rationing.agents.seeds import repeatable
from rationing.agents.task import Task
from rationing.benchmarks.learning import reports
from rationing.benchmarks.learning.regret_meter import RegretMeter, SharedAccount
from rationing.benchmarks.learning.runs import CurvePoint, Run, versions
from rationing.benchmarks.scoring.path import Unsettled
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import BudgetSpent, InputError
from rationing.core.jit import ClockWithoutCompiling
from rationing.core.results import Progress, silent
from rationing.envs.copies import Copies
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv

REGRET_POINTS = 100
THRIFTY_PARTS = 10
"""Thrifty scoring takes the first report in each of so many parts of the budget, and the last."""


class _Report(NamedTuple):
    agent: Any
    used: int
    options: Options
    reading: reports.Reading


def warm_up(scorer: Scorer, effort: reports.Thoroughness) -> None:
    """Solve and load every kernel, so that a run's time limit is for the learner alone."""
    for observation in ("features", "index") if scorer.oracle.is_enumerable else ("features",):
        single = RationingEnv(scorer.scenario, observation=observation)
        vector = RationingVectorEnv(scorer.scenario, 1, observation=observation)
        for env, action in ((single, 0), (vector, [0])):
            env._watch(RegretMeter(SharedAccount(scorer.oracle.regrets)))
            env.reset(seed=0)
            env.step(action)
    _ = scorer.path_scale
    if scorer.oracle.is_enumerable and not effort.is_thrifty:  # Tables will be scored exactly.
        _ = scorer.scale


class _Harness:
    """Hears a learner's reports, and keeps the run so far."""

    def __init__(
        self,
        scorer: Scorer,
        learner: Learner,
        effort: reports.Thoroughness,
        told: Callable[[Run], None],
        **terms: Any,
    ) -> None:
        """`terms` are the task's own arguments."""
        self._copies: Copies | None = None
        """Those of the environment that the learner made last."""

        # Closures, since a bound method would lead from the task to the scenario.
        def on_report(agent: Any, used: int, observation: str, normalize: Any) -> None:
            agent, wrap = (agent.agent, agent.wrap) if isinstance(agent, Wrapped) else (agent, None)
            options = Options(observation=observation, normalize=normalize, wrap=wrap)
            self._on_report(agent, used, options)

        def new_watcher(copies: Copies) -> RegretMeter:
            self._copies = copies
            return RegretMeter(self._account)

        self.task = Task(scorer.scenario, on_report=on_report, **terms)
        self.task._new_watcher = new_watcher
        self._restart = bool(terms["restart"]) and not self.task.online
        self._scorer, self._learner, self._told, self._effort = scorer, learner, told, effort
        self._account = SharedAccount(scorer.oracle.regrets, self.task.steps / REGRET_POINTS)
        self._curve: list[CurvePoint] = []
        self._latest: Run | None = None
        self._last_report: _Report | None = None
        self._refusal: Unsettled | None = None
        """Why the latest report has no score, if so. The learner goes on, and is not told."""
        self.clock, self._seconds = ClockWithoutCompiling(), 0.0
        self._resumed = self.clock.seconds()
        """When the learner last got its turn. `_seconds` has its turns before that."""

    # While the learner runs

    def _is_worth_scoring(self, used: int) -> bool:
        if self._last_report is None or not self._effort.is_thrifty:
            return True
        steps = (used, self._last_report.used)
        part, earlier_part = (n * THRIFTY_PARTS // self.task.steps for n in steps)
        return earlier_part < part < THRIFTY_PARTS

    def _on_report(self, agent: Any, used: int, options: Options) -> None:
        self._seconds += self.clock.seconds() - self._resumed
        try:
            reading = reports.read(self._scorer, agent, options, self._effort)
            report = _Report(agent, used, options, reading)
            if self._is_worth_scoring(used):
                self._score(report, is_last=False)
            self._last_report = report
        finally:
            self._resumed = self.clock.seconds()

    def _cost_of_learning(self) -> dict[str, Any]:
        account, scale = self._account, self._scorer.online_scale
        return {
            "online_score": scale.score(account.regret, account.steps),
            "online_nines": scale.nines(account.regret, account.steps),
            "regret_curve": account.curve(),
        }

    def _score(self, report: _Report, *, is_last: bool) -> None:
        scorer, task = self._scorer, self.task
        try:
            found = reports.measure_reading(
                scorer, report.reading, report.used, self._effort, task.seed, is_last=is_last
            )
        except Unsettled as refusal:
            self._refusal = refusal
            return
        self._refusal = None
        reports.extend_curve(self._curve, found.point)
        self._latest = Run(
            agent=self._learner.name,
            scenario=scorer.scenario,
            settings=dict(self._learner.settings),
            seed=task.seed,
            steps=task.steps,
            finished=False,
            seconds=self._seconds,
            versions=versions(),
            score=found.point.score,
            nines=found.point.nines,
            trivial_gap=found.trivial_gap,
            stochastic_score=found.point.stochastic_score,
            gap=found.point.gap,
            curve=tuple(self._curve),
            policy=found.policy,
            stochastic_policy=found.stochastic_policy,
            model=report.agent,
            baseline=scorer.baseline,
            exact=found.point.exact,
            interval=found.point.interval,
            nines_interval=found.nines_interval,
            path=found.path,
            stochastic_path=found.stochastic_path,
            track="online" if task.online else "train",
            restart=self._restart,
            **self._cost_of_learning(),
        )
        self._told(self._latest)

    # After it

    def report_returned(self, agent: Any) -> None:
        """If it is the agent that was reported last, it keeps that report's options."""
        last = self._last_report
        kept = last.options if last is not None and last.agent is agent else Options()
        self.task.report(
            agent, observation=kept.observation, normalize=kept.normalize, wrap=kept.wrap
        )

    def _play_on(self, run: Run, report: _Report, steps: int) -> None:
        """Online, the last agent goes on from where the learner left its one warehouse."""
        agent = run.policy or report.reading.scored
        actor, left = actor_of(agent), self._copies
        copies = Copies(run.scenario, 1, actor.observation, None)
        if left is not None and left.started:
            seen, copies.watchers = copies.take_over(left, left.everyone), left.watchers
        else:
            seen, copies.watchers = copies.start(self.task.seed), [RegretMeter(self._account)]
        random = np.random.default_rng([self.task.seed, 2])
        with repeatable(self.task.seed):
            act = actor.start(copies, self.task.seed)
            for _ in range(steps):
                seen = copies.step(random.random() < act(seen), copies.nobody).observations

    def _charge_at_its_gap(self, run: Run, steps: int) -> None:
        """Otherwise there is no one warehouse, so each step costs what it does in the long run."""
        table = self._account.table
        loss = max(table.top - self._scorer.oracle.top + (run.gap or 0.0), 0.0)
        self._account.add(steps * loss / table.steps_per_time, steps)

    def finish(self) -> Run:
        """Give the last report its full score if it is owed one, and the rest of the budget."""
        if self._last_report is not None and self._effort.is_thrifty:
            self._score(self._last_report, is_last=True)
        if self._refusal is not None:
            raise self._refusal
        if self._latest is None or self._last_report is None:
            raise InputError(
                f"{self._learner.name} neither returned nor reported an agent within its budget. "
                "Call task.report(agent) as it learns."
            )
        unused = self.task.steps - self._account.steps
        if unused and self.task.online:
            self._play_on(self._latest, self._last_report, unused)
        elif unused:
            self._charge_at_its_gap(self._latest, unused)
        return dataclasses.replace(self._latest, finished=True, **self._cost_of_learning())


def train(
    scorer: Scorer,
    learner: Learner,
    *,
    steps: int,
    seed: int,
    online: bool = False,
    restart: bool = False,
    effort: reports.Thoroughness = reports.IN_FULL,
    checkpoint: Callable[[Run], None] = lambda run: None,
    progress: Progress = silent,
) -> Run:
    """Train. `checkpoint` is given the run so far at each report, and then the finished one."""

    def told(run: Run) -> None:
        checkpoint(run)
        progress(f"training {learner.name}", run.curve[-1].steps, run.steps)

    terms = {"steps": steps, "seed": seed, "online": online, "restart": restart}
    harness = _Harness(scorer, learner, effort, told, **terms)
    task = harness.task
    progress(f"training {learner.name}", 0, task.steps)
    with harness.clock.listening(), repeatable(task.seed), contextlib.suppress(BudgetSpent):
        if (agent := learner.train(task)) is not None:
            harness.report_returned(agent)
    run = harness.finish()
    checkpoint(run)
    return run
