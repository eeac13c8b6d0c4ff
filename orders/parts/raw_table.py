"""The header and the rows of a table of parts or plans, from whatever a log can be read from."""

import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rationing.core.errors import InputError, format_problem, shown
from rationing.orders.labels import fold, is_error, tidy
from rationing.orders.logs import amounts, sources
from rationing.orders.logs.sources import Row, RowSource
from rationing.orders.logs.table import HEADER_ROWS, LogColumn, LogTable, factorize
from rationing.orders.parts import cells
from rationing.orders.parts.table_files import PARTS_FORMAT
from rationing.orders.recipe import Recipe

MAX_PARTS = 100_000
MAX_COLUMNS = 2000
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt)\s*:?")


def as_share(percent: float) -> float:
    return float(f"{percent / 100:.15g}")  # 0.999, not 0.9990000000000001.


def _is_prose(row: Row) -> bool:
    first, *others = (cell for cell in row if cell is not None)
    is_text = not others and isinstance(first, str) and not is_error(first)
    return is_text and (len(first.split()) > 2 or not any(map(str.isalnum, first)))


@dataclasses.dataclass
class RawTable:
    """A header, and the rows below it that hold something, each as wide as the header or wider."""

    source: str
    separator: str | None
    names: list[str]
    rows: list[list[Any]]
    numbers: list[int]
    """Each row's number, as a spreadsheet shows it."""
    notes: list[str]

    def drop_footers(self, part_place: int, *, only_parts: bool = False) -> None:
        """Leave out rows of totals, and lines of prose or of dashes below the table.

        If the table has `only_parts`, its rows may look like prose.
        """

        def is_total(row: Row) -> bool:
            label = row[part_place] or next(cell for cell in row if cell is not None)
            return bool(_TOTAL.fullmatch(fold(label)))

        end = len(self.rows)
        while not only_parts and end > 1 and _is_prose(self.rows[end - 1]):
            end -= 1
        kept = [n < end and not is_total(row) for n, row in enumerate(self.rows)]
        if left_out := [str(n) for n, keep in zip(self.numbers, kept, strict=True) if not keep]:
            listed = ", ".join(left_out[:8]) + ", ..." * (len(left_out) > 8)
            self.notes.append(f"Left out as totals or footers: rows {listed}.")
        self.rows = list(itertools.compress(self.rows, kept))
        self.numbers = list(itertools.compress(self.numbers, kept))

    def check_format(self) -> None:
        """Refuse a table that a later release wrote."""
        places = [place for place, name in enumerate(self.names) if fold(name) == "format"]
        for written in {tidy(row[place]) for row in self.rows for place in places}:
            if written.isdecimal() and (problem := format_problem(int(written[:9]), PARTS_FORMAT)):
                raise InputError(f"format: {problem}")

    def column_of_numbers(self, place: int, decimal: str | None, *, counts: bool) -> list[float]:
        """The number in each row of a column, or NaN. A percentage comes as a share."""
        bare, percentages = [], set()
        for n, row in enumerate(self.rows):
            cell = "" if cells.is_inline(row[place]) else row[place]
            if isinstance(cell, str) and cell.rstrip().endswith("%"):
                cell = cell.rstrip()[:-1]
                percentages.add(n)
            # As text, true is no number. As it is, it would count as the same value as 1.
            bare.append(str(cell) if isinstance(cell, bool) else cell)
        codes, values = factorize(bare)
        column = LogColumn(self.names[place], values, codes, np.array(self.numbers))
        table = LogTable(self.source, self.separator, sample=[*self.rows[:500]])
        found = amounts.read(column, table, decimal, self.notes, counts=counts).tolist()
        return [as_share(x) if n in percentages else x for n, x in enumerate(found)]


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


def _header_row(view: RowSource, knows: Callable[[str], bool]) -> _HeaderRow:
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


def read_raw(table: Any, knows: Callable[[str], bool], recipe: Recipe) -> RawTable:
    """The separator or sheet, and the header, under which `knows` the most columns."""
    source = "the parts" if isinstance(table, list | tuple) else sources.name_of(table)
    knows = functools.lru_cache(maxsize=1000)(knows)
    headers = sorted(
        (_header_row(view, knows) for view in _views(table, recipe)),
        key=lambda each: (-each.known, -each.width),
    )
    if not headers or not headers[0].known:
        raise InputError(
            f"{source}: no row has the names of columns, such as part and lead_time. Add one above "
            "the parts."
        )
    best, *others = headers
    if best.view.sheet and others and others[0].known == best.known:
        raise InputError(
            f"{source}: the sheets {shown(best.view.sheet)} and {shown(others[0].view.sheet)} "
            "could both be the parts. Name one with `sheet=`."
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
    return raw
