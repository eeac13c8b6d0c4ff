"""The order in which the optimum switches its levels as the penalty moves: the index's kernels.

For a high enough `P` it is optimal never to serve. As `P` falls, the refused level with the highest
critical penalty is switched on, at that penalty, and the others' are worked out again. That is
`switch_greedily`, in time `K^2`.

If the holding cost never falls, the served levels are always a *band*, so only its two neighbours
can be next. Each side of a neighbour's cut is made of the band and the unswitched levels beyond it,
whose summaries (see `cuts`) never change. That is `grow_band`, in linear time. If the holding cost
never rises, the same holds of the refused levels as `P` rises from where all are served.

An index is the greatest critical penalty over the choices below its level, of the least over those
above. So a tie must go to the higher level as `P` falls, and to the lower as it rises: that level's
index is then within the tie of what is recorded, and the other's need not be.
"""

import math
from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.solvers.two_class.cuts import (
    ONE_LEVEL,
    TIE,
    Sides,
    Summary,
    Terms,
    critical_penalty,
    join,
    rate_down,
    refresh_above,
    refresh_below,
    sides_of,
    summary_at,
)
from rationing.solvers.two_class.wide import ONE, Wide, narrow, over, times, widen


class Switches(NamedTuple):
    """The `K` switches in their order, and the `K + 1` policies that they pass through."""

    levels: Array
    penalties: Array
    """Each level's critical penalty when it is switched."""
    before_penalties: Array
    """Each policy's `D` of (17)."""
    penalised_sales: Array
    """Each policy's `F`."""


def _room_for_switches(k: int) -> Switches:
    return Switches(np.empty(k, np.int64), np.empty(k), np.empty(k + 1), np.empty(k + 1))


@bare
def _record_policy(q: Terms, whole: Summary, anchor: int, out: Switches, switched: int) -> None:
    """Write `D` and `F` after this many switches. They are the means of `Y` and `U`."""
    income = q.base - q.holding[anchor] + q.empty * (anchor == 0) - q.full * (anchor == q.n)
    sales = q.lam * (anchor < q.n) - q.mu1 * (anchor > 0)
    out.before_penalties[switched] = income + narrow(over(whole.income, whole.mass))
    out.penalised_sales[switched] = max(sales + narrow(over(whole.sales, whole.mass)), 0.0)


@bare
def _next_switch(q: Terms, sides: Sides, serving: bool) -> tuple[int, float]:
    """The next level to be served (or refused, if not `serving`), and its critical penalty."""
    sign = 1 if serving else -1
    leader, leader_penalty, most = 0, 0.0, -math.inf
    for step in range(q.k):
        level = step + 1 if serving else q.k - step  # Of tied levels, the last one seen wins.
        if sides.table[level - 1] == serving:
            continue
        below, above = summary_at(sides.below, level - 1), summary_at(sides.above, level)
        urgency = sign * critical_penalty(q, below, above, level)
        most = max(most, urgency)
        if leader == 0 or urgency >= most - TIE * (abs(most) + q.stake):
            leader, leader_penalty = level, sign * most
    return leader, leader_penalty


# Any holding cost


@bare
def _switch_greedily(q: Terms, sides: Sides, out: Switches, serving: bool) -> None:
    _record_policy(q, summary_at(sides.above, 0), 0, out, 0)
    for step in range(q.k):
        level, penalty = _next_switch(q, sides, serving)
        out.levels[step], out.penalties[step] = level, penalty
        sides.table[level - 1] = serving
        refresh_below(q, sides, level)
        refresh_above(q, sides, level)
        _record_policy(q, summary_at(sides.above, 0), 0, out, step + 1)


def switch_greedily(q: Terms) -> Switches:
    """The switches as `P` falls, by their definition."""
    out = _room_for_switches(q.k)
    _switch_greedily(q, sides_of(q, np.zeros(q.k)), out, True)
    return out


# A monotone holding cost


class _SwitchedBand(NamedTuple):
    """The switched levels, from `low` to `high`."""

    low: int
    high: int
    from_low: Summary
    """Anchored at `low`."""
    from_high: Summary
    """Anchored at `high`."""
    span: Wide
    """The weight of `high` over that of `low`."""
    up: Wide
    """The weight of a switched level over that of the level under it."""
    down: Wide
    """The inverse of `up`."""


