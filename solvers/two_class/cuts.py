"""Critical penalties of the two-class queue, from summaries of the levels on each side of a cut.

Every sale is of a unit that was supplied, so the rate of penalised sales is the long-run mean of

    U(i) = lam [i < N] - mu1 [i > 0] - mu2 [i > K],

whatever the policy. Likewise the profit is the mean of `Y(i) - P U(i)`, where `Y` is the reward of
never serving plus `(R + C22) U`. Cut the chain between `i - 1` and `i`, and write `dY` and `dU` for
the mean below the cut less the mean above it. Then the margin at `i` is `T (dY - P dU)` with a time
`T > 0`, and so the critical penalty (45) is `dY / dU`.

A *summary* of a stretch of levels is its mass and its sums of `Y` and `U`, all relative to one
level at its end, the *anchor*. Two summaries join in constant time. `U` never rises, so `dU` is a
sum of positive terms, and nothing cancels where the holding cost is flat. Each number carries a
separate exponent: that has the range of log space and keeps all the digits of a float.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rationing.core.jit import bare, compiled, inlined
from rationing.core.results import Array
from rationing.core.scenario.two_class import TwoClass

Wide = tuple[float, float]
"""`(m, e)` stands for `m * 2^(500 e)`."""
Summary = tuple[Wide, Wide, Wide]

_UP, _DOWN, _HIGH, _LOW = 2.0**500, 2.0**-500, 2.0**250, 2.0**-250
_ZERO = (0.0, -1e18)
_LEVEL = ((1.0, 0.0), _ZERO, _ZERO)
# Critical penalties this near, relative to the money at stake, count as tied.
TIE = 2.0**-42


class Terms(NamedTuple):
    """A queue for the kernels. Less a constant, `Y` is minus the holding cost, but at the ends."""

    n: int
    k: int
    lam: float
    mu1: float
    mu2: float
    empty: float
    """What `Y` gains at level 0."""
    full: float
    """What `Y` loses at level `N`."""
    base: float
    """The constant."""
    stake: float
    """The size of the money that one unit can make."""


def terms_of(q: TwoClass) -> tuple[Terms, Array]:
    """The queue's terms, and its holding cost at each level."""
    sale = q.r2 + q.c22
    empty, full = sale - q.r1 - q.c21, sale - q.c3 + q.c4
    base = q.mu1 * (q.r1 - sale) - q.mu2 * q.c22 + q.lam * (sale - q.c3)
    numbers = (q.lam, q.mu1, q.mu2, q.mu1 * empty, q.lam * full, base, abs(empty) + abs(full))
    holding = np.array(q.c1) if isinstance(q.c1, tuple) else np.arange(q.n + 1) * float(q.c1)
    return Terms(q.n, q.k, *map(float, numbers)), holding


@inlined
def _wide(m: float, e: float) -> Wide:
    if m == 0:
        return _ZERO
    while abs(m) > _HIGH:
        m, e = m * _DOWN, e + 1
    while abs(m) < _LOW:
        m, e = m * _UP, e - 1
    return m, e


@inlined
def _times(a: Wide, b: Wide) -> Wide:
    return _wide(a[0] * b[0], a[1] + b[1])


@inlined
def _over(a: Wide, b: Wide) -> Wide:
    return _wide(a[0] / b[0], a[1] - b[1])


@inlined
def _plus(a: Wide, b: Wide) -> Wide:
    if a[1] < b[1]:
        a, b = b, a
    gap = a[1] - b[1]
    return a if gap > 1 else _wide(a[0] + (b[0] * _DOWN if gap else b[0]), a[1])


@inlined
def _narrow(a: Wide) -> float:
    return a[0] if a[1] == 0 else math.ldexp(a[0], int(500 * min(max(a[1], -4), 4)))


@inlined
def _rise(t: Any, holding: Array, start: int, end: int) -> tuple[Wide, Wide]:
    """`Y` and `U` at `end`, less those at `start`."""
    empty, full = int(end == 0) - int(start == 0), int(end == t.n) - int(start == t.n)
    high = int(end > t.k) - int(start > t.k)
    y = (holding[start] - holding[end]) + (t.empty * empty - t.full * full)
    return _wide(y, 0.0), _wide(t.mu1 * empty - t.mu2 * high - t.lam * full, 0.0)


