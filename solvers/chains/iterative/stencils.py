"""The equations of a chain whose states are points of a box, and whose moves have few directions.

Stocks make such a chain: a lot or an order moves every state by the same *offset*. The matrix
`D - R` is then a *stencil*, which has an array over the box for each offset. It needs no indices,
so the processor works on a whole line of the box at once.
"""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.sparse_rows import Rows, unsigned

Shape = tuple[int, ...]

# A sweep divides by the diagonal, but by no less than this share of the other entries' sizes. Where
# rates are negative, it would otherwise make errors grow.
LEAST_DIAGONAL = 0.6


def strides_of(shape: Shape) -> Array:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])


@dataclasses.dataclass(frozen=True)
class Box:
    """Where a chain's states lie. The first axis is the joint phase, and the rest are stocks."""

    shape: Shape
    points: Array
    """Each state's place in the flattened box. Some places may have no state."""

    @classmethod
    def whole(cls, stocks: Shape, phases: int) -> "Box":
        """With the states numbered by their stocks, and within those by their phase."""
        places = np.arange(phases * math.prod(stocks), dtype=np.int32)
        return cls((phases, *stocks), places.reshape(phases, -1).T.ravel())

    def of(self, states: Array) -> "Box":
        """That of some of the states, which are in order."""
        return self if len(states) == len(self.points) else Box(self.shape, self.points[states])

    @property
    def _is_in_order(self) -> bool:
        return self.shape[0] == 1 and len(self.points) == math.prod(self.shape)

    def by_point(self, by_state: Array) -> Array:
        """With 0 where there is no state. It may be the same array."""
        if self._is_in_order:
            return by_state
        amounts = np.zeros(math.prod(self.shape))
        amounts[self.points] = by_state
        return amounts

    def by_state(self, by_point: Array) -> Array:
        return by_point if self._is_in_order else by_point[self.points]

    @property
    def offsets_shape(self) -> Shape:
        """Of the box of all offsets, whose middle is the offset 0."""
        return tuple(2 * length - 1 for length in self.shape)

    @cached_property
    def keys(self) -> Array:
        """A number for each state, such that the difference of two tells their offset."""
        keys = np.zeros(1, np.int32)
        for length, stride in zip(self.shape, strides_of(self.offsets_shape), strict=True):
            keys = np.add.outer(keys, (stride * np.arange(length)).astype(np.int32)).ravel()
        return keys[self.points]


class Stencil(NamedTuple):
    """The entry in the row of point `p` and the column of `p + offsets[k]` is `entries[k, p]`."""

    shape: Shape
    offsets: Array
    """A row for each, with a column for each axis. They are sorted, and 0 is among them."""
    entries: Array


@bare
def _mark_offsets(rates: Rows, keys: Array, sign: int, marks: Array) -> None:
    middle = len(marks) // 2
    marks[middle] = 1
    for i in range(len(keys)):
        for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
            marks[unsigned(middle + sign * (keys[unsigned(rates.columns[entry])] - keys[i]))] = 1


@bare
def _fill(
    rates: Rows, rates_out: Array, box: tuple[Array, Array], sign: int, slots: Array, out: Array
) -> None:
    """`slots` has the row in `out` of each offset. A `sign` of -1 transposes."""
    (points, keys), middle = box, len(slots) // 2
    for i in range(len(keys)):
        out[slots[middle], unsigned(points[i])] = rates_out[i]
        for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
            j = unsigned(rates.columns[entry])
            slot = slots[unsigned(middle + sign * (keys[j] - keys[i]))]
            out[slot, unsigned(points[i] if sign > 0 else points[j])] -= rates.values[entry]


def stencil_of(
    rates: Rows, rates_out: Array, box: Box, transposed: bool, most_offsets: int
) -> Stencil | None:
    """`D - R` or its transpose. None if the moves have too many offsets."""
    sign, slots = -1 if transposed else 1, np.zeros(math.prod(box.offsets_shape), np.uint8)
    _mark_offsets(rates, box.keys, sign, slots)
    found = np.flatnonzero(slots.view(bool))
    if len(found) > most_offsets:
        return None
    slots[found] = np.arange(len(found))
    entries = np.zeros((len(found), math.prod(box.shape)))
    _fill(rates, rates_out, (box.points, box.keys), sign, slots, entries)
    offsets = np.transpose(np.unravel_index(found, box.offsets_shape)) - box.shape + 1
    return Stencil(box.shape, offsets, entries)


