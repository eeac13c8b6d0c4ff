"""A compass search over whole numbers, for a rank that is costly to compute."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from rationing.core.results import Array

Point = tuple[int, ...]

MAX_PAIRED_AXES = 6
"""With more axes than this there are too many pairs to move each pair together."""


def joint_directions(axes: Array) -> list[Array]:
    """Along all these unit vectors together; then each pair, the same way and opposite ways."""
    pairs = itertools.combinations(axes, 2) if len(axes) <= MAX_PAIRED_AXES else ()
    return [axes.sum(axis=0), *(one + sign * other for one, other in pairs for sign in (1, -1))]


def _directions(spans: Sequence[range]) -> list[Point]:
    """Up and down each axis that leaves a choice, and then each joint direction."""
    axes = np.eye(len(spans), dtype=int)[[len(span) > 1 for span in spans]]
    both_ways = (way * each for each in (*axes, *joint_directions(axes)) for way in (1, -1))
    return list(dict.fromkeys(tuple(each.tolist()) for each in both_ways))


def compass_search(
    rank: Callable[[Point], tuple[float, ...]],
    start: Point,
    spans: Sequence[range],
    step: int,
    is_spent: Callable[[], bool],
    last_moves: Sequence[Point] = (),
    finest: int = 1,
) -> Point:
    """A point within `spans` whose rank is lower than that of its neighbours.

    It takes the first step that improves. The step doubles after two in a row in one direction,
    and halves when none improves. When no step of 1 does, it tries `last_moves` too. It stops early
    once `is_spent` says so, or once the step is below `finest`.
    """
    rank, directions = functools.cache(rank), _directions(spans)
    best, step, latest = start, max(step, finest), None
    rank(best)
    while step >= finest:
        moves = [tuple(step * sign for sign in direction) for direction in directions]
        for place, move in enumerate([*moves, *last_moves] if step == 1 else moves):
            if is_spent():
                return best
            targets = zip(best, move, spans, strict=True)
            point = tuple(min(max(at + by, span[0]), span[-1]) for at, by, span in targets)
            if rank(point) < rank(best):
                if place < len(directions):
                    directions.insert(0, directions.pop(place))
                best, step, latest = point, step * (2 if move == latest else 1), move
                break
        else:
            step, latest = step // 2, None
    return best
