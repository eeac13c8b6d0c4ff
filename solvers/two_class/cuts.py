"""Section 6.3's critical penalties (45), from summaries of the levels on each side of a cut.

Every sale is of a unit that was supplied, so the rate of penalised sales is the long-run mean of

    U(i) = lam [i < N] - mu1 [i > 0] - mu2 [i > K],

whatever the policy. Likewise the profit is the mean of `Y(i) - P U(i)`, where `Y` is the reward of
never serving plus `(R + C22) U`. The code calls `U` *sales* and `Y` *income*.

Cut the chain between `i - 1` and `i`, and write `dY` and `dU` for the mean below the cut less the
mean above it. Then the margin at `i` is `T (dY - P dU)`, where `1 / T` is the flow across the cut
over the mass below it, plus the same over the mass above. So the critical penalty is `dY / dU`.

A *summary* of a stretch of levels is its mass and its sums of `Y` and `U`, all relative to one
level at its end, the *anchor*. Two summaries join in constant time. `U` never rises, so `dU` is a
sum of positive terms, and nothing cancels where the holding cost is flat. The numbers are `Wide`,
since masses leave the range of a float.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.core.scenario.two_class import TwoClass
from rationing.solvers.two_class.wide import (
    ONE,
    ZERO,
    Wide,
    minus,
    narrow,
    over,
    plus,
    times,
    widen,
)

TIE = 2.0**-42
"""Critical penalties this near, relative to the money at stake, count as tied."""


class Terms(NamedTuple):
    """A queue for the kernels. `Y(i) = base - holding[i] + empty [i = 0] - full [i = N]`."""

    n: int
    k: int
    lam: float
    mu1: float
    mu2: float
    base: float
    holding: Array
    empty: float
    full: float
    stake: float
    """The size of the money that one unit can make."""


class Summary(NamedTuple):
    """A stretch of levels. With `w(i)` the stationary weight of `i` over that of the anchor:"""

    mass: Wide
    """The sum of `w(i)`."""
    income: Wide
    """The sum of `w(i) (Y(i) - Y(anchor))`."""
    sales: Wide
    """The sum of `w(i) (U(i) - U(anchor))`."""


ONE_LEVEL = Summary(ONE, ZERO, ZERO)
"""Any level alone, as its own anchor."""


class Sides(NamedTuple):
    """A policy, and the summaries on both sides of each cut. Read a row with `summary_at`."""

    table: Array
    """`d_1 .. d_K`."""
    below: Array
    """Row `i`, up to `K`: the levels `0..i`, anchored at `i`."""
    above: Array
    """Row `i`, up to `K + 1`: the levels `i..N`, anchored at `i`."""


class MarginLines(NamedTuple):
    """Each margin as a line in `P`, under one policy. Each array is for the levels `1..K`."""

    critical_penalties: Array
    """Where the line crosses zero."""
    margins: Array
    """Its height at the queue's own penalty."""
    steepness: Array
    """Minus its slope, which is positive."""


def terms_of(q: TwoClass) -> Terms:
    sale = q.r2 + q.c22  # Serving class 2 brings this over refusing it, before the penalty.
    over_first_class = sale - q.r1 - q.c21
    over_declined_lot = sale - q.c3 + q.c4
    return Terms(
        n=q.n,
        k=q.k,
        lam=float(q.lam),
        mu1=float(q.mu1),
        mu2=float(q.mu2),
        base=float(q.mu1 * (q.r1 - sale) - q.mu2 * q.c22 + q.lam * (sale - q.c3)),
        holding=np.array(q.c1) if isinstance(q.c1, tuple) else np.arange(q.n + 1) * float(q.c1),
        empty=float(q.mu1 * over_first_class),
        full=float(q.lam * over_declined_lot),
        stake=float(abs(over_first_class) + abs(over_declined_lot)),
    )


# Summaries


@inlined
def _change(q: Terms, start: int, end: int) -> tuple[Wide, Wide]:
    """`Y` and `U` at `end`, less those at `start`. Constants cancel before they can round."""
    is_empty = int(end == 0) - int(start == 0)
    is_full = int(end == q.n) - int(start == q.n)
    is_high = int(end > q.k) - int(start > q.k)
    income = (q.holding[start] - q.holding[end]) + (q.empty * is_empty - q.full * is_full)
    sales = q.mu1 * is_empty - q.mu2 * is_high - q.lam * is_full
    return widen(income), widen(sales)


