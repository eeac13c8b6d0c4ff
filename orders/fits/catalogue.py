"""Fit every part of one log, as the rows of a table that `plan` takes.

Each part is fitted as a log of its own would be, but over the span of the whole log: a slow mover's
first and last order say little about when it was on sale. The table is in the log's units.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from rationing.core.errors import InputError, shown, whole
from rationing.core.results import Progress, Result, silent
from rationing.core.scenario.schema import MAX_UNITS
from rationing.orders.fits import arrival_fit, demand, variability
from rationing.orders.fits.base import BaseScenario, match
from rationing.orders.fits.demand import ClassFit
from rationing.orders.fits.variability import Variability
from rationing.orders.labels import by_reason, some
from rationing.orders.logs.classes import BLANK
from rationing.orders.logs.log import Account, OrderLog
from rationing.orders.recipe import recorded

MAX_CLASSES = 100
THIN = arrival_fit.MIN_ORDERS
"""A part with fewer orders is thin."""

_DOUBTS = {
    variability.UNMATCHED: "vary more than their fit, so their plans will promise too much",
    variability.SLOW_SWINGS: "have a trend or a season, which the fit takes for bursts that pass",
    variability.UNTESTED: "have too few orders, or the log is too short, to test how they vary",
}


@dataclasses.dataclass(frozen=True, eq=False)
class PartFit(Result):
    """What a log says of one part."""

    orders: int
    """How many orders it has."""
    thin: bool
    """Whether those are under 30, so that its rates and sizes are rough."""
    classes: Mapping[str, ClassFit]
    """The fit of each class that ordered it, the busiest first. Sizes are in the log's units."""
    variability: Variability
    """Of all its classes' demand together over the lead time."""
    notes: tuple[str, ...]
    """What was assumed for this part, and where its fit is in doubt."""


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


def _fit_part(
    log: OrderLog, names: Mapping[str, str], base: BaseScenario | None, poisson: bool
) -> PartFit:
    orders = {names[name]: own for name, own in log.by_class().items() if name in names}
    if not orders:
        raise InputError("it has no orders" + (" of the base's classes" if base else ""))
    for name, own in orders.items():
        if own["size"].mean() < 1:
            raise InputError(
                f"the mean order of {shown(name)} is under one unit; use a smaller unit"
            )
        if own["size"].max() > MAX_UNITS:
            raise InputError(f"an order of {shown(name)} is over the limit of {MAX_UNITS:,} units")
    notes: list[str] = []
    classes, together = demand.fit_classes(
        orders, log, base, pack=1, poisson=poisson, must_match=True, notes=notes
    )
    count = sum(own.orders for own in classes.values())
    return PartFit(count, count < THIN, classes, together, tuple(notes))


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
    row: dict[str, Any] = {
        "part": part,
        "orders": fitted.orders,
        "thin": fitted.thin,
        "variability": fitted.variability.verdict,
    }
    for name in names:
        row |= _class_cells(name, fitted.classes.get(name), log, base)
    record = log.record(log.recipe.for_part(part), pack=1)
    return row | {"fit_notes": " ".join(fitted.notes) or None, "log": record}


def _without_empty_columns(rows: list[dict[str, Any]]) -> tuple[dict[str, Any], ...]:
    columns = dict.fromkeys(column for row in rows for column in row)
    used = [column for column in columns if any(row.get(column) is not None for row in rows)]
    return tuple({column: row.get(column) for column in used} for row in rows)


def _summary(parts: Mapping[str, PartFit], left_out: Mapping[str, str]) -> list[str]:
    notes = []
    if thin := [part for part, own in parts.items() if own.thin]:
        notes.append(
            f"These parts are thin, with under {THIN} orders, so their rates and sizes are rough: "
            f"{some(thin)}."
        )
    for verdict, doubt in _DOUBTS.items():
        if found := [part for part, own in parts.items() if own.variability.verdict == verdict]:
            notes.append(f"These parts {doubt}: {some(found)}.")
    if BLANK in parts:
        notes.append(f"The orders with no part number make the part {shown(BLANK)}.")
    return notes + by_reason("No row for", left_out)


def fit(
    log: OrderLog,
    base: BaseScenario | None = None,
    *,
    pack: int | None = None,
    poisson: bool = False,
    progress: Progress = silent,
) -> PartsFit:
    """Fit each part. `base` gives the classes' names and the lead time. `pack` fills a column."""
    pack = None if pack is None else whole("`pack=`", pack, 1, MAX_UNITS)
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
    parts, left_out, rows = {}, {}, []
    for done, (part, own) in enumerate(log.by_part()):
        progress("fitting parts", done, len(log.parts))
        try:
            parts[part] = _fit_part(own, names, base, poisson)
        except InputError as error:
            left_out[part] = str(error)
        else:
            rows.append(_row(part, parts[part], names.values(), own, base) | {"pack": pack})
    if not parts:
        part, reason = next(iter(left_out.items()))
        raise InputError(f"{log.source}: no part can be fitted. For {shown(part)}, {reason}.")
    return PartsFit(
        **log.account(*notes, *_summary(parts, left_out)),
        parts=parts,
        left_out=left_out,
        table=_without_empty_columns(rows),
    )
