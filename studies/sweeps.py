"""The optimum along one parameter."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown, warn, whole
from rationing.core.policy import Policy
from rationing.core.policy.descriptions import describe
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.model import model_of
from rationing.solvers.methods import solver_for
from rationing.solvers.rules.base_stock import best_base_stock
from rationing.solvers.rules.critical_levels import BestLevels
from rationing.solvers.two_class.queue import Queue
from rationing.studies.by_level import by_level

MAX_POINTS = 2000
MAX_BASE_STOCK_STATES = 20_000  # Lower than in `explain`, as the search is made at every point.
MAX_RULES, MAX_DRAWN_LEVELS = 12, 400
_WHOLE_KEYS = (
    *("capacity", "backorder_limit", "low_stock", "erlang"),
    *("lot", "stages", "channels", "reorder_point"),
)
_SAME_THING = {"lead_time_sd": "stages", "stages": "lead_time_sd", "lot": "sizes"}
"""A swept key takes the place of the other way to say the same."""


class Acceptance(NamedTuple):
    """One stream's decisions, for the plot: some levels, and the share accepted at each."""

    levels: Array
    shares: Array


@dataclasses.dataclass(frozen=True, eq=False)
class SweepPoint(Result):
    """The optimum at one value. Money is per unit time."""

    value: float
    """Of the key that is swept."""
    profit: float
    """Of the optimal policy."""
    always_profit: float
    """Of accepting every offer that is possible."""
    best_threshold: int | None
    """For the two-class queue, the stock from which the best threshold serves."""
    best_threshold_profit: float | None
    """The profit of that threshold."""
    best_base_stock: BestLevels | None
    """The best base stocks with first come, first served. Its `gap` is the value of rationing.
    None if no supply is optional, or there are too many states."""
    fill_rates: Mapping[str, float]
    """For each class, the share of its units that the optimum sells, backorders included."""
    shelf_rates: Mapping[str, float]
    """For each class, the share of its units that the optimum hands over at once."""
    rules: tuple[str, ...]
    """The optimal policy in words. With lead times, a line for each stream, without its cases."""
    _accepted: Mapping[str, Acceptance] = dataclasses.field(repr=False, metadata={"json": False})


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The optimum at evenly spaced values of one key."""

    key: str
    """The key that is swept."""
    points: tuple[SweepPoint, ...]
    """One for each value, from the start to the end."""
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


def _at(scenario: Scenario, key: str, value: float) -> Scenario:
    table, _, last = key.rpartition(".")
    if table.lower().startswith("supply") and (other := _SAME_THING.get(last.lower())):
        return scenario.replace({f"{table}.{other}": None, key: value})
    return scenario.replace({key: value})


def _acceptance(scenario: Scenario, table: Array) -> dict[str, Acceptance]:
    accepted = {}
    for name, shares in by_level(space_of(scenario), table).items():
        count = len(shares.levels)
        drawn = np.linspace(0, count - 1, min(count, MAX_DRAWN_LEVELS)).round().astype(int)
        accepted[name] = Acceptance(shares.levels[drawn], shares.mean[drawn])
    return accepted


def _in_words(policy: Policy) -> tuple[str, ...]:
    rules = describe(policy, MAX_RULES)
    if space_of(policy.scenario).pipelines:  # The cases are many, and each stream has a summary.
        rules = [rule for rule in rules if not rule.when]
    return tuple(map(str, rules))


def _point(scenario: Scenario, value: float) -> SweepPoint:
    solver, model = solver_for(scenario), model_of(scenario)
    optimum = solver.solve(silent)
    table = np.asarray(optimum.policy)
    always_profit = solver.long_run(np.ones(len(table))).profit
    served = accounts(model, table, solver.long_run(table).stationary)
    threshold, earned = solver.best_threshold() if isinstance(solver, Queue) else (None, None)
    return SweepPoint(
        value=value,
        profit=optimum.profit,
        always_profit=always_profit,
        best_threshold=threshold,
        best_threshold_profit=earned,
        best_base_stock=best_base_stock(scenario, optimum, MAX_BASE_STOCK_STATES),
        fill_rates=served.fill_rates,
        shelf_rates=served.shelf_rates,
        rules=_in_words(optimum.policy),
        _accepted=_acceptance(scenario, table),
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
    values, found = _values(key, start, stop, points), list[SweepPoint]()
    for end in (values[0], values[-1]):  # Refuse a bad range before the long work.
        solver_for(_at(scenario, key, end))
    for value in values:
        progress("sweeping", len(found), len(values))
        found.append(_point(_at(scenario, key, value), value))
    has_optional_supply = any(supply.optional for supply in scenario.supplies)
    if has_optional_supply and not all(point.best_base_stock for point in found):
        warn(f"past {MAX_BASE_STOCK_STATES:,} states, the base stock is left out.")
    return Sweep(key, tuple(found))
