"""A sweep as a table and as a plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from rationing.core.files import PathLike, write_csv
from rationing.core.scenario import Scenario
from rationing.reports import style
from rationing.reports.level_plots import ACCEPTANCE, short, thinned, whole_ticks
from rationing.studies.sweeps import MAX_DRAWN_LEVELS, Sweep, SweepPoint

SWEEP_FORMAT = 1
MAX_STREAMS = 6


def _cells(point: SweepPoint, with_shelf_rates: bool) -> dict[str, Any]:
    """A point's numbers by column, without those that it does not have."""
    cells: dict[str, Any] = {"profit": point.profit, "always_profit": point.always_profit}
    if point.best_threshold is not None:
        cells["best_threshold"] = point.best_threshold
        cells["best_threshold_profit"] = point.best_threshold_profit
    cells |= {f"fill_rate:{name}": share for name, share in point.fill_rates.items()}
    if with_shelf_rates:
        cells |= {f"shelf_rate:{name}": share for name, share in point.shelf_rates.items()}
    if (best := point.best_base_stock) is not None:
        cells |= {f"base_stock:{name}": level for name, level in best.levels.items()}
        cells |= {"base_stock_profit": best.profit, "value_of_rationing": best.gap}
        cells["base_stock_exhaustive"] = best.exhaustive
    return cells


def write_table(found: Sweep, scenario: Scenario, path: PathLike, *, overwrite: bool) -> None:
    """A row for each value."""
    someone_waits = any(demand.waits for demand in scenario.demands)
    cells = [_cells(point, someone_waits) for point in found.points]
    fullest = max(cells, key=len)
    columns = list(fullest)
    rows = (
        [point.value, *map(own.get, columns), "; ".join(point.rules)]
        for point, own in zip(found.points, cells, strict=True)
    )
    write_csv(path, SWEEP_FORMAT, [found.key, *columns, "policy"], rows, overwrite=overwrite)


def _profits(axes: Axes, found: Sweep) -> None:
    values = [point.value for point in found.points]
    axes.plot(values, [point.profit for point in found.points], linewidth=2.5, label="optimum")
    thresholds = [point.best_threshold_profit for point in found.points]
    if None not in thresholds:
        axes.plot(values, np.array(thresholds), "--", linewidth=1.2, label="best threshold")
    base_stocks = [point.best_base_stock for point in found.points]
    if any(base_stocks):
        profits = [best.profit if best else np.nan for best in base_stocks]
        axes.plot(values, profits, "--", linewidth=1.2, label="best base stock, serving everyone")
    always = [point.always_profit for point in found.points]
    axes.plot(values, always, ":", color=style.INK, label="accepting everything")
    axes.set_ylabel("profit per unit time")
    axes.legend()


def _policy(axes: Axes, found: Sweep, stream: str) -> QuadMesh:
    """A cell for each value and level, coloured by the share accepted. Returns the mesh."""
    columns = [point._accepted.get(stream) for point in found.points]
    seen = np.concatenate([column.levels for column in columns if column is not None])
    levels = seen.min() + thinned(int(np.ptp(seen)) + 1, MAX_DRAWN_LEVELS)
    shares = np.full((len(levels), len(columns)), np.nan)
    for j, column in enumerate(columns):
        if column is not None:
            shares[:, j] = np.interp(levels, *column, left=np.nan, right=np.nan)
    values = np.array([point.value for point in found.points], dtype=float)
    middles = (values[1:] + values[:-1]) / 2
    value_edges = [2 * values[0] - middles[0], *middles, 2 * values[-1] - middles[-1]]
    level_edges = np.append(levels, levels[-1] + 1) - 0.5
    whole_ticks(axes.yaxis)
    axes.set(ylabel="level", title=f"{short(stream)}: the optimal decisions")
    return axes.pcolormesh(value_edges, level_edges, shares, cmap=ACCEPTANCE, vmin=0, vmax=1)


def write_plot(found: Sweep, scenario: Scenario, path: PathLike, *, overwrite: bool) -> None:
    """The profit, and under it each stream's decisions at each level."""
    streams = list(dict.fromkeys(name for point in found.points for name in point._accepted))
    streams = streams[:MAX_STREAMS]
    with style.figure(8, 3.4 + 2.1 * len(streams)) as drawn:
        heights = [1.5] + [1] * len(streams)
        rows = drawn.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        _profits(rows[0], found)
        rows[0].set_title(short(scenario.name))
        meshes = [_policy(axes, found, name) for axes, name in zip(rows[1:], streams, strict=True)]
        if meshes:
            bar = drawn.colorbar(meshes[0], ax=rows[1:], ticks=[0, 1], aspect=12 * len(meshes))
            bar.set_ticklabels(["decline", "accept"])
        rows[-1].set_xlabel(short(found.key, 80))
        if isinstance(found.points[0].value, int):
            whole_ticks(rows[-1].xaxis)
        style.save(drawn, path, overwrite=overwrite)
