"""Compare a log's variability over the lead time with its fit's, and make the two agree.

Stock runs out when the demand in a lead time is unusually large, so the variance of that demand
decides whether a promise holds. The gaps between orders say little about it: they show office
hours, and miss a busy month. `windows.py` gives that variance for a log and for a stream.

1. A class whose stream is within `TOLERANCE` of the log keeps it. So does a Poisson stream whose
   difference could be chance.
2. Any other class gets the stream that matches: two speeds (see `moment_match.py`) if the log
   varies more than Poisson orders would, and else Poisson or Erlang gaps.
3. A scenario's classes are independent, but a log's may be busy together, and the stock meets their
   sum. If the sum still varies more than the fit's, the bursty classes make up the difference.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from rationing.core.errors import shown
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Stream
from rationing.orders.fits import arrival_fit, moment_match, windows
from rationing.orders.fits.arrival_fit import ArrivalFit
from rationing.orders.logs.log import OrderLog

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
# With fewer fast stays than this in the whole log, the swings are more like a trend or a season.
_MIN_CYCLES = 3
_SHOWN = 5

AGREES, MATCHED, STEADIER = "agrees", "matched", "steadier"
UNTESTED, SLOW_SWINGS, UNMATCHED = "untested", "slow swings", "unmatched"
VERDICTS = (AGREES, MATCHED, STEADIER, UNTESTED, SLOW_SWINGS, UNMATCHED)
"""From the least cause for doubt to the most."""
_WITHIN_CHANCE = "the log varies as the fit does, or within chance of it"
_BUSY_TOGETHER = "the classes are busy at the same times"
_SLOW = "its pace changes only a few times in the whole log, as with a trend or a season"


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
    """Their standard deviation under the fit."""
    ratio: float | None
    """The log's variance over the fit's. Above 1, the fit promises too much."""
    verdict: str
    """`agrees`, `matched`, `steadier`, `untested`, `slow swings` or `unmatched`."""
    reason: str
    """The verdict in words."""


class FittedClass(NamedTuple):
    """One class, as it was fitted to its gaps and sizes."""

    orders: Array
    arrivals: ArrivalFit
    sizes: Mapping[float, float]
    """The fit's share of each size, in the log's units."""
    kept_because: str | None = None
    """A reason to keep its stream, whatever the log's variability."""
    stream: Stream | None = None
    """What the scenario has in the place of `arrivals`, if that was set on purpose."""


class Comparison(NamedTuple):
    """The streams after matching, and how they compare with the log."""

    arrivals: dict[str, ArrivalFit]
    classes: dict[str, Variability]
    together: Variability


def lead_time(scenario: Scenario | None) -> float | None:
    """The longest mean lead time, if there is any."""
    supplies = scenario.supplies if scenario else ()
    return max((supply.lead_time for supply in supplies if supply.lead_time), default=None)


def _with_stages(arrivals: ArrivalFit, stages: int, reason: str) -> ArrivalFit:
    stream, erlang = ("erlang", stages) if stages > 1 else ("poisson", None)
    return dataclasses.replace(
        arrivals, stream=stream, erlang=erlang, two_speed=None, reason=reason
    )


def _beyond_chance(logged: float, expected: float, error: float, orders: int) -> bool:
    """Whether a variance is too far from the expected one, taking it to be gamma distributed."""
    if error <= 0:
        return False
    level = _LEVEL if orders >= arrival_fit.MIN_ORDERS else _LEVEL_IF_FEW
    shape = (expected / error) ** 2
    below = special.gammainc(shape, shape * logged / expected)
    return bool(1 - below < level or below < _LEVEL_IF_STEADIER)


def _close(first: float, second: float) -> bool:
    return first <= TOLERANCE * second and second <= TOLERANCE * first


