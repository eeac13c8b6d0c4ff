"""`rationing.speed`, and the list of what it measures."""

import dataclasses
import os
import platform
from collections.abc import Callable, Mapping, Sequence

from rationing import load
from rationing.benchmarks.learning.runs import versions
from rationing.cli.speed import learners, plans, scores, simulator, solvers, waits
from rationing.cli.speed.measures import Measure, Measures, named
from rationing.cli.speed.scenarios import balanced, many_spares, queue
from rationing.cli.speed.timed_solve import by_highs, by_scipy
from rationing.core.errors import InputError, one_of, shown
from rationing.core.results import Progress, Result, silent


@dataclasses.dataclass(frozen=True, eq=False)
class Speed(Result):
    """Our speed beside that of other programs, on one machine."""

    measures: tuple[Measure, ...]
    """One for each piece of work and peer."""
    machine: str
    """Its system, processor type and number of cores."""
    versions: Mapping[str, str]
    """Of this package and the libraries that it ran on."""


def _quick_works(limit: float) -> dict[str, Callable[[], Measures]]:
    """A peer's solve is stopped after `limit` seconds."""
    scipy = {"SciPy": by_scipy}
    both = {"SciPy": by_scipy, "HiGHS": by_highs}
    return {
        "events": lambda: simulator.events("paper"),
        "events-assembly": lambda: simulator.events("assembly"),
        "events-reorder": lambda: simulator.events("reorder"),
        "step": simulator.step,
        "vector-step": simulator.vector_step,
        "step-100": simulator.wide_step,
        "regret": scores.regret,
        "online": simulator.online,
        "training": learners.training,
        "solve-100": solvers.groups,
        "board": waits.board,
        "first-use": waits.first_use,
        "plan-1e3": lambda: plans.table(1000),
        "plan-fast": plans.fast_table,
        "solve-1e4": lambda: solvers.solve(queue(10**4), both, limit),
        "solve-1e6": lambda: solvers.growth(queue(10**6), "ours at 1e5", queue(10**5)),
        "index-1e3": lambda: solvers.index(1000),
        "index-1e6": lambda: solvers.index(10**6),
        "balanced-4e3": lambda: solvers.solve(balanced(15), scipy, limit),
        "balanced-1e4": lambda: solvers.solve(load("balanced-1e4"), both, limit),
        "balanced-1e5": lambda: solvers.solve(load("balanced-1e5"), scipy, limit),
        "spares-3e5": lambda: solvers.growth(
            many_spares(), "ours on balanced-1e5", load("balanced-1e5")
        ),
    }


_LONG_WORKS: dict[str, Callable[[], Measures]] = {
    "lean-1e6": lambda: [solvers.own_solve(load("lean-1e6"))],
    "balanced-1e6": lambda: [solvers.own_solve(load("balanced-1e6"))],
    "balanced-1e7": lambda: solvers.growth(balanced(215), "ours at 1e6", load("balanced-1e6")),
    "evaluate-1e6": solvers.poor_policies,
    "path-1e6": scores.large_path,
    "plan-1e4": lambda: plans.table(10_000),
}


def speed(
    *,
    only: Sequence[str] = (),
    long: bool = False,
    limit: float = 60,
    progress: Progress = silent,
) -> Speed:
    """Time the simulator and the solvers, beside other programs that do the same work.

    Args:
        only: The names of the works to measure; by default, all but the long ones.
        long: Whether "all" includes the works that take minutes.
        limit: The seconds after which a peer's solve is stopped.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        The times and their ratios, with the machine and versions that gave them.

    Example:
        >>> import rationing
        >>> (measure,) = rationing.speed(only=["step"]).measures
        >>> measure.unit, measure.peer
        ('step', 'CartPole-v1')
    """
    if not (isinstance(limit, int | float) and 0 < limit <= 10**6):
        raise InputError(f"limit must be a number of seconds above 0, not {shown(limit)}.")
    quick = _quick_works(limit)
    works = quick | _LONG_WORKS
    asked = [only] if isinstance(only, str) else only
    names = [one_of("work", name, works) for name in asked] or list(works if long else quick)
    measures = []
    for done, name in enumerate(names):
        progress(f"measuring {name}", done, len(names))
        measures += named(name, works[name]())
    machine = f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores"
    return Speed(tuple(measures), machine, versions())
