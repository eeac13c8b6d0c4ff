"""For compiled code: follow the hidden streams' phases, and weigh margins by the beliefs.

A stream is a Markovian arrival process. `D1` holds the rates of the changes of phase that bring an
offer. `D0` holds those that do not, with minus each phase's total rate on its diagonal. A belief
`p` is a row with a chance for each phase. By Bayes' rule, up to a factor,

    p <- p exp(D0 t)    after a wait of t with no offer,
    p <- p D1           at an offer.

A wait is counted in *ticks*, so short that a series of a few terms gives `exp(D0 t)` for a part of
one. For the whole ticks, the matrices for 1, 2, 4, ... ticks are kept, and a wait multiplies by
those that its binary digits pick. Every term is positive, so nothing cancels.

A decision has a margin for each combination of the *points* of its group's hidden streams. For a
stream with a grid, the points are chances of its first phase, and the belief is shared between the
two nearest. For any other stream the points are its phases, and the belief gives their weights.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.core.scenario.schema import Stream
from rationing.core.scenario.streams import phase_rates

NONE = -1
_TICKS_PER_STAY = 8  # In the phase that is left soonest.
_SERIES_TERMS = 9  # The next is below 1e-14.
_DIGITS = 52
# A stream's matrices, in this order: the series' step, `D1`, and then one for each digit.
_STEP, _OFFER, _WAITS = range(3)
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


def _matrices(stream: Stream) -> tuple[float, Array]:
    """The ticks per unit time, and the stream's matrices, each up to a factor."""
    quiet, loud = phase_rates(stream)
    leaving = (quiet + loud).sum(axis=1)
    ticks_per_time = _TICKS_PER_STAY * leaving.max()
    step = (quiet + np.diag(leaving.max() - leaving)) / ticks_per_time
    wait = identity = np.eye(len(step))
    for term in range(_SERIES_TERMS, 0, -1):
        wait = identity + wait @ step / term
    matrices = [step, loud]
    for _ in range(_DIGITS):
        matrices.append(wait := wait / wait.max())
        wait = wait @ wait
        wait = wait if wait.any() else matrices[-1]
    return ticks_per_time, np.array(matrices)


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
            row["ticks_per_time"], matrices = _matrices(hidden.stream)
            row["phases"], row["memory"], row["points"] = matrices.shape[1], column, len(grid)
            row["matrices"], row["grid"] = used, used + matrices.size
            row["stride"] = np.prod(own_margins.shape[axis + 2 :])
            numbers += [matrices.reshape(-1), grid]
            column += _BELIEF + matrices.shape[1]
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
def _times(tables: Filter, one: Any, matrix: int, memory: Array, source: int, target: int) -> float:
    """Multiply the row at `source` by one of the stream's matrices. Returns the product's sum."""
    n, total = one.phases, 0.0
    start = one.matrices + matrix * n * n
    for j in range(n):
        entry = 0.0
        for k in range(n):
            entry += memory[source + k] * tables.numbers[start + k * n + j]
        memory[target + j] = entry
        total += entry
    return total


@inlined
def _update(tables: Filter, one: Any, matrix: int, memory: Array) -> None:
    """Bayes' rule. What rounding has made impossible is taken in by an even belief instead."""
    belief = one.memory + _BELIEF
    total = _times(tables, one, matrix, memory, belief, tables.scratch)
    if not total > 0:
        for j in range(one.phases):
            memory[belief + j] = 1.0
        total = _times(tables, one, matrix, memory, belief, tables.scratch)
    for j in range(one.phases):
        memory[belief + j] = memory[tables.scratch + j] / total


@inlined
def _wait_part_of_a_tick(tables: Filter, one: Any, part: float, memory: Array) -> None:
    """Sum the series of `p exp(step * part)`, by Horner's rule."""
    belief, partial, product = one.memory + _BELIEF, tables.scratch, tables.scratch + one.phases
    for j in range(one.phases):
        memory[partial + j] = memory[belief + j]
    total = 1.0
    for term in range(_SERIES_TERMS, 0, -1):
        weight = part / term
        total = 1 + weight * _times(tables, one, _STEP, memory, partial, product)
        for j in range(one.phases):
            memory[partial + j] = memory[belief + j] + weight * memory[product + j]
    for j in range(one.phases):
        memory[belief + j] = memory[partial + j] / total


@inlined
def _catch_up(tables: Filter, one: Any, memory: Array) -> None:
    """Take in the time for which the stream has brought no offer."""
    ticks = min(memory[one.memory + _UNSEEN] * one.ticks_per_time, 2.0**_DIGITS - 1)
    memory[one.memory + _UNSEEN] = 0.0
    digits, matrix = np.int64(ticks), _WAITS
    _wait_part_of_a_tick(tables, one, ticks - digits, memory)
    while digits:
        if digits & 1:
            _update(tables, one, matrix, memory)
        digits, matrix = digits >> 1, matrix + 1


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
    margin = 0.0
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
        margin += weight * tables.margins[place]
    return margin


@bare
def answer(tables: Filter, memory: Array, time: float, stream: int, first_margin: int) -> bool:
    """Let `time` pass, see an offer of `stream`, and say whether to accept it.

    `stream` is NONE if only time has passed. `first_margin` is NONE if the offer is no decision.
    """
    for one in tables.watched:
        memory[one.memory + _UNSEEN] += time
    if stream == NONE:
        return False
    own = tables.streams[stream]
    for w in range(own.first, own.end):
        one = tables.watched[w]
        if w == own.watched or first_margin != NONE:
            _catch_up(tables, one, memory)
        if w == own.watched:
            _update(tables, one, _OFFER, memory)
        if one.points and first_margin != NONE:
            _place_on_grid(tables, one, memory)
    return first_margin != NONE and _weighted_margin(tables, own, first_margin, memory) > 0


@bare
def answer_each(
    tables: Filter, memories: Array, times: Array, streams: Array, first_margins: Array, out: Array
) -> None:
    """`answer`, for a batch of agents."""
    for i in range(len(out)):
        out[i] = answer(tables, memories[i], times[i], streams[i], first_margins[i])
