"""The plots of the page that explains an optimum. Each function returns an image's `src`."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from rationing.core.policy.policies import per_observation
from rationing.core.results import Array
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.offers import IMPOSSIBLE
from rationing.core.states.space import Space, space_of
from rationing.reports import style
from rationing.reports.level_plots import (
    ACCEPTANCE,
    fill_levels,
    occupied,
    short,
    thinned,
    whole_ticks,
)
from rationing.studies.explanation import Explanation

MAX_PANELS = 12
BLUE, ORANGE = style.COLOURS[:2]


@contextmanager
def _panels(count: int, height: float) -> Iterator[tuple[Any, Sequence[Any]]]:
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    with style.figure(9 if count > 1 else 7, height * rows) as drawn:
        yield drawn, [drawn.add_subplot(rows, columns, n + 1) for n in range(count)]


def money(found: Explanation, kinds: Sequence[str]) -> str:
    """Each kind of money, under the optimum and when everything is accepted."""
    with style.figure(7, 0.9 + 0.42 * len(kinds)) as drawn:
        axes, rows = drawn.subplots(), np.arange(len(kinds))
        axes.barh(rows - 0.2, [found.money[kind] for kind in kinds], 0.38, label="this rule")
        always = [found.always_money[kind] for kind in kinds]
        axes.barh(rows + 0.2, always, 0.38, color="#C7CCD4", label="serving everyone")
        axes.set_yticks(rows, [kind.replace("_", " ") for kind in kinds])
        axes.axvline(0, color=style.INK, linewidth=0.8)
        axes.invert_yaxis()
        axes.set_xlabel("money per unit time")
        drawn.legend(loc="outside upper right", ncols=2)
        return style.data_url(drawn)


def levels(found: Explanation) -> str:
    """The share of time at each stock."""
    products = found.policy.scenario.products[:MAX_PANELS]
    with _panels(len(products), 2.6) as (drawn, panels):
        for axes, product in zip(panels, products, strict=True):
            shares = found.levels[product.name]
            kept = occupied(shares)
            fill_levels(axes, kept - product.backorder_limit, shares[kept], color=BLUE)
            axes.set(xlabel=short(product.name), ylabel="share of time", ylim=(0, None))
        return style.data_url(drawn)


def margins(found: Explanation) -> str:
    """For each stream, what accepting is worth at each level."""
    streams = list(found.margins.items())[:MAX_PANELS]
    with _panels(len(streams), 2.9) as (drawn, panels):
        for axes, (name, margin) in zip(panels, streams, strict=True):
            kept = thinned(len(margin.levels))
            at, shown = margin.levels[kept], (margin.mean, margin.least, margin.most)
            mean, least, most = (np.where(np.abs(x[kept]) < 1e300, x[kept], np.nan) for x in shown)
            axes.vlines(at, least, most, color="#C7CCD4", linewidth=2 if len(at) < 60 else 1)
            colours = np.where(mean > 0, BLUE, ORANGE)
            axes.scatter(at, mean, 22 if len(at) < 60 else 5, colours, zorder=3)
            for sign, marker in ((1, "^"), (-1, "v")):
                off = at[(sign * margin.least[kept] >= 1e300) | (sign * margin.most[kept] >= 1e300)]
                edge = np.full(len(off), 0.5 + 0.48 * sign)
                axes.plot(off, edge, marker, color=style.INK, transform=axes.get_xaxis_transform())
            axes.axhline(0, color=style.INK, linewidth=0.8)
            axes.set(title=short(name, 30), xlabel="level", ylabel="margin")
            whole_ticks(axes.xaxis)
        return style.data_url(drawn)


def penalties(found: Explanation) -> str:
    """The index of each level, and the optimal profit at each penalty."""
    curve, queue = found.penalty_curve, as_two_class(found.policy.scenario)
    assert curve is not None and queue is not None
    with _panels(2, 3.2) as (drawn, (left, right)):
        kept = thinned(queue.k)
        colours = np.where(np.asarray(found.policy)[kept] > 0, BLUE, ORANGE)
        left.scatter(kept + 1, curve.index[kept], 22 if queue.k < 60 else 5, colours, zorder=3)
        left.axhline(queue.p, color=style.INK, linewidth=0.8, label="the penalty now")
        left.set(title="The highest penalty worth paying", xlabel="stock", ylabel="penalty")
        left.legend()
        whole_ticks(left.xaxis)
        low, high = min(curve.breakpoints[-1], queue.p), max(curve.breakpoints[0], queue.p)
        pad = 0.1 * (high - low) or 0.1 * abs(high) or 1.0
        corners = curve.breakpoints[kept]
        at = np.unique([*np.linspace(low - pad, high + pad, 200), *corners, queue.p])
        (stable,) = found.penalty_ranges.values()
        span = np.clip(stable, at[0], at[-1])
        right.axvspan(*span, color=style.PALE, linewidth=0, label="the rule stays the same")
        right.plot(at, [curve.profit(penalty) for penalty in at], color=BLUE)
        right.plot(queue.p, found.profit, "o", color=style.INK, label="now")
        right.set(title="The optimal profit", xlabel="penalty", ylabel="profit per unit time")
        right.legend()
        return style.data_url(drawn)


def _accepted_by_stocks(space: Space, stream: int, chances: Array) -> Array:
    """The share of a stream's possible offers that is accepted, with an axis for each stock."""
    weights = np.array([offer.share * (offer.stream == stream) for offer in space.offers])
    stocks = space.coordinates(np.arange(space.states)).stocks - space.lowest
    accepted, possible = np.zeros((2, *(np.subtract(space.highest, space.lowest) + 1)))
    np.add.at(accepted, tuple(stocks.T), weights @ space.by_offer_and_state(chances))
    np.add.at(
        possible, tuple(stocks.T), weights @ space.by_offer_and_state(space.kinds != IMPOSSIBLE)
    )
    with np.errstate(invalid="ignore"):
        return accepted / possible


def heat_map(found: Explanation) -> str:
    """With two products: the share of each stream's offers that is accepted at each two stocks."""
    space = space_of(found.policy.scenario)
    chances = per_observation(found.policy)
    kept = [
        thinned(high - low + 1, 400) for low, high in zip(space.lowest, space.highest, strict=True)
    ]
    edges = [np.append(k, k[-1] + 1) + low - 0.5 for k, low in zip(kept, space.lowest, strict=True)]
    first, second = (short(product.name, 30) for product in space.scenario.products)
    streams = space.controllable[:MAX_PANELS]
    with _panels(len(streams), 3.0 if len(streams) > 1 else 4.5) as (drawn, panels):
        for axes, s in zip(panels, streams, strict=True):
            shares = _accepted_by_stocks(space, s, chances)
            mesh = axes.pcolormesh(*edges, shares[np.ix_(*kept)].T, cmap=ACCEPTANCE, vmin=0, vmax=1)
            axes.set(title=short(str(space.streams[s].name), 30), xlabel=first, ylabel=second)
            whole_ticks(axes.xaxis)
            whole_ticks(axes.yaxis)
        drawn.colorbar(mesh, ax=panels, ticks=[0, 1]).set_ticklabels(["decline", "accept"])
        return style.data_url(drawn)
