"""How the demand in a window of `h` days varies, in a log and under a stream.

**In a log** of `T` days, the window starts at a uniform time, and wraps around the log's end. Every
order then lies in the same share `h / T` of the windows. The mean is estimated from the same days,
which takes that share off the variance, so the variance is divided by `1 - h / T`.

**Under a stream** with `N` orders in the window, of independent sizes `S`, the units have

    variance = E[N] Var(S) + Var(N) E[S]^2.

For a Markovian arrival process with the generator `Q = D0 + D1`, its stationary distribution `p`
and the rate `r = p D1 1`,

    Var(N) = r h + 2 p D1 (integral from 0 to h of (h - u) exp(Q u) du) (D1 1 - r).
"""

import zlib

import numpy as np
from scipy.linalg import expm

from rationing.core.results import Array
from rationing.core.scenario.schema import Stream
from rationing.core.scenario.streams import phase_rates
from rationing.orders.logs.log import OrderLog


def times_of(orders: Array, log: OrderLog) -> Array:
    """In known days from the log's start. An order with no time of day gets a random one."""
    starts, ends = log.known().T
    stretch = np.searchsorted(starts, orders["time"], "right") - 1
    times = orders["time"] - starts[stretch] + np.append(0, np.cumsum(ends - starts))[stretch]
    if not log.clock.dates_only:
        return times
    shares = np.random.default_rng(zlib.crc32(times.tobytes())).random(len(times))
    return times + shares * log.clock.lengths(orders["time"])


def logged_variance(times: Array, amounts: Array, span: float, window: float) -> float:
    """Of the `amounts` in a window, for `times` from 0 to `span`."""
    # Follow the window's end once round the log. An order enters at its time, and leaves later.
    wrapped, leaves = np.divmod(times + window, span)
    changes = np.concatenate([[0], times, leaves])
    steps = np.concatenate([[amounts[wrapped > 0].sum()], amounts, -amounts])
    by_time = np.argsort(changes, kind="stable")
    deviations = np.cumsum(steps[by_time]) - amounts.sum() * window / span
    shares = np.diff(changes[by_time], append=span) / span
    return float(shares @ deviations**2) / (1 - window / span)


def poisson_error(sizes: Array, span: float, window: float) -> float:
    """The standard deviation of a log's variance, if its orders come at independent, even times.

    Each order adds a fixed amount to that variance. Only the pairs that share windows are random.
    """
    share, squares = window / span, sizes**2
    pairs = max(squares.sum() ** 2 - squares @ squares, 1e-9)
    return float(np.sqrt(2 * pairs * (2 / 3 * share**3 - share**4)) / (1 - share))


def stationary(d0: Array, d1: Array) -> Array:
    """Solve `p (D0 + D1) = 0` with `sum(p) = 1`."""
    equations = np.vstack([(d0 + d1).T / np.abs(d0).max(), np.ones(len(d0))])
    right_side = np.append(np.zeros(len(d0)), 1)
    return np.linalg.lstsq(equations, right_side, rcond=None)[0].clip(0)


def count_moments(stream: Stream, window: float) -> tuple[float, float]:
    """The mean and the variance of the number of orders in a window."""
    quiet, d1 = phase_rates(stream)
    phases, rates = len(d1), d1.sum(axis=1)
    if phases == 1:
        return float(rates[0] * window), float(rates[0] * window)
    d0 = quiet - np.diag((quiet + d1).sum(axis=1))
    chances = stationary(d0, d1)
    rate = chances @ rates
    # Two more states integrate twice, so the integral is a column of one matrix exponential.
    widened = np.zeros((phases + 2, phases + 2))
    widened[:phases, :phases], widened[:phases, -2], widened[-2, -1] = d0 + d1, rates - rate, 1
    integral = expm(widened * window)[:phases, -1]
    return float(rate * window), float(rate * window + 2 * chances @ d1 @ integral)


def stream_variance(stream: Stream, sizes: Array, window: float) -> float:
    """The variance of the units in a window, for orders of these sizes timed as `stream`."""
    mean_count, count_variance = count_moments(stream, window)
    return float(mean_count * sizes.var() + count_variance * sizes.mean() ** 2)
