"""For compiled code: follow the hidden streams' phases, and weigh margins by the beliefs.

`core/belief_filter.py` updates each stream's belief, but only when it is needed.

A decision has a margin for each combination of the *points* of its group's hidden streams. For a
stream with a grid, the points are chances of its first phase, and the belief is shared between the
two nearest. For any other stream the points are its phases, and the belief gives their weights.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rationing.core.belief_filter import Likelihoods, likelihoods, see_offer, see_wait
from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.core.scenario.schema import Stream
from rationing.core.scenario.streams import phase_rates

NONE = -1
# A stream's columns in an agent's memory: the time that its belief has yet to take in, the lower of
# the two nearest points, the share of the upper one, and the belief.
_UNSEEN, _LOWER, _UPPER_SHARE, _BELIEF = range(4)

_WATCHED = np.dtype(
    [
        ("phases", np.int64),
        ("ticks_per_time", np.float64),
        ("memory", np.int64),  # Its first column.
        ("matrices", np.int64),  # Where its matrices start in `Filter.numbers`,
        ("grid", np.int64),  # and its grid.
        ("points", np.int64),  # How many the grid has, or 0 if there is none.
        ("stride", np.int64),  # What each point adds to a margin's place.
    ],
    align=True,
)
# For any stream: its own row among the watched or NONE, and the rows of its group's.
_STREAM = np.dtype([("watched", np.int64), ("first", np.int64), ("end", np.int64)], align=True)


class Hidden(NamedTuple):
    """A hidden stream, as `filter_tables` takes it."""

    position: int
    stream: Stream
    grid: Array | None


class Filter(NamedTuple):
    """What the compiled functions need."""

    watched: Array
    streams: Array
    numbers: Array
    margins: Array
    scratch: int
    """The column of the memory at which room for two more beliefs starts."""


def filter_tables(
    groups: Sequence[Sequence[Hidden]], group_of_stream: Array, margins: Sequence[Array]
) -> Filter:
    """`groups` has each group's hidden streams, and `margins` its array with an axis for each."""
    watched = np.zeros(sum(map(len, groups)), _WATCHED)
    streams = np.zeros(len(group_of_stream), _STREAM)
    ends = np.cumsum([0, *map(len, groups)])
    streams["watched"] = NONE
    streams["first"], streams["end"] = ends[group_of_stream], ends[group_of_stream + 1]
    numbers: list[Array] = []
    column = used = 0
    for group, first, own_margins in zip(groups, ends, margins, strict=False):
        for axis, hidden in enumerate(group):
            streams["watched"][hidden.position] = first + axis
            row, grid = watched[first + axis], np.zeros(0) if hidden.grid is None else hidden.grid
            quiet, loud = phase_rates(hidden.stream)
            row["ticks_per_time"], matrices = likelihoods(quiet, loud)
            row["phases"], row["memory"], row["points"] = len(quiet), column, len(grid)
            row["matrices"], row["grid"] = used, used + matrices.size
            row["stride"] = np.prod(own_margins.shape[axis + 2 :])
            numbers += [matrices, grid]
            column += _BELIEF + len(quiet)
            used += matrices.size + len(grid)
    all_margins = np.concatenate([each.reshape(-1) for each in margins])
    return Filter(watched, streams, np.concatenate(numbers), all_margins, column)


def new_memory(tables: Filter, first_beliefs: dict[int, Array]) -> Array:
    """One agent's memory. A stream that is not among the keys is known to be in its first phase."""
    memory = np.zeros(tables.scratch + 2 * tables.watched["phases"].max())
    memory[tables.watched["memory"] + _BELIEF] = 1
    for position, belief in first_beliefs.items():
        start = tables.watched["memory"][tables.streams["watched"][position]] + _BELIEF
        memory[start : start + len(belief)] = belief
    return memory


@inlined
def _catch_up(tables: Filter, one: Any, memory: Array, with_offer: bool) -> None:
    """Take in the time for which the stream has brought no offer, and then maybe an offer."""
    first = one.memory + _BELIEF
    belief, scratch = memory[first : first + one.phases], memory[tables.scratch :]
    stream = Likelihoods(one.ticks_per_time, tables.numbers[one.matrices :])
    see_wait(belief, stream, memory[one.memory + _UNSEEN], scratch)
    memory[one.memory + _UNSEEN] = 0.0
    if with_offer:
        see_offer(belief, stream, scratch)


@inlined
def _place_on_grid(tables: Filter, one: Any, memory: Array) -> None:
    """Find the two points nearest to the belief, and the shares of them that keep its mean."""
    chance, lower, upper = memory[one.memory + _BELIEF], 0, one.points - 1
    while upper - lower > 1:
        middle = (lower + upper) // 2
        if tables.numbers[one.grid + middle] <= chance:
            lower = middle
        else:
            upper = middle
    below, above = tables.numbers[one.grid + lower], tables.numbers[one.grid + upper]
    memory[one.memory + _LOWER] = lower
    memory[one.memory + _UPPER_SHARE] = min(max((chance - below) / (above - below), 0.0), 1.0)


@inlined
def _weighted_margin(tables: Filter, own: Any, first_margin: int, memory: Array) -> float:
    """The mean margin over the combinations of points that have any weight."""
    combinations = 1
    for w in range(own.first, own.end):
        combinations *= 2 if tables.watched[w].points else tables.watched[w].phases
    mean = 0.0
    for combination in range(combinations):
        rest, weight, place = combination, 1.0, first_margin
        for w in range(own.first, own.end):
            one = tables.watched[w]
            if one.points:
                rest, is_upper = rest >> 1, rest & 1
                share = memory[one.memory + _UPPER_SHARE]
                weight *= share if is_upper else 1 - share
                place += (np.int64(memory[one.memory + _LOWER]) + is_upper) * one.stride
            else:
                rest, phase = rest // one.phases, rest % one.phases
                weight *= memory[one.memory + _BELIEF + phase]
                place += phase * one.stride
        mean += weight * tables.margins[place]
    return mean


@inlined
def margin(tables: Filter, memory: Array, time: float, stream: int, first_margin: int) -> float:
    """Let `time` pass, see an offer of `stream`, and say what accepting it is worth, or else 0.

    `stream` is NONE if only time has passed. `first_margin` is NONE if the offer is no decision.
    """
    for one in tables.watched:
        memory[one.memory + _UNSEEN] += time
    if stream == NONE:
        return 0.0
    own = tables.streams[stream]
    for w in range(own.first, own.end):
        one = tables.watched[w]
        if w == own.watched or first_margin != NONE:
            _catch_up(tables, one, memory, w == own.watched)
        if one.points and first_margin != NONE:
            _place_on_grid(tables, one, memory)
    return 0.0 if first_margin == NONE else _weighted_margin(tables, own, first_margin, memory)


@bare
def answer(tables: Filter, memory: Array, time: float, stream: int, first_margin: int) -> bool:
    """As `margin`, but say whether to accept."""
    return margin(tables, memory, time, stream, first_margin) > 0


@bare
def answer_each(
    tables: Filter, memories: Array, times: Array, streams: Array, first_margins: Array, out: Array
) -> None:
    """`answer`, for a batch of agents."""
    for i in range(len(out)):
        out[i] = answer(tables, memories[i], times[i], streams[i], first_margins[i])
