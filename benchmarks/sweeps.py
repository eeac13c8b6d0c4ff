"""The optimum along one parameter."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rationing.benchmarks.by_level import by_level
from rationing.core.errors import InputError, shown, whole
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.rules import describe
from rationing.core.scenario import Scenario
from rationing.core.space import space_of
from rationing.solvers.model import model_of
from rationing.solvers.oracle import solver_for
from rationing.solvers.two_class import Queue

MAX_POINTS = 2000
MAX_RULES, MAX_DRAWN_LEVELS = 12, 400
_WHOLE_KEYS = ("capacity", "backorder_limit", "low_stock", "erlang")


@dataclasses.dataclass(frozen=True, eq=False)
class Point(Result):
    """The optimum at one value. Money is per unit time."""

    value: float
    profit: float
    always_profit: float
    """Of accepting every offer that is possible."""
    best_threshold: int | None
    """With its profit, for the two-class queue."""
    best_threshold_profit: float | None
    fill_rates: Mapping[str, float]
    rules: tuple[str, ...]
    _accepted: Mapping[str, Array] = dataclasses.field(repr=False, metadata={"json": False})
    """For the plot, two rows for each stream: levels, and the share of decisions accepted there."""


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The optimum at evenly spaced values of one key."""

    key: str
    points: tuple[Point, ...]
    paths: tuple[Path, ...] = ()
    """The table and the plot, if they were written."""


def _values(key: str, start: float, stop: float, points: int) -> list[float]:
    for name, end in (("start", start), ("end", stop)):
        if isinstance(end, bool) or not (isinstance(end, numbers.Real) and abs(end) < 1e300):
            raise InputError(f"the {name} of a sweep must be a finite number, not {shown(end)}.")
    if start == stop:
        raise InputError(f"the sweep starts and ends at {start:g}. Give two different values.")
    spaced = np.linspace(float(start), float(stop), whole("points", points, 2, MAX_POINTS))
    parts = key.lower().split(".")
    if parts[-1] in _WHOLE_KEYS or parts[-2:-1] == ["needs"]:
        for end in (start, stop):
            if end != int(end):
                raise InputError(f"{key} is a whole number. Sweep it to one, not to {end:g}.")
        return list(dict.fromkeys(round(value) for value in spaced.tolist()))
    digits = 10 - math.floor(math.log10(abs(stop - start)))  # So that 0.3 is not 0.30000000000004.
    inner = (round(value, digits) + 0.0 for value in spaced[1:-1].tolist())
    return list(dict.fromkeys([float(start), *inner, float(stop)]))


def _point(scenario: Scenario, value: float) -> Point:
    solver = solver_for(scenario)
    best = solver.solve(silent)
    table, accepted = np.asarray(best.policy), {}
    for name, shares in by_level(space_of(scenario), table).items():
        last = len(shares.levels) - 1
        kept = np.linspace(0, last, min(last + 1, MAX_DRAWN_LEVELS)).round().astype(int)
        accepted[name] = np.array([shares.levels[kept], shares.mean[kept]])
    threshold, earned = solver.best_threshold() if isinstance(solver, Queue) else (None, None)
    return Point(
        value=value,
        profit=best.profit,
        always_profit=solver.long_run(np.ones(len(table))).profit,
        best_threshold=threshold,
        best_threshold_profit=earned,
        fill_rates=model_of(scenario).accounts(table, solver.long_run(table).law)[1],
        rules=tuple(map(str, describe(best.policy, MAX_RULES))),
        _accepted=accepted,
    )


def sweep(
    scenario: Scenario,
    key: str,
    start: float,
    stop: float,
    *,
    points: int = 41,
    progress: Progress = silent,
) -> Sweep:
    """Solve the scenario at `points` values of `key`, or fewer if it takes only whole numbers."""
    if not isinstance(key, str):
        raise InputError(f"the key is text, such as demand.regular.penalty, not {shown(key)}.")
    values, found = _values(key, start, stop, points), list[Point]()
    for end in (values[0], values[-1]):  # Refuse a bad range before the long work.
        solver_for(scenario.replace({key: end}))
    for value in values:
        progress("sweeping", len(found), len(values))
        found.append(_point(scenario.replace({key: value}), value))
    return Sweep(key, tuple(found))
