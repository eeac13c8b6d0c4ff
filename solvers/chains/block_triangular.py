"""Direct solves of `(D - R) x = b` on transient states, one communicating class after another.

A class leads only to earlier ones (see `classes`), whose `x` is known by its turn. What is left of
its equations is a small banded system. Where stock only drains away, most classes are single
states, and a million states take one pass.
"""

import numpy as np

from rationing.core.jit import compiled, inlined
from rationing.core.results import Array
from rationing.solvers.chains.banded import solve_as_numbered
from rationing.solvers.chains.classes import Classes
from rationing.solvers.chains.sparse_rows import Matrix, Rows, rows_of, unsigned


@inlined
def _place_within(places: Array, state: int, first: int, end: int) -> int:
    """The state's place in the class that runs from `first` to `end`, or -1."""
    place = places[unsigned(state)]
    return place - first if first <= place < end else -1


@compiled
def _work(rates: Rows, classes: Classes, places: Array) -> int:
    """About how many multiplications the classes' bands take."""
    work = 0
    for c in range(len(classes.starts) - 1):
        first, end, below, above = classes.starts[c], classes.starts[c + 1], 0, 0
        for place in range(first, end if end - first > 1 else first):
            i = classes.members[place]
            for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
                target = _place_within(places, rates.columns[entry], first, end)
                if target >= 0:
                    rise = target - (place - first)
                    below, above = max(below, -rise), max(above, rise)
        work += (end - first) * (below + 1) * (above + 1)
    return work


@compiled
def _solve_class(
    rates: Rows, members: Array, first: int, places: Array, x: Array, transposed: bool
) -> None:
    """Turn `x` on these states from their right-hand side into their solution."""
    size, room = len(members), 0
    for i in members:
        room += rates.starts[i + 1] - rates.starts[i]
    inner = Rows(np.zeros(size + 1, np.int32), np.empty(room, np.int32), np.empty(room))
    exits, own, end = np.zeros(size), np.empty(size), 0
    for place, i in enumerate(members):
        own[place] = x[i]
        for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
            j, rate = unsigned(rates.columns[entry]), rates.values[entry]
            target = _place_within(places, j, first, first + size)
            if target >= 0:
                inner.columns[end], inner.values[end], end = target, rate, end + 1
            else:
                exits[place] += rate
                own[place] += 0.0 if transposed else rate * x[j]
        inner.starts[place + 1] = end
    solve_as_numbered(inner, exits, own, transposed)
    for place, i in enumerate(members):
        x[i] = own[place]


@compiled
def _solve(rates: Rows, classes: Classes, places: Array, x: Array) -> None:
    """Replace the right-hand side `x`, which is 0 outside the classes, by the solution."""
    for c in range(len(classes.starts) - 1):
        first, end = classes.starts[c], classes.starts[c + 1]
        if end - first > 1:
            _solve_class(rates, classes.members[first:end], first, places, x, False)
            continue
        i, rate_out = unsigned(classes.members[first]), 0.0
        total = x[i]
        for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
            total += rates.values[entry] * x[unsigned(rates.columns[entry])]
            rate_out += rates.values[entry]
        x[i] = total / rate_out


@compiled
def _solve_transposed(rates: Rows, classes: Classes, places: Array, x: Array) -> None:
    """The flow goes the other way: each class hands on what leaves it to the earlier ones."""
    for c in range(len(classes.starts) - 2, -1, -1):
        first, end = classes.starts[c], classes.starts[c + 1]
        _solve_class(rates, classes.members[first:end], first, places, x, True)
        for i in classes.members[first:end]:
            for entry in range(rates.starts[i], rates.starts[i + 1]):
                if _place_within(places, rates.columns[entry], first, end) < 0:
                    x[rates.columns[entry]] += rates.values[entry] * x[i]


class BlockTriangularSolver:
    """Solves for all the `states` of some transient classes of a chain."""

    def __init__(self, rates: Matrix, states: Array, classes: Classes) -> None:
        self._states, places = states, np.full(rates.shape[0], -1, np.int32)
        places[classes.members] = np.arange(len(states), dtype=np.int32)
        self._given, self._count = (rows_of(rates), classes, places), rates.shape[0]
        self.work = int(_work(*self._given))

    def _substitute(self, right: Array, *, transposed: bool) -> Array:
        x = np.zeros(self._count)
        x[self._states] = right
        (_solve_transposed if transposed else _solve)(*self._given, x)
        return x[self._states]

    def solve(self, right: Array, reduction: float) -> tuple[Array, float]:
        """As `BandedSolver.solve`."""
        return self._substitute(right, transposed=False), 0.0

    def occupation(self, start: Array) -> Array:
        """The mean time in each state from `start`."""
        return self._substitute(start, transposed=True)