@bare
def _join(
    t: Any, holding: Array, near: Summary, anchor: int, far: Summary, other: int, ratio: Wide
) -> Summary:
    """Both stretches as one, anchored like `near`. `ratio` is `other`'s weight over `anchor`'s."""
    y, u = _rise(t, holding, anchor, other)
    return (
        _plus(near[0], _times(ratio, far[0])),
        _plus(near[1], _times(ratio, _plus(far[1], _times(far[0], y)))),
        _plus(near[2], _times(ratio, _plus(far[2], _times(far[0], u)))),
    )


@bare
def _gaps(t: Any, holding: Array, below: Summary, above: Summary, level: int) -> tuple[Wide, Wide]:
    """`dY` and `dU` at the cut under `level`."""
    y, u = _rise(t, holding, level, level - 1)
    minus = (-above[0][0], above[0][1])
    return (
        _plus(_plus(_over(below[1], below[0]), _over(above[1], minus)), y),
        _plus(_plus(_over(below[2], below[0]), _over(above[2], minus)), u),
    )


@bare
def _critical(t: Any, holding: Array, below: Summary, above: Summary, level: int) -> float:
    y, u = _gaps(t, holding, below, above, level)
    return _narrow(_over(y, u))


@inlined
def _get(rows: Array, i: int) -> Summary:
    return (rows[i, 0], rows[i, 1]), (rows[i, 2], rows[i, 3]), (rows[i, 4], rows[i, 5])


@inlined
def _put(rows: Array, i: int, summary: Summary) -> None:
    rows[i, 0], rows[i, 1] = summary[0]
    rows[i, 2], rows[i, 3] = summary[1]
    rows[i, 4], rows[i, 5] = summary[2]


@inlined
def _down(t: Any, table: Array, level: int) -> float:
    return t.mu1 + t.mu2 * (table[level - 1] if level <= t.k else 1.0)


@bare
def _pass_up(t: Any, holding: Array, table: Array, below: Array, start: int) -> None:
    """Row `i` gets the summary of levels `0..i`, anchored at `i`, for each `i` from `start` up."""
    _put(below, 0, _LEVEL)
    for i in range(start, t.k + 1):
        ratio = _wide(_down(t, table, i) / t.lam, 0.0)
        _put(below, i, _join(t, holding, _LEVEL, i, _get(below, i - 1), i - 1, ratio))


@bare
def _pass_down(t: Any, holding: Array, table: Array, above: Array, start: int) -> None:
    """Row `i` gets the summary of levels `i..N`, anchored at `i`, for each `i` under `start`."""
    summary = _LEVEL if start == t.n else _get(above, start)
    if start < len(above):
        _put(above, start, summary)
    for i in range(start - 1, -1, -1):
        ratio = _wide(t.lam / _down(t, table, i + 1), 0.0)
        summary = _join(t, holding, _LEVEL, i, summary, i + 1, ratio)
        if i < len(above):
            _put(above, i, summary)


@compiled
def _passes(t: Any, holding: Array, table: Array) -> tuple[Array, Array]:
    below, above = np.empty((t.k + 1, 6)), np.empty((t.k + 2, 6))
    _pass_up(t, holding, table, below, 1)
    _pass_down(t, holding, table, above, t.n)
    return below, above


@compiled
def margin_lines(t: Any, holding: Array, table: Array, penalty: float) -> Array:
    """Rows for levels `1..K`: the critical penalty, the margin, and minus its slope in `P`."""
    below, above = _passes(t, holding, table)
    out = np.empty((3, t.k))
    for i in range(1, t.k + 1):
        lower, upper = _get(below, i - 1), _get(above, i)
        y, u = _gaps(t, holding, lower, upper, i)
        up, down = _wide(t.lam, 0.0), _wide(_down(t, table, i), 0.0)
        speed = _plus(_over(up, lower[0]), _over(down, upper[0]))  # This is 1 / T.
        out[0, i - 1] = _narrow(_over(y, u))
        out[1, i - 1] = _narrow(_over(_plus(y, _times(u, _wide(-penalty, 0.0))), speed))
        out[2, i - 1] = _narrow(_over(u, speed))
    return out


@bare
def _record(t: Any, holding: Array, whole: Summary, anchor: int, lines: Array, step: int) -> None:
    """Write `D` and `F` of (17), from the summary of all levels."""
    y = t.base - holding[anchor] + t.empty * (anchor == 0) - t.full * (anchor == t.n)
    u = t.lam * (anchor < t.n) - t.mu1 * (anchor > 0)
    lines[0, step] = y + _narrow(_over(whole[1], whole[0]))
    lines[1, step] = max(u + _narrow(_over(whole[2], whole[0])), 0.0)


