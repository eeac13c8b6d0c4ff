"""What is measured of a piece of work, and how it is timed."""

import dataclasses
import math
import time
import uuid
from collections.abc import Callable, Iterable

import rationing

ROUNDS = 7

Work = Callable[[], float]
"""Does some units of work, and returns how many."""


@dataclasses.dataclass(frozen=True)
class Measure:
    """One piece of work. Times are seconds for one `unit` of it."""

    name: str = dataclasses.field(default="", kw_only=True)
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


Measures = Iterable[Measure]


def named(name: str, measures: Measures) -> list[Measure]:
    return [dataclasses.replace(measure, name=name) for measure in measures]


def against(unit: str, ours: float, peer: str, theirs: float, note: str = "") -> Measure:
    """Our time beside that of another program."""
    return Measure(unit, ours, peer, theirs, theirs / ours, note=note)


def beside(unit: str, ours: float, what: str, usual: float, note: str) -> Measure:
    """Our time beside our own time on other work."""
    return Measure(unit, ours, what, usual, note=f"{ours / usual:.3g} times as long; {note}")


def best_times(*works: Work) -> list[float]:
    """The seconds for a unit of each. They take turns, so a busy spell hits all alike."""
    best = [math.inf] * len(works)
    for _ in range(ROUNDS):
        for i, work in enumerate(works):
            start = time.perf_counter()
            count = work()
            best[i] = min(best[i], (time.perf_counter() - start) / count)
    return best


class Stopwatch:
    """Times a `with` block, and then has its `seconds`."""

    def __enter__(self) -> "Stopwatch":
        self._start = time.perf_counter()
        return self

    def __exit__(self, *error: object) -> None:
        self.seconds = time.perf_counter() - self._start


def uncached(scenario: rationing.Scenario) -> rationing.Scenario:
    """A copy whose model will be built again, since models are cached by name."""
    return scenario.replace({"name": uuid.uuid4().hex})
