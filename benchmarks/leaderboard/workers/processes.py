"""Each run of a benchmark happens in a child process, so that it can hang or crash alone.

This is the parent's side. It pickles a job to the standard input of `child.py`.
"""

import atexit
import contextlib
import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.leaderboard.workers.child import CAN_FORK, READY, kill_group, serve
from rationing.benchmarks.leaderboard.workers.jobs import Answer, Died, Forked, Job, failure

START_LIMIT = 600.0
POLL_SECONDS = 0.1
_ONE_THREAD = ("OMP", "MKL", "OPENBLAS", "NUMBA")
_CREATE_NEW_PROCESS_GROUP = 0x200  # `subprocess` has this name only on Windows.


def _own_process_group() -> dict[str, Any]:
    """Options that keep Ctrl-C from a child, where it would count as the agent's failure."""
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class _ChildProcess:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {serve.__module__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {f"{name}_NUM_THREADS": "1" for name in _ONE_THREAD},
            **_own_process_group(),
        )
        self.timed_out = False
        self.fork: int | None = None
        """The process that its present run goes on in, if that is another."""
        self.has_learned = False
        """Whether a learner has run in it. If that used torch, a fork of it could not."""
        _alive.add(self)

    def kill(self) -> None:
        for leader in filter(None, (self.fork, self.process.pid)):
            kill_group(leader)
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
            if isinstance(message, Forked):
                self.fork = message.process_id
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


def _free_child(job: Job) -> _ChildProcess:
    """This thread's last child, unless that is dead or the job needs a cleaner one."""
    if child := _idle.pop(threading.get_ident(), None):
        if child.process.poll() is None and not (job.is_isolated and child.has_learned):
            return child
        child.close()
    return _ChildProcess()


def _write_files(submission: Submission, folder: Path) -> None:
    for file in submission.files:
        (folder / file.place).parent.mkdir(parents=True, exist_ok=True)
        (folder / file.place).write_bytes(file.content)


def execute(job: Job, cancelled: Callable[[], bool]) -> Answer:
    """Do one run in a child, whatever becomes of it. It is ended as soon as `cancelled()`."""
    child, news = _free_child(job), None
    child.has_learned |= job.submission is not None and not job.is_isolated
    limit = START_LIMIT
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            if job.submission and job.import_paths is None:
                _write_files(job.submission, Path(folder))
            child.send(job, folder)
            news = child.receive(limit, cancelled)
            start = time.perf_counter()
            if news == READY:
                limit = job.submission.origin.time_limit if job.submission else math.inf
                news = child.receive(limit, cancelled)
    finally:
        is_spoiled = job.is_isolated and not CAN_FORK
        if isinstance(news, Answer | Died) and not is_spoiled and not cancelled():
            child.fork, _idle[threading.get_ident()] = None, child
        else:
            status = child.close()
    if isinstance(news, Answer):
        return news
    if child.timed_out:
        error = f"it passed the time limit of {limit:g} s"
    else:
        error = f"its process ended with status {news.status if isinstance(news, Died) else status}"
    return failure(job, error, time.perf_counter() - start)
