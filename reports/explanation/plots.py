"""The plots of the page that explains an optimum. Each function returns an image's `src`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
from rationing.solvers.two_class.index import PenaltyCurve
from rationing.studies.explanation import Explanation

MAX_PANELS = 12
MAX_HEAT_MAP_CELLS = 400
"""Along each axis."""
OFF_SCALE = 1e300
"""A margin this large is drawn as an arrow at the edge."""
BLUE, ORANGE = style.COLOURS[:2]


@contextmanager
def _panels(count: int, height: float) -> Iterator[tuple[Figure, list[Axes]]]:
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    with style.figure(9 if count > 1 else 7, height * rows) as drawn:
        yield drawn, [drawn.add_subplot(rows, columns, n + 1) for n in range(count)]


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


def _dots(axes: Axes, levels: Array, values: Array, accepted: Array) -> None:
    """A dot for each level: blue where the offer is accepted, and smaller if there are many."""
    size = 22 if len(levels) < 60 else 5
    axes.scatter(levels, values, size, np.where(accepted, BLUE, ORANGE), zorder=3)


def _on_scale(margins: Array) -> Array:
    return np.where(np.abs(margins) < OFF_SCALE, margins, np.nan)


def _margin_panel(axes: Axes, levels: Array, mean: Array, least: Array, most: Array) -> None:
    """A dot at each level's mean margin, and a line over its range."""
    width = 2 if len(levels) < 60 else 1
    axes.vlines(levels, _on_scale(least), _on_scale(most), color="#C7CCD4", linewidth=width)
    _dots(axes, levels, _on_scale(mean), accepted=_on_scale(mean) > 0)
    arrows = (("^", 0.98, most >= OFF_SCALE), ("v", 0.02, least <= -OFF_SCALE))
    for marker, height, is_off_scale in arrows:
        at, in_axes = levels[is_off_scale], axes.get_xaxis_transform()
        axes.plot(at, np.full(len(at), height), marker, color=style.INK, transform=in_axes)
    axes.axhline(0, color=style.INK, linewidth=0.8)
    whole_ticks(axes.xaxis)


def margins(found: Explanation) -> str:
    """For each stream, what accepting is worth at each level."""
    streams = list(found.margins.items())[:MAX_PANELS]
    with _panels(len(streams), 2.9) as (drawn, panels):
        for axes, (name, margin) in zip(panels, streams, strict=True):
            kept = thinned(len(margin.levels))
            columns = margin.levels, margin.mean, margin.least, margin.most
            _margin_panel(axes, *(column[kept] for column in columns))
            axes.set(title=short(name, 30), xlabel="level", ylabel="margin")
        return style.data_url(drawn)


def _index_panel(axes: Axes, found: Explanation, curve: PenaltyCurve, penalty: float) -> None:
    kept = thinned(len(curve.index))
    _dots(axes, kept + 1, curve.index[kept], accepted=np.asarray(found.policy)[kept] > 0)
    axes.axhline(penalty, color=style.INK, linewidth=0.8, label="the penalty now")
    axes.set(title="The highest penalty worth paying", xlabel="stock", ylabel="penalty")
    axes.legend()
    whole_ticks(axes.xaxis)


def _penalties_to_draw(curve: PenaltyCurve, penalty: float) -> Array:
    """An even grid over the curve's corners and the present penalty, with those points too."""
    low, high = min(curve.breakpoints[-1], penalty), max(curve.breakpoints[0], penalty)
    pad = 0.1 * (high - low) or 0.1 * abs(high) or 1.0
    corners = curve.breakpoints[thinned(len(curve.breakpoints))]
    return np.unique([*np.linspace(low - pad, high + pad, 200), *corners, penalty])


def _profit_panel(axes: Axes, found: Explanation, curve: PenaltyCurve, penalty: float) -> None:
    grid = _penalties_to_draw(curve, penalty)
    (same_rule,) = found.penalty_ranges.values()
    band = np.clip(same_rule, grid[0], grid[-1])
    axes.axvspan(*band, color=style.PALE, linewidth=0, label="the rule stays the same")
    axes.plot(grid, [curve.profit(each) for each in grid], color=BLUE)
    axes.plot(penalty, found.profit, "o", color=style.INK, label="now")
    axes.set(title="The optimal profit", xlabel="penalty", ylabel="profit per unit time")
    axes.legend()


def penalties(found: Explanation) -> str:
    """The index of each level, and the optimal profit at each penalty."""
    curve, queue = found.penalty_curve, as_two_class(found.policy.scenario)
    assert curve is not None and queue is not None
    with _panels(2, 3.2) as (drawn, (left, right)):
        _index_panel(left, found, curve, queue.p)
        _profit_panel(right, found, curve, queue.p)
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
    kept, edges = [], []  # For each product: the stocks to draw, by position, and their borders.
    for lowest, highest in zip(space.lowest, space.highest, strict=True):
        positions = thinned(highest - lowest + 1, MAX_HEAT_MAP_CELLS)
        kept.append(positions)
        edges.append(np.append(positions, positions[-1] + 1) + lowest - 0.5)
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
