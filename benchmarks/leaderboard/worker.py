"""Each run of a benchmark happens in a child process, so that it can hang or crash alone.

The parent pickles a job to the child's standard input. The child answers with two pickles: one
when it is ready to learn, which starts the time limit, and then the `Answer`.
"""

import atexit
import contextlib
import dataclasses
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rationing.agents import registry
from rationing.benchmarks.leaderboard import identity, models
from rationing.benchmarks.leaderboard.entries import Assignment, Entry
from rationing.benchmarks.leaderboard.rules import scorer_for
from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.leaderboard.track_list import TRACKS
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
START_LIMIT = 600.0
POLL_SECONDS = 0.1
_ONE_THREAD = ("OMP", "MKL", "OPENBLAS", "NUMBA")
_CREATE_NEW_PROCESS_GROUP = 0x200  # `subprocess` has this name only on Windows.


@dataclasses.dataclass(frozen=True)
class Job:
    """One run to do."""

    submission: Submission | None
    """None for a fixed rule."""
    empty_run: Run
    """Which run it is."""
    entry: Entry
    baseline: Policy | None
    import_paths: tuple[str, ...] | None
    """The client's `sys.path`, or None on a machine that shares no disk with it."""
    keeps_model: bool
    keeps_curve_tables: bool
    is_for_tuning: bool = False
    """If so, its process goes on to other such jobs, and keeps all their scenarios solved."""

    @property
    def is_ours(self) -> bool:
        """Whether it runs no code of a user's."""
        return self.submission is None or self.submission.built_in


@dataclasses.dataclass(frozen=True)
class Answer:
    """What comes back from a job."""

    run: Run
    model_files: Mapping[str, bytes] = dataclasses.field(default_factory=dict)
    """The trained agent, if the job keeps it. See `models.py`."""
    warning: str | None = None


def failure(job: Job, error: str, seconds: float, *, cannot_run: bool = False) -> Answer:
    """The answer for a job that failed."""
    outcome: dict[str, Any] = {"error": error, "cannot_run": cannot_run}
    return Answer(dataclasses.replace(job.empty_run, seconds=round(seconds, 3), **outcome))


# The parent's side


def _own_process_group() -> dict[str, Any]:
    """Options that keep Ctrl-C from a child, where it would count as the agent's failure."""
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class _ChildProcess:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {f"{name}_NUM_THREADS": "1" for name in _ONE_THREAD},
            **_own_process_group(),
        )
        self.timed_out = False
        _alive.add(self)

    def kill(self) -> None:
        with contextlib.suppress(OSError, AttributeError):  # Windows has no process groups.
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()

    def close(self) -> int:
        """Returns the exit status."""
        _alive.discard(self)
        self.kill()
        with contextlib.suppress(OSError), self.process:
            pass
        return self.process.wait()

    def send(self, job: Job, folder: str) -> None:
        assert self.process.stdin is not None
        with contextlib.suppress(OSError):  # A dead child gives EPIPE, or EINVAL on Windows.
            pickle.dump((job, folder), self.process.stdin)
            self.process.stdin.flush()

    def receive(self, limit: float, cancelled: Callable[[], bool]) -> Any:
        """The next message. None if the child dies, passes `limit`, or is cancelled."""
        deadline, answered = time.monotonic() + limit, threading.Event()

        def watch() -> None:
            while not answered.wait(min(POLL_SECONDS, limit)):
                self.timed_out = time.monotonic() >= deadline
                if self.timed_out or cancelled():
                    self.kill()
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        assert self.process.stdout is not None
        try:
            message = pickle.load(self.process.stdout)
        except (EOFError, pickle.UnpicklingError):
            message = None
        finally:
            answered.set()
        watcher.join()
        return None if self.timed_out else message


_alive: set[_ChildProcess] = set()
_idle: dict[int, _ChildProcess] = {}
"""By the thread that used each last. It keeps its scenario solved for that thread's next job."""


def close_idle_children() -> None:
    for thread in list(_idle):
        if child := _idle.pop(thread, None):
            child.close()


@atexit.register
def _kill_all_children() -> None:
    close_idle_children()
    for child in list(_alive):
        child.kill()


