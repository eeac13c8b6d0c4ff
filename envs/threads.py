"""Step a large batch of copies on a pool of threads. The kernels release the GIL.

Each copy has its own random streams, so it does not matter which thread steps it.
"""

import os
import threading
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

import numba
import numpy as np

from rationing.core.errors import whole
from rationing.core.jit import entry_point
from rationing.envs.simulator.kernel import Scratch

COPIES_PER_THREAD = 1024
"""With fewer, waking a thread costs about what it saves."""
HEAD_START = 512
"""The caller's thread steps so many more. The others wake late, and it must not wait for them."""
MAX_THREADS = 4096


class _Job:
    """A call that is made once, by whichever thread claims it first.

    A `concurrent.futures.Future` does the same, but makes a step of 4,096 copies a fifth slower.
    """

    def __init__(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments
        self._claimed, self._unfinished = threading.Lock(), threading.Lock()
        self._unfinished.acquire()
        self._error: BaseException | None = None

    def run_unless_claimed(self) -> None:
        if self._claimed.acquire(blocking=False):
            try:
                self._function(*self._arguments)
            except BaseException as error:
                self._error = error
            self._unfinished.release()

    def finish(self) -> None:
        """Wait for the call. If no thread has begun it, as when the cores are busy, make it."""
        self.run_unless_claimed()
        self._unfinished.acquire()
        if self._error:
            raise self._error


def _serve(jobs: SimpleQueue[_Job]) -> None:
    while True:
        jobs.get().run_unless_claimed()


@cache
def _pool(threads: int, process_id: int) -> SimpleQueue[_Job]:
    """Environments share their pools. A forked child inherits no threads, so it gets new ones."""
    jobs: SimpleQueue[_Job] = SimpleQueue()
    for _ in range(threads):
        threading.Thread(target=_serve, args=[jobs], name="rationing-step", daemon=True).start()
    return jobs


def threads_for(copies: int, most: int | None) -> int:
    """How many threads step these copies. The default most is NUMBA_NUM_THREADS, or all cores."""
    if most is None:
        most = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return max(min(whole("threads", most, 1, MAX_THREADS), copies // COPIES_PER_THREAD), 1)


def stepper(loop: Any, copies: int, threads: int, example: tuple[Any, ...]) -> Callable[..., None]:
    """A function that runs the kernel `loop` on `threads` threads, of which one is the caller's.

    Its arguments must have the types of those in `example`. The kernel takes three more: where its
    share of the copies starts and stops, and scratch space.
    """
    ends = np.linspace(0, copies - HEAD_START, threads + 1).astype(int)[1:] + HEAD_START
    own, *others = [(*share, Scratch.new()) for share in pairwise([0, *ends.tolist()])]
    compiled = entry_point(loop, *example, *own)

    def alone(*arguments: Any) -> None:
        compiled(*(arguments + own))

    def together(*arguments: Any) -> None:
        pool = _pool(len(others), os.getpid())
        jobs = [_Job(compiled, arguments + share) for share in others]
        for job in jobs:
            pool.put(job)
        compiled(*(arguments + own))
        for job in jobs:
            job.finish()

    return together if others else alone
