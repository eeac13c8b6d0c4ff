"""Step a large batch of copies on a pool of threads. The kernels release the GIL.

Each copy has its own random streams, so it does not matter which thread steps it.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any

import numba
import numpy as np

from rationing.core.errors import whole
from rationing.core.jit import entry_point
from rationing.envs.simulator.kernel import Scratch

COPIES_PER_THREAD = 1024
"""With fewer, waking a thread costs about what it saves."""
HEAD_START = 256
"""The caller's thread steps so many more. The others wake late, and it must not wait for them."""
MAX_THREADS = 4096


@cache
def _pool(threads: int, process_id: int) -> ThreadPoolExecutor:
    """Environments share their pools. A forked child inherits no threads, so it gets new ones."""
    return ThreadPoolExecutor(threads, "rationing-step")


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
        jobs = [pool.submit(compiled, *arguments, *share) for share in others]
        compiled(*arguments, *own)
        for job, share in zip(jobs, others, strict=True):
            if job.cancel():  # No thread has begun it, as happens when the cores are busy.
                compiled(*arguments, *share)
            else:
                job.result()

    return together if others else alone
