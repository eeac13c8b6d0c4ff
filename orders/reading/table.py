"""Find a log's header, and collect the columns that are wanted from the rows below it."""

import dataclasses
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rationing.core.errors import InputError, shown, suggest
from rationing.core.results import Array, Progress
from rationing.orders.labels import fold, squash, tidy
from rationing.orders.reading import sources
from rationing.orders.reading.sources import Grid, Row
from rationing.orders.recipe import Recipe

HEADER_ROWS = 200
_CHUNK_CELLS = 50_000
_TOTAL = re.compile(
    r"\b(sub-?)?(total[es]?|totaal|sum|summ[ae]|somme|gesamt\w*|zwischensumme|ergebnis)\b"
)
_DIGIT = re.compile(r"\d")


@dataclasses.dataclass(frozen=True)
class Column:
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

    def first(self, among: Array) -> str:
        """`cell` for the first row whose value is marked in `among`."""
        return self.cell(int(among[self.codes].argmax()))


@dataclasses.dataclass
class Table:
    """The rows that may be orders, and a count of the others."""

    source: str
    separator: str | None
    sample: list[Row] = dataclasses.field(default_factory=list)
    """The first rows, whole."""
    columns: dict[str, Column] = dataclasses.field(default_factory=dict)
    blank: int = 0
    totals: int = 0
    ragged: list[int] = dataclasses.field(default_factory=list)
    """Rows whose cells do not line up with the header."""
    notes: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class _Header:
    grid: Grid
    position: int
    names: list[str]
    found: int


def factorize(cells: Any) -> tuple[Array, Array]:
    """Codes and distinct values. Every kind of missing value is ""."""
    if not isinstance(cells, np.ndarray):
        cells = np.fromiter(cells, object, len(cells))
    try:
        codes, values = pd.factorize(cells)
    except TypeError:  # A frame's cell can be a list.
        return factorize([str(cell) for cell in cells])
    if (missing := codes < 0).any():
        codes[missing], values = len(values), np.append(values, np.array([""], object))
    return codes.astype(np.int32), values


def _texts(row: Row) -> list[str]:
    return ["" if cell is pd.NA or cell is pd.NaT else tidy(cell) for cell in row]


def _matches(names: Sequence[str], wanted: str) -> list[int]:
    for form in (tidy, fold, squash):
        key = form(wanted)
        if found := [i for i, name in enumerate(names) if name and form(name) == key]:
            return found
    return []


def _best_row(grid: Grid, wanted: Sequence[str]) -> _Header:
    """The row with most of the wanted names; among equals, the first with the most names."""
    best, rank = _Header(grid, 0, [], 0), (0, 0)
    try:
        filled = ((n, row) for n, row in enumerate(grid.rows()) if any(_texts(row[:1000])))
        for position, row in itertools.islice(filled, HEADER_ROWS):
            names = _texts(row)
            present = set(map(squash, names))
            found = sum(squash(name) in present for name in wanted)
            words = sum(bool(name) and not name[0].isdigit() for name in names)
            if (found, words) > rank:
                best, rank = _Header(grid, position, names, found), (found, words)
            if found == len(wanted):
                break
    except InputError:
        # Under the wrong separator, quotes make no sense. Under the right one, reading the rows
        # raises this again, if there is a header to start from.
        if not best.names and grid.separator == sources.SEPARATORS[0]:
            raise
    return best


def _header(log: Any, wanted: Sequence[str], recipe: Recipe) -> _Header:
    source, best = sources.name_of(log), None
    for grid in sources.grids(log, recipe):
        header = _best_row(grid, wanted)
        if grid.sheet and best and best.found == header.found == len(wanted):
            raise InputError(
                f"{source}: the sheets {shown(best.grid.sheet)} and {shown(grid.sheet)} both have "
                "these columns. Name one with --sheet."
            )
        if best is None or (header.found, len(header.names)) > (best.found, len(best.names)):
            best = header
    if best is None or not best.names:
        raise InputError(f"{source}: it has no header. Put the columns' names in the first row.")
    return best