class _Matcher:
    """One class's orders and its stream, which `match` replaces."""

    def __init__(self, fitted: FittedClass, log: OrderLog, window: float) -> None:
        self.fitted, self.arrivals, self.window = fitted, fitted.arrivals, window
        self.span, self.sizes = log.end - log.start, fitted.orders["size"]
        self.times = windows.times_from_start(fitted.orders, log)
        self.mean = float(self.sizes.sum()) * window / self.span
        self.carries_the_sum = False

    def variance(self, arrivals: ArrivalFit | None = None) -> float:
        """Of the units in a window under these arrivals; by default, under its own."""
        stream = self.fitted.stream or Stream(
            **arrival_fit.scenario_keys(arrivals or self.arrivals)
        )
        return windows.stream_variance(stream, self.fitted.sizes, self.window)

    def logged(self) -> float:
        return windows.logged_moments(self.times, self.sizes, self.span, self.window).variance

    def error(self) -> float:
        return windows.poisson_error(self.sizes, self.span, self.window)

    def agrees(self, logged: float) -> bool:
        """Whether its stream is close to the log, or as close as chance allows."""
        fitted = self.variance()
        if _close(logged, fitted):
            return True
        if self.arrivals.stream == "poisson" and not self.fitted.stream:
            poisson = float(self.sizes @ self.sizes) * self.window / self.span
            return not _beyond_chance(logged, poisson, self.error(), len(self.sizes))
        if self.fitted.kept_because or self.arrivals.stream == "erlang":
            error = fitted * math.sqrt(4 / 3 * self.window / self.span)  # As for normal totals.
            return not _beyond_chance(logged, fitted, error, len(self.sizes))
        return False  # Other speeds cost no more states, so there is no cause to bear a difference.

    def match(self, wanted: float) -> None:
        """Take the stream whose variance is `wanted`, or the nearest to it."""
        over = f"to match how demand varies over {self.window:g} days"
        reason = f"the stream is Poisson, {over}"
        self.arrivals = _with_stages(self.arrivals, 1, reason)
        poisson = self.variance()
        if wanted > TOLERANCE * poisson:
            found = moment_match.speeds_adding(
                wanted - poisson, self.times, self.sizes, self.span, self.window
            )
            reason = f"the stream has two speeds, {over}"
            self.arrivals = dataclasses.replace(
                self.arrivals, stream="two-speed", two_speed=found, reason=reason
            )
            return
        if self.fitted.arrivals.stream == "two-speed":
            return  # Its orders come in bursts, so even gaps would be wrong within the window.
        # Each stage multiplies the states, so more are taken only if they gain enough.
        for stages in range(2, arrival_fit.MAX_STAGES + 1):
            now = self.variance()
            steadier = _with_stages(self.arrivals, stages, f"the gaps have stages, {over}")
            if now > TOLERANCE * max(wanted, self.variance(steadier)):
                self.arrivals = steadier

    def has_free_speeds(self) -> bool:
        return self.arrivals.stream == "two-speed" and not self.fitted.kept_because

    def swings_slowly(self) -> bool:
        speeds = self.arrivals.two_speed
        return speeds is not None and self.span < _MIN_CYCLES * sum(speeds.durations)


def _why_untested(orders: int, span: float, window: float) -> str | None:
    if span < MIN_WINDOWS * window:
        return f"the log is shorter than {MIN_WINDOWS} times {window:g} days, too short to tell"
    if orders < MIN_ORDERS:
        return f"under {MIN_ORDERS} orders are too few to tell"
    return None


def _variability(
    window: float, mean: float, logged: float | None, fitted: float, verdict: str, reason: str
) -> Variability:
    return Variability(
        days=window,
        mean=mean,
        log_sd=None if logged is None else math.sqrt(logged),
        fit_sd=math.sqrt(fitted),
        ratio=None if logged is None else logged / fitted,
        verdict=verdict,
        reason=reason,
    )


def _matched_alone(own: _Matcher, logged: float | None) -> tuple[str, str]:
    """Match one class to its own orders. Returns the verdict and its reason."""
    if untested := _why_untested(len(own.sizes), own.span, own.window):
        return UNTESTED, untested
    assert logged is not None
    if own.agrees(logged):
        return AGREES, _WITHIN_CHANCE
    before = logged / own.variance()
    if not own.fitted.kept_because:
        own.match(logged)
    if _close(logged, own.variance()):
        return MATCHED, f"the log had {before:.3g} times the variance of a fit to the gaps alone"
    if logged < own.variance():
        return STEADIER, "the log is steadier than the fit, so its promises are cautious"
    return UNMATCHED, str(own.fitted.kept_because)


def _sum_varies_more(demands: list[_Matcher], logged: float) -> bool:
    """Whether the classes' sum varies more than the fit's, by enough to act on."""
    variances = np.array([own.variance() for own in demands])
    if logged <= TOLERANCE * variances.sum():
        return False
    if any(own.has_free_speeds() for own in demands):
        return True
    share = demands[0].window / demands[0].span
    between_classes = 4 / 3 * share * (variances.sum() ** 2 - variances @ variances)
    within = sum(own.error() ** 2 for own in demands if own.arrivals.stream != "two-speed")
    error, fitted = math.sqrt(max(between_classes, 0) + within), float(variances.sum())
    return _beyond_chance(logged, fitted, error, sum(len(own.sizes) for own in demands))


