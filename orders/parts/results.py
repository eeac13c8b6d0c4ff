"""The plans of many parts, their totals, and the table that shows them."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from rationing.core.files import PathLike
from rationing.core.results import Result, plain
from rationing.core.scenario import Scenario
from rationing.orders.parts.table_files import MAX_CELL, write_parts
from rationing.solvers.rules.plans import Plan


@dataclasses.dataclass(frozen=True, eq=False)
class PlannedPart(Result):
    """One row of a table of parts, and what became of it."""

    part: str
    """Its part number."""
    row: int
    """Its row in the table, as a spreadsheet numbers it."""
    plan: Plan | None
    """In real units. None if the part failed."""
    error: str | None
    """Why it failed."""
    other_columns: Mapping[str, Any] = dataclasses.field(metadata={"json": False})
    """Its cells in the columns that set nothing."""


@dataclasses.dataclass(frozen=True, eq=False)
class PlanTotals(Result):
    """Counts of parts, and sums over those that were planned. Money is per unit time."""

    planned: int
    """How many parts have a plan."""
    failed: int
    """How many have none."""
    exhaustive: int
    """How many plans are proved to be the best."""
    mean_stock: float
    """In units."""
    profit: float
    """The long-run average profit."""
    saving: float
    """The profit over that of the best plans without rationing, where a part has one."""
    stock_saved: float
    """The mean stock of those plans, less that of these."""
    only_with_rationing: int
    """How many parts have no plan without rationing, and so are not in the two savings."""


@dataclasses.dataclass(frozen=True, eq=False)
class PlannedParts(Result):
    """A plan for each part of a table."""

    parts: tuple[PlannedPart, ...]
    """In the order of the table."""
    totals: PlanTotals
    """Over all parts."""
    notes: tuple[str, ...]
    """What was guessed or left out in reading the table."""

    def records(self) -> list[dict[str, Any]]:
        """The rows of the table that `save` writes, as dicts. `pandas.DataFrame` takes them."""
        plans = [each.plan for each in self.parts if each.plan]
        own = [_own_columns(each) for each in self.parts]
        in_every_table = [name for name in _COLUMNS if name not in _BY_STREAM]
        names = list(dict.fromkeys([*(name for row in own for name in row), *in_every_table]))
        names.sort(key=lambda name: _COLUMNS.index(name.partition(".")[0]))
        if not any(plan.reorder_point is not None for plan in plans) and plans:
            names.remove("reorder_point")
        taken = {name.casefold() for name in (*names, "scenario", "promise", "format")}
        rows = []
        for each, row in zip(self.parts, own, strict=True):
            others = {
                f"given {name}" if name.casefold() in taken else name: cell
                for name, cell in each.other_columns.items()
            }
            rows.append({name: row.get(name) for name in names} | others | _cells_for_replay(each))
        return rows

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a row for each part. `replay` takes the file.

        Args:
            path: Where to write it: as a workbook if this ends in `.xlsx`, and otherwise as CSV.
            overwrite: Whether to replace a file that exists.
        """
        write_parts(path, self.records(), overwrite=overwrite)


def _difference(first: float, second: float) -> float:
    """Zero if it is only rounding, as when one plan was priced twice."""
    return 0.0 if math.isclose(first, second) else first - second


def _savings(plan: Plan) -> tuple[float, float] | None:
    """What rationing saves, in money and in mean stock."""
    if (other := plan.without_rationing) is None:
        return None
    return _difference(plan.profit, other.profit), _difference(other.mean_stock, plan.mean_stock)


def totals_of(parts: Sequence[PlannedPart]) -> PlanTotals:
    plans = [each.plan for each in parts if each.plan]
    savings = [saved for saved in map(_savings, plans) if saved]
    return PlanTotals(
        planned=len(plans),
        failed=len(parts) - len(plans),
        exhaustive=sum(plan.exhaustive for plan in plans),
        mean_stock=math.fsum(plan.mean_stock for plan in plans),
        profit=math.fsum(plan.profit for plan in plans),
        saving=math.fsum(money for money, _ in savings),
        stock_saved=math.fsum(stock for _, stock in savings),
        only_with_rationing=len(plans) - len(savings),
    )


# The table

_COLUMNS = (
    *("part", "status", "reorder_point", "lot", "base_stock", "level", "shelf_rate", "target"),
    *("mean_stock", "profit", "saving", "stock_saved", "exhaustive", "figures", "remarks"),
)
_BY_STREAM = ("base_stock", "level", "shelf_rate", "target")


def level_column(scenario: Scenario, stream: str) -> str:
    """The name of the column with a stream's critical level or base stock."""
    supplies = [supply.name for supply in scenario.supplies]
    if stream not in supplies:
        return f"level.{stream}"
    return "base_stock" if len(supplies) == 1 else f"base_stock.{stream}"


def _own_columns(part: PlannedPart) -> dict[str, Any]:
    row: dict[str, Any] = {"part": part.part}
    if (plan := part.plan) is None:
        return row | {"status": "failed", "remarks": f"Row {part.row}: {part.error}"}
    savings = _savings(plan)
    figures = {f"shelf_rate.{name}": rate for name, rate in plan.shelf_rates.items()}
    figures |= {"mean_stock": plan.mean_stock, "profit": plan.profit}
    figures |= {"saving": savings[0], "stock_saved": savings[1]} if savings else {}
    remarks = plan.remarks + ("No plan without rationing meets the targets.",) * (not savings)
    return (
        row
        | {"status": "ok", "reorder_point": plan.reorder_point, "lot": plan.lot}
        | {level_column(plan.scenario, name): level for name, level in plan.levels.items()}
        | {name: float(f"{figure:.12g}") for name, figure in figures.items()}
        | {f"target.{name}": target for name, target in plan.targets.items()}
        | {"exhaustive": plan.exhaustive, "figures": plan.figures}
        | {"remarks": " ".join(remarks) or None}
    )


def _cells_for_replay(part: PlannedPart) -> dict[str, str | None]:
    """One that is too long for a workbook is left out, rather than lose the whole table."""
    if (plan := part.plan) is None:
        return {"scenario": None, "promise": None}
    promise = {"levels": plan.levels, "shelf_rates": plan.shelf_rates}
    texts = {
        name: json.dumps(plain(value), separators=(",", ":"), ensure_ascii=False)
        for name, value in {"scenario": plan.scenario, "promise": promise}.items()
    }
    return {name: text if len(text) <= MAX_CELL else None for name, text in texts.items()}