def names(log: Any, recipe: Recipe) -> list[str]:
    """The columns of the row that looks most like a header."""
    return [name for name in _header(log, ["time"], recipe).names if name]


def _places(header: _Header, wanted: Sequence[str], source: str) -> dict[str, int]:
    places = {}
    for name in wanted:
        found = _matches(header.names, name)
        if not found:
            hint = suggest(name, [known[:60] for known in header.names if known])
            hint = " ".join([hint, *header.grid.notes])
            raise InputError(f"{source}: there is no column {shown(name)}. {hint}")
        if len(found) > 1:
            raise InputError(
                f"{source}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{shown(name)}. Rename one."
            )
        places[name] = found[0]
    return places


def _chunks(rows: Iterator[Row], width: int) -> Iterator[list[Row]]:
    while chunk := list(itertools.islice(rows, 1 + _CHUNK_CELLS // width)):
        yield chunk


def _usable(chunk: list[Row], first: int, width: int, needed: int, key: int, table: Table) -> Array:
    """Which rows may be orders. Counts the others in `table`, and pads short rows in place."""
    lengths = np.fromiter(map(len, chunk), np.int64, len(chunk))
    for n in np.flatnonzero(lengths < width).tolist():
        chunk[n] = [*chunk[n], *[""] * (width - lengths[n])]
    codes, times = factorize(list(map(operator.itemgetter(key), chunk)))
    # Nearly every time starts with a digit, and such rows need no closer look.
    odd = np.array([not str(time)[:1].isdigit() for time in times])[codes]
    usable = np.ones(len(chunk), dtype=bool)
    for n in np.flatnonzero(odd | (lengths != width)).tolist():
        row, time = chunk[n], str(times[codes[n]])
        timed = _DIGIT.search(time) is not None
        if not timed and not any(_texts(row)):
            table.blank += 1
        elif _TOTAL.search(time.lower() if timed else " ".join(_texts(row)).lower()):
            table.totals += 1
        elif lengths[n] < needed or any(_texts(row[width:])):
            table.ragged.append(first + n)
        else:
            continue
        usable[n] = False
    return usable


def read(log: Any, recipe: Recipe, progress: Progress) -> Table:
    """The columns that `recipe` names. A row may end before its price."""
    wanted, optional = recipe.columns(), recipe.price
    source, header = sources.name_of(log), _header(log, wanted, recipe)
    places, grid = _places(header, wanted, source), header.grid
    needed = 1 + max(
        place for name, place in places.items() if name != optional or name == wanted[0]
    )
    table, first = (
        Table(source, grid.separator, notes=grid.notes),
        grid.first_row + header.position + 1,
    )
    numbers: list[Array] = []
    parts: dict[str, list[tuple[Array, Array]]] = {name: [] for name in places}
    for chunk in _chunks(
        itertools.islice(grid.rows(), header.position + 1, None), len(header.names)
    ):
        usable = _usable(chunk, first, len(header.names), needed, places[wanted[0]], table)
        kept = list(itertools.compress(chunk, usable.tolist()))
        table.sample = table.sample or kept[:500]
        numbers.append(first + np.flatnonzero(usable))
        for name, place in places.items():
            parts[name].append(factorize(list(map(operator.itemgetter(place), kept))))
        progress("reading", min(first, grid.size), grid.size)
        first += len(chunk)
    if not sum(map(len, numbers)):
        if table.ragged:
            raise InputError(
                f"{source}: no row lines up with the header, starting with row "
                f"{table.ragged[0]:,}. Put quotes around cells that hold the separator."
            )
        raise InputError(f"{source}: there are no rows below the header. Export the orders too.")
    rows = np.concatenate(numbers)
    for name, place in places.items():
        pieces = parts.pop(name)
        merged, values = factorize(np.concatenate([values for _, values in pieces]))
        starts = np.cumsum([0] + [len(values) for _, values in pieces])
        codes = [merged[start + own] for start, (own, _) in zip(starts, pieces, strict=False)]
        table.columns[name] = Column(header.names[place], values, np.concatenate(codes), rows)
    return table
