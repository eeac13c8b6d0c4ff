"""Rows that cannot be read. A few are left out and listed, and many stop the work."""

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.orders.logs.table import LogColumn, listed

SHOWN_PROBLEMS = 5
# Unreadable orders are left out while they are within either of these.
MAX_LOST_ROWS, MAX_LOST_SHARE = 10, 0.1


def left_out(
    bad_cells: dict[str, tuple[LogColumn, Array]],
    ragged: list[int],
    classes: Array,
    kept: Array,
    notes: list[str],
) -> tuple[int, ...]:
    """The numbers of the unreadable rows. It stops if rates without them would be well too low.

    `bad_cells` has a column for "date" and for "number", with the rows in which it holds none.
    """
    reasons = {row: f"row {row:,}: its cells do not line up with the header" for row in ragged}
    rows, good = set(ragged), int(kept.sum())
    # Titles and footers have no class of the log, and an empty quantity may mean no order.
    lost_orders, of_a_class = 0, np.isin(classes, classes[kept])
    for expected, (column, bad) in bad_cells.items():
        rows.update(column.rows[bad].tolist())
        for n in np.flatnonzero(bad)[:SHOWN_PROBLEMS].tolist():
            reasons.setdefault(int(column.rows[n]), f"{column.cell(n)} is no {expected}")
        lost = bad & of_a_class & (expected == "date" or ~column.is_empty())
        lost_orders = max(lost_orders, int(lost.sum()))
    first = [reasons[row] for row in sorted(reasons)[:SHOWN_PROBLEMS]]
    if len(rows) > good or lost_orders > max(MAX_LOST_ROWS, MAX_LOST_SHARE * (good + lost_orders)):
        raise InputError(
            f"{len(rows):,} of {len(rows) + good:,} rows cannot be read, such as {first[0]}. "
            "Check the columns that you named, and write dates as in 2011-09-01 14:30. If an empty "
            "cell means the same as above, pass `fill_down=True`."
        )
    notes += [f"Left out {reason}." for reason in first]
    if len(rows) > len(first):
        notes.append(f"Left out as unreadable too: rows {listed(sorted(rows)[len(first) :])}.")
    return tuple(sorted(rows))
