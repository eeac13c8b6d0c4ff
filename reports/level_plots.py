"""Pieces of plots that have the stock on an axis, however many levels there are."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from rationing.core.results import Array
from rationing.reports import style

MAX_DRAWN = 1000
ACCEPTANCE = LinearSegmentedColormap.from_list("acceptance", ["#FBE3CF", style.COLOURS[0]])
"""From declined to accepted."""


def short(name: str, length: int = 40) -> str:
    """A user's name, cut to fit a plot."""
    return name if len(name) <= length else name[: length - 3] + "..."


def thinned(count: int, most: int = MAX_DRAWN) -> Array:
    """The positions of at most `most` evenly spaced entries, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def occupied(*distributions: Array) -> Array:
    """The positions to draw, from the first to the last at which some share is visible."""
    seen = np.flatnonzero(np.any([each >= 1e-3 * each.max() for each in distributions], axis=0))
    first, last = max(seen[0] - 1, 0), min(seen[-1] + 1, len(distributions[0]) - 1)
    return first + thinned(last - first + 1)


def whole_ticks(axis: Axis) -> None:
    """Put an axis's ticks at whole numbers only."""
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def fill_levels(axes: Axes, stocks: Array, shares: Array, **look: Any) -> None:
    """Bars for a few levels, and a filled curve for many."""
    if len(stocks) <= 60:
        axes.bar(stocks, shares, width=0.85, **look)
    else:
        axes.fill_between(stocks, shares, step="mid", linewidth=0, **look)
    whole_ticks(axes.xaxis)
