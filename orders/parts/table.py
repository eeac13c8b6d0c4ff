"""Read a table of parts, from whatever an order log can be read from.

A fault of the whole table, such as a column that could mean two keys, is an error. A fault in a
cell is kept with its row, so that it stops no other part.
"""

import dataclasses
import functools
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rationing.core.errors import InputError, format_problem, shown
from rationing.orders.labels import fold, tidy
from rationing.orders.parts import cells
from rationing.orders.parts.as_shown import cells_as_shown
from rationing.orders.parts.columns import PART, Key, Meanings, Vocabulary
from rationing.orders.parts.rows import PartRow
from rationing.orders.parts.writing import PARTS_FORMAT
from rationing.orders.reading import amounts, sources
from rationing.orders.reading.sources import Row, RowSource
from rationing.orders.reading.table import HEADER_ROWS, LogColumn, LogTable, factorize
from rationing.orders.recipe import Recipe

MAX_PARTS = 100_000
MAX_COLUMNS = 2000
LEAST_PERCENT = 2
"""A target of this or more is a percentage."""
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt)\s*:?")
_FLAGS = ("thin", "waits", "optional", "hidden")
_COUNTS = ("capacity", "lot", "backorder_limit", "low_stock", "reorder_point", "pack")


class RawTable(NamedTuple):
    """A header, and the rows below it that hold something, each as wide as the header or wider."""

    source: str
    separator: str | None
    names: list[str]
    rows: list[list[Any]]
    numbers: list[int]
    """Each row's number, as a spreadsheet shows it."""
    notes: list[str]


@dataclasses.dataclass(frozen=True)
class PartsTable:
    rows: list[PartRow]
    notes: list[str]


# From a file to raw rows


def _views(table: Any, recipe: Recipe) -> Iterable[RowSource]:
    if not isinstance(table, list | tuple):
        if not isinstance(table, str | os.PathLike) and not hasattr(table, "columns"):
            raise InputError(
                f"parts are a path, a data frame or a list of dicts, not {shown(table)}."
            )
        return sources.row_sources(table, recipe)
    if not all(isinstance(row, Mapping) for row in table):
        raise InputError('each part in a list is a dict, as in {"part": "A1", "lead_time": 9}.')
    names = list(dict.fromkeys(name for row in table for name in row))
    rows = [names, *([row.get(name) for name in names] for row in table)]
    return [RowSource(lambda: iter(rows), len(rows), first_row=0)]


def _is_empty(cell: Any) -> bool:
    return cell is pd.NA or cell is pd.NaT or not (cells.is_inline(cell) or tidy(cell))


def _filled(view: RowSource) -> Iterator[tuple[int, Row]]:
    """The rows that hold something, with their numbers. Every kind of empty cell is None."""
    for number, row in enumerate(view.rows(), start=view.first_row):
        row = [None if _is_empty(cell) else cell for cell in row]
        if any(cell is not None for cell in row):
            yield number, row


class _HeaderRow(NamedTuple):
    known: int
    """How many of its names mean something."""
    width: int
    view: RowSource
    number: int
    names: list[str]


def _heading(view: RowSource, knows: Callable[[str], bool]) -> _HeaderRow:
    """The row with the most names that mean something. Of equals, the first."""
    best = _HeaderRow(0, 0, view, 0, [])
    try:
        for number, row in itertools.islice(_filled(view), HEADER_ROWS):
            names = [tidy(cell) for cell in row[: MAX_COLUMNS + 1]]
            known = sum(knows(name) for name in set(names) if name)
            if known > best.known or not best.names:
                best = _HeaderRow(known, sum(map(bool, names)), view, number, names)
    except InputError:
        # Under the wrong separator, quotes make no sense. Reading the rows would raise this again.
        if not best.names and view.separator == sources.SEPARATORS[0]:
            raise
    return best


def _put_in_as_shown(raw: RawTable, path: Any, sheet: str, header_number: int) -> None:
    rows = dict(zip(raw.numbers, raw.rows, strict=True))
    first = next(place for place, name in enumerate(raw.names) if name)
    span = range(header_number, raw.numbers[-1] + 1)
    for number, place, text in cells_as_shown(path, sheet, span):
        if number in rows and first + place < len(raw.names):
            rows[number][first + place] = text


