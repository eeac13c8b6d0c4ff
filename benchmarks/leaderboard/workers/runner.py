"""Do a job in this process."""

import dataclasses
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rationing.agents import registry
from rationing.agents.seeds import repeatable
from rationing.benchmarks.leaderboard import identity, models
from rationing.benchmarks.leaderboard.entries import Assignment
from rationing.benchmarks.leaderboard.rules import scorer_for
from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.leaderboard.track_list import TRACKS
from rationing.benchmarks.leaderboard.workers import solved
from rationing.benchmarks.leaderboard.workers.jobs import Answer, Job, failure
from rationing.benchmarks.learning import training
from rationing.benchmarks.learning.runs import CurvePoint, Run
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import CannotRun, InputError, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import TablePolicy
from rationing.core.policy.records import stored
from rationing.core.results import plain
from rationing.solvers.oracles import oracle_for

# Probabilities are rounded and then scored, which keeps files small. The final agent's are not.
DECIMALS = 3


def _learner(job: Job, submission: Submission, folder: str) -> registry.Learner:
    """On a cluster, a user's agent runs in `folder`, which has the files that were sent."""
    target = submission.target
    is_sent = job.import_paths is None and not submission.built_in
    if not submission.built_in:
        sys.path[:0] = job.import_paths or [folder]
    if is_sent:
        os.chdir(folder)
    with repeatable(job.empty_run.seed or 0):  # The agent's module may draw as it is imported.
        agent = pickle.loads(target) if isinstance(target, bytes) else target
        learner = registry.find(agent, submission.changes)
    file = identity.source_file(identity.home_module(agent))
    wanted = submission.origin.digests.get(identity.SOURCE)
    if is_sent and file and identity.file_digest(file.read_bytes()) != wanted:
        raise InputError(f"the worker has another version of {file}. Install yours there.")
    return learner


def _rounded(policy: Policy, score: float | None, scorer: Scorer) -> tuple[Policy, float | None]:
    """The policy with its probabilities rounded, if it is a table, and the score of that."""
    if isinstance(policy, TablePolicy):
        table = np.asarray(policy).round(DECIMALS)
        if not np.array_equal(table, policy):
            rounded = Policy.from_table(policy.scenario, table)
            return rounded, scorer.brief(rounded)[0]
    return policy, score


def _trained(job: Job, learner: registry.Learner, terms: Assignment) -> Run:
    """The run as a folder keeps it: with its origin, and the tables behind its exact scores."""
    empty, scorer = job.empty_run, terms.scorer
    with_tables: dict[int, CurvePoint] = {}  # By the steps taken.

    def keep_table(run: Run) -> None:
        steps = run.curve[-1].steps if run.curve else 0
        with_tables.pop(steps, None)
        if job.keeps_curve_tables and run.exact and run.policy:
            final = run.policy, run.score
            policy, score = final if run.finished else _rounded(run.policy, run.score, scorer)
            with_tables[steps] = CurvePoint(steps, score, policy=plain(stored(policy)))

    run = TRACKS[empty.track].run(learner, terms, keep_table)
    keep_table(run)
    heading = ("agent", "settings", "track", "restart", "knows", "pretrained", "origin")
    changes = {field: getattr(empty, field) for field in heading}
    if run.exact and run.stochastic_policy and run.stochastic_policy is not run.policy:
        sampling = _rounded(run.stochastic_policy, run.stochastic_score, scorer)
        changes["stochastic_policy"], changes["stochastic_score"] = sampling
    curve = tuple(with_tables.get(point.steps, point) for point in run.curve)
    return dataclasses.replace(run, **changes, seconds=round(run.seconds, 3), curve=curve)


def _summary(error: BaseException) -> str:
    """An error on one line, with the place that raised it."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {str(error)[:500]} ({Path(place.filename).name}:{place.lineno})"
    )


def _answer(job: Job, run: Run) -> Answer:
    bare = dataclasses.replace(run, model=None)
    try:
        return Answer(bare, models.files_of(run.model) if job.keeps_model else {})
    except Exception as error:  # The run is worth keeping without its model.
        which = f"{shown(run.agent)} on {shown(run.scenario.name)}, seed {run.seed}"
        return Answer(bare, warning=f"the model of {which} cannot be saved ({_summary(error)}).")


def _failure(job: Job, error: BaseException, seconds: float) -> Answer:
    if isinstance(error, CannotRun):
        return failure(job, str(error)[:500], seconds, cannot_run=True)
    cause = _summary(error)
    if job.import_paths is None and "No module named" in cause:
        cause += ". Install it on the workers, or name its file with `send=`."
    return failure(job, cause, seconds)


def _warm_scorer(job: Job) -> Scorer:
    """With every kernel loaded, so that a run's time limit is for the learner alone."""
    saved = job.solved_file and solved.load(job.solved_file)
    scorer = saved or scorer_for(oracle_for(job.empty_run.scenario), job.entry, job.baseline)
    training.warm_up(scorer, job.entry.effort)
    if job.solved_file and not saved:
        solved.save(scorer, job.solved_file)
    return scorer


class Runner:
    """Does one job after another, and keeps its last scenario solved."""

    def __init__(self) -> None:
        self._solved: list[tuple[tuple[Any, ...], Scorer]] = []

    def scorer_for(self, job: Job) -> Scorer:
        scenario = job.empty_run.scenario
        terms = scenario, scenario.name, job.baseline and plain(stored(job.baseline))
        scorer = next((scorer for own, scorer in self._solved if own == terms), None)
        if scorer is None:
            if not job.is_for_tuning:
                self._solved.clear()  # Its memory is free before the next is solved.
            scorer = _warm_scorer(job)
            self._solved.append((terms, scorer))
        return scorer

    def do(self, job: Job, folder: str, say_ready: Callable[[], None]) -> Answer:
        """Whatever the agent raises becomes the run's error."""
        start, ready = time.perf_counter(), False
        try:
            empty = job.empty_run
            learner = _learner(job, job.submission, folder) if job.submission else None
            terms = Assignment(self.scorer_for(job), job.entry, empty.seed, empty.restart)
            say_ready()
            start, ready = time.perf_counter(), True
            if learner is None:
                return Answer(TRACKS[empty.track].run_rule(empty.agent, terms))
            return _answer(job, _trained(job, learner, terms))
        except BaseException as error:
            if not ready:
                say_ready()
            return _failure(job, error, time.perf_counter() - start)
