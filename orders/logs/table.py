"""Find a log's header, and collect the columns that are wanted from the rows below it."""

import dataclasses
import datetime
import itertools
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rationing.core.errors import InputError, shown, suggest
from rationing.core.results import Array, Progress
from rationing.orders.labels import fold, squash, tidy
from rationing.orders.logs import sources
from rationing.orders.logs.sources import Row, RowSource
from rationing.orders.recipe import Recipe

HEADER_ROWS = 200
_CHUNK_CELLS = 50_000
TOTAL = re.compile(
    r"\b(grand |sub[- ]?|sous-)?"
    r"(total[es]?|totaal|sum|summ[ae]|somme|gesamt\w*|(zwischen|tages|monats)summe|ergebnis)\b:?"
)
_DIGIT = re.compile(r"\d")


@dataclasses.dataclass(frozen=True)
class LogColumn:
    """Each distinct value once, so that it is read once, and each row's position among them."""

    name: str
    values: Array
    codes: Array
    rows: Array
    """Each row's number, as a spreadsheet shows it."""

    def cell(self, position: int) -> str:
        """One row's place and value, for a message."""
        value = tidy(self.values[self.codes[position]])
        return f"row {self.rows[position]:,}, column {shown(self.name)}: {shown(value)}"

    def is_empty(self) -> Array:
        """Which rows have nothing in this column."""
        empty = [not looks_filled(value, str.isalnum) and not tidy(value) for value in self.values]
        return np.array(empty)[self.codes]

    def first(self, among: Array) -> str:
        """`cell` for the first row whose value is marked in `among`."""
        return self.cell(int(among[self.codes].argmax()))


@dataclasses.dataclass
class LogTable:
    """The rows that may be orders, and a count of the others."""

    source: str
    separator: str | None
    sample: list[Row] = dataclasses.field(default_factory=list)
    """The first rows, whole."""
    columns: dict[str, LogColumn] = dataclasses.field(default_factory=dict)
    blank: int = 0
    totals: int = 0
    ragged: list[int] = dataclasses.field(default_factory=list)
    """Rows whose cells do not line up with the header."""
    notes: tuple[str, ...] = ()
    lists_every_period: bool = False
    """Whether it has a row for each part and period whose demand is known, even if that is 0."""
    by_part: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    """For each folded part number, its cells in columns such as a price."""


@dataclasses.dataclass(frozen=True)
class Header:
    source: str
    view: RowSource
    position: int
    """Among the rows, from 0."""
    names: list[str]
    found: int
    """How many of the wanted names it has."""


_NOTHING = np.array([None], object)


def factorize(cells: Any) -> tuple[Array, Array]:
    """Codes and distinct values. Every kind of missing value is ""."""
    if not isinstance(cells, np.ndarray):
        cells = np.fromiter(cells, object, len(cells))
    try:
        # Given nothing but text, pandas up to 3.0.0 would cut each cell at its first NUL.
        codes, values = pd.factorize(np.append(cells.astype(object, copy=False), _NOTHING))
        codes = codes[:-1]
    except TypeError:  # A frame's cell can be a list.
        return factorize([str(cell) for cell in cells])
    if (missing := codes < 0).any():
        codes[missing], values = len(values), np.append(values, np.array([""], object))
    return codes.astype(np.int32), values


def looks_filled(cell: Any, first_letter: Callable[[str], bool]) -> bool:
    """A quick test that most cells pass, and which spares them a closer look."""
    return isinstance(cell, datetime.date) or first_letter(str(cell)[:1])


def _texts(row: Row) -> list[str]:
    return ["" if cell is pd.NA or cell is pd.NaT else tidy(cell) for cell in row]


def _best_row(source: str, view: RowSource, wanted: Sequence[str]) -> Header:
    """The row with most of the wanted names; among equals, the first with the most names."""
    best, rank = Header(source, view, 0, [], 0), (0, 0)
    try:
        filled = ((n, row) for n, row in enumerate(view.rows()) if any(_texts(row[:1000])))
        for position, row in itertools.islice(filled, HEADER_ROWS):
            names = _texts(row)
            present = set(map(squash, names))
            found = sum(squash(name) in present for name in wanted)
            # A corner cell may be empty, and a header's names may be numbers.
            if (own_rank := (found, sum(map(bool, names[1:])))) > rank:
                best, rank = Header(source, view, position, names, found), own_rank
            if found == len(wanted) > 0:
                break
    except InputError:
        # Under the wrong separator, quotes make no sense. Under the right one, reading the rows
        # raises this again, if there is a header to start from.
        if not best.names and view.separator == sources.SEPARATORS[0]:
            raise
    return best


