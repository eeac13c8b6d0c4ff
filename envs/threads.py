"""The threads that help to step a large batch of copies.

They are plain Python threads that run compiled code without the GIL. They share no runtime with
torch's OpenMP, sleep between steps, and are stopped before a fork.
"""

import os
import queue
import threading
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from rationing.core.errors import whole
from rationing.core.jit import entry_point
from rationing.envs.simulator import claims
from rationing.envs.simulator.kernel import BLOCK

COPIES_PER_THREAD = 1024
"""With fewer, waking a thread costs about what it saves."""
MAX_THREADS = 4096

_Job = tuple[Callable[..., Any], tuple[Any, ...]]


class _Helpers:
    """The process's sleeping threads. All environments share them."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._changing = threading.Lock()

    def _serve(self) -> None:
        while job := self._jobs.get():
            loop, arguments = job
            loop(*arguments)
            del job, arguments  # A sleeping thread should keep no environment alive.

    def start(self, count: int) -> None:
        """Have at least `count` threads."""
        if len(self._threads) >= count:
            return
        with self._changing:
            while len(self._threads) < count:
                thread = threading.Thread(target=self._serve, name="rationing-step", daemon=True)
                thread.start()
                self._threads.append(thread)

    def offer(self, job: _Job) -> None:
        """Let a thread join in, unless they are all behind already."""
        if self._jobs.qsize() < len(self._threads):
            self._jobs.put(job)

    def stop_for_fork(self) -> None:
        self._changing.acquire()
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            thread.join()
        self._jobs, self._threads = queue.SimpleQueue(), []

    def allow_again(self) -> None:
        self._changing.release()


_helpers = _Helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_helpers.stop_for_fork,
        after_in_parent=_helpers.allow_again,
        after_in_child=_helpers.allow_again,
    )


def threads_for(copies: int, most: int | None) -> int:
    """How many threads step these copies. The default most is NUMBA_NUM_THREADS, or all cores."""
    if most is None:
        most = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return max(min(whole("threads", most, 1, MAX_THREADS), copies // COPIES_PER_THREAD), 1)


def stepper(loop: Any, copies: int, threads: int, example: tuple[Any, ...]) -> Callable[..., None]:
    """A function that runs the kernel `loop` on `threads` threads, of which one is the caller's.

    Its arguments must have the types of those in `example`. The kernel takes three more: the
    step's claims, the block at which to start, and scratch space.
    """
    blocks = -(-copies // BLOCK)
    # A thread starts at the same block each time, whose copies may still be in its cache.
    firsts = (thread * blocks // threads for thread in range(threads))
    own, *others = [(first, np.zeros(BLOCK, dtype=np.uint64)) for first in firsts]
    uncontested = (claims.unclaimed(0), *own)
    compiled = entry_point(loop, *example, *uncontested)

    def alone(*arguments: Any) -> None:
        compiled(*(arguments + uncontested))

    def together(*arguments: Any) -> None:
        marks = claims.unclaimed(blocks)  # New each time, as a late thread may hold the last ones.
        _helpers.start(len(others))
        for share in others:
            _helpers.offer((compiled, (*arguments, marks, *share)))
        compiled(*arguments, marks, *own)
        while not claims.finishes_soon(marks):
            time.sleep(0)  # Give the core to a thread that was put aside in mid-block.

    return together if others else alone
