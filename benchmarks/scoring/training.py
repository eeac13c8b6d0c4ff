"""Run a learner on a task, and score each of its reports exactly."""

import contextlib
import dataclasses
import random
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rationing.agents.reading import Reader, is_model
from rationing.agents.registry import Learner
from rationing.agents.task import Task
from rationing.benchmarks.scoring.runs import CurvePoint, Run, versions
from rationing.benchmarks.scoring.score import Scorer, scorer_for
from rationing.core.errors import BudgetSpent, InputError
from rationing.core.policy import Policy
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.states.observations import OBSERVATION_KINDS
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv


class Measurement(NamedTuple):
    """A point of a learning curve, and the two policies behind it."""

    point: CurvePoint
    greedy: Policy
    stochastic: Policy


def measure(
    scorer: Scorer, agent: Any, steps: int, observation: str | None, normalize: Any
) -> Measurement:
    """Score an agent that has had `steps` steps. A model's `observation` is read off its space."""
    reader = Reader(scorer.scenario, agent, None if is_model(agent) else observation, normalize)
    if reader.period is not None:
        full = scorer.score(agent, normalize=normalize)
        return Measurement(CurvePoint(steps, full.score, None, full.gap), full.policy, full.policy)

    stochastic = reader.policy(greedy=False)
    chances = np.asarray(stochastic)
    if is_model(agent):
        greedy = reader.policy(greedy=True)
    else:
        greedy = Policy.from_table(scorer.scenario, chances > 0.5)
    score, gap = scorer.brief(greedy)
    stochastic_score = score if np.array_equal(greedy, chances) else scorer.brief(stochastic)[0]
    return Measurement(CurvePoint(steps, score, stochastic_score, gap), greedy, stochastic)


def extend_curve(curve: list[CurvePoint], point: CurvePoint) -> None:
    """Add a point. It takes the place of one at the same step."""
    if curve and curve[-1].steps == point.steps:
        curve.pop()
    curve.append(point)


@contextlib.contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators, and keep torch to one thread, which suits small networks."""
    torch = sys.modules.get("torch")
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch is not None:
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
            torch.manual_seed(seed)
        yield


def warm_up(scenario: Scenario) -> Scorer:
    """Load the kernels and solve, so that a run's time is the learner's own."""
    for observation in OBSERVATION_KINDS:
        single = RationingEnv(scenario, observation=observation)
        vector = RationingVectorEnv(scenario, 1, observation=observation)
        for env, action in ((single, 0), (vector, [0])):
            env.reset(seed=0)
            env.step(action)
    return scorer_for(scenario)


def train(
    scenario: Scenario,
    learner: Learner,
    *,
    steps: int,
    seed: int,
    checkpoint: Callable[[Run], None] | None = None,
    progress: Progress = silent,
) -> Run:
    """Train. `checkpoint` is given the run so far at each report, and then the finished one."""
    curve: list[CurvePoint] = []
    latest: Run | None = None
    latest_options: dict[str, Any] = {}
    scoring_seconds = 0.0

    def on_report(agent: Any, used: int, observation: str, normalize: Any) -> None:
        nonlocal latest, latest_options, scoring_seconds
        began = time.perf_counter()
        point, greedy, stochastic = measure(scorer, agent, used, observation, normalize)
        extend_curve(curve, point)
        latest_options = {"observation": observation, "normalize": normalize}
        latest = Run(
            agent=learner.name,
            scenario=scenario,
            settings=dict(learner.settings),
            seed=task.seed,
            steps=task.steps,
            finished=False,
            seconds=began - start - scoring_seconds,
            versions=versions(),
            score=point.score,
            stochastic_score=point.stochastic_score,
            gap=point.gap,
            curve=tuple(curve),
            policy=greedy,
            stochastic_policy=stochastic,
            model=agent,
        )
        if checkpoint is not None:
            checkpoint(latest)
        progress(f"training {learner.name}", used, task.steps)
        scoring_seconds += time.perf_counter() - began

    task = Task(scenario, steps, seed, on_report)
    scorer = warm_up(scenario)
    progress(f"training {learner.name}", 0, task.steps)
    start = time.perf_counter()
    with _repeatable(task.seed), contextlib.suppress(BudgetSpent):
        agent = learner.train(task)
        if agent is not None:
            was_reported = latest is not None and agent is latest.model
            task.report(agent, **(latest_options if was_reported else {}))
    if latest is None:
        raise InputError(
            f"{learner.name} neither returned nor reported an agent within its budget. Call "
            "task.report(agent) as it learns."
        )
    run = dataclasses.replace(latest, finished=True)
    if checkpoint is not None:
        checkpoint(run)
    return run
