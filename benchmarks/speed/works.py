"""The list of what `rationing speed` measures. A work takes its name and a peer's time limit."""

import dataclasses
import os
import platform
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from rationing.benchmarks.learning.runs import versions
from rationing.benchmarks.speed import learning, planning, scoring, simulating, solving
from rationing.benchmarks.speed.timing import Measure
from rationing.core.errors import InputError, one_of, shown
from rationing.core.results import Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import load

FIRST_DRAW = 1000  # The solver was tuned on hard scenarios with lower numbers.


@dataclasses.dataclass(frozen=True, eq=False)
class Speed(Result):
    """Our speed beside that of other programs, on one machine."""

    measures: tuple[Measure, ...]
    """One for each piece of work and peer."""
    machine: str
    """Its system, processor type and number of cores."""
    versions: Mapping[str, str]
    """Of this package and the libraries that it ran on."""


def _solves(scenario: Callable[[], Scenario], *peers: str) -> Callable[[str, float], list[Measure]]:
    return partial(solving.solves, scenario, peers)


WORKS: dict[str, Callable[[str, float], list[Measure]]] = {
    "events": partial(simulating.events, "paper"),
    "events-assembly": partial(simulating.events, "assembly"),
    "events-reorder": partial(simulating.events, "reorder"),
    "step": partial(simulating.steps, simulating.stepping),
    "vector-step": partial(simulating.steps, simulating.vector_stepping),
    "step-100": scoring.wide_step,
    "regret": scoring.regret,
    "online": scoring.online,
    "training": learning.networks,
    "solve-100": scoring.groups,
    "plan-1e3": partial(planning.table, 1000),
    "solve-1e4": _solves(partial(solving.queue, 10**4), "SciPy", "HiGHS"),
    "solve-1e6": solving.scaling,
    "index-1e3": solving.index,
    "index-1e6": solving.large_index,
    "balanced-4e3": _solves(partial(solving.balanced, 15), "SciPy", "dynaplex"),
    "balanced-1e4": _solves(
        partial(load, "balanced-1e4"), "SciPy", "dynaplex", "HiGHS", "mdpsolver", "stormpy"
    ),
    "balanced-1e5": _solves(partial(load, "balanced-1e5"), "SciPy", "dynaplex"),
    "spares-3e5": solving.lead_times,
    "hard-10": partial(solving.hard, range(FIRST_DRAW, FIRST_DRAW + 10)),
    "hard-200": partial(solving.hard, range(FIRST_DRAW, FIRST_DRAW + 200)),
    "lean-1e6": _solves(partial(load, "lean-1e6")),
    "balanced-1e6": _solves(partial(load, "balanced-1e6")),
    "balanced-1e7": solving.ten_million,
    "evaluate-1e6": solving.poor_policies,
    "path-1e6": scoring.large_path,
    "plan-1e4": partial(planning.table, 10_000),
}
LONG = (
    "hard-200",
    "lean-1e6",
    "balanced-1e6",
    "balanced-1e7",
    "evaluate-1e6",
    "path-1e6",
    "plan-1e4",
)


def _work(name: str) -> tuple[str, Callable[[str, float], list[Measure]]]:
    """One of `WORKS`, or `draw-N` for the hard scenario N alone, and its proper name."""
    if match := re.fullmatch(r"draw-([0-9]{1,9})", str(name)):
        return name, partial(solving.hard, [int(match[1])])
    name = one_of("work", name, WORKS)
    return name, WORKS[name]


def speed(
    *,
    only: Sequence[str] = (),
    long: bool = False,
    limit: float = 60,
    progress: Progress = silent,
) -> Speed:
    """Time the simulator and the solvers, beside other programs that do the same work.

    Args:
        only: The names of the works to measure; by default, all but the long ones. `draw-N`
            names one of the hard scenarios.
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
    names = [only] if isinstance(only, str) else list(only)
    names = names or [name for name in WORKS if long or name not in LONG]
    works = [_work(name) for name in names]
    measures = []
    for done, (name, work) in enumerate(works):
        progress(f"measuring {name}", done, len(names))
        measures += work(name, limit)
    machine = f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores"
    return Speed(tuple(measures), machine, versions())
