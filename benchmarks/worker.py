"""Each run of a benchmark happens in a child process, so that it can hang or crash alone."""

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
from pathlib import Path
from typing import Any

from rationing.agents import registry
from rationing.benchmarks import records, training
from rationing.benchmarks.entrants import Entrant
from rationing.core.scenario import Scenario

START_LIMIT = 600.0
_ONE_THREAD = ("OMP", "MKL", "OPENBLAS", "NUMBA")


@dataclasses.dataclass(frozen=True)
class Job:
    entrant: Entrant
    scenario: Scenario
    steps: int
    seed: int
    paths: tuple[str, ...] | None
    """The client's `sys.path`, or None on a machine that shares no disk with it."""


class _Child:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {f"{name}_NUM_THREADS": "1" for name in _ONE_THREAD},
            start_new_session=True,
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
        with contextlib.suppress(BrokenPipeError):
            pickle.dump((job, folder), self.process.stdin)
            self.process.stdin.flush()

    def line(self, limit: float) -> bytes:
        """The next whole line, or nothing if the child dies or takes longer than `limit`."""

        def expire() -> None:
            self.timed_out = True
            self.kill()

        timer = threading.Timer(limit, expire)
        timer.daemon = True
        timer.start()
        assert self.process.stdout is not None
        line = self.process.stdout.readline()
        timer.cancel()
        return line if line.endswith(b"\n") and not self.timed_out else b""


_alive: set[_Child] = set()
_idle: queue.SimpleQueue[_Child] = queue.SimpleQueue()


@atexit.register
def stop_all() -> None:
    """End this process's children."""
    while not _idle.empty():
        _idle.get().close()
    for child in list(_alive):
        child.kill()


def _borrow(job: Job) -> _Child:
    """Our learners keep nothing between runs, so they share children. Others get a new one."""
    with contextlib.suppress(queue.Empty):
        while job.entrant.built_in:
            if (child := _idle.get_nowait()).process.poll() is None:
                return child
            child.close()
    return _Child()


def execute(job: Job) -> dict[str, Any]:
    """The record of one run, whatever becomes of it."""
    child, limit = _borrow(job), job.entrant.settings["time_limit"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for relative, source in job.entrant.sources.items() if job.paths is None else ():
            (Path(folder) / relative).parent.mkdir(parents=True, exist_ok=True)
            (Path(folder) / relative).write_bytes(source)
        child.send(job, folder)
        ready, start = child.line(START_LIMIT), time.perf_counter()
        answer = ready and child.line(limit)
    if answer and job.entrant.built_in:
        _idle.put(child)
        return json.loads(answer)
    status = child.close()
    if answer:
        return json.loads(answer)
    error = f"its process ended with status {status}"
    if child.timed_out:
        error = f"it passed the time limit of {limit if ready else START_LIMIT:g} s"
    return records.failure(_heading(job), error, time.perf_counter() - start)


def _heading(job: Job) -> dict[str, Any]:
    return records.heading(job.entrant.name, job.entrant.settings, job.scenario, job.seed)


def _run(job: Job, folder: str, say: Any) -> dict[str, Any]:
    start, ready = time.perf_counter(), False
    try:
        target = job.entrant.target
        if not job.entrant.built_in:
            sys.path[:0] = job.paths or [folder]
        learner = registry.find(pickle.loads(target) if isinstance(target, bytes) else target)
        # A run's time is the learner's: solve the scenario and load the kernels first.
        training.warm_up(job.scenario)
        ready, start = say("ready"), time.perf_counter()
        recorder = records.Recorder(_heading(job))
        run = training.train(
            job.scenario, learner, steps=job.steps, seed=job.seed, checkpoint=recorder.add
        )
        return recorder.finish(run)
    except BaseException as error:
        if not ready:
            say("ready")
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{type(error).__name__}: {str(error)[:500]}"
        text += f" ({Path(place.filename).name}:{place.lineno})"
        return records.failure(_heading(job), text, time.perf_counter() - start)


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

    def say(answer: Any) -> bool:
        print(json.dumps(answer), file=answers, flush=True)
        return True

    threading.Thread(target=listen, daemon=True).start()
    while True:
        say(_run(*waiting.get(), say))
