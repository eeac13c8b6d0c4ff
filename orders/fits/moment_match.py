"""The two-speed stream whose demand over a window varies by a given amount.

A two-speed rate has the mean `r`, a standard deviation `s`, a skewness `g`, and a correlation
`exp(-k u)` over a lag `u`. Its integral over a window of `h` days has, with `x = k h`,

    variance      = (s h)^2 2 (x - 1 + exp(-x)) / x^2,
    third moment  = g (s h)^3 6 (x - 2 + (x + 2) exp(-x)) / x^3.

That variance, times the squared mean size, is what the swings add to the variance of Poisson
orders. So the three unknowns are found in turn:

1. `k`, from how the log's variance grows from half a window to four windows.
2. `s`, so that the variance over one window is the one wanted.
3. `g`, from the third moment of the log's counts. That of its units would be ruled by a few large
   orders.

The share of time at the fast speed is then `(1 - g / sqrt(g^2 + 4)) / 2`. It is lowered if the slow
speed would be negative, so any variance can be reached.
"""

import math

import numpy as np

from rationing.core.results import Array
from rationing.orders.fits.arrival_fit import Speeds
from rationing.orders.fits.windows import logged_moments

_OTHER_WINDOWS = (0.5, 2, 4)
# Swings that pass faster than this, per window, all act alike.
_FASTEST = 30
_GRID = 60
_FAST_SHARES = (0.02, 0.9)


def _variance_kept(x: Array | float) -> Array:
    """The share of the rate's variance that is left in its mean over `x` correlation times."""
    return 2 * (x + np.expm1(-x)) / x**2


def _third_moment_kept(x: float) -> float:
    return 6 * (x - 2 + (x + 2) * math.exp(-x)) / x**3 if x > 0.01 else 1.0


def _switching_rate(times: Array, sizes: Array, span: float, window: float, added: float) -> float:
    """The `k` that best follows the log's variance, if the swings add `added` over one window."""
    candidates = np.geomspace(4 / span, _FASTEST / window, _GRID)
    poisson_per_day = sizes @ sizes / span
    misfit = np.zeros(_GRID)
    for multiple in _OTHER_WINDOWS:
        other = multiple * window
        if other <= span / 2:
            growth = _variance_kept(candidates * other) / _variance_kept(candidates * window)
            fitted = poisson_per_day * other + added * multiple**2 * growth
            logged = logged_moments(times, sizes, span, other).variance
            # A log holds fewer long windows, so they count for less.
            misfit += np.log(np.maximum(logged / fitted, 1e-3)) ** 2 / multiple
    return float(candidates[misfit.argmin()])


def _fast_share(times: Array, span: float, window: float, switching: float) -> float:
    """The share of time at the fast speed that gives the counts their skewness."""
    counts = logged_moments(times, np.ones(len(times)), span, window)
    mean = len(times) * window / span
    variance = counts.variance - mean
    if variance <= 0:
        return 0.5
    third = counts.third - mean - 3 * variance
    x = switching * window
    skewness = third / _third_moment_kept(x) / (variance / _variance_kept(x)) ** 1.5
    return float(np.clip((1 - skewness / math.sqrt(skewness**2 + 4)) / 2, *_FAST_SHARES))


def speeds_adding(added: float, times: Array, sizes: Array, span: float, window: float) -> Speeds:
    """Two speeds at the log's mean rate, which add this variance to a window's units.

    `times` run from 0 to `span`.
    """
    rate = len(times) / span
    own = logged_moments(times, sizes, span, window).variance - sizes @ sizes * window / span
    switching = _switching_rate(times, sizes, span, window, own if own > 0 else added)
    spread = math.sqrt(added / _variance_kept(switching * window)) / (sizes.mean() * window)
    on_or_off = rate**2 / (rate**2 + spread**2)
    share = min(_fast_share(times, span, window, switching), on_or_off)
    fast = rate + spread * math.sqrt((1 - share) / share)
    slow = 0.0 if share == on_or_off else rate - spread * math.sqrt(share / (1 - share))
    stays = 1 / (switching * (1 - share)), 1 / (switching * share)
    return Speeds(rates=(float(fast), float(slow)), durations=(float(stays[0]), float(stays[1])))
