"""Compare a log's variability over the lead time with its fit's, and allow for what is missing.

Stock runs out when the demand in a lead time is unusually large, so the variance of that demand
decides whether a promise holds. The gaps between orders say little about it: they show office
hours, and miss a busy month, a trend, or classes that are busy together. All of those are a *swing*
of the whole part's pace, whose squared coefficient of variation is

    (the log's variance - the streams' variance) / the mean^2.

A plan treats it as it does the error of the rates: as lasting. Short swings average out over a long
lead time, so where that time varies the swing is taken over `weighted_lead_time`. A swing can only
add variance, so a stream that has too much is first made plainer. `windows.py` has the variances.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Stream
from rationing.orders.fits import arrival_fit, windows
from rationing.orders.fits.arrival_fit import ArrivalFit

WEEK = 7.0
"""The window where there is no lead time."""
TOLERANCE = 1.1
"""Variances within this factor agree."""
MIN_WINDOWS = 6
MIN_ORDERS = 10
# How often chance may pass for a difference. With few orders the test is rough, so it is stricter.
_LEVEL, _LEVEL_IF_FEW = 0.05, 0.005
# Taking chance for steadiness would break promises, where the opposite only costs stock.
_LEVEL_IF_STEADIER = 0.001

_REASONS = {
    "agrees": "the log varies as the fit does",
    "matched": "the log varies more than its streams, and plans allow for that",
    "unmatched": "the log varies more than the fit",
    "steadier": "the log is steadier than the fit, so its promises are cautious",
    "untested": "the log has too few orders or lead times to tell a difference from chance",
}


@dataclasses.dataclass(frozen=True)
class Variability:
    """How the units ordered in a window vary, in the log and in the fit."""

    days: float
    """The window: the base's longest lead time, or else a week."""
    mean: float
    """The mean units in a window."""
    log_sd: float | None
    """Their standard deviation in the log. None if the log is shorter than two windows."""
    fit_sd: float
    """Their standard deviation under the fit, with any swing."""
    ratio: float | None
    """The log's variance over the fit's. Above 1, the fit promises too much."""
    verdict: str
    """`agrees`, `matched`, `unmatched`, `steadier` or `untested`."""
    reason: str
    """The verdict in words."""


def lead_time(scenario: Scenario | None) -> float | None:
    """The longest mean lead time, if there is any."""
    supplies = scenario.supplies if scenario else ()
    return max((supply.lead_time for supply in supplies if supply.lead_time), default=None)


def weighted_lead_time(scenario: Scenario) -> float:
    """The largest `E[L^2] / E[L]`. A swing that lasts adds variance in proportion to `E[L^2]`."""
    return max(
        (supply.lead_time or 0) * (1 if supply.is_fixed else 1 + 1 / (supply.stages or 1))
        for supply in scenario.supplies
    )


class LoggedDemand:
    """The units of some orders, by the window of `window` days."""

    def __init__(self, times: Array, sizes: Array, span: float, window: float) -> None:
        self.times, self.sizes, self.span, self.window = times, sizes, span, window
        self.mean, self.variance = float(sizes.sum()) * window / span, math.nan
        if span >= 2 * window:
            self.variance = windows.logged_variance(times, sizes, span, window)

    def variance_under(self, stream: Stream) -> float:
        """If orders of the same sizes were timed as `stream`."""
        return windows.stream_variance(stream, self.sizes, self.window) if self.mean else 0.0

    def differs_from(self, fitted: float) -> bool:
        """Whether a fit's variance is further from the log's than tolerance and chance allow."""
        too_little = self.span < MIN_WINDOWS * self.window or len(self.sizes) < MIN_ORDERS
        if too_little or 1 / TOLERANCE <= self.variance / fitted <= TOLERANCE:
            return False
        # The log's variance is about gamma distributed, with the relative error of Poisson orders.
        poisson = float(self.sizes @ self.sizes) * self.window / self.span
        shape = (poisson / windows.poisson_error(self.sizes, self.span, self.window)) ** 2
        below = special.gammainc(shape, shape * self.variance / fitted)
        level = _LEVEL if len(self.sizes) >= arrival_fit.MIN_ORDERS else _LEVEL_IF_FEW
        return bool(1 - below < level or below < _LEVEL_IF_STEADIER)

    def swing(self, fitted: float) -> float:
        """The coefficient of variation that makes up what streams with this variance lack."""
        lacks = self.variance > fitted and self.differs_from(fitted)
        return math.sqrt(self.variance - fitted) / self.mean if lacks else 0.0

    def against(self, of_streams: float, swing: float) -> Variability:
        """The log beside a fit."""
        fitted = of_streams + (swing * self.mean) ** 2
        ratio, verdict = self.variance / (fitted or math.nan), "untested"
        if self.differs_from(fitted):
            verdict = "unmatched" if ratio > 1 else "steadier"
        elif self.span >= MIN_WINDOWS * self.window and 1 / TOLERANCE**2 <= ratio <= TOLERANCE**2:
            verdict = "matched" if swing else "agrees"
        is_known = not math.isnan(ratio)
        return Variability(
            days=self.window,
            mean=self.mean,
            log_sd=math.sqrt(self.variance) if is_known else None,
            fit_sd=math.sqrt(fitted),
            ratio=ratio if is_known else None,
            verdict=verdict,
            reason=_REASONS[verdict],
        )


def together(
    classes: Sequence[tuple[LoggedDemand, Stream]], window: float
) -> tuple[LoggedDemand, float]:
    """All classes' demand by this window, and its variance under their streams."""
    span = classes[0][0].span
    times, sizes = map(
        np.concatenate, zip(*((own.times, own.sizes) for own, _ in classes), strict=True)
    )
    ordered = ((own.sizes, stream) for own, stream in classes if own.mean)
    variance = sum(windows.stream_variance(stream, own, window) for own, stream in ordered)
    return LoggedDemand(times, sizes, span, window), variance


def stream_of(arrivals: ArrivalFit) -> Stream:
    return Stream.model_validate(arrival_fit.scenario_keys(arrivals) if arrivals.rate else {})


def steadied(arrivals: ArrivalFit, logged: LoggedDemand) -> ArrivalFit:
    """The same stream; or if that varies more than the log, Poisson or Erlang gaps."""

    def with_stages(stages: int) -> ArrivalFit:
        stream, erlang = ("erlang", stages) if stages > 1 else ("poisson", None)
        reason = f"the stream is {stream.title()}, to match how demand varies over {days:g} days"
        changes: Mapping[str, Any] = {"stream": stream, "erlang": erlang, "two_speed": None}
        return dataclasses.replace(arrivals, reason=reason, **changes)

    days, variance = logged.window, logged.variance_under(stream_of(arrivals))
    if not (variance > logged.variance and logged.differs_from(variance)):
        return arrivals
    if arrivals.two_speed:  # With bursts, even gaps would be wrong within the window.
        return with_stages(1)
    best = arrivals
    for stages in range((arrivals.erlang or 1) + 1, arrival_fit.MAX_STAGES + 1):
        # Each stage multiplies the states, so more are taken only if they gain enough.
        steadier = logged.variance_under(stream_of(with_stages(stages)))
        if variance > TOLERANCE * max(logged.variance, steadier):
            best, variance = with_stages(stages), steadier
    return best
