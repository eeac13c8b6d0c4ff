"""Read a table of parts: for each row, the keys that it sets.

A fault of the whole table, such as a column that could mean two keys, is an error. A fault in a
cell is kept with its row, so that it stops no other part.
"""

import math
import re
from collections import Counter
from typing import Any, NamedTuple

from rationing.core.errors import InputError, shown
from rationing.core.scenario import Scenario
from rationing.orders.labels import fold, is_error, some, tidy
from rationing.orders.parts import cells, units
from rationing.orders.parts.columns import Header, Key, Vocabulary, kind_of
from rationing.orders.parts.raw_table import RawTable, as_share, read_raw
from rationing.orders.parts.rows import PartRow
from rationing.orders.recipe import Recipe

LEAST_PERCENT = 2
"""A target of this or more is a percentage."""
_FLAGS = ("waits", "optional", "hidden")
_COUNTS = ("capacity", "lot", "backorder_limit", "low_stock")
_OUR_OWN = ("description", "orders", "variability", "fit_notes", "thin", "pack")
"""The starter and `fit` write these, or did. A warning on every table would be skipped."""
_UNIT_COLUMN = re.compile(r"unit|uom|einheit")


class _Column(NamedTuple):
    """One that sets a key."""

    key: Key
    place: int
    numbers: list[float]
    """For each row, in the base's unit. NaN where the cell holds no number."""
    is_converted: bool


# Units


def _take_row_of_units(raw: RawTable, header: Header) -> dict[Key, str]:
    """Remove the first row if it holds units in place of values, and return those."""
    first = raw.rows[0]
    texts = {key: tidy(first[place]) for key, place in header.keys.items()}
    # A header's cell that is merged downwards repeats its name.
    stated = {key: text for key, text in texts.items() if text != raw.names[header.keys[key]]}
    said = [text for key, text in stated.items() if text and kind_of(key) not in _FLAGS]
    has_values = any(re.search(r"\d(?!\s*/)", text) or is_error(text) for text in said)
    has_part = any(map(str.isalnum, tidy(first[header.part])))
    if has_values or not any(units.is_unit(text) or not has_part for text in said):
        return {}
    raw.notes.append(f"Read row {raw.numbers[0]:,} as the units of the columns.")
    del raw.rows[0], raw.numbers[0]
    return stated


def _refuse_column_of_units(raw: RawTable, header: Header) -> None:
    """A column such as "Lead time unit" would be passed through, and its months read as days."""
    for place in header.others:
        if _UNIT_COLUMN.search(fold(raw.names[place])):
            for number, row in zip(raw.numbers, raw.rows, strict=True):
                if units.is_unit(unit := tidy(row[place])) and units.is_other_than_days(unit):
                    raise InputError(
                        f"row {number:,}, column {shown(raw.names[place])}: {shown(unit)} is not "
                        "converted. Give all times in the base's unit, and remove this column."
                    )


def _column(
    raw: RawTable, key: Key, place: int, unit: str, decimal: str | None, base_in_days: bool
) -> _Column:
    kind = kind_of(key)
    try:
        factor = 1.0 if kind in _FLAGS else units.factor(kind, unit, base_in_days=base_in_days)
    except InputError as error:
        raise InputError(f"column {shown(raw.names[place])}: {error}") from None
    if kind in (*_FLAGS, "sizes", "lots"):
        return _Column(key, place, [math.nan] * len(raw.rows), False)
    numbers = raw.column_of_numbers(place, decimal, counts=kind in _COUNTS)
    if factor != 1:
        raw.notes.append(f"Converted the column {shown(raw.names[place])} to days.")
    return _Column(key, place, [number * factor for number in numbers], factor != 1)


# From cells to values


