"""Approximate factors of `D - R`, for rates `R` and each state's rate out `D`.

Eliminating a state `k` joins each move `i -> k` to each move `k -> j`, which makes a new move
`i -> j`. Exact elimination keeps them all. Here a new move is kept only if its rate is at least a
share `drop` of the rate out of `i` (the ILUT of Saad, 1994). So the factors follow the paths that
the chain is likely to take, however the states are numbered: a cycle of Erlang stages, or a line
along which one stream is far faster than the rest, is solved all but exactly.

A dropped move acts as a leak. The factors `(I - L)(P - U)` thus have `L`, `U` and the pivots `P`
nonnegative, and repeated correction with them converges for every chain.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.solvers.chains.sparse_rows import Rows, unsigned

MOST_NEW_MOVES = 24  # In one row.
# Each state is given a leak of this share of its rate out, so that a closed set has no zero pivot.
SHIFT = 1e-6


class Factors(NamedTuple):
    """Row `i` holds that of `L` up to the entry `middles[i]`, and from there that of `U`."""

    rows: Rows
    middles: Array
    inverse_pivots: Array


class _RowInHand(NamedTuple):
    """The row that is being eliminated."""

    rate_to: Array
    """Each state. It is valid where `owner` names the row."""
    owner: Array
    earlier: Array
    """A list of the earlier states that it leads to, which are still to be eliminated,"""
    later: Array
    """and one of the later states."""


@bare
def _eliminate(rates: Rows, rates_out: Array, drop: float, row: _RowInHand, out: Factors) -> None:
    (starts, columns, values), middles, inverse_pivots = out
    rate_to, owner, earlier, later = row
    end = 0
    for i in range(len(rates_out)):
        earlier_count = later_count = new_moves = 0
        for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
            j = unsigned(rates.columns[entry])
            rate_to[j], owner[j] = rates.values[entry], i
            if j < i:
                earlier[earlier_count], earlier_count = j, earlier_count + 1
            else:
                later[later_count], later_count = j, later_count + 1

        pivot, least_kept = rates_out[i] * (1 + SHIFT), rates_out[i] * drop
        while earlier_count:
            # Take the lowest state `k` off the list.
            lowest = 0
            for place in range(1, earlier_count):
                if earlier[place] < earlier[lowest]:
                    lowest = place
            k, earlier_count = unsigned(earlier[lowest]), earlier_count - 1
            earlier[lowest] = earlier[earlier_count]

            # Pass the rate into `k` on to the states that `k` leads to.
            multiplier = rate_to[k] * inverse_pivots[k]
            columns[end], values[end], end = k, multiplier, end + 1
            for entry in range(unsigned(middles[k]), unsigned(starts[k + 1])):
                j, rate = unsigned(columns[entry]), multiplier * values[entry]
                if j == i:
                    pivot -= rate
                elif owner[j] == i:
                    rate_to[j] += rate
                elif rate > least_kept and new_moves < MOST_NEW_MOVES:
                    rate_to[j], owner[j], new_moves = rate, i, new_moves + 1
                    if j < i:
                        earlier[earlier_count], earlier_count = j, earlier_count + 1
                    else:
                        later[later_count], later_count = j, later_count + 1

        middles[i], inverse_pivots[i] = end, 1 / pivot if pivot > 0 else 0.0
        for place in range(later_count):
            columns[end], values[end], end = later[place], rate_to[later[place]], end + 1
        starts[i + 1] = end


def factorise(rates: Rows, rates_out: Array, drop: float) -> Factors:
    count = len(rates_out)
    room = len(rates.values) + (MOST_NEW_MOVES * count if drop < np.inf else 0)
    rows = Rows(np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room))
    factors = Factors(rows, np.empty(count, np.int64), np.empty(count))
    lists = np.empty((2, count), np.int32)
    row = _RowInHand(np.empty(count), np.full(count, -1, np.int32), *lists)
    _eliminate(rates, rates_out, drop, row, factors)
    return factors


@inlined
def solve(factors: Factors, x: Array) -> None:
    """Replace the right-hand side `x` by a rough solution."""
    (starts, columns, values), middles, inverse_pivots = factors
    count = len(middles)
    for i in range(count):
        total = x[i]
        for entry in range(unsigned(starts[i]), unsigned(middles[i])):
            total += values[entry] * x[unsigned(columns[entry])]
        x[i] = total
    for done in range(count):
        i = unsigned(count - 1 - done)
        total = x[i]
        for entry in range(unsigned(middles[i]), unsigned(starts[i + unsigned(1)])):
            total += values[entry] * x[unsigned(columns[entry])]
        x[i] = total * inverse_pivots[i]


@inlined
def solve_transposed(factors: Factors, x: Array) -> None:
    """As `solve`, for the transpose of `D - R`."""
    (starts, columns, values), middles, inverse_pivots = factors
    count = len(middles)
    for i in range(count):
        own = x[i] = x[i] * inverse_pivots[i]
        for entry in range(unsigned(middles[i]), unsigned(starts[i + 1])):
            x[unsigned(columns[entry])] += values[entry] * own
    for done in range(count):
        i = unsigned(count - 1 - done)
        own = x[i]
        for entry in range(unsigned(starts[i]), unsigned(middles[i])):
            x[unsigned(columns[entry])] += values[entry] * own