def read_raw(table: Any, knows: Callable[[str], bool], recipe: Recipe) -> RawTable:
    """The separator or sheet, and the header, under which `knows` the most columns."""
    source = "the parts" if isinstance(table, list | tuple) else sources.name_of(table)
    knows = functools.lru_cache(maxsize=1000)(knows)
    headings = sorted(
        (_heading(view, knows) for view in _views(table, recipe)),
        key=lambda each: (-each.known, -each.width),
    )
    if not headings or not headings[0].known:
        raise InputError(
            f"{source}: no row has the names of columns, such as part and lead_time. For an "
            "example, run: rationing plan --starter parts.csv"
        )
    best, *others = headings
    if best.view.sheet and others and others[0].known == best.known:
        raise InputError(
            f"{source}: the sheets {shown(best.view.sheet)} and {shown(others[0].view.sheet)} "
            "could both be the parts. Name one with --sheet."
        )
    if len(best.names) > MAX_COLUMNS:
        raise InputError(f"{source}: it is over the limit of {MAX_COLUMNS:,} columns. Delete some.")
    raw = RawTable(source, best.view.separator, best.names, [], [], list(best.view.notes))
    for number, row in _filled(best.view):
        if number > best.number and [tidy(cell) for cell in row] != best.names:
            raw.numbers.append(number)
            raw.rows.append([*row, *[None] * (len(best.names) - len(row))])
        if len(raw.rows) > MAX_PARTS:
            raise InputError(f"{source}: it is over the limit of {MAX_PARTS:,} parts. Split it.")
    if best.view.sheet and raw.rows:
        _put_in_as_shown(raw, table, best.view.sheet, best.number)
    return raw


# From cells to values


def numbers_in(raw: RawTable, place: int, recipe: Recipe, *, counts: bool) -> list[float]:
    """The number in each row of a column, or NaN. A percentage comes as a share."""
    found = ["" if cells.is_inline(row[place]) else row[place] for row in raw.rows]
    is_percent = [isinstance(cell, str) and cell.rstrip().endswith("%") for cell in found]
    bare = [
        cell.rstrip()[:-1] if cent else cell for cell, cent in zip(found, is_percent, strict=True)
    ]
    # As text, true is no number. As it is, it would count as the same value as 1.
    codes, values = factorize([str(cell) if isinstance(cell, bool) else cell for cell in bare])
    column = LogColumn(raw.names[place], values, codes, np.array(raw.numbers))
    table = LogTable(raw.source, raw.separator, sample=[*raw.rows[:500]])
    try:
        read = amounts.read(column, table, recipe.decimal or None, raw.notes, counts=counts)
    except InputError as error:
        raise InputError(f"{raw.source}: {error}") from None
    return [_share(x) if cent else x for x, cent in zip(read.tolist(), is_percent, strict=True)]


def _share(percent: float) -> float:
    return float(f"{percent / 100:.15g}")  # 0.999, not 0.9990000000000001.


def _value(key: Key, cell: Any, number: float) -> Any:
    """What a cell sets its key to. None removes the key."""
    kind = "target" if key[0] == "target" else key[-1]
    if not cells.is_inline(cell) and fold(cell) == "none":
        return None
    if kind in _FLAGS:
        return cells.flag(cell)
    if kind in ("sizes", "lots"):
        return cells.sizes(cell) if kind == "sizes" else cells.lots(cell)
    if cells.is_inline(cell):
        return cells.inline(cell)
    if np.isnan(number):
        raise InputError(
            f"{shown(tidy(cell))} is no number. Correct it, or empty it for the base's."
        )
    return _share(number) if kind == "target" and LEAST_PERCENT <= number < 100 else number


def check_format(raw: RawTable, place: int, newest: int) -> None:
    for written in {tidy(row[place]) for row in raw.rows}:
        if written.isdecimal() and (problem := format_problem(int(written[:9]), newest)):
            raise InputError(f"{raw.source}: format: {problem}")


