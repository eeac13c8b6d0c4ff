"""What is measured of a piece of work, and how short ones are timed."""

import dataclasses
import time
from collections.abc import Callable

import numpy as np

ROUNDS = 7


@dataclasses.dataclass(frozen=True)
class Measure:
    """One piece of work. Times are seconds for one `unit` of it."""

    name: str
    """The name of the work, as `only` takes it."""
    unit: str
    """What is timed, such as one event or one solve."""
    seconds: float
    """Our time."""
    peer: str | None = None
    """The other program that did the same work, if there is one."""
    peer_seconds: float | None = None
    """The peer's time."""
    ratio: float | None = None
    """The peer's time over ours."""
    timed_out: bool = False
    """Whether the peer hit its limit, so that its time and the ratio are at least those given."""
    megabytes: float | None = None
    """The peak memory of our whole process."""
    note: str = ""
    """Such as the profit that a solve found, or why a peer was not timed."""


def best_times(*works: Callable[[], float]) -> list[float]:
    """Each work returns its count of units. They take turns, so a busy spell hits all alike."""
    best = [np.inf] * len(works)
    for _ in range(ROUNDS):
        for i, work in enumerate(works):
            start = time.perf_counter()
            count = work()
            best[i] = min(best[i], (time.perf_counter() - start) / count)
    return best


def race(
    name: str, unit: str, ours: Callable[[], float], peer: str, theirs: Callable[[], float]
) -> Measure:
    """Our work beside a peer's."""
    mine, other = best_times(ours, theirs)
    return Measure(name, unit, mine, peer, other, other / mine)
