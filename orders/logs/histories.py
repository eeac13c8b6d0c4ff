"""Read a history of demand by month or week, whose time and quantity nobody has named.

It has a column for each period, a row for each period and part, or a row for each period and a
column for each part. Each becomes the table of a log, with a row for each period and part.
"""

import dataclasses
import re
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown, suggest
from rationing.core.results import Array, Progress
from rationing.orders.labels import calendar_unit, fold, some, squash, tidy
from rationing.orders.logs import amounts, classes, columns, dates, periods, table
from rationing.orders.logs.table import LogColumn, LogTable
from rationing.orders.recipe import Recipe

MAX_CELLS = 20_000_000
MIN_PERIODS = 3
_TIME, _UNITS = "(period)", "(demand)"
_NOT_GIVEN = {"", "-", "\u2013", "na", "n/a", "nan", "null", "none"}
_QUANTITY = re.compile(
    r"qty|quantit|cantidad|demand|units|sales|sold|usage|consum|issue|volume|menge|bedarf|value"
)


def _column(name: str, cells: Any, row: int) -> LogColumn:
    codes, values = table.factorize(cells)
    return LogColumn(name, values, codes, np.full(len(cells), row))


def _repeated(column: LogColumn, times: int) -> LogColumn:
    codes, rows = np.repeat(column.codes, times), np.repeat(column.rows, times)
    return dataclasses.replace(column, codes=codes, rows=rows)


def _holds_times(column: LogColumn, recipe: Recipe, *, of_periods: bool) -> Array:
    """Which rows name a period, or unless `of_periods` a day. None do in any other column."""
    texts = list(map(tidy, column.values))
    if sum(map(dates.may_be_time, texts)) < MIN_PERIODS:
        return np.zeros(len(column.codes), bool)
    candidates = np.array([text if dates.may_be_time(text) else "" for text in texts], object)
    days, clock = dates.read(dataclasses.replace(column, values=candidates), recipe, [])
    return ~np.isnan(days) & (clock.dated and (clock.tick > 1 if of_periods else clock.dates_only))


def _melted(
    found: LogTable, value_columns: list[LogColumn], labels: LogColumn, under: str
) -> LogTable:
    """A row for each cell of `value_columns` that is known. `labels` says what each column is.

    A file that writes zeros means by an empty cell that it does not know. Any other means 0.
    """
    count, height = len(value_columns), len(value_columns[0].codes)
    codes, values = table.concatenated([(own.codes, own.values) for own in value_columns])
    codes = codes.reshape(count, height).T
    texts = list(map(fold, values))
    is_empty = np.array([text in _NOT_GIVEN for text in texts])
    kept = np.repeat(~is_empty[codes].all(axis=1), count)
    if any(re.fullmatch(r"0+([.,]0*)?", text) for text in texts):
        kept, meaning = ~is_empty[codes].ravel(), "unknown, and not 0"
    else:
        values, meaning = np.where(is_empty, 0, values), "0, as no cell says 0"
    if not kept.any():
        raise InputError("all its periods are empty. Fill in the demand.")
    named = {name: _repeated(own, count) for name, own in found.columns.items()}
    rows = np.repeat(value_columns[0].rows, count)
    named[under] = LogColumn(labels.name, labels.values, np.tile(labels.codes, height), rows)
    named[_UNITS] = LogColumn("of a period", values, codes.ravel(), rows)
    notes = [f"Each of the {count:,} columns from {shown(value_columns[0].name)} on holds demand."]
    notes += [f"Empty cells were read as {meaning}."] * bool(is_empty.any())
    return dataclasses.replace(
        found,
        columns={
            name: dataclasses.replace(own, codes=own.codes[kept], rows=own.rows[kept])
            for name, own in named.items()
        },
        notes=(*found.notes, *notes),
        lists_every_period=True,
    )


def _by_part(found: LogTable, others: list[LogColumn], recipe: Recipe) -> dict[str, dict[str, Any]]:
    """For each folded part number, its cells in the columns that have one value to a part."""
    if recipe.by not in found.columns:
        return {}
    part_of_row, parts = classes.keys(found.columns[recipe.by])
    cells: dict[str, dict[str, Any]] = {part: {} for part in parts}
    for column in others:
        filled = np.flatnonzero(~column.is_empty())
        pairs = np.column_stack([part_of_row, column.codes])[filled]
        distinct, first = np.unique(pairs, axis=0, return_index=True)
        if len(distinct) > len(np.unique(distinct[:, 0])) or table.TOTAL.search(fold(column.name)):
            continue
        numbers = amounts.read(column, found, recipe.decimal, [], counts=False)
        for (part, code), row in zip(distinct, filled[first], strict=True):
            # Only this file can tell what 1.234 means. Other cells, such as 007, stay as they are.
            cell = column.values[code]
            has_mark = re.fullmatch(r"\d+([.,]\d+)+", str(cell)) and not np.isnan(numbers[row])
            cells[parts[part]][column.name] = float(numbers[row]) if has_mark else cell
    return cells