class _Lines(NamedTuple):
    """A stencil as a sweep reads it. A line runs along the last axis."""

    entries: Array
    shifts: Array
    """Each offset, in the flattened box."""
    step_sizes: Array
    """By how much a point's unknown moves for each unit of its residual."""
    scratch: Array
    """For one line."""


@bare
def _write_step_sizes(lines: _Lines, diagonal: int) -> None:
    entries, _, step_sizes, others = lines
    for first in range(0, len(step_sizes), len(others)):
        for j in range(len(others)):
            others[j] = 0.0
        for k in range(len(entries)):
            row, counts = entries[k, first:], 1.0 * (k != diagonal)
            for j in range(len(others)):
                others[j] += counts * abs(row[j])
        own, out = entries[diagonal, first:], step_sizes[first:]
        for j in range(len(others)):
            divisor = max(own[j], LEAST_DIAGONAL * others[j])
            out[j] = 1 / divisor if divisor > 0 else 0.0


@bare
def _sweep(lines: _Lines, behind: tuple[int, int], way: int, right: Array, x: Array) -> None:
    """Gauss-Seidel, up the points if `way` is 1 and down if it is -1. `x` has equal margins.

    The offsets in the range `behind` lead to points of the same line that are done earlier.
    """
    entries, shifts, step_sizes, line = lines
    length, margin = len(line), (len(x) - len(right)) // 2
    for done in range(0, len(right), length):
        first = done if way > 0 else len(right) - length - done

        # All that is known beforehand, for the whole line at once.
        given, own, sizes = right[first:], x[margin + first :], step_sizes[first:]
        for j in range(length):
            line[j] = given[j]
        for k in range(len(shifts)):
            if not behind[0] <= k < behind[1]:
                weights, neighbours = entries[k, first:], x[margin + first + shifts[k] :]
                for j in range(length):
                    line[j] -= weights[j] * neighbours[j]
        for j in range(length):
            own[j] += sizes[j] * line[j]

        # Then the points in turn. A nearest neighbour alone is the usual case, and the quickest.
        start = first if way > 0 else first + length - 1
        if behind[1] == behind[0] + 1 and shifts[behind[0]] == -way:
            weights, latest = entries[behind[0]], 0.0
            for step in range(length):
                p, place = unsigned(start + way * step), unsigned(margin + start + way * step)
                latest = x[place] = x[place] - step_sizes[p] * weights[p] * latest
            continue
        for step in range(length if behind[0] < behind[1] else 0):
            p, place = unsigned(start + way * step), margin + start + way * step
            for k in range(unsigned(behind[0]), unsigned(behind[1])):
                x[unsigned(place)] -= step_sizes[p] * entries[k, p] * x[unsigned(place + shifts[k])]


class Smoother:
    """Gauss-Seidel sweeps, which remove the part of an error that differs between neighbours."""

    def __init__(self, stencil: Stencil) -> None:
        shape, offsets, entries = stencil
        shifts, step_sizes = offsets @ strides_of(shape), np.empty(entries.shape[1])
        self._lines = _Lines(entries, shifts, step_sizes, np.empty(shape[-1]))
        self._margin = int(np.abs(shifts).max())
        along_line = np.flatnonzero(~offsets[:, :-1].any(axis=1)).tolist()
        diagonal = next(k for k in along_line if shifts[k] == 0)
        self._before, self._after = (along_line[0], diagonal), (diagonal + 1, along_line[-1] + 1)
        _write_step_sizes(self._lines, diagonal)

    def improved(self, x: Array, right: Array, times: int) -> Array:
        """`x` after so many sweeps up the points and down again."""
        padded = np.zeros(len(x) + 2 * self._margin)
        inner = padded[self._margin : self._margin + len(x)]
        inner[:] = x
        for _ in range(times):
            _sweep(self._lines, self._before, 1, right, padded)
            _sweep(self._lines, self._after, -1, right, padded)
        return inner