@bare
def join(
    q: Terms, near: Summary, anchor: int, far: Summary, far_anchor: int, ratio: Wide
) -> Summary:
    """Both stretches as one, at `anchor`. `ratio` is the weight of `far_anchor` over its own."""
    income_change, sales_change = _change(q, anchor, far_anchor)
    far_income = plus(far.income, times(far.mass, income_change))
    far_sales = plus(far.sales, times(far.mass, sales_change))
    return Summary(
        plus(near.mass, times(ratio, far.mass)),
        plus(near.income, times(ratio, far_income)),
        plus(near.sales, times(ratio, far_sales)),
    )


@bare
def _gaps(q: Terms, below: Summary, above: Summary, level: int) -> tuple[Wide, Wide]:
    """`dY` and `dU` at the cut under `level`. Each side is anchored next to the cut."""
    income_change, sales_change = _change(q, level, level - 1)
    income_gap = minus(over(below.income, below.mass), over(above.income, above.mass))
    sales_gap = minus(over(below.sales, below.mass), over(above.sales, above.mass))
    return plus(income_gap, income_change), plus(sales_gap, sales_change)


@bare
def critical_penalty(q: Terms, below: Summary, above: Summary, level: int) -> float:
    """That of `level`, from the levels under it and those from it up."""
    income_gap, sales_gap = _gaps(q, below, above, level)
    return narrow(over(income_gap, sales_gap))


@inlined
def summary_at(rows: Array, i: int) -> Summary:
    mass = Wide(rows[i, 0], rows[i, 1])
    return Summary(mass, Wide(rows[i, 2], rows[i, 3]), Wide(rows[i, 4], rows[i, 5]))


@inlined
def _store(rows: Array, i: int, summary: Summary) -> None:
    rows[i, 0], rows[i, 1] = summary.mass
    rows[i, 2], rows[i, 3] = summary.income
    rows[i, 4], rows[i, 5] = summary.sales


# Both sides of every cut


@inlined
def rate_down(q: Terms, table: Array, level: int) -> float:
    """The rate from `level` to the one under it (3)."""
    return q.mu1 + q.mu2 * (table[level - 1] if level <= q.k else 1.0)


@bare
def refresh_below(q: Terms, sides: Sides, start: int) -> None:
    """Work out the rows of `sides.below` from `start` up. Those under it must be right."""
    _store(sides.below, 0, ONE_LEVEL)
    for i in range(start, q.k + 1):
        ratio = widen(rate_down(q, sides.table, i) / q.lam)
        _store(sides.below, i, join(q, ONE_LEVEL, i, summary_at(sides.below, i - 1), i - 1, ratio))


@bare
def refresh_above(q: Terms, sides: Sides, start: int) -> None:
    """Work out the rows of `sides.above` under `start`, from its row or from level `N`."""
    rows = sides.above
    summary = ONE_LEVEL if start == q.n else summary_at(rows, start)
    if start < len(rows):
        _store(rows, start, summary)
    for i in range(start - 1, -1, -1):
        ratio = widen(q.lam / rate_down(q, sides.table, i + 1))
        summary = join(q, ONE_LEVEL, i, summary, i + 1, ratio)
        if i < len(rows):
            _store(rows, i, summary)


def sides_of(q: Terms, table: Array) -> Sides:
    """One pass up and one pass down, under the policy `table`."""
    sides = Sides(table, below=np.empty((q.k + 1, 6)), above=np.empty((q.k + 2, 6)))
    refresh_below(q, sides, 1)
    refresh_above(q, sides, q.n)
    return sides


@bare
def _fill_lines(q: Terms, sides: Sides, penalty: float, lines: MarginLines) -> None:
    for level in range(1, q.k + 1):
        below, above = summary_at(sides.below, level - 1), summary_at(sides.above, level)
        income_gap, sales_gap = _gaps(q, below, above, level)
        profit_gap = plus(income_gap, times(sales_gap, widen(-penalty)))
        up, down = widen(q.lam), widen(rate_down(q, sides.table, level))
        crossing_rate = plus(over(up, below.mass), over(down, above.mass))  # This is 1 / T.
        lines.critical_penalties[level - 1] = narrow(over(income_gap, sales_gap))
        lines.margins[level - 1] = narrow(over(profit_gap, crossing_rate))
        lines.steepness[level - 1] = narrow(over(sales_gap, crossing_rate))


def margin_lines(q: Terms, table: Array, penalty: float) -> MarginLines:
    """Every level's margin under the policy `table`, in linear time."""
    lines = MarginLines(np.empty(q.k), np.empty(q.k), np.empty(q.k))
    _fill_lines(q, sides_of(q, table), float(penalty), lines)
    return lines
