"""Rows of cells from delimited text, a workbook, a Parquet file or a data frame."""

import csv
import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rationing.core.errors import InputError, shown
from rationing.core.files import MEGABYTE, decode, encoding_of, read_bytes
from rationing.orders.logs import containers, parquet, workbook
from rationing.orders.recipe import Recipe

MAX_BYTES = 1024 * MEGABYTE
MAX_ROWS = 20_000_000
MAX_LINE = 10**6
SEPARATORS = ",;\t|"
_TIME = re.compile(r"\d[-/.:]\d|\b(19|20)\d\d")

Row = Sequence[Any]


@dataclasses.dataclass(frozen=True)
class RowSource:
    """One way to see a log as rows: under one separator, or in one sheet."""

    rows: Callable[[], Iterator[Row]]
    size: int
    """About how many rows there are."""
    first_row: int = 1
    """The number that people know the first row by."""
    separator: str | None = None
    sheet: str | None = None
    notes: tuple[str, ...] = ()
    """What was guessed to get these rows."""


def name_of(log: Any) -> str:
    """The log as messages call it."""
    return str(log) if isinstance(log, str | os.PathLike) else "the data frame"


def _check_rows(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise InputError(
            f"{source}: its {count:,} rows are over the limit of {MAX_ROWS:,}. "
            "Export one item, or a shorter time."
        )


def _lines(text: str) -> Iterator[str]:
    """Unlike a `StringIO`, this makes no copy of the text at four bytes to a letter."""
    for line in re.finditer(r".*\n|.+", text):
        if line.end() - line.start() > MAX_LINE:
            raise csv.Error
        yield line[0]


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """A cell may have line breaks. One that goes on like the next row has lost its quote."""
    return "\n" in cell and cell.count(separator) >= width - 1 > 0 and bool(_TIME.search(cell))


def _delimited(text: str, separator: str, source: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = width = 0
    try:
        for row in reader:
            if reader.line_num == line + 1:
                width = len(row) or width
            elif any(_holds_rows(cell, separator, width) for cell in row):
                raise csv.Error
            line = reader.line_num
            yield row
    except csv.Error:
        raise InputError(
            f"{source}: line {line + 1:,} opens a quote that it does not close, or is over the "
            f"limit of {MAX_LINE:,} characters, or {csv.field_size_limit():,} in a cell. Correct "
            "that line."
        ) from None


def _encoding_notes(text: str, encoding: str) -> tuple[str, ...]:
    """A legacy encoding is only a guess, so show a word as it was read."""
    if text.isascii() or encoding.lower().startswith("utf"):
        return ()
    word = re.search(r"[A-Za-z]{0,20}[^\0-\x7f]\w{0,20}", text)
    return (
        f"The file is not UTF-8, and was read as {encoding}, which gives {shown(word and word[0])}."
        " If that is wrong, name the encoding with `encoding=`.",
    )


def _frame(frame: Any) -> RowSource:
    if hasattr(frame, "collect") and hasattr(frame, "collect_schema"):  # A lazy polars frame.
        frame = frame.collect()
    if hasattr(frame, "iter_rows"):
        body = frame.iter_rows
    elif hasattr(frame, "itertuples"):
        named = [name for name in frame.index.names if name not in (None, *frame.columns)]
        frame = frame.reset_index(named) if named else frame
        body = functools.partial(frame.itertuples, index=False, name=None)
    else:
        raise InputError(f"a log is a path, or a pandas or polars data frame, not {shown(frame)}.")
    _check_rows(len(frame), name_of(frame))
    return RowSource(
        lambda: itertools.chain([list(frame.columns)], body()), len(frame), first_row=0
    )


def _numbered(view: RowSource) -> RowSource:
    """With a header that calls the columns 1, 2, 3."""

    def rows() -> Iterator[Row]:
        width = max(map(len, itertools.islice(view.rows(), 200)), default=0)
        return itertools.chain([range(1, width + 1)], view.rows())

    return dataclasses.replace(view, rows=rows, first_row=view.first_row - 1)


def row_sources(log: Any, recipe: Recipe) -> Iterator[RowSource]:
    """Every way to see the log. Only its header can tell which is meant."""
    for view in _views(log, recipe):
        yield _numbered(view) if recipe.header is False and view.first_row else view


def _views(log: Any, recipe: Recipe) -> Iterator[RowSource]:
    if not isinstance(log, str | os.PathLike):
        yield _frame(log)
        return
    source = str(log)
    data, sheet = containers.unpacked(read_bytes(log, MAX_BYTES), source, recipe.sheet, MAX_BYTES)
    if workbook.is_workbook(data):
        for name, rows, size in workbook.sheets(data, source, sheet):
            yield RowSource(rows, size, sheet=name)
        return
    if parquet.is_parquet(data):
        wanted = [] if recipe.is_history else recipe.columns()
        records, size = parquet.rows(data, source, wanted, MAX_BYTES)
        _check_rows(size, source)
        yield RowSource(records, size, first_row=0)
        return
    _check_rows(data.count(b"\n"), source)
    encoding = recipe.encoding or encoding_of(data, source)
    text = decode(data, source, encoding)
    notes = () if recipe.encoding else _encoding_notes(text, encoding)
    del data
    _check_rows(size := text.count("\n"), source)
    for separator in SEPARATORS:
        lines = functools.partial(_delimited, text, separator, source)
        yield RowSource(lines, size, separator=separator, notes=notes)