def header_of(log: Any, wanted: Sequence[str], recipe: Recipe) -> Header:
    source, best = sources.name_of(log), None
    for view in sources.row_sources(log, recipe):
        header = _best_row(source, view, wanted)
        if view.sheet and best and best.found == header.found == len(wanted):
            raise InputError(
                f"{source}: the sheets {shown(best.view.sheet)} and {shown(view.sheet)} both have "
                "these columns. Name one with `sheet=`."
            )
        if best is None or (header.found, len(header.names)) > (best.found, len(best.names)):
            best = header
    if best is None or not best.names:
        raise InputError(f"{source}: it has no header. Put the columns' names in the first row.")
    return best


def places_of(header: Header, wanted: Sequence[str]) -> dict[str, int]:
    source, places = header.source, {}
    for name in wanted:
        for form in (tidy, fold, squash):  # The closest spelling wins.
            key = form(name)
            if found := [n for n, own in enumerate(header.names) if own and form(own) == key]:
                break
        if not found:
            hint = suggest(name, [known[:60] for known in header.names if known])
            hint = " ".join([hint, *header.view.notes])
            raise InputError(f"{source}: there is no column {shown(name)}. {hint}")
        if len(found) > 1:
            raise InputError(
                f"{source}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{shown(name)}. Rename one."
            )
        places[name] = found[0]
    return places


def _usable(
    chunk: list[Row], first_number: int, width: int, needed: list[int], table: LogTable
) -> Array:
    """Which rows may be orders. Counts the others in `table`, and pads short rows in place.

    `needed` are the places that a row must reach, with the time's first.
    """
    lengths = np.fromiter(map(len, chunk), np.int64, len(chunk))
    for n in np.flatnonzero(lengths < width).tolist():
        chunk[n] = [*chunk[n], *[""] * (width - lengths[n])]
    codes, times = _cells_at(chunk, needed[0])
    odd_time = np.array([not looks_filled(time, str.isdigit) for time in times])[codes]
    usable = np.ones(len(chunk), dtype=bool)
    for n in np.flatnonzero(odd_time | (lengths != width)).tolist():
        row, time = chunk[n], str(times[codes[n]])
        has_time = _DIGIT.search(time) is not None
        if not has_time and not any(_texts(row)):
            table.blank += 1
        elif TOTAL.search(time.lower() if has_time else " ".join(_texts(row)).lower()):
            table.totals += 1
        elif lengths[n] <= max(needed) or any(_texts(row[width:])):
            table.ragged.append(first_number + n)
        else:
            continue
        usable[n] = False
    return usable


def _cells_at(rows: list[Row], place: int) -> tuple[Array, Array]:
    """One column of some rows, as codes and distinct values."""
    return factorize(list(map(operator.itemgetter(place), rows)))


def concatenated(pieces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The codes and distinct values of a whole column, from those of its pieces."""
    new_codes, values = factorize(np.concatenate([own_values for _, own_values in pieces]))
    codes, offset = [], 0
    for own_codes, own_values in pieces:
        codes.append(new_codes[offset + own_codes])
        offset += len(own_values)
    return np.concatenate(codes), values


def read(log: Any, recipe: Recipe, progress: Progress) -> LogTable:
    """The columns that `recipe` names. A row may end before its price."""
    header = header_of(log, recipe.columns(), recipe)
    places, time = places_of(header, recipe.columns()), recipe.time[0]
    needed = [place for name, place in places.items() if name != recipe.price or name == time]
    return collect(header, places, needed, progress)


def collect(
    header: Header, places: dict[str, int], needed: list[int], progress: Progress
) -> LogTable:
    """The columns at `places`, of the rows that reach all that are `needed`."""
    source, view, width = header.source, header.view, len(header.names)
    table = LogTable(source, view.separator, notes=view.notes)
    row_numbers: list[Array] = []
    pieces: dict[str, list[tuple[Array, Array]]] = {name: [] for name in places}
    body = itertools.islice(view.rows(), header.position + 1, None)
    first_number = view.first_row + header.position + 1
    while chunk := list(itertools.islice(body, 1 + _CHUNK_CELLS // width)):
        usable = _usable(chunk, first_number, width, needed, table)
        kept = list(itertools.compress(chunk, usable.tolist()))
        table.sample = table.sample or kept[:500]
        row_numbers.append(first_number + np.flatnonzero(usable))
        for name, place in places.items():
            pieces[name].append(_cells_at(kept, place))
        progress("reading", min(first_number, view.size), view.size)
        first_number += len(chunk)
    if not sum(map(len, row_numbers)):
        raise InputError(
            f"{source}: there are no rows below the header that line up with it. Export the "
            "orders too, with quotes around cells that hold the separator."
        )

    rows = np.concatenate(row_numbers)
    for name, place in places.items():
        codes, values = concatenated(pieces.pop(name))
        table.columns[name] = LogColumn(header.names[place], values, codes, rows)
    return table


def listed(rows: Any) -> str:
    """Some rows' numbers, for a message."""
    more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
    return ", ".join(map(str, rows[:10])) + more