def _free_child() -> _ChildProcess:
    """Our own jobs leave nothing behind, so a child goes on until it has run a user's agent."""
    if child := _idle.pop(threading.get_ident(), None):
        if child.process.poll() is None:
            return child
        child.close()
    return _ChildProcess()


def _write_files(submission: Submission, folder: Path) -> None:
    for file in submission.files:
        (folder / file.place).parent.mkdir(parents=True, exist_ok=True)
        (folder / file.place).write_bytes(file.content)


def execute(job: Job, cancelled: Callable[[], bool]) -> Answer:
    """Do one run in a child, whatever becomes of it. It is ended as soon as `cancelled()`."""
    child, answer = _free_child(), None
    time_limit = job.submission.origin.time_limit if job.submission else math.inf
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            if job.submission and job.import_paths is None:
                _write_files(job.submission, Path(folder))
            child.send(job, folder)
            ready = child.receive(START_LIMIT, cancelled)
            start = time.perf_counter()
            if ready:
                answer = child.receive(time_limit, cancelled)
    finally:
        if answer and (job.is_ours or job.is_for_tuning) and not cancelled():
            _idle[threading.get_ident()] = child
        else:
            status = child.close()
    if answer:
        return answer
    error = f"its process ended with status {status}"
    if child.timed_out:
        error = f"it passed the time limit of {time_limit if ready else START_LIMIT:g} s"
    return failure(job, error, time.perf_counter() - start)


# The child's side


def _learner(job: Job, submission: Submission, folder: str) -> registry.Learner:
    """On a cluster, a user's agent runs in `folder`, which has the files that were sent."""
    target = submission.target
    is_sent = job.import_paths is None and not submission.built_in
    if not submission.built_in:
        sys.path[:0] = job.import_paths or [folder]
    if is_sent:
        os.chdir(folder)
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


class Runner:
    """Does one job after another in this process, and keeps its last scenario solved."""

    def __init__(self) -> None:
        self._solved: list[tuple[tuple[Any, ...], Scorer]] = []

    def _scorer_for(self, job: Job) -> Scorer:
        scenario = job.empty_run.scenario
        terms = scenario, scenario.name, job.baseline and plain(stored(job.baseline))
        scorer = next((scorer for own, scorer in self._solved if own == terms), None)
        if scorer is None:
            if not job.is_for_tuning:
                self._solved.clear()  # Its memory is free before the next is solved.
            scorer = scorer_for(oracle_for(scenario), job.entry, job.baseline)
            self._solved.append((terms, scorer))
        return scorer

    def do(self, job: Job, folder: str, say_ready: Callable[[], None]) -> Answer:
        """Whatever the agent raises becomes the run's error."""
        start, ready = time.perf_counter(), False
        try:
            empty = job.empty_run
            learner = _learner(job, job.submission, folder) if job.submission else None
            terms = Assignment(self._scorer_for(job), job.entry, empty.seed, empty.restart)
            training.warm_up(terms.scorer)  # The time limit is for the learner alone.
            say_ready()
            start, ready = time.perf_counter(), True
            if learner is None:
                return Answer(TRACKS[empty.track].run_rule(empty.agent, terms))
            return _answer(job, _trained(job, learner, terms))
        except BaseException as error:
            if not ready:
                say_ready()
            seconds, cause = time.perf_counter() - start, _summary(error)
            if isinstance(error, CannotRun):
                return failure(job, str(error)[:500], seconds, cannot_run=True)
            if job.import_paths is None and "No module named" in cause:
                cause += ". Install it on the workers, or name its file with `send=`."
            return failure(job, cause, seconds)


def serve() -> None:
    """The child's loop. It ends with its parent, even in the middle of a run."""
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):  # An agent may print or read, but not on our pipes.
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    waiting: queue.SimpleQueue[tuple[Job, str]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(jobs))
        finally:  # The pipe has closed, so the parent is gone.
            if sys.platform != "win32":
                os.killpg(os.getpid(), signal.SIGKILL)
            os._exit(1)

    def say(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    runner = Runner()
    while True:
        job, folder = waiting.get()
        say(runner.do(job, folder, lambda: say("ready")))
