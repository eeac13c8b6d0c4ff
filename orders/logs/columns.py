"""Mend columns before they are read: join the parts of a time, and fill in empty cells."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from rationing.core.errors import shown
from rationing.core.results import Array
from rationing.orders.labels import calendar_unit, tidy
from rationing.orders.logs import classes
from rationing.orders.logs.table import LogColumn
from rationing.orders.recipe import Recipe


def _texts(column: LogColumn) -> LogColumn:
    texts = [tidy(value).removesuffix(" 00:00:00") for value in column.values]
    return dataclasses.replace(column, values=np.array(texts, object))


def _join(left: LogColumn, separator: str, right: LogColumn) -> LogColumn:
    width = len(right.values)
    pairs, codes = np.unique(left.codes * np.int64(width) + right.codes, return_inverse=True)
    lefts, rights = np.divmod(pairs, width)
    values = left.values[lefts] + separator + right.values[rights]
    return LogColumn(f"{left.name} and {right.name}", values, codes, left.rows)


def _with_colons(clock: LogColumn) -> LogColumn:
    """A column of bare numbers as times of day: 9, 930 and 93000 by the longest of them."""
    longest = max((len(text) for text in clock.values if text.isdecimal()), default=0)
    digits = longest + longest % 2

    def spelled(text: str) -> str:
        padded = text.zfill(digits).ljust(4, "0")
        return ":".join(padded[start : start + 2] for start in range(0, len(padded), 2))

    texts = [spelled(text) if text.isdecimal() else text for text in clock.values]
    return dataclasses.replace(clock, values=np.array(texts, object))


def joined_time(columns: Sequence[LogColumn]) -> LogColumn:
    """One column from a date, or its three parts, and then a time of day, or its parts."""
    if len(columns) == 1:
        return columns[0]
    parts = [_texts(column) for column in columns]
    holds_dates = np.mean([sum(map(str.isdigit, text)) > 4 for text in parts[0].values]) > 0.5
    date_parts = 1 if holds_dates or len(parts) < 3 else 3
    if not holds_dates and len(parts) == 2 and calendar_unit(parts[0].name) == "year":
        date_parts = 2  # A year, and its month or week.
    if len(parts) == date_parts + 1:
        parts[-1] = _with_colons(parts[-1])
    time = parts[0]
    for position, part in enumerate(parts[1:], 1):
        time = _join(time, " " if position <= date_parts else ":", part)
    return time


def _from_above(column: LogColumn) -> LogColumn:
    """Each blank cell takes the nearest value above it."""
    own_position = np.where(column.is_empty(), 0, np.arange(len(column.codes)))
    return dataclasses.replace(column, codes=column.codes[np.maximum.accumulate(own_position)])


def _from_own_invoice(column: LogColumn, invoices: Array) -> LogColumn | None:
    """Each blank cell takes its invoice's value. None if that changes nothing, or is unclear."""
    blank, numbered = column.is_empty(), invoices >= 0
    given = numbered & ~blank
    code_of_invoice = np.full(invoices.max() + 2, -1)
    code_of_invoice[invoices[given]] = column.codes[given]
    inherited = code_of_invoice[invoices]
    disputed = np.isin(invoices, invoices[given & (inherited != column.codes)])
    takes = numbered & blank & (inherited >= 0) & ~disputed
    # A column that differs within many invoices, as the item does, belongs to the lines.
    if takes.sum() <= (given & disputed).sum():
        return None
    return dataclasses.replace(column, codes=np.where(takes, inherited, column.codes))


def filled_down(
    columns: Mapping[str, LogColumn], recipe: Recipe, notes: list[str]
) -> dict[str, LogColumn]:
    """The columns, with an order's time and class on all of its lines.

    Unasked, a line takes them only from another line with the same invoice number. A line with
    neither could as well be a subtotal.
    """
    own_fields = [*recipe.time, *filter(None, [recipe.class_])]
    fields = list(filter(None, [*own_fields, *(recipe.where or ()), recipe.by]))
    columns = dict(columns)
    if recipe.fill_down is False:
        return columns
    if recipe.fill_down:
        names = filter(None, [*fields, recipe.invoice])
        return columns | {name: _from_above(columns[name]) for name in names}
    if recipe.invoice is not None:
        invoices = classes.invoice_numbers(columns[recipe.invoice])
        inherited = {name: _from_own_invoice(columns[name], invoices) for name in fields}
        if any(inherited[name] for name in own_fields):
            filled = {name: column for name, column in inherited.items() if column}
            columns |= filled
            notes.append(
                f"Lines with no {' or '.join(shown(own.name) for own in filled.values())} took it "
                "from another line of their invoice. `fill_down=False` leaves them empty."
            )
    for name in filter(None, (recipe.time[0], recipe.class_)):
        blank = columns[name].is_empty()
        if blank.any() and not blank[0]:
            notes.append(
                f"Column {shown(columns[name].name)} has empty cells ({blank.sum():,}), first in "
                f"row {columns[name].rows[blank.argmax()]:,}. If they mean the same as above, pass "
                "`fill_down=True`."
            )
    return columns
