"""Read plans back, with the shelf rates that they promise, so that a replay can test them."""

import dataclasses
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeGuard

from rationing.core.errors import InputError, require, shown
from rationing.core.files import PathLike, decode, parse_json, read_bytes, read_record
from rationing.core.policy import Policy
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.load import MAX_FILE_BYTES, PLAN_FORMAT
from rationing.core.scenario.text import parse
from rationing.orders.labels import fold
from rationing.orders.parts import cells
from rationing.orders.parts.planner import shelf_rates_of
from rationing.orders.parts.results import PlannedParts, level_column
from rationing.orders.recipe import Recipe
from rationing.solvers.rules.part import Ordering, Part, checked_target
from rationing.solvers.rules.plans import Plan, only_size, saved_policy

if TYPE_CHECKING:
    from rationing.orders.parts.raw_table import RawTable

_TABLE_ENDS = (".csv", ".xlsx", ".xls", ".ods", ".tsv")
_NEEDED = ("part", "status", "scenario")
_COUNTS = ("reorder_point", "lot", "base_stock", "level")


@dataclasses.dataclass(frozen=True)
class Promise:
    """A plan, and what its model says that it will deliver."""

    part: str | None
    """None for a single plan."""
    scenario: Scenario
    """With the reorder point and the lot in place."""
    policy: Policy
    targets: Mapping[str, float]
    shelf_rates: Mapping[str, float]
    profit: float | None = None


def _is_table(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(_TABLE_ENDS)


def is_plan(source: Any) -> TypeGuard[Plan | PlannedParts | PathLike]:
    """Whether it is a plan, a result of `plan_parts`, or the path of a saved plan or of a table."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Plan | PlannedParts)
    if _is_table(source) or not os.path.isfile(os.path.expanduser(source)):
        return _is_table(source)
    text = decode(read_bytes(source, MAX_FILE_BYTES), source)
    return parse(text, str(source)).get("kind") == "plan"


def _of_plan(plan: Plan, part: str | None = None) -> Promise:
    return Promise(part, plan.scenario, plan.policy, plan.targets, plan.shelf_rates, plan.profit)


def _of_file(path: PathLike) -> Promise:
    record = read_record(path, {"plan": PLAN_FORMAT})
    policy = saved_policy(record, str(path))
    names = {demand.name for demand in policy.scenario.demands}
    targets, rates, profit = (record.get(key) for key in ("targets", "shelf_rates", "profit"))
    if not (
        isinstance(targets, dict)
        and isinstance(rates, dict)
        and targets.keys() <= rates.keys() == names
        and all(type(x) in (int, float) for x in (profit, *targets.values(), *rates.values()))
    ):
        raise InputError(f"{path}: its targets, shelf rates or profit are damaged. Plan it again.")
    return Promise(None, policy.scenario, policy, targets, rates, profit)


def _as_planned(cell: Any, levels: Mapping[str, int], names: list[str]) -> dict[str, float] | None:
    """The shelf rates in a row's cell `promise`, if they are for these levels."""
    promise = parse_json(cell, "the cell of its promise") if str(cell).startswith("{") else {}
    rates = promise.get("shelf_rates")
    if promise.get("levels") != levels or not isinstance(rates, dict) or list(rates) != names:
        return None
    return rates if all(isinstance(rate, float) for rate in rates.values()) else None


def _of_row(row: Mapping[str, Any]) -> Promise:
    """A planner may edit the reorder point, lot and levels. Its promise is then made anew."""

    def number(name: str) -> Any:
        if (found := row.get(fold(name))) is None or math.isnan(found):
            raise InputError(f"the column {shown(name)} has no number. Fill it in, or plan again.")
        return int(found) if found.is_integer() else found

    if not (written := str(row["scenario"] or "")).startswith("{"):
        raise InputError(
            "the cell of its scenario was changed, or was too short for it. Plan this part again, "
            "by itself."
        )
    planned = Scenario(parse_json(written, "the cell of its scenario"))
    part = Part.of(planned)
    if part.supply is not None and only_size(part.supply) is not None:
        part = Part.of(part.scenario, lots=[number("lot")])
    ordering = Ordering(number("reorder_point") if part.reorders else 0, part.lots[0])
    scenario = part.ordered(ordering)
    levels = {
        str(stream.name): number(level_column(scenario, str(stream.name)))
        for stream in all_streams(scenario)
        if getattr(stream, "optional", False) or getattr(stream, "low_stock", None) is not None
    }
    names = [demand.name for demand in scenario.demands]
    targeted = [name for name in names if row.get(fold(f"target.{name}")) is not None]
    rates = _as_planned(row.get("promise"), levels, names) if scenario == planned else None
    return Promise(
        part=cells.text(row["part"]),
        scenario=scenario,
        policy=Policy.critical_levels(scenario, levels),
        targets={name: checked_target(name, number(f"target.{name}")) for name in targeted},
        shelf_rates=rates or shelf_rates_of(part, ordering, levels),
    )


def _rows(raw: "RawTable") -> list[dict[str, Any]]:
    """By folded name, with the numbers read."""
    names = list(map(fold, raw.names))
    if missing := [name for name in _NEEDED if name not in names]:
        raise InputError(
            f"this is no table of plans, as it has no column {shown(missing[0])}. Give the file "
            "that planning a table of parts wrote."
        )
    raw.drop_footers(names.index("part"))
    raw.check_format()
    rows = [dict(zip(names, row, strict=False)) for row in raw.rows]
    for place, name in enumerate(names):
        if rows and (kind := name.partition(".")[0]) in (*_COUNTS, "target"):
            numbers = raw.column_of_numbers(place, None, counts=kind in _COUNTS)
            for row, found in zip(rows, numbers, strict=True):
                row[name] = None if row[name] is None else found
    return rows


def _of_table(path: PathLike) -> list[Promise]:
    require("pandas", "orders", "reading a table of plans")
    from rationing.orders.parts.raw_table import read_raw

    raw = read_raw(path, lambda name: fold(name) in _NEEDED, Recipe())
    promises, where = [], str(path)
    try:
        rows = _rows(raw)
        for number, row in zip(raw.numbers, rows, strict=True):
            where = f"{path}: row {number:,}"
            if (status := fold(row["status"] or "")) == "ok":
                promises.append(_of_row(row))
            elif status != "failed":
                raise InputError(f"its status is {shown(status)}. Make it ok or failed.")
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return promises


def read_promises(source: Plan | PlannedParts | PathLike) -> list[Promise]:
    """One for each plan in whatever `is_plan` takes. Parts that failed are left out."""
    if isinstance(source, Plan):
        return [_of_plan(source)]
    if isinstance(source, PlannedParts):
        promises = [_of_plan(each.plan, each.part) for each in source.parts if each.plan]
    else:
        promises = _of_table(source) if _is_table(source) else [_of_file(source)]
    if not promises:
        raise InputError("no part of this table has a plan to replay. Its remarks say why not.")
    return promises