@bare
def _leader(
    t: Any, holding: Array, below: Array, above: Array, table: Array, sign: int
) -> tuple[int, float]:
    """The level to switch next, and its critical penalty. See `grow_band` for `sign` and ties."""
    best, most, found = 0, -math.inf, 0.0
    for step in range(t.k):
        i = step + 1 if sign > 0 else t.k - step
        if table[i - 1] == (sign < 0):
            value = sign * _critical(t, holding, _get(below, i - 1), _get(above, i), i)
            most = max(most, value)
            if best == 0 or value >= most - TIE * (abs(most) + t.stake):
                best, found = i, sign * most
    return best, found


@compiled
def switch_greedily(t: Any, holding: Array) -> tuple[Array, Array, Array]:
    """The index by its definition, in time `K^2`.

    Returns the levels in the order that they are switched on, their critical penalties then, and
    rows of `D` and `F` before any switch and after each.
    """
    table, order = np.zeros(t.k), np.empty(t.k, np.int64)
    values, lines = np.empty(t.k), np.empty((2, t.k + 1))
    below, above = _passes(t, holding, table)
    _record(t, holding, _get(above, 0), 0, lines, 0)
    for step in range(t.k):
        level, values[step] = _leader(t, holding, below, above, table, 1)
        order[step], table[level - 1] = level, 1.0
        _pass_up(t, holding, table, below, level)
        _pass_down(t, holding, table, above, level)
        _record(t, holding, _get(above, 0), 0, lines, step + 1)
    return order, values, lines


@compiled
def grow_band(t: Any, holding: Array, sign: int) -> tuple[Array, Array, Array]:
    """What `switch_greedily` returns, in linear time, if the switched levels are always a band.

    With `sign` 1, `P` falls and a band of served levels grows. With -1, `P` rises from where all
    are served and a band of refused levels grows.

    An index is the greatest critical penalty over the choices below its level, of the least over
    those above. So a tie must go to the higher level as `P` falls, and to the lower as it rises:
    that level's index is then within the tie of what is recorded, and the other's need not be.
    """
    table, order = np.full(t.k, 1.0 * (sign < 0)), np.empty(t.k, np.int64)
    values, lines = np.empty(t.k), np.empty((2, t.k + 1))
    below, above = _passes(t, holding, table)
    _record(t, holding, _get(above, 0), 0, lines, 0)
    low, values[0] = _leader(t, holding, below, above, table, sign)
    order[0] = high = low
    inside = t.mu1 + t.mu2 * (sign > 0)
    rise, fall = _wide(t.lam / inside, 0.0), _wide(inside / t.lam, 0.0)
    # The band anchored at each of its ends, and the weight of its top over that of its bottom.
    bottom, top, span = _LEVEL, _LEVEL, _LEVEL[0]
    for step in range(1, t.k + 1):
        upper = bottom
        if high < t.n:
            ratio = _times(span, _wide(t.lam / _down(t, table, high + 1), 0.0))
            upper = _join(t, holding, bottom, low, _get(above, high + 1), high + 1, ratio)
        under = _get(below, low - 1)
        _record(t, holding, _join(t, holding, upper, low, under, low - 1, fall), low, lines, step)
        if step == t.k:
            break
        left = right = 0.0
        if low > 1:
            upper = _join(t, holding, _LEVEL, low - 1, upper, low, rise)
            left = _critical(t, holding, _get(below, low - 2), upper, low - 1)
        if high < t.k:
            lower = _join(t, holding, top, high, under, low - 1, _over(fall, span))
            right = _critical(t, holding, lower, _get(above, high + 1), high + 1)
        tie = TIE * (min(abs(left), abs(right)) + t.stake)
        upward = right >= left - tie if sign > 0 else right < left - tie
        span = _times(span, rise)
        if low == 1 or (high < t.k and upward):
            bottom = _join(t, holding, bottom, low, _LEVEL, high + 1, span)
            top = _join(t, holding, _LEVEL, high + 1, top, high, fall)
            high += 1
            order[step], values[step] = high, right
        else:
            top = _join(t, holding, top, high, _LEVEL, low - 1, _over(_LEVEL[0], span))
            bottom = _join(t, holding, _LEVEL, low - 1, bottom, low, rise)
            low -= 1
            order[step], values[step] = low, left
    return order, values, lines