def _match_the_sum(demands: list[_Matcher], logged: float) -> None:
    """Share the missing variance among the bursty classes, or else give it to the largest."""
    free = [own for own in demands if not own.fitted.kept_because]
    bursty = [own for own in free if own.has_free_speeds()]
    carriers = bursty or sorted(free, key=lambda own: own.mean)[-1:]
    missing = logged - sum(own.variance() for own in demands)
    for own in carriers:
        own.match(own.variance() + missing * own.mean / sum(each.mean for each in carriers))
        own.carries_the_sum = True


def _together(demands: list[_Matcher], verdicts: list[tuple[str, str]]) -> Variability:
    """Match the sum of the classes, and judge it."""
    span, window = demands[0].span, demands[0].window
    times = np.concatenate([own.times for own in demands])
    sizes = np.concatenate([own.sizes for own in demands])
    logged = None
    if span >= 2 * window:
        logged = windows.logged_moments(times, sizes, span, window).variance
    if untested := _why_untested(len(sizes), span, window):
        verdict, reason = UNTESTED, untested
    else:
        tested = [each for each in verdicts if each[0] != UNTESTED] or [(AGREES, _WITHIN_CHANCE)]
        verdict, reason = max(tested, key=lambda each: VERDICTS.index(each[0]))
    if logged and not untested and len(demands) > 1 and _sum_varies_more(demands, logged):
        _match_the_sum(demands, logged)
        if _sum_varies_more(demands, logged):
            kept = (own.fitted.kept_because for own in demands if own.fitted.kept_because)
            verdict, reason = UNMATCHED, next(kept, _BUSY_TOGETHER)
        elif verdict != UNMATCHED:
            verdict, reason = MATCHED, _BUSY_TOGETHER
    fitted = sum(own.variance() for own in demands)
    if verdict == STEADIER and logged and TOLERANCE * logged >= fitted:
        verdict, reason = AGREES, _WITHIN_CHANCE
    return _variability(window, sum(own.mean for own in demands), logged, fitted, verdict, reason)


def compare(classes: Mapping[str, FittedClass], log: OrderLog, window: float) -> Comparison:
    """Compare each class and their sum with the log, and match those that need not be kept."""
    demands = {name: _Matcher(fitted, log, window) for name, fitted in classes.items()}
    measurable = log.end - log.start >= 2 * window
    logged = {name: own.logged() if measurable else None for name, own in demands.items()}
    verdicts = {name: _matched_alone(own, logged[name]) for name, own in demands.items()}
    together = _together(list(demands.values()), list(verdicts.values()))

    found = {}
    for name, own in demands.items():
        verdict, reason = verdicts[name]
        if own.carries_the_sum:
            verdict, reason = MATCHED, f"it varies more than its log, as {_BUSY_TOGETHER}"
        if verdict in (AGREES, MATCHED) and own.swings_slowly():
            verdict, reason = SLOW_SWINGS, _SLOW
            if together.verdict != UNMATCHED:
                together = dataclasses.replace(together, verdict=verdict, reason=reason)
        found[name] = _variability(window, own.mean, logged[name], own.variance(), verdict, reason)
    return Comparison({name: own.arrivals for name, own in demands.items()}, found, together)


def _doubt(subject: str, found: Variability) -> str | None:
    over = f"Over {found.days:g} days, {subject}"
    if found.verdict == UNMATCHED and found.ratio:
        return (
            f"{over} has {found.ratio:.3g} times the fit's variance, so the scenario promises "
            f"better service than these orders would get. It was not matched: {found.reason}."
        )
    if found.verdict == SLOW_SWINGS:
        return (
            f"{over} varies as in the fit, but {found.reason}. The fit takes that for bursts "
            "that pass, so its promises hold only for a like mix of busy and quiet months."
        )
    return None


def doubts(classes: Mapping[str, Variability], together: Variability) -> list[str]:
    """Plain words for where a fit's promises are in doubt."""
    said = {name: _doubt(f"the demand of {shown(name)}", own) for name, own in classes.items()}
    notes = [note for note in said.values() if note][:_SHOWN]
    if together.verdict not in [own.verdict for own in classes.values()]:
        notes += filter(None, [_doubt("the demand of all classes together", together)])
    return notes
