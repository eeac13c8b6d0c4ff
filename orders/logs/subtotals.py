"""Subtotals that nothing names as such: rows with empty cells, whose quantity is a sum of others.

One order can equal the sum of its neighbours by chance. A report puts its subtotals in the same
place in every group, so each such place is tested over the whole log.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.orders.logs.table import LogTable, listed

# Fewer sums than this count only if they cover most of the log.
_FEWEST_SUMS = 3
# A group of one line has a subtotal that merely repeats it, which shows less.
_FEWEST_REPEATS = 5


class _Groups(NamedTuple):
    """Rows that may be subtotals, and the range of rows that each would sum."""

    subtotal: Array
    start: Array
    stop: Array


def _layouts(empty: Array) -> Iterator[_Groups]:
    """The ways in which a report may use a column with these empty cells."""
    edges = np.diff(empty.astype(np.int8), prepend=0, append=0)
    firsts, lasts = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1) - 1
    # Only subtotals are empty, below their groups or above. A grand total may adjoin them.
    yield _Groups(firsts, np.append(0, lasts[:-1] + 1), firsts)
    yield _Groups(lasts, lasts + 1, np.append(firsts[1:], len(empty)))
    # Only a group's first row is filled. Its subtotal is its last row, or that first one.
    heads = np.maximum(firsts - 1, 0)
    yield _Groups(lasts, heads, lasts)
    yield _Groups(heads, firsts, lasts + 1)
    # The same, where a group goes on over several filled rows.
    yield _Groups(lasts, np.append(0, lasts[:-1] + 1), lasts)
    # A grand total alone.
    yield _Groups(lasts[-1:], np.array([0]), lasts[-1:])


def _find(quantities: Array, empty_by_column: Sequence[Array]) -> Array:
    """Which rows seem to be subtotals. `empty_by_column` marks each column's empty cells."""
    quantities = np.nan_to_num(quantities, posinf=0, neginf=0)
    running = np.append(0, np.cumsum(quantities))
    found = np.zeros(len(quantities), dtype=bool)
    for empty in filter(np.any, empty_by_column):
        for subtotal, start, stop in _layouts(empty):
            own, lines = quantities[subtotal], stop - start
            is_sum = (own != 0) & np.isclose(own, running[stop] - running[start], rtol=1e-9)
            mostly_sums = 2 * is_sum[lines > 1].sum() > (lines > 1).sum()
            all_repeat = is_sum.all() and len(own) >= _FEWEST_REPEATS and np.ptp(own) > 0
            covered = (lines[is_sum] + 1).sum() / len(quantities)
            beyond_chance = is_sum[lines > 1].sum() >= _FEWEST_SUMS or covered > 0.5
            if (mostly_sums and beyond_chance) or all_repeat:
                found[subtotal[is_sum]] = True
    return found


def _possible_quantities(table: LogTable) -> Iterator[Array]:
    """The numbers in each column of the first rows, unless they number lines, as 1, 2, 3 does."""
    for _, cells in pd.DataFrame(table.sample, dtype=str).items():
        numbers = pd.to_numeric(cells, errors="coerce")
        step = numbers.min()
        if not ((numbers == step) | (numbers.diff() == step)).all():
            yield numbers.to_numpy(float, na_value=np.nan)


def refuse(table: LogTable, quantities: Array | None, lines: Array, kept: Array) -> None:
    """Stop if a kept row seems to be the sum of other `lines`.

    With no column of quantities, any numbers in the first rows may show that.
    """
    empty = [column.is_empty() for column in table.columns.values()]
    candidates = _possible_quantities(table) if quantities is None else [quantities]
    for numbers in candidates:
        tested = np.flatnonzero(lines[: len(numbers)])
        sums = tested[_find(numbers[tested], [own[tested] for own in empty])]
        if len(sums := sums[kept[sums]]):
            rows = next(iter(table.columns.values())).rows[sums]
            raise InputError(
                f"row {rows[0]:,} seems to be a subtotal: it is the sum of the rows next to it, "
                f"with no label. Delete such rows ({listed(rows)}), or write Total as their "
                "class. If they are orders, fill in the empty cells there."
            )
