"""A chain's communicating classes, by Tarjan's depth-first search.

The search completes a class only after all those that it leads to. So in that order, each class
leads only to itself and to earlier ones.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.sparse_rows import Rows, unsigned

UNSEEN = -1


class Classes(NamedTuple):
    """Some classes, in the order in which they were completed."""

    members: Array
    """Their states, class after class, and in order within each."""
    starts: Array
    """Where each class starts there, and last where they all end."""


class Search(NamedTuple):
    """What a search finds, and its scratch space. Each array has an entry for each state."""

    labels: Array
    """Each state's class."""
    is_closed: Array
    """For each class."""
    numbers: Array
    """Five rows of scratch space."""
    leaves_class: Array


def room_to_search(count: int) -> Search:
    numbers = np.empty((5, count), np.int32)
    return Search(np.empty(count, np.int32), np.empty(count, bool), numbers, np.empty(count, bool))


@bare
def search(rates: Rows, first: int, last: int, room: Search) -> int:
    """Fill in the room's `labels` and `is_closed`. Returns the number of classes.

    A state is UNSEEN unless one of the states from `first` to `last` leads to it.
    """
    (starts, columns, _), (labels, is_closed, numbers, leaves_class) = rates, room
    found_at, lowest, next_entry = numbers[0], numbers[1], numbers[2]
    path, open_states = numbers[3], numbers[4]
    for i in range(len(labels)):
        labels[i], found_at[i], next_entry[i] = UNSEEN, 0, starts[i]
        is_closed[i], leaves_class[i] = True, False
    opened = seen = classes = 0
    for root in range(first, last + 1):
        if found_at[root]:
            continue
        depth, path[0] = 0, root
        while depth >= 0:
            state = unsigned(path[depth])
            if not found_at[state]:
                seen += 1
                found_at[state] = lowest[state] = seen
                open_states[opened] = state
                opened += 1

            # Go through its moves, and down the first that leads somewhere new.
            entry, end = next_entry[state], starts[state + 1]
            while entry < end and found_at[unsigned(columns[unsigned(entry)])]:
                target = unsigned(columns[unsigned(entry)])
                if labels[target] == UNSEEN:
                    lowest[state] = min(lowest[state], lowest[target])
                else:
                    leaves_class[state] = True
                entry += 1
            next_entry[state] = entry
            if entry < end:
                depth += 1
                path[depth] = columns[entry]
                continue

            # If it reaches back to no earlier state, it and the open states after it are a class.
            depth -= 1
            if lowest[state] == found_at[state]:
                while labels[state] == UNSEEN:
                    opened -= 1
                    labels[open_states[opened]] = classes
                    is_closed[classes] &= not leaves_class[open_states[opened]]
                classes += 1
    return classes


def all_classes(rates: Rows) -> tuple[Array, Array]:
    """Each state's class, and whether each class is closed."""
    room = room_to_search(len(rates.starts) - 1)
    count = search(rates, 0, len(room.labels) - 1, room)
    return room.labels, room.is_closed[:count]


def listed(labels: Array, wanted: Array) -> Classes:
    """The classes that `wanted` marks. No state may be UNSEEN."""
    states = np.flatnonzero(wanted[labels])
    starts = np.append(0, np.bincount(labels)[wanted].cumsum()).astype(np.int32)
    return Classes(states[np.argsort(labels[states], kind="stable")], starts)