def without_footers(raw: RawTable, place: int, *, only_parts: bool = False) -> RawTable:
    """Leave out rows of totals, and lines of prose or of dashes below the table.

    `place` is that of the part numbers. If the table has `only_parts`, they may look like prose.
    """

    def is_total(row: Row) -> bool:
        label = row[place] or next(cell for cell in row if cell is not None)
        return bool(_TOTAL.fullmatch(fold(label)))

    def is_prose(row: Row) -> bool:
        first, *others = (cell for cell in row if cell is not None)
        is_text = not others and isinstance(first, str)
        return is_text and (len(first.split()) > 2 or not any(map(str.isalnum, first)))

    end = len(raw.rows)
    while not only_parts and end > 1 and is_prose(raw.rows[end - 1]):
        end -= 1
    kept = [n < end and not is_total(row) for n, row in enumerate(raw.rows)]
    if left_out := [number for number, keep in zip(raw.numbers, kept, strict=True) if not keep]:
        raw.notes.append(f"Left out as totals or footers: rows {_some(left_out)}.")
    return raw._replace(
        rows=list(itertools.compress(raw.rows, kept)),
        numbers=list(itertools.compress(raw.numbers, kept)),
    )


def _some(things: Sequence[Any]) -> str:
    return ", ".join(map(shown, things[:8])) + ", ..." * (len(things) > 8)


def _part_row(
    raw: RawTable, n: int, columns: Meanings, numbers: Mapping[Key, list[float]]
) -> PartRow:
    row, values, problems = raw.rows[n], {}, []
    part = cells.text(row[columns.keys[PART]])
    if not part:
        problems.append("it has no part number. Fill it in, or delete the row.")
    if any(cell is not None for cell in row[len(raw.names) :]):
        problems.append("it has more cells than the header. Put quotes around cells with commas.")
    for key, column in numbers.items():
        if (cell := row[columns.keys[key]]) is not None:
            try:
                values[key] = _value(key, cell, column[n])
            except InputError as error:
                problems.append(f"column {shown(raw.names[columns.keys[key]])}: {error}")
    passed = {}
    for place in columns.others:
        name = raw.names[place]
        name = f"{name} ({place + 1})" if name in passed else name
        passed[name] = cells.text(row[place]) if isinstance(row[place], str) else row[place]
    return PartRow(part, raw.numbers[n], values, passed, problems[0] if problems else None)


def read_parts(table: Any, vocabulary: Vocabulary, recipe: Recipe) -> PartsTable:
    """The rows of a path, a data frame or a list of dicts."""
    raw = read_raw(table, vocabulary.knows, recipe)
    try:
        columns = vocabulary.columns(raw.names)
    except InputError as error:
        raise InputError(f"{raw.source}: {error}") from None
    format_place = columns.keys.pop(("format",), None)
    for key in [key for key in columns.keys if key[-1] == "reorder_point"]:
        columns.others.append(columns.keys.pop(key))  # The plan chooses it.
    raw = without_footers(raw, columns.keys[PART], only_parts=len(columns.keys) == 1)
    if format_place is not None:
        check_format(raw, format_place, PARTS_FORMAT)
    if not raw.rows:
        raise InputError(f"{raw.source}: there are no parts below the header. Add a row for each.")

    def numbers_for(key: Key) -> list[float]:
        if key[0] != "target" and key[-1] in (*_FLAGS, "sizes", "lots"):
            return [np.nan] * len(raw.rows)
        return numbers_in(raw, columns.keys[key], recipe, counts=key[-1] in _COUNTS)

    numbers = {key: numbers_for(key) for key in columns.keys if key != PART}
    rows = [_part_row(raw, n, columns, numbers) for n in range(len(raw.rows))]
    # The starter has a description, and a note on every table would teach people to skip notes.
    passed_through = (raw.names[place] for place in columns.others)
    if others := [name for name in passed_through if name.lower() != "description"]:
        raw.notes.append(f"These columns set nothing, and are passed through: {_some(others)}.")
    counts = Counter(row.part for row in rows if row.part)
    if repeated := [part for part, count in counts.items() if count > 1]:
        raw.notes.append(f"These parts have several rows, each with a plan: {_some(repeated)}.")
    return PartsTable(rows, raw.notes)
