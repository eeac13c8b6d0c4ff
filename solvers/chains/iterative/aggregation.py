"""A smaller chain whose states are groups of the states of a larger one.

A state's value is close to that of the state that it most often moves to, so states are paired
along their strongest rates, and the pairs are paired again. Given a weight `w` for each state, the
rate from one group to another is the mean of its members' rates:

    R(G, H) = sum of w(i) R(i, j) over i in G and j in H, divided by the sum of w(i) over G.

If `w` is the stationary distribution, the smaller chain has exactly the flows of the larger one.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.sparse_rows import Rows, add_rate, scaled_rows, unsigned

LARGEST_SHARE = 0.3  # Of the states, that may be left as groups.
NO_GROUP, _UNPAIRED = -1, -2


class Moves(NamedTuple):
    """The rates among some states, and the rate at which each leaks out of them."""

    rates: Rows
    leak: Array

    def scaled(self, factors: Array) -> "Moves":
        return Moves(scaled_rows(self.rates, factors), self.leak * factors)


class Grouping(NamedTuple):
    """Each state's group. One that mostly leaks needs no coarser level, and has `NO_GROUP`."""

    labels: Array
    size: int

    def totals(self, values: Array) -> Array:
        """The sum of `values` over each group."""
        return np.bincount(self.labels + 1, values, self.size + 1)[1:]

    def of_members(self, values: Array, otherwise: float) -> Array:
        """For each state, its group's entry of `values`."""
        return np.append(values, values.dtype.type(otherwise))[self.labels]


@bare
def _pair(moves: Moves, labels: Array) -> int:
    """Pair each state with its likeliest free successor, or else add it to a successor's group.

    `labels` start as _UNPAIRED. Returns the number of groups.
    """
    (starts, columns, values), leak = moves
    size = 0
    for i in range(len(leak)):
        if leak[i] > 0 or starts[i] == starts[i + 1]:
            staying = 0.0
            for entry in range(unsigned(starts[i]), unsigned(starts[i + 1])):
                staying += values[entry]
            if leak[i] >= 4 * staying:
                labels[i] = NO_GROUP
    for i in range(len(leak)):
        if labels[i] != _UNPAIRED:
            continue
        free = taken = unsigned(i)
        free_rate = taken_rate = 0.0
        for entry in range(unsigned(starts[i]), unsigned(starts[i + 1])):
            j, rate = unsigned(columns[entry]), values[entry]
            # Near ties go to the first, so that like states pair alike.
            if labels[j] == _UNPAIRED and rate > 1.001 * free_rate:
                free, free_rate = j, rate
            elif labels[j] >= 0 and rate > taken_rate:
                taken, taken_rate = j, rate
        if free_rate >= 0.2 * taken_rate:
            labels[i] = labels[free] = size
            size += 1
        else:
            labels[i] = labels[taken]
    return size


@bare
def _merge(moves: Moves, grouping: Grouping, out: Moves, scratch: tuple[Array, ...]) -> None:
    (starts, columns, values), leak = moves
    (new_starts, new_columns, new_values), new_leak = out
    (labels, size), (first_member, next_member, slots) = grouping, scratch

    # Link the members of each group in a list.
    for i in range(len(labels) - 1, -1, -1):
        if labels[i] != NO_GROUP:
            next_member[i], first_member[labels[i]] = first_member[labels[i]], i

    end = 0
    for group in range(size):
        i, first = first_member[group], end
        while i >= 0:
            new_leak[group] += leak[i]
            for entry in range(unsigned(starts[i]), unsigned(starts[i + 1])):
                target, rate = labels[unsigned(columns[entry])], values[entry]
                if target == NO_GROUP:
                    new_leak[group] += rate
                elif target != group:
                    end = add_rate(slots, new_columns, new_values, first, end, target, rate)
            i = next_member[i]
        new_starts[group + 1] = end


def _merged(moves: Moves, grouping: Grouping) -> Moves:
    """The moves between groups, summed over their members. A move to no group is a leak."""
    room, size = len(moves.rates.values), grouping.size
    starts, columns, values = np.zeros(size + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    leak = np.zeros(size)
    scratch = tuple(np.full(count, -1, np.int32) for count in (size, len(moves.leak), size))
    _merge(moves, grouping, Moves(Rows(starts, columns, values), leak), scratch)
    return Moves(Rows(starts, columns[: starts[-1]], values[: starts[-1]]), leak)


def aggregate(moves: Moves, weights: Array) -> tuple[Grouping, Moves]:
    """The groups, and the chain that they make."""
    flows = moves if (weights == 1).all() else moves.scaled(weights)
    grouping = Grouping(np.arange(len(weights), dtype=np.int32), len(weights))
    while grouping.size > LARGEST_SHARE * len(weights):
        labels = np.full(grouping.size, _UNPAIRED, np.int32)
        pairs = Grouping(labels, _pair(flows, labels))
        flows = _merged(flows, pairs)
        grouping = Grouping(grouping.of_members(pairs.labels, NO_GROUP), pairs.size)
    return grouping, flows.scaled(1 / grouping.totals(weights))
