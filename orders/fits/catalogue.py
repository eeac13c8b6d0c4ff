"""Fit every part of one log, as the rows of a table that `plan` takes.

Rates are over the span of the whole log: a slow mover's first and last order say little about when
it was on sale. What to expect of each class is pooled over the parts. The table counts in units.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from rationing.core.errors import InputError, shown
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario.schema import MAX_UNITS
from rationing.orders.fits import demand, pooling, variability
from rationing.orders.fits.base import BaseScenario, match
from rationing.orders.fits.demand import ClassFit, Options
from rationing.orders.fits.pooling import Forecast
from rationing.orders.fits.variability import Variability
from rationing.orders.labels import by_reason, fold
from rationing.orders.logs.classes import BLANK
from rationing.orders.logs.log import Account, OrderLog
from rationing.orders.recipe import recorded

MAX_CLASSES = 100


@dataclasses.dataclass(frozen=True, eq=False)
class PartFit(Result):
    """What a log says of one part."""

    orders: int
    """How many orders it has."""
    classes: Mapping[str, ClassFit]
    """The fit of each class, the busiest first. Sizes are in the log's units."""
    variability: Variability
    """Of all its classes' demand together over the lead time."""
    demand_cv: float
    """How far its rates may be off or swing, as a share of them. Plans allow for that."""
    notes: tuple[str, ...]
    """What was assumed for this part."""


@dataclasses.dataclass(frozen=True, eq=False)
class PartsFit(Account):
    """What was read from a log of many parts, and the demand that fits each."""

    parts: Mapping[str, PartFit]
    """By part number, in alphabetical order."""
    left_out: Mapping[str, str]
    """Why each of the log's other parts has no fit."""
    table: tuple[Mapping[str, Any], ...] = dataclasses.field(metadata={"json": False})
    """A row for each part, as `plan_parts` takes them and `out` saves them."""


def _class_names(log: OrderLog, base: BaseScenario | None, notes: list[str]) -> dict[str, str]:
    """For each class of the log that gets columns, its name in them."""
    logged = log.by_class()
    if base is not None:
        found = match(base.scenario, logged, log.source, notes)
        notes += [
            f"The log has no orders of {shown(own.name)}, so it keeps its demand for every part."
            for own in base.scenario.demands
            if own.name not in found
        ]
        return {in_log: in_base for in_base, in_log in found.items()}
    if len(logged) > MAX_CLASSES:
        raise InputError(
            f"{log.source}: it has {len(logged):,} classes, and a table of parts takes "
            f"{MAX_CLASSES}. Merge them with `group=`."
        )
    return {name: name for name in logged}


def _forecasts(
    logs: Mapping[str, OrderLog], orders: Mapping[str, Mapping[str, Array]], names: Iterable[str]
) -> dict[str, dict[str, Forecast]]:
    """By part, and then by class. A class that never ordered a part may have none."""
    found: dict[str, dict[str, Forecast]] = {part: {} for part in logs}
    for name in names:
        histories = [
            demand.history_of(orders[part].get(name, log.entries[:0]), log)
            for part, log in logs.items()
        ]
        for part, forecast in zip(logs, pooling.forecasts(histories), strict=True):
            # Without an order there is no price to take from the log.
            if forecast and (name in orders[part] or logs[part].recipe.price is None):
                found[part][name] = forecast
    return found


def _fit_part(
    log: OrderLog,
    orders: Mapping[str, Array],
    expected: Mapping[str, Forecast],
    base: BaseScenario | None,
    options: Options,
) -> PartFit:
    for name, own in orders.items():
        if own["size"].mean() < 1:
            raise InputError(
                f"the mean order of {shown(name)} is under one unit; use a smaller unit"
            )
        if own["size"].max() > MAX_UNITS:
            raise InputError(f"an order of {shown(name)} is over the limit of {MAX_UNITS:,} units")
    orders = {**orders, **{name: log.entries[:0] for name in expected if name not in orders}}
    if not orders:
        raise InputError("it has no orders" + (" of the base's classes" if base else ""))
    notes: list[str] = []
    fitted = demand.fit_classes(orders, expected, log, base, 1, options, notes)
    return PartFit(sum(map(len, orders.values())), *fitted, tuple(notes))


def _class_cells(
    name: str, own: ClassFit | None, log: OrderLog, base: BaseScenario | None
) -> dict[str, Any]:
    """One class's cells. An empty one keeps the base's value, and a rate of 0 drops the class."""
    cells: dict[str, Any] = dict.fromkeys(["rate", "erlang", "two_speed", "sizes", "price"])
    if own is None:
        cells["rate"] = 0
    else:
        for keys in demand.scenario_keys(name, own, log, 1).values():
            cells |= keys
        if base is not None:
            cells |= base.pinned_keys(name)
    return {f"demand.{name}.{key}": value for key, value in cells.items()}


def _row(
    part: str, fitted: PartFit, names: Iterable[str], log: OrderLog, base: BaseScenario | None
) -> dict[str, Any]:
    row: dict[str, Any] = {"part": part, "orders": fitted.orders}
    for name in names:
        row |= _class_cells(name, fitted.classes.get(name), log, base)
    if base is None or recorded(base.scenario) or "demand_cv" not in base.scenario.to_dict():
        row["demand_cv"] = fitted.demand_cv
    row["log"] = log.record(log.recipe.for_part(part), pack=1)
    others = {
        f"given {name}" if fold(name) in (*row, "format") else name: cell
        for name, cell in log.cells.get(fold(part), {}).items()
    }
    return {"part": part} | others | row


def _without_empty_columns(rows: list[dict[str, Any]]) -> tuple[dict[str, Any], ...]:
    columns = dict.fromkeys(column for row in [max(rows, key=len), *rows] for column in row)
    used = [column for column in columns if any(row.get(column) is not None for row in rows)]
    return tuple({column: row.get(column) for column in used} for row in rows)


def fit(
    log: OrderLog, base: BaseScenario | None, options: Options, progress: Progress = silent
) -> PartsFit:
    """Fit each part. `base` gives the classes' names and the lead time."""
    notes: list[str] = []
    names = _class_names(log, base, notes)
    record = recorded(base.scenario) if base else None
    if base and record and record.pack > 1:
        raise InputError(
            f"{base.scenario.name}: it was fitted in packs of {record.pack:,}, and a table of "
            "parts is in single units. Use the base that it was made from."
        )
    if variability.lead_time(base.scenario if base else None) is None:
        notes.append(
            "Variability was compared over a week. For your lead time, give a `base=` with it."
        )
    logs = dict(log.by_part())
    orders = {
        part: {names[name]: rows for name, rows in own.by_class().items() if name in names}
        for part, own in logs.items()
    }
    expected = _forecasts(logs, orders, names.values() if options.allowance else ())
    parts, left_out, rows = {}, {}, []
    for done, (part, own) in enumerate(logs.items()):
        progress("fitting parts", done, len(logs))
        try:
            fitted = _fit_part(own, orders[part], expected[part], base, options)
            rows.append(_row(part, fitted, names.values(), own, base))
            parts[part] = fitted
        except InputError as error:
            left_out[part] = str(error)
    if BLANK in parts:
        notes.append(f"The orders with no part number make the part {shown(BLANK)}.")
    if not parts:
        part, reason = next(iter(left_out.items()))
        raise InputError(f"{log.source}: no part can be fitted. For {shown(part)}, {reason}.")
    return PartsFit(
        **log.account(*notes, *by_reason("No row for", left_out)),
        parts=parts,
        left_out=left_out,
        table=_without_empty_columns(rows),
    )
