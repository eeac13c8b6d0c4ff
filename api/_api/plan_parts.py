"""`rationing.plan_parts`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from rationing._api.part_scenarios import load_parts_base
from rationing.core.errors import InputError, require, warn, whole
from rationing.core.files import PathLike
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike
from rationing.orders.parts.results import PlannedParts, totals_of
from rationing.orders.parts.rows import Defaults, has_own_lot
from rationing.orders.parts.table_files import check_destination
from rationing.orders.recipe import Recipe
from rationing.solvers.rules.part import Part, checked_lots


def _refuse_own_input(parts: Any, out: PathLike) -> None:
    both_exist = isinstance(parts, str | os.PathLike) and all(map(os.path.isfile, (parts, out)))
    if both_exist and os.path.samefile(parts, out):
        raise InputError(f"{out}: the plans would replace the table of parts. Choose another name.")


def plan_parts(
    parts: Any,
    base: ScenarioLike,
    *,
    targets: Mapping[str, float] | None = None,
    lots: Iterable[int] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: Progress = silent,
) -> PlannedParts:
    """A plan for each row of a table, on all cores. A part that fails stops no other.

    Each column sets a key of the base or a target, by its dotted name or any end of it that is
    unambiguous, such as `gold.rate`, `lead_time` or `target.gold`. An empty cell keeps the base's
    value. Other columns are passed through, with a warning. It needs the `orders` extra.

    Args:
        parts: The path of a CSV file or a workbook, a data frame, a list of dicts, or the result
            of `fit` with `by`. It has a column `part`, and counts in real units.
        base: The scenario that gives what the rows do not. Its classes need no rate and no price.
        targets: The least shelf rates, where a row has none of its own.
        lots: The lots to choose from, where a row has neither `lot` nor `lots`.
        out: A `.csv` or `.xlsx` file for the table of plans.
        overwrite: Whether to replace a file that exists.
        jobs: How many parts to plan at once. By default, one for each core.
        sheet: The sheet of a workbook, or the file in a zip archive.
        encoding: The encoding of a text file, such as "cp1251". By default it is guessed.
        decimal: The decimal mark, "." or ",". By default the other numbers decide.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        Each part's plan or the reason why it has none, and the totals.

    Raises:
        InputError: If the table as a whole, the base or an argument will not do.

    Example:
        >>> import rationing
        >>> parts = [{"part": "007", "lead_time": 5}, {"part": "008", "lead_time": -1}]
        >>> found = rationing.plan_parts(parts, "spares", targets={"gold": 0.98})
        >>> found.parts[0].plan.reorder_point, found.parts[1].plan, found.totals.failed
        (4, None, 1)
    """
    require("pandas", "orders", "reading a table of parts")
    from rationing.orders.parts.batch import plan_rows
    from rationing.orders.parts.table import read_parts

    checked = Part.of(load_parts_base(base), targets)
    lots = None if lots is None else checked_lots(lots)
    defaults = Defaults.of(checked.scenario, checked.targets, lots)
    jobs = None if jobs is None else whole("jobs", jobs, 1)
    if out is not None:
        check_destination(out, overwrite)
        _refuse_own_input(parts, out)
    if not hasattr(parts, "columns"):
        parts = getattr(parts, "table", parts)
    recipe = Recipe(sheet=sheet, encoding=encoding, decimal=decimal)
    rows, notes = read_parts(parts, checked.scenario, recipe)
    if lots and (fixed := sum(map(has_own_lot, rows))):
        notes.append(f"{fixed:,} rows have a lot of their own, which `lots=` leaves as it is.")
    for note in notes:
        warn(note)
    planned = plan_rows(rows, defaults, jobs, progress)
    found = PlannedParts(planned, totals_of(planned), tuple(notes))
    if out is not None:
        found.save(out, overwrite=overwrite)
    return found
