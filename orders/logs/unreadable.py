"""Rows that cannot be read. A few are left out and listed, and many stop the work."""

from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.orders.logs.table import LogColumn, LogTable, listed

SHOWN_PROBLEMS = 5
# Unreadable orders are left out while they are within either of these.
MAX_LOST_ROWS, MAX_LOST_SHARE = 10, 0.1


class BadCells(NamedTuple):
    column: LogColumn
    marked: Array
    """Which rows' cells cannot be read."""
    expected: str


def row_numbers(
    found: LogTable, bad_cells: list[BadCells], good: int, notes: list[str]
) -> tuple[int, ...]:
    """The numbers of the rows that cannot be read. It stops if they outnumber the `good`."""
    rows = set(found.ragged)
    reasons = {
        row: f"row {row:,}: its cells do not line up with the header"
        for row in found.ragged[:SHOWN_PROBLEMS]
    }
    for column, marked, expected in bad_cells:
        positions = np.flatnonzero(marked)
        rows.update(column.rows[positions].tolist())
        for n in positions[:SHOWN_PROBLEMS].tolist():
            reasons.setdefault(int(column.rows[n]), f"{column.cell(n)} is no {expected}")
    first = [reasons[row] for row in sorted(reasons)[:SHOWN_PROBLEMS]]
    if len(rows) > good:
        raise InputError(
            f"{len(rows):,} of {len(rows) + good:,} rows cannot be read, such as {first[0]}. "
            "Check the columns that you named, and write dates as in 2011-09-01 14:30. If an empty "
            "cell means the same as above, pass `fill_down=True`."
        )
    notes += [f"Left out {reason}." for reason in first]
    if len(rows) > len(first):
        notes.append(f"Left out as unreadable too: rows {listed(sorted(rows)[len(first) :])}.")
    return tuple(sorted(rows))


def refuse_many(bad_cells: list[BadCells], of_a_class: Array, good: int) -> None:
    """Stop if so many orders cannot be read that the rates would be well too low.

    Titles and footers have no class of the log, and an empty quantity may mean no order.
    """
    for column, marked, expected in bad_cells:
        lost = marked & of_a_class
        if expected == "number" and lost.any():
            lost &= ~column.is_empty()
        if lost.sum() > max(MAX_LOST_ROWS, MAX_LOST_SHARE * (good + lost.sum())):
            raise InputError(
                f"{lost.sum():,} of {good + lost.sum():,} orders cannot be read, which would make "
                f"the rates too low: {column.cell(int(lost.argmax()))} is no {expected}. Correct "
                "or delete them. If an empty cell means "
                "the same as above, pass `fill_down=True`."
            )
