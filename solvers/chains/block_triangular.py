"""Direct solves of `(D - R) x = b` on transient states, one communicating class after another.

A class leads only to earlier ones (see `classes`), whose `x` is known by its turn. What is left of
its equations is a small banded system. Where stock only drains away, most classes are single
states, and a million states take one pass.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.solvers.chains.banded import eliminate, substitute, substitute_transposed
from rationing.solvers.chains.classes import Classes
from rationing.solvers.chains.sparse_rows import Matrix, Rows, rows_of, unsigned


class _Transient(NamedTuple):
    rates: Rows
    classes: Classes
    places: Array
    """Where each state stands in `classes.members`, or -1."""
    widths: Array
    """For each class of several states, how many places down and up a move within it can go."""


class _Room(NamedTuple):
    """Scratch space for the largest class."""

    band: Array
    exits: Array
    x: Array


@inlined
def _place_within(places: Array, state: int, first: int, end: int) -> int:
    """The state's place in the class that runs from `first` to `end`, or -1."""
    place = places[unsigned(state)]
    return place - first if first <= place < end else -1


@bare
def _write_widths(given: _Transient) -> None:
    (starts, columns, _), (members, firsts), places, widths = given
    for c in range(len(firsts) - 1):
        first, end, below, above = firsts[c], firsts[c + 1], 0, 0
        for place in range(first, end if end - first > 1 else first):
            i = members[place]
            for entry in range(unsigned(starts[i]), unsigned(starts[i + 1])):
                target = _place_within(places, columns[entry], first, end)
                if target >= 0:
                    rise = target - (place - first)
                    below, above = max(below, -rise), max(above, rise)
        widths[c, 0], widths[c, 1] = below, above


@inlined
def _solve_class(given: _Transient, c: int, room: _Room, x: Array, transposed: bool | None) -> None:
    """Turn `x` on class `c` from its right-hand side into its solution.

    `transposed` is True or None, so that only one way is compiled.
    """
    (starts, columns, values), (members, firsts), places, widths = given
    first, end, below = firsts[c], firsts[c + 1], np.int64(widths[c, 0])
    size, width = end - first, below + 1 + widths[c, 1]
    band, own = room.band[: size * width].reshape(size, width), room.x[:size]
    for cell in range(size * width):
        room.band[cell] = 0.0
    for place in range(size):
        i = members[first + place]
        own[place], room.exits[place] = x[i], 0.0
        for entry in range(unsigned(starts[i]), unsigned(starts[i + 1])):
            j, rate = columns[entry], values[entry]
            target = _place_within(places, j, first, end)
            if target >= 0:
                band[place, below + target - place] += rate
            else:
                room.exits[place] += rate
                own[place] += rate * x[unsigned(j)] if transposed is None else 0.0
    eliminate(band, below, room.exits)
    if transposed is None:
        substitute(band, below, own)
    else:
        substitute_transposed(band, below, own)
    for place in range(size):
        x[members[first + place]] = own[place]


@bare
def _solve(given: _Transient, room: _Room, x: Array) -> None:
    """Replace the right-hand side `x`, which is 0 outside the classes, by the solution."""
    rates, classes = given.rates, given.classes
    for c in range(len(classes.starts) - 1):
        first, end = classes.starts[c], classes.starts[c + 1]
        if end - first > 1:
            _solve_class(given, c, room, x, None)
            continue
        i, rate_out = unsigned(classes.members[first]), 0.0
        total = x[i]
        for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
            total += rates.values[entry] * x[unsigned(rates.columns[entry])]
            rate_out += rates.values[entry]
        x[i] = total / rate_out


@bare
def _solve_transposed(given: _Transient, room: _Room, x: Array) -> None:
    """The flow goes the other way: each class hands on what leaves it to the earlier ones."""
    rates, classes, places, _ = given
    for c in range(len(classes.starts) - 2, -1, -1):
        first, end = classes.starts[c], classes.starts[c + 1]
        _solve_class(given, c, room, x, True)
        for i in classes.members[first:end]:
            for entry in range(rates.starts[i], rates.starts[i + 1]):
                if _place_within(places, rates.columns[entry], first, end) < 0:
                    x[rates.columns[entry]] += rates.values[entry] * x[i]


class BlockTriangularSolver:
    """Solves for all the `states` of some transient classes of a chain."""

    def __init__(self, rates: Matrix, states: Array, classes: Classes) -> None:
        self._states, places = states, np.full(rates.shape[0], -1, np.int32)
        places[classes.members] = np.arange(len(states), dtype=np.int32)
        sizes = np.diff(classes.starts)
        widths = np.empty((len(sizes), 2), np.int32)
        self._given = _Transient(rows_of(rates), classes, places, widths)
        _write_widths(self._given)
        several = np.flatnonzero(sizes > 1)
        sizes, (below, above) = sizes[several].astype(float), widths[several].T
        self.work = len(widths) - len(several) + int(sizes @ ((below + 1.0) * (above + 1.0)))
        """About how many multiplications a solve takes."""
        self._most_cells = int((sizes * (below + 1.0 + above)).max(initial=1))
        self._largest = int(sizes.max(initial=1))

    def _substitute(self, right: Array, *, transposed: bool) -> Array:
        x = np.zeros(len(self._given.places))
        room = _Room(np.empty(self._most_cells), *np.empty((2, self._largest)))
        x[self._states] = right
        (_solve_transposed if transposed else _solve)(self._given, room, x)
        return x[self._states]

    def solve(self, right: Array, reduction: float) -> tuple[Array, float]:
        """As `BandedSolver.solve`."""
        return self._substitute(right, transposed=False), 0.0

    def occupation(self, start: Array) -> Array:
        """The mean time in each state from `start`."""
        return self._substitute(start, transposed=True)