@inlined
def _band_and_above(q: Terms, sides: Sides, band: _SwitchedBand) -> Summary:
    """The levels from `band.low` up, anchored there."""
    if band.high == q.n:
        return band.from_low
    beyond = band.high + 1
    ratio = times(band.span, widen(q.lam / rate_down(q, sides.table, beyond)))
    return join(q, band.from_low, band.low, summary_at(sides.above, beyond), beyond, ratio)


@inlined
def _penalty_under(q: Terms, sides: Sides, band: _SwitchedBand, band_and_above: Summary) -> float:
    """The critical penalty of the level just under the band."""
    level = band.low - 1
    above = join(q, ONE_LEVEL, level, band_and_above, band.low, band.up)
    return critical_penalty(q, summary_at(sides.below, level - 1), above, level)


@inlined
def _penalty_over(q: Terms, sides: Sides, band: _SwitchedBand, under_band: Summary) -> float:
    """The critical penalty of the level just over the band."""
    level, ratio = band.high + 1, over(band.down, band.span)
    below = join(q, band.from_high, band.high, under_band, band.low - 1, ratio)
    return critical_penalty(q, below, summary_at(sides.above, level), level)


@inlined
def _grown_up(q: Terms, band: _SwitchedBand) -> _SwitchedBand:
    high, span = band.high + 1, times(band.span, band.up)
    from_low = join(q, band.from_low, band.low, ONE_LEVEL, high, span)
    from_high = join(q, ONE_LEVEL, high, band.from_high, band.high, band.down)
    return _SwitchedBand(band.low, high, from_low, from_high, span, band.up, band.down)


@inlined
def _grown_down(q: Terms, band: _SwitchedBand) -> _SwitchedBand:
    low, span = band.low - 1, times(band.span, band.up)
    from_low = join(q, ONE_LEVEL, low, band.from_low, band.low, band.up)
    from_high = join(q, band.from_high, band.high, ONE_LEVEL, low, over(ONE, span))
    return _SwitchedBand(low, band.high, from_low, from_high, span, band.up, band.down)


@bare
def _grow_band(q: Terms, sides: Sides, out: Switches, serving: bool) -> None:
    """`sides` stays that of the policy before any switch: it is read only outside the band."""
    _record_policy(q, summary_at(sides.above, 0), 0, out, 0)
    first, penalty = _next_switch(q, sides, serving)
    out.levels[0], out.penalties[0] = first, penalty
    down = q.mu1 + q.mu2 * serving
    band = _SwitchedBand(
        first, first, ONE_LEVEL, ONE_LEVEL, ONE, widen(q.lam / down), widen(down / q.lam)
    )

    for switched in range(1, q.k + 1):
        under_band = summary_at(sides.below, band.low - 1)
        band_and_above = _band_and_above(q, sides, band)
        whole = join(q, band_and_above, band.low, under_band, band.low - 1, band.down)
        _record_policy(q, whole, band.low, out, switched)
        if switched == q.k:
            break

        room_under, room_over = band.low > 1, band.high < q.k
        lower = _penalty_under(q, sides, band, band_and_above) if room_under else 0.0
        upper = _penalty_over(q, sides, band, under_band) if room_over else 0.0
        tie = TIE * (min(abs(lower), abs(upper)) + q.stake)
        upper_is_next = upper >= lower - tie if serving else upper < lower - tie
        if not room_under or (room_over and upper_is_next):
            band = _grown_up(q, band)
            out.levels[switched], out.penalties[switched] = band.high, upper
        else:
            band = _grown_down(q, band)
            out.levels[switched], out.penalties[switched] = band.low, lower


def grow_band(q: Terms, *, serving: bool) -> Switches:
    """The switches as `P` falls and served levels grow, or if not `serving` as it rises."""
    out = _room_for_switches(q.k)
    _grow_band(q, sides_of(q, np.full(q.k, 0.0 if serving else 1.0)), out, serving)
    return out
