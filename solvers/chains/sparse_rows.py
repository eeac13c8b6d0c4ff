"""Sparse matrices of rates, and the form in which compiled kernels read and build them.

A chain's generator is `Q = R - D`. Only `R`, the rates between distinct states, is stored. `D` has
each state's rate out, and is summed from `R` where it is needed, so that the two cannot disagree.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from rationing.core.jit import inlined
from rationing.core.results import Array

Matrix: TypeAlias = sparse.csr_array

# Kernels cast their indices to this. Numba then leaves out its test for a negative index.
unsigned: Any = np.uint32


class Rows(NamedTuple):
    """Compressed rows: row `i` has the entries from `starts[i]` up to `starts[i + 1]`.

    Kernels fill these, and never return one: numba can crash on a Ctrl-C that comes while it builds
    a named tuple.
    """

    starts: Array
    columns: Array
    values: Array


def rows_of(matrix: Matrix) -> Rows:
    return Rows(matrix.indptr, matrix.indices, matrix.data)


def square_matrix(rows: Rows) -> Matrix:
    size = len(rows.starts) - 1
    return Matrix((rows.values, rows.columns, rows.starts), shape=(size, size))


def row_sums(rows: Rows) -> Array:
    return square_matrix(rows) @ np.ones(len(rows.starts) - 1)


def scaled_rows(rows: Rows, factors: Array) -> Rows:
    """Each row times its factor."""
    return rows._replace(values=rows.values * np.repeat(factors, np.diff(rows.starts)))


@inlined
def add_rate(
    slots: Array, columns: Array, values: Array, first: int, end: int, column: int, rate: float
) -> int:
    """Add to the sparse row that runs from `first` to `end`, and return its new end.

    `slots` holds the latest entry of each column, in this row or an earlier one, or -1.
    """
    slot = slots[unsigned(column)]
    if slot >= first:
        values[unsigned(slot)] += rate
        return end
    slots[unsigned(column)], columns[unsigned(end)], values[unsigned(end)] = end, column, rate
    return end + 1
