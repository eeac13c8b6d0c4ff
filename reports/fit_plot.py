"""A log's orders against the demand that was fitted to them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator
from scipy import special
from scipy.linalg import expm

from rationing.core.files import PathLike
from rationing.core.results import Array
from rationing.orders.fits import windows
from rationing.orders.fits.arrival_fit import unrounded
from rationing.orders.fits.demand import ClassFit, Fit
from rationing.orders.fits.variability import stream_of
from rationing.orders.labels import fold
from rationing.orders.logs.log import OrderLog
from rationing.reports import style

MAX_CLASSES = 6
_POINTS, _WINDOWS = 400, 24
_DATA, _FIT = style.COLOURS[:2]


def longer_than(own: ClassFit, gaps: Array) -> Array:
    """The fitted stream's share of gaps that are longer than each of `gaps`."""
    if own.two_speed is None:
        stages = own.erlang or 1
        return special.gammaincc(stages, stages * own.rate * gaps)
    rates, stays = np.array(own.two_speed.rates), np.array(own.two_speed.durations)
    # A gap outlasts t with the chance p exp(D0 t) 1, where p gives each speed's share of orders.
    d0 = np.array([[-1, 1], [1, -1]]) / stays[:, None] - np.diag(rates)
    share_of_orders = rates * stays / (rates @ stays)
    return expm(gaps[:, None, None] * d0).sum(axis=2) @ share_of_orders


def _logarithmic(axes: Axes, *which: str) -> None:
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        plain = FuncFormatter(lambda value, _: f"{value:g}")
        axis.set_major_formatter(plain)
        axis.set_minor_formatter(plain)
        if high > 6 * low:
            axis.set_minor_locator(NullLocator())


def _leave_empty(axes: Axes, why: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, why, ha="center", va="center", color=style.GREY)


def _counts(axes: Axes, own: ClassFit, times: Array, log: OrderLog) -> None:
    days = np.linspace(0, log.end - log.start, _POINTS)
    axes.plot(days, np.searchsorted(times - log.start, days, "right"), color=_DATA, label="log")
    axes.plot(days, own.rate * days, color=_FIT, label="fit")
    axes.set(xlabel=f"days from {str(log.clock.text(log.start))[:10]}", ylabel="orders so far")
    axes.legend()


def _gaps(axes: Axes, own: ClassFit, times: Array, tick: float) -> None:
    gaps = np.sort(np.diff(unrounded(times, tick)))
    if tick >= 1 or len(gaps) < 3 or gaps[-1] <= 0:
        _leave_empty(axes, "no time of day,\nso no gaps" if tick >= 1 else "too few gaps")
        return
    grid = np.geomspace(max(gaps[len(gaps) // 20], 1e-7 * gaps[-1]) / 2, gaps[-1], _POINTS)
    axes.plot(grid, 1 - np.searchsorted(gaps, grid) / len(gaps), color=_DATA, label="log")
    axes.plot(grid, longer_than(own, grid), color=_FIT, label=f"fit: {own.stream}")
    if own.stream != "poisson":
        axes.plot(grid, np.exp(-own.rate * grid), ":", color=style.GREY, label="poisson")
    axes.set(xlabel="gap in days", ylabel="share of gaps longer", ylim=(0.5 / len(gaps), 1.5))
    _logarithmic(axes, "x", "y")
    axes.legend(loc="lower left")


def _sizes(axes: Axes, own: ClassFit, sizes: Array, pack: int) -> None:
    values, counts = np.unique(sizes, return_counts=True)
    tail = counts[::-1].cumsum()[::-1] / len(sizes)
    axes.step(values, tail, ".-" if len(values) < 30 else "-", color=_DATA, label="log")
    if table := own.expected_sizes:
        shares = np.array([*table.values()])[::-1].cumsum()[::-1]
        axes.plot(pack * np.array([*table]), shares, "o", color=_FIT, ms=4, label="size table")
    axes.set(xlabel="units in an order", ylabel="share this large or larger")
    _logarithmic(axes, "x", "y")
    axes.legend(loc="lower left")


def _spread(axes: Axes, own: ClassFit, orders: Array, log: OrderLog) -> None:
    """The standard deviation of the units in a window, by the window's length."""
    span, found = float(np.diff(log.known()).sum()), own.variability
    if found is None or found.log_sd is None:
        _leave_empty(axes, "variability was\nnot compared")
        return
    lengths = np.linspace(0, min(4 * found.days, span / 2), _WINDOWS + 1)[1:]
    times, sizes = windows.times_of(orders, log), orders["size"]
    logged = [windows.logged_variance(times, sizes, span, h) for h in lengths]
    fitted = [windows.stream_variance(stream_of(own), sizes, h) for h in lengths]
    axes.plot(lengths, np.sqrt(logged), color=_DATA, label="log")
    axes.plot(lengths, np.sqrt(fitted), color=_FIT, label=f"stream: {own.stream}")
    axes.plot(found.days, found.fit_sd, "o", color=_FIT, label="with any swing")
    axes.axvline(found.days, color=style.GREY, linewidth=0.6)
    axes.set(xlabel=f"window in days (compared at {found.days:g})", ylabel="sd of its units")
    axes.set(xlim=0, ylim=0)
    axes.legend(loc="lower right")


def save(fit: Fit, log: OrderLog, path: PathLike, *, overwrite: bool = False) -> None:
    """A row for each of the busiest classes: orders over time, gaps, sizes and variability."""
    orders = {fold(name): own for name, own in log.by_class().items()}
    classes = list(fit.classes.items())[:MAX_CLASSES]
    with style.figure(13, 0.2 + 2.6 * len(classes)) as figure:
        panels = figure.subplots(len(classes), 4, squeeze=False)
        for (name, own), (counts, gaps, sizes, spread) in zip(classes, panels, strict=True):
            entries = orders[fold(name)]
            _counts(counts, own, entries["time"], log)
            _gaps(gaps, own, entries["time"], log.clock.tick)
            _sizes(sizes, own, entries["size"], fit.pack)
            _spread(spread, own, entries, log)
            short_name = name if len(name) <= 24 else name[:23] + "..."
            counts.set_title(f"{short_name}: {own.orders:,} orders")
        if len(fit.classes) > MAX_CLASSES:
            figure.suptitle(f"The {MAX_CLASSES} busiest of {len(fit.classes):,} classes")
        style.save(figure, path, overwrite=overwrite)
