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

import numpy as np
from scipy import special

from rationing.core.errors import shown
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Stream
from rationing.orders.fits import arrival_fit, moment_match, windows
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


class LoggedDemand:
    """The units of some orders, by the window of `window` days."""

    def __init__(self, times: Array, sizes: Array, span: float, window: float) -> None:
        self.times, self.sizes, self.span, self.window = times, sizes, span, window
        self.mean = float(sizes.sum()) * window / span
        self.logged: float | None = None
        if span >= 2 * window:
            self.logged = windows.logged_moments(times, sizes, span, window).variance
        self.verdict, self.reason = AGREES, _WITHIN_CHANCE
        if span < MIN_WINDOWS * window:
            short = (
                f"the log is shorter than {MIN_WINDOWS} times {window:g} days, too short to tell"
            )
            self.verdict, self.reason = UNTESTED, short
        elif len(sizes) < MIN_ORDERS:
            self.verdict, self.reason = UNTESTED, f"under {MIN_ORDERS} orders are too few to tell"

    def against(self, fitted: float) -> Variability:
        """The log beside a fit with this variance."""
        return Variability(
            days=self.window,
            mean=self.mean,
            log_sd=None if self.logged is None else math.sqrt(self.logged),
            fit_sd=math.sqrt(fitted),
            ratio=None if self.logged is None else self.logged / fitted,
            verdict=self.verdict,
            reason=self.reason,
        )


@dataclasses.dataclass
class FittedClass:
    """One class's demand and its stream, which `match` replaces."""

    demand: LoggedDemand
    arrivals: ArrivalFit
    sizes: Mapping[float, float]
    """The fit's share of each size, in the log's units."""
    kept_because: str | None = None
    """A reason to keep its stream, whatever the log's variability."""
    stream: Stream | None = None
    """What the scenario has in the place of `arrivals`, if that was set on purpose."""

    def __post_init__(self) -> None:
        self.has_bursts = self.arrivals.stream == "two-speed"

    def variance(self, arrivals: ArrivalFit | None = None) -> float:
        """Of the units in a window under these arrivals; by default, under its own."""
        stream = self.stream or Stream(**arrival_fit.scenario_keys(arrivals or self.arrivals))
        return windows.stream_variance(stream, self.sizes, self.demand.window)

    def error(self) -> float:
        return windows.poisson_error(self.demand.sizes, self.demand.span, self.demand.window)

    def has_free_speeds(self) -> bool:
        return self.arrivals.stream == "two-speed" and not self.kept_because

    def agrees(self, logged: float) -> bool:
        """Whether its stream is close to the log, or as close as chance allows."""
        fitted, own = self.variance(), self.demand
        if _close(logged, fitted):
            return True
        if self.arrivals.stream == "poisson" and not self.stream:
            poisson = float(own.sizes @ own.sizes) * own.window / own.span
            return not _beyond_chance(logged, poisson, self.error(), len(own.sizes))
        if self.has_free_speeds():
            return False  # Other speeds cost no more states, so no difference need be borne.
        error = fitted * math.sqrt(4 / 3 * own.window / own.span)  # As for normal totals.
        return not _beyond_chance(logged, fitted, error, len(own.sizes))

    def match(self, wanted: float) -> None:
        """Take the stream whose variance is `wanted`, or the nearest to it."""
        own = self.demand
        over = f"to match how demand varies over {own.window:g} days"
        self.arrivals = _with_stages(self.arrivals, 1, f"the stream is Poisson, {over}")
        if wanted > TOLERANCE * self.variance():
            added = wanted - self.variance()
            speeds = moment_match.speeds_adding(added, own.times, own.sizes, own.span, own.window)
            reason = f"the stream has two speeds, {over}"
            self.arrivals = dataclasses.replace(
                self.arrivals, stream="two-speed", two_speed=speeds, reason=reason
            )
        elif not self.has_bursts:  # With bursts, even gaps would be wrong within the window.
            # Each stage multiplies the states, so more are taken only if they gain enough.
            for stages in range(2, arrival_fit.MAX_STAGES + 1):
                steadier = _with_stages(self.arrivals, stages, f"the gaps have stages, {over}")
                if self.variance() > TOLERANCE * max(wanted, self.variance(steadier)):
                    self.arrivals = steadier


