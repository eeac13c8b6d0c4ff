"""Each run of a benchmark happens in a child process, so that it can hang or crash alone.

The parent pickles a job to the child's standard input. The child answers with two lines of JSON:
one when it is ready to learn, which starts the time limit, and then the run's record.
"""

import atexit
import contextlib
import dataclasses
import json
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
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rationing.agents import registry
from rationing.benchmarks.leaderboard import models, run_records
from rationing.benchmarks.leaderboard.run_records import RunRecord, StoredTable
from rationing.benchmarks.leaderboard.submitting.submissions import Submission
from rationing.benchmarks.learning import training
from rationing.benchmarks.learning.reports import IN_FULL, Thoroughness
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import CannotRun
from rationing.core.policy.records import restored
from rationing.core.scenario import Scenario
from rationing.solvers.oracles import oracle_for

START_LIMIT = 600.0
POLL_SECONDS = 0.1
_ONE_THREAD = ("OMP", "MKL", "OPENBLAS", "NUMBA")
_CREATE_NEW_PROCESS_GROUP = 0x200  # `subprocess` has this name only on Windows.


@dataclasses.dataclass(frozen=True)
class Job:
    """One run to do."""

    submission: Submission
    scenario: Scenario
    steps: int
    seed: int
    import_paths: tuple[str, ...] | None
    """The client's `sys.path`, or None on a machine that shares no disk with it."""
    baseline: StoredTable | None = None
    online: bool = False
    effort: Thoroughness = IN_FULL
    keeps_model: bool = False
    """If so, the record brings the files of the trained agent, under "model"."""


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

    def read_line(self, limit: float, cancelled: Callable[[], bool]) -> bytes:
        """The next whole line. Nothing if the child dies, passes `limit`, or is cancelled."""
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
            line = self.process.stdout.readline()
        finally:
            answered.set()
        watcher.join()
        return line if line.endswith(b"\n") and not self.timed_out else b""


_alive: set[_ChildProcess] = set()
_idle: queue.SimpleQueue[_ChildProcess] = queue.SimpleQueue()


def close_idle_children() -> None:
    with contextlib.suppress(queue.Empty):
        while True:
            _idle.get_nowait().close()


@atexit.register
def _kill_all_children() -> None:
    close_idle_children()
    for child in list(_alive):
        child.kill()


def _child_for(job: Job) -> _ChildProcess:
    """Our learners keep nothing between runs, so they share children. Others get a new one."""
    with contextlib.suppress(queue.Empty):
        while job.submission.built_in:
            child = _idle.get_nowait()
            if child.process.poll() is None:
                return child
            child.close()
    return _ChildProcess()


def _write_sources(submission: Submission, folder: Path) -> None:
    for relative, source in submission.sources.items():
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        (folder / relative).write_bytes(source)


def execute(job: Job, cancelled: Callable[[], bool]) -> RunRecord:
    """The record of one run, whatever becomes of it. It is ended as soon as `cancelled()`."""
    child, time_limit = _child_for(job), job.submission.settings["time_limit"]
    answer = b""
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            if job.import_paths is None:
                _write_sources(job.submission, Path(folder))
            child.send(job, folder)
            ready = child.read_line(START_LIMIT, cancelled)
            start = time.perf_counter()
            if ready:
                answer = child.read_line(time_limit, cancelled)
    finally:
        if answer and job.submission.built_in and not cancelled():
            _idle.put(child)
        else:
            status = child.close()
    if answer:
        return json.loads(answer)
    error = f"its process ended with status {status}"
    if child.timed_out:
        error = f"it passed the time limit of {time_limit if ready else START_LIMIT:g} s"
    return failure(job, error, time.perf_counter() - start)


def _heading(job: Job) -> RunRecord:
    agent = job.submission
    heading = run_records.heading(agent.name, agent.settings, job.scenario, job.seed)
    return heading | {"knows": agent.knows}


def failure(job: Job, error: str, seconds: float) -> RunRecord:
    """The record of a job that failed."""
    return run_records.failure(_heading(job), error, seconds)


def _learner(job: Job, source_folder: str) -> registry.Learner:
    submission = job.submission
    if not submission.built_in:
        sys.path[:0] = job.import_paths or [source_folder]
    target = submission.target
    agent = pickle.loads(target) if isinstance(target, bytes) else target
    return registry.find(agent, submission.changes)


def _summary(error: BaseException) -> str:
    """An error on one line, with the place that raised it."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {str(error)[:500]} ({Path(place.filename).name}:{place.lineno})"
    )


def _train(job: Job, source_folder: str, say: Callable[[Any], None]) -> RunRecord:
    start, ready = time.perf_counter(), False
    try:
        learner = _learner(job, source_folder)
        # A run's time is the learner's: solve the scenario and load the kernels first.
        baseline = restored(job.scenario, job.baseline) if job.baseline else None
        scorer = Scorer(oracle_for(job.scenario), baseline)
        training.warm_up(scorer)
        say("ready")
        start, ready = time.perf_counter(), True
        recorder = run_records.Recorder(_heading(job))
        run = training.train(
            scorer,
            learner,
            steps=job.steps,
            seed=job.seed,
            restart=True,
            online=job.online,
            effort=job.effort,
            checkpoint=recorder.add,
        )
        record = recorder.finish(run)
        return record | {"model": models.packed(run.model)} if job.keeps_model else record
    except BaseException as error:
        if not ready:
            say("ready")
        seconds = time.perf_counter() - start
        if isinstance(error, CannotRun):
            return failure(job, str(error)[:500], seconds) | {"cannot_run": True}
        return failure(job, _summary(error), seconds)


def serve() -> None:
    """The child's loop. It ends with its parent, even in the middle of a run."""
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    for descriptor in (0, 1):  # An agent may print or read, but not on our pipes.
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    waiting: queue.SimpleQueue[tuple[Job, str]] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(Exception):
            while True:
                waiting.put(pickle.load(jobs))
        with contextlib.suppress(OSError, AttributeError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    def say(answer: Any) -> None:
        print(json.dumps(answer), file=answers, flush=True)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        job, source_folder = waiting.get()
        say(_train(job, source_folder, say))