def _value(column: _Column, cell: Any, number: float) -> Any:
    """What a cell sets its key to. None removes the key."""
    kind = kind_of(column.key)
    if not cells.is_inline(cell) and fold(cell) == "none":
        return None
    if kind in _FLAGS:
        return cells.flag(cell)
    if kind in ("sizes", "lots"):
        return cells.sizes(cell) if kind == "sizes" else cells.lots(cell)
    if cells.is_inline(cell) and not column.is_converted:
        return cells.inline(cell)
    if math.isnan(number):
        raise InputError(
            f"{shown(tidy(cell))} is no number. Correct it, or empty it for the base's."
        )
    own_unit = re.sub(r"\d[eE][-+]?\d|\d", " ", tidy(cell)).strip(" .,")
    units.factor(kind, own_unit, base_in_days=False)  # This refuses "3 WKS", or a cost of "25%".
    return as_share(number) if kind == "target" and LEAST_PERCENT <= number < 100 else number


def _part_row(raw: RawTable, n: int, header: Header, columns: list[_Column]) -> PartRow:
    row, values, problems = raw.rows[n], {}, []
    part = cells.text(row[header.part])
    if not part:
        problems.append("it has no part number. Fill it in, or delete the row.")
    if is_error(part):
        problems.append(f"its part number is the error {part}. Correct it, or delete the row.")
    if any(cell is not None for cell in row[len(raw.names) :]):
        problems.append("it has more cells than the header. Put quotes around cells with commas.")
    for column in columns:
        if (cell := row[column.place]) is not None:
            try:
                values[column.key] = _value(column, cell, column.numbers[n])
            except InputError as error:
                problems.append(f"column {shown(raw.names[column.place])}: {error}")
    passed = {}
    for place in header.others:
        name = raw.names[place]
        name = f"{name} ({place + 1})" if name in passed else name
        passed[name] = cells.text(row[place]) if isinstance(row[place], str) else row[place]
    return PartRow(part, raw.numbers[n], values, passed, problems[0] if problems else None)


# The table


def _refuse_if_nothing_is_set(raw: RawTable, header: Header, example: str) -> None:
    """A lone part number may ask for the base's plan. More than that was meant to set something."""

    def filled(places: list[int]) -> list[str]:
        return [raw.names[n] for n in places if any(row[n] is not None for row in raw.rows)]

    setting = filled([n for key, n in header.keys.items() if key != ("log",)])
    unused = filled(header.others)
    if not setting and (unused or len(raw.rows) > 1):
        fix = f"Rename {some(unused)} to keys of the base" if unused else "Fill in keys of the base"
        raise InputError(
            f"no column sets anything, so every part would get the base's plan. {fix}, such as "
            f"{example}."
        )


def _rows(raw: RawTable, vocabulary: Vocabulary, recipe: Recipe, fitted: bool) -> list[PartRow]:
    header = vocabulary.header(raw.names)
    raw.drop_footers(header.part, only_parts=not header.keys)
    units_below = _take_row_of_units(raw, header) if raw.rows else {}
    if not raw.rows:
        raise InputError("there are no parts below the header. Add a row for each.")
    raw.check_format()
    _refuse_if_nothing_is_set(raw, header, vocabulary.example)
    if any(kind_of(key) in units.TIME_POWERS for key in header.keys):
        _refuse_column_of_units(raw, header)
    in_days, columns = fitted or ("log",) in header.keys, []
    for key, place in header.keys.items():
        unit = f"{header.units[key]} {units_below.get(key, '')}"
        columns.append(_column(raw, key, place, unit, recipe.decimal or None, in_days))
    if others := [raw.names[n] for n in header.others if fold(raw.names[n]) not in _OUR_OWN]:
        raw.notes.append(f"These columns set nothing, and are passed through: {some(others)}.")
    return [_part_row(raw, n, header, columns) for n in range(len(raw.rows))]


def read_parts(table: Any, base: Scenario, recipe: Recipe) -> tuple[list[PartRow], list[str]]:
    """The rows of a path, a data frame or a list of dicts, and notes on how they were read."""
    vocabulary = Vocabulary(base)
    raw = read_raw(table, vocabulary.knows, recipe)
    try:
        rows = _rows(raw, vocabulary, recipe, fitted="log" in base.to_dict())
    except InputError as error:
        raise InputError(f"{raw.source}: {error}") from None
    counts = Counter(row.part for row in rows if row.part)
    if repeated := [part for part, count in counts.items() if count > 1]:
        raw.notes.append(f"These parts have several rows, each with a plan: {some(repeated)}.")
    return rows, raw.notes
