"""A compass search over whole numbers, for a rank that is costly to compute."""

import functools
import itertools
from collections.abc import Callable, Sequence

Point = tuple[int, ...]

MAX_PAIRED_AXES = 6
"""With more axes than this there are too many pairs to move each pair together."""


def _directions(spans: Sequence[range]) -> list[Point]:
    """Up and down each axis; then along all together, and each pair with and against each other."""
    free = [axis for axis, span in enumerate(spans) if len(span) > 1]
    signed = [{axis: 1} for axis in free] + [dict.fromkeys(free, 1)] * bool(free)
    if len(free) <= MAX_PAIRED_AXES:
        pairs = itertools.combinations(free, 2)
        signed += [{first: 1, second: sign} for first, second in pairs for sign in (1, -1)]
    directions = (
        tuple(way * signs.get(axis, 0) for axis in range(len(spans)))
        for signs in signed
        for way in (1, -1)
    )
    return list(dict.fromkeys(directions))


def compass_search(
    rank: Callable[[Point], tuple[float, ...]],
    start: Point,
    spans: Sequence[range],
    step: int,
    is_spent: Callable[[], bool],
    last_moves: Sequence[Point] = (),
) -> Point:
    """A point within `spans` whose rank is lower than that of its neighbours.

    It takes the first step that improves. The step doubles after two in a row in one direction,
    and halves when none improves. When no step of 1 does, it tries `last_moves` too. It stops early
    once `is_spent` says so.
    """
    rank, directions = functools.cache(rank), _directions(spans)
    best, step, latest = start, max(step, 1), None
    rank(best)
    while step:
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