def _match_alone(fitted: FittedClass) -> None:
    """Match one class to its own orders, and give its verdict."""
    own = fitted.demand
    if own.verdict == UNTESTED or own.logged is None or fitted.agrees(own.logged):
        return
    before = own.logged / fitted.variance()
    if not fitted.kept_because:
        fitted.match(own.logged)
    if _close(own.logged, fitted.variance()):
        own.verdict = MATCHED
        own.reason = f"the log had {before:.3g} times the variance of a fit to the gaps alone"
    elif own.logged < fitted.variance():
        own.verdict = STEADIER
        own.reason = "the log is steadier than the fit, so its promises are cautious"
    else:
        own.verdict, own.reason = UNMATCHED, str(fitted.kept_because)


def _sum_varies_more(classes: list[FittedClass], total: LoggedDemand) -> bool:
    """Whether the classes' sum varies more than the fit's, by enough to act on."""
    variances = np.array([own.variance() for own in classes])
    if len(classes) == 1 or not total.logged or total.logged <= TOLERANCE * variances.sum():
        return False
    if any(own.has_free_speeds() for own in classes):
        return True
    share = total.window / total.span
    between_classes = 4 / 3 * share * (variances.sum() ** 2 - variances @ variances)
    within = sum(own.error() ** 2 for own in classes if own.arrivals.stream != "two-speed")
    error = math.sqrt(max(between_classes, 0) + within)
    return _beyond_chance(total.logged, float(variances.sum()), error, len(total.sizes))


def _match_the_sum(classes: list[FittedClass], total: LoggedDemand) -> None:
    """Share any missing variance among the bursty classes, or else give it to the largest."""
    if total.verdict == UNTESTED or total.logged is None:
        return
    if tested := [own.demand for own in classes if own.demand.verdict != UNTESTED]:
        worst = max(tested, key=lambda own: VERDICTS.index(own.verdict))
        total.verdict, total.reason = worst.verdict, worst.reason
    missing = total.logged - sum(own.variance() for own in classes)
    if not _sum_varies_more(classes, total):
        if total.verdict == STEADIER and -missing <= (TOLERANCE - 1) * total.logged:
            total.verdict, total.reason = AGREES, _WITHIN_CHANCE
        return
    free = [own for own in classes if not own.kept_because]
    bursty = [own for own in free if own.has_free_speeds()]
    carriers = bursty or sorted(free, key=lambda own: own.demand.mean)[-1:]
    their_mean = sum(own.demand.mean for own in carriers)
    for own in carriers:
        own.match(own.variance() + missing * own.demand.mean / their_mean)
        own.demand.verdict = MATCHED
        own.demand.reason = f"it varies more than its log, as {_BUSY_TOGETHER}"
    if _sum_varies_more(classes, total):
        kept = (own.kept_because for own in classes if own.kept_because)
        total.verdict, total.reason = UNMATCHED, next(kept, _BUSY_TOGETHER)
    elif total.verdict != UNMATCHED:
        total.verdict, total.reason = MATCHED, _BUSY_TOGETHER


def match(classes: list[FittedClass]) -> Variability:
    """Match the classes that need not be kept, in place. Returns the variability of their sum."""
    demands = [own.demand for own in classes]
    times = np.concatenate([own.times for own in demands])
    sizes = np.concatenate([own.sizes for own in demands])
    total = LoggedDemand(times, sizes, demands[0].span, demands[0].window)
    for own in classes:
        _match_alone(own)
    _match_the_sum(classes, total)
    for own in classes:
        speeds = own.arrivals.two_speed
        swings_slowly = speeds and total.span < _MIN_CYCLES * sum(speeds.durations)
        if swings_slowly and own.demand.verdict in (AGREES, MATCHED):
            own.demand.verdict, own.demand.reason = SLOW_SWINGS, _SLOW
            if total.verdict != UNMATCHED:
                total.verdict, total.reason = SLOW_SWINGS, _SLOW
    return total.against(sum(own.variance() for own in classes))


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