def _time_column(
    others: list[LogColumn], recipe: Recipe
) -> tuple[LogColumn | None, list[LogColumn]]:
    """The column of periods, which may be a year's and a month's or week's; and the rest."""
    by_unit = {calendar_unit(own.name): own for own in others}
    pairs = [
        [by_unit["year"], by_unit[unit]]
        for unit in ("week", "month")
        if {"year", unit} <= {*by_unit}
    ]
    for used in [*([own] for own in others if len(own.values) < 10_000), *pairs]:
        joined = columns.joined_time(used)
        if _holds_times(joined, recipe, of_periods=True).mean() > 0.8:
            return joined, [own for own in others if not any(own is each for each in used)]
    return None, others


def _quantity_column(found: LogTable, others: list[LogColumn], recipe: Recipe) -> LogColumn:
    """The only column of numbers that is left, or the only one that is named like a quantity."""

    def is_numeric(column: LogColumn) -> bool:
        numbers = amounts.read(column, found, recipe.decimal or ".", [], counts=True)
        return bool((~np.isnan(numbers)).sum() > 0.8 * (~column.is_empty()).sum())

    numeric = list(filter(is_numeric, others))
    for candidates in (numeric, [own for own in numeric if _QUANTITY.search(fold(own.name))]):
        if len(candidates) == 1:
            return candidates[0]
    names = some([own.name for own in numeric or others])
    raise InputError(f"which column has the demand? Name it with `quantity=`. There are {names}.")


def _as_log(found: LogTable, others: list[LogColumn], recipe: Recipe, header_row: int) -> LogTable:
    """`found` has the columns that the recipe names, and `others` are the rest."""
    names = [own.name for own in others]
    if recipe.first_period:
        first = squash(recipe.time[0]) if recipe.time else squash(names[0])
        if first not in map(squash, names):
            raise InputError(f"there is no column {shown(recipe.time[0])}. {suggest(first, names)}")
        start = list(map(squash, names)).index(first)
        count = sum(not table.TOTAL.search(fold(name)) for name in names[start:])
        names = [""] * start + periods.following(recipe.first_period, count)
    labels = _column("headings", names + [""] * (len(others) - len(names)), header_row)
    is_period = _holds_times(labels, recipe, of_periods=False)
    if is_period.any() and (recipe.by is None or recipe.by in found.columns):
        rest = [own for own, marked in zip(others, is_period, strict=True) if not marked]
        found.by_part = _by_part(found, rest, recipe)
        values = [own for own, marked in zip(others, is_period, strict=True) if marked]
        labels = _column("headings", labels.values[labels.codes[is_period]], header_row)
        return _melted(found, values, labels, _TIME)

    time, others = _time_column(others, recipe)
    if time is None:
        raise InputError(
            "name the column of times with `time=`. If each month or week has a column, but no "
            "name such as 1998-01 or 2023-W05, give the first with `first_period=`. "
            + suggest("", [own.name for own in (*found.columns.values(), *others)])
        )
    found.columns[_TIME] = time
    if recipe.by is not None and recipe.by not in found.columns:
        parts = [own for own in others if not table.TOTAL.search(fold(own.name))]
        if len(parts) < 2 or any(_QUANTITY.search(fold(own.name)) for own in parts):
            hint = suggest(recipe.by, [own.name for own in others])
            raise InputError(f"there is no column {shown(recipe.by)}. {hint}")
        labels = _column(recipe.by, [own.name for own in parts], header_row)
        return _melted(found, parts, labels, recipe.by)
    found.by_part = _by_part(found, others, recipe)
    passed = {name for cells in found.by_part.values() for name in cells}
    varying = [own for own in others if own.name not in passed] or others
    named = found.columns.get(recipe.quantity or "")
    found.columns[_UNITS] = units = named or _quantity_column(found, varying, recipe)
    found.notes += (f"The demand was read from the column {shown(units.name)}.",)
    return found


def read(log: Any, recipe: Recipe, progress: Progress) -> tuple[LogTable, Recipe]:
    """The history as a log's table, and the recipe that names that table's columns."""
    wanted = dataclasses.replace(recipe, time=None).columns()
    header = table.header_of(log, wanted, recipe)
    if header.view.size * len(header.names) > MAX_CELLS:
        raise InputError(
            f"{header.source}: a history has at most {MAX_CELLS:,} cells. For a row to an order "
            "or a period, name the columns with `time=` and `quantity=`."
        )
    if recipe.by and squash(recipe.by) not in map(squash, header.names):
        wanted.remove(recipe.by)  # The parts may be the columns.
    places = table.places_of(header, wanted)
    rest = {f"(column {n})": n for n in range(len(header.names)) if n not in places.values()}
    rest = {key: n for key, n in rest.items() if header.names[n] or n == 0}
    key_column = places.get(recipe.by or "", min((places | rest).values()))
    found = table.collect(header, places | rest, [key_column], progress)
    if not (others := [found.columns.pop(key) for key in rest]):
        raise InputError(f"{header.source}: it has no column of times. Export one.")
    try:
        found = _as_log(found, others, recipe, header.view.first_row + header.position)
    except InputError as error:
        raise InputError(f"{header.source}: {error}") from None
    return found, dataclasses.replace(recipe, time=_TIME, quantity=_UNITS)
