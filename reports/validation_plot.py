"""The picture of a validation: the profit as it converges, the levels, and every check."""

import numpy as np
from matplotlib.axes import Axes

from rationing.benchmarks.validation.comparison import Check, Validation
from rationing.benchmarks.validation.quantities import Kind
from rationing.core.files import PathLike
from rationing.core.scenario import Scenario
from rationing.reports import style
from rationing.reports.level_plots import fill_levels, occupied, short, whole_ticks


def _with_intervals(found: Validation) -> str:
    return ", with 95% intervals" if found.events >= found.needed_events else ""


def _profit(axes: Axes, found: Validation) -> None:
    for colour, (source, course) in zip(style.COLOURS, found.convergence.items(), strict=False):
        axes.fill_between(course.time, course.low, course.high, color=colour, alpha=0.15, lw=0)
        axes.plot(course.time, course.profit, "o-", color=colour, markersize=3, label=source)
    axes.axhline(found.profit, color=style.INK, linewidth=1, label="solver")
    axes.set(xscale="log", xlabel="time simulated", title="Profit" + _with_intervals(found))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_minor_formatter("")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend()


def _levels(axes: Axes, found: Validation, scenario: Scenario) -> None:
    product = scenario.products[0]
    exact, measured = found.levels[product.name], found.simulated_levels[product.name]
    drawn = occupied(exact, measured)
    stocks = drawn - product.backorder_limit
    fill_levels(axes, stocks, exact[drawn], color="#C7CCD4", label="solver")
    axes.plot(stocks, measured[drawn], "o", markersize=3, label="simulator")
    axes.set(xlabel=short(product.name), title="Share of time at each stock")
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    axes.legend(loc="upper right", ncols=2)


def _factors(axes: Axes, found: Validation, checks: list[Check]) -> None:
    stocks = [int(check.name.split()[-1]) for check in checks]
    measured, errors = np.transpose([(c.measured, c.interval[1] - c.measured) for c in checks])
    axes.plot(stocks, [c.expected for c in checks], "_-", color=style.INK, lw=1, label="solver")
    axes.errorbar(stocks, measured, np.abs(errors), fmt="o", markersize=3, label="sample path")
    axes.set(xlabel="stock", title="Realization factors" + _with_intervals(found))
    whole_ticks(axes.xaxis)
    axes.legend()


def _checks(axes: Axes, checks: tuple[Check, ...]) -> None:
    kinds = list(dict.fromkeys(check.kind for check in checks))
    misses = [check.miss for check in checks]
    colours = {True: style.COLOURS[0], False: style.COLOURS[1], None: style.GREY}
    axes.axvspan(-1, 1, color=style.PALE, linewidth=0)
    rows = [kinds.index(check.kind) for check in checks]
    axes.scatter(np.clip(misses, -3, 3), rows, 14, [colours[c.passed] for c in checks], alpha=0.7)
    axes.set_yticks(range(len(kinds)), kinds)
    axes.set(xlim=(-3.2, 3.2), ylim=(len(kinds) - 0.5, -0.5), title="Every check")
    axes.set_xlabel("difference in tolerances, cut off at 3; the band passes")


def write(found: Validation, scenario: Scenario, path: PathLike, *, overwrite: bool) -> None:
    """Draw a validation."""
    factors = [check for check in found.checks if check.kind == Kind.FACTOR]
    with style.figure(10, 6.5) as drawn:
        top, bottom = drawn.subfigures(2, 1, squeeze=False)[:, 0]
        left, right = top.subplots(1, 2)
        _profit(left, found)
        _levels(right, found, scenario)
        row = bottom.subplots(1, 2 if factors else 1, squeeze=False)[0]
        if factors:
            _factors(row[0], found, factors)
        _checks(row[-1], found.checks)
        drawn.suptitle(f"{short(scenario.name)}: {found.verdict} ({found.events:,} events)")
        style.save(drawn, path, overwrite=overwrite)
