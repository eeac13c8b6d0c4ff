"""The loop of a child process, which reads pickled jobs and answers in pickles.

It says when it is ready to learn, which starts the time limit, and then gives the `Answer`. A
user's agent runs in a fork, where the system allows it. The fork has the imports, the kernels and
the solved scenario for nothing, and whatever the agent changes goes with it.
"""

import atexit
import contextlib
import gc
import io
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, NoReturn

from rationing.benchmarks.leaderboard.workers.jobs import Died, Forked, Job
from rationing.benchmarks.leaderboard.workers.runner import Runner

CAN_FORK = sys.platform == "linux"  # On macOS, system libraries crash in a fork.
READY = "ready"
EXIT_SECONDS = 10.0
"""How long the `atexit` handlers of a user's run may take, in all."""


def kill_group(leader: int) -> None:
    with contextlib.suppress(OSError, AttributeError):  # Windows has no process groups.
        os.killpg(leader, signal.SIGKILL)


def _run_exit_handlers() -> None:
    """In a thread, since some wait for a process that the agent has left running."""
    handlers = threading.Thread(target=atexit._run_exitfuncs, daemon=True)
    handlers.start()
    handlers.join(EXIT_SECONDS)


def _flush_open_files() -> None:
    for each in gc.get_objects():
        if issubclass(type(each), io.TextIOWrapper | io.BufferedWriter | io.BufferedRandom):
            with contextlib.suppress(OSError, ValueError):
                each.flush()


class _Child:
    def __init__(self) -> None:
        self._jobs, self._answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        for descriptor in (0, 1):  # An agent may print or read, but not on our pipes.
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
        self._waiting: queue.SimpleQueue[tuple[Job, str]] = queue.SimpleQueue()
        self._runner = Runner()
        self._fork: int | None = None

    def _listen(self) -> None:
        try:
            while True:
                self._waiting.put(pickle.load(self._jobs))
        finally:  # The pipe has closed, so the parent is gone.
            for leader in filter(None, (self._fork, os.getpid())):
                kill_group(leader)
            os._exit(1)

    def _send(self, pickled: bytes) -> None:
        self._answers.write(pickled)
        self._answers.flush()

    def _do(self, job: Job, folder: str, send: Callable[[bytes], Any]) -> None:
        answer = pickle.dumps(self._runner.do(job, folder, lambda: send(pickle.dumps(READY))))
        # This process will be killed, so it does now what Python does at its exit.
        if job.is_isolated:  # A process that goes on to other runs must keep its handlers.
            _run_exit_handlers()
        if not job.is_ours:
            _flush_open_files()
        send(answer)

    def _be_the_fork(self, job: Job, folder: str, send: Callable[[bytes], Any]) -> NoReturn:
        try:
            os.setpgid(0, 0)
            self._answers.close()  # Or the parent would not hear of the child's end.
            self._do(job, folder, send)
        finally:
            os._exit(1)

    def _do_in_a_fork(self, job: Job, folder: str) -> None:
        """Pass on its two messages. Then end it, with any process that it has started."""
        with contextlib.suppress(Exception):  # The fork meets the error again, and reports it.
            self._runner.scorer_for(job)
        reading, writing = multiprocessing.Pipe(duplex=False)
        gc.freeze()  # A collection in the fork would touch, and so copy, all that is here.
        if not (fork := os.fork()):
            reading.close()
            self._be_the_fork(job, folder, writing.send_bytes)
        gc.unfreeze()
        writing.close()
        self._fork, messages_left = fork, 2
        self._send(pickle.dumps(Forked(fork)))
        with reading, contextlib.suppress(EOFError, OSError):
            while messages_left:
                message, messages_left = reading.recv_bytes(), messages_left - 1
                if messages_left:
                    self._send(message)
        kill_group(fork)
        self._fork, status = None, os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1])
        self._send(pickle.dumps(Died(status)) if messages_left else message)

    def serve(self) -> NoReturn:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            job, folder = self._waiting.get()
            if job.is_isolated and CAN_FORK:
                self._do_in_a_fork(job, folder)
            else:
                self._do(job, folder, self._send)


def serve() -> NoReturn:
    """It ends with its parent, even in the middle of a run."""
    _Child().serve()
