"""When a class's orders come: their rate, a test of Poisson, and a better stream if it fails.

The rate is `n / T`, for `n` orders in a span `T`. Poisson is rejected if any of three tests rejects
it at a third of the level (Bonferroni's correction):

- Moran's statistic `-sum(log(g / mean(g)))` of the gaps `g` is large for bursts and small for even
  gaps. It is compared on both sides with a gamma distribution that has its exact moments.
- The dispersion `k var(c) / mean(c)` of the counts `c` in `k` equal stretches is about chi-square
  with `k - 1` degrees of freedom. It sees slow changes of pace, and is taken twice: for ten
  stretches, and for stretches of about ten orders.

After a rejection, gaps with a squared coefficient of variation `v` get `round(1 / v)` Erlang
stages. If that is not over 1, two speeds are tried: see `two_speed.py`.
"""

import dataclasses
import math
import zlib
from typing import Any

import numpy as np
from scipy import special

from rationing.core.results import Array

LEVEL = 0.01
MIN_ORDERS = 30
MAX_STAGES = 8
BATCHES = 10
# Two speeds have two more parameters than one, and must gain this much log likelihood (by AIC).
_MIN_GAIN = 2.0


@dataclasses.dataclass(frozen=True)
class Speeds:
    """A stream that switches at random between two Poisson rates."""

    rates: tuple[float, float]
    """Orders per day, the faster first."""
    durations: tuple[float, float]
    """The mean stay at each, in days."""


@dataclasses.dataclass(frozen=True)
class ArrivalFit:
    """The stream that was fitted to a class's times."""

    rate: float
    """Orders per day."""
    rate_interval: tuple[float, float]
    """95%: exact for a Poisson stream, and for a bursty one widened by the spread of its counts."""
    gap_scv: float | None
    """The gaps' variance over their squared mean. Poisson has 1, and bursts give more."""
    p_value: float | None
    """Of the test of Poisson, or None if there was no test."""
    stream: str
    """`poisson`, `two-speed` or `erlang`."""
    two_speed: Speeds | None
    """The two speeds, if `stream` is `two-speed`."""
    erlang: int | None
    """The number of stages in a gap, if `stream` is `erlang`."""
    reason: str
    """Why this stream."""


def verdict(arrivals: ArrivalFit) -> str:
    """Why this stream, with the test's result if that was the reason."""
    if arrivals.p_value is None or not arrivals.reason.startswith("Poisson"):
        return arrivals.reason
    size = "< 0.0001" if arrivals.p_value < 1e-4 else f"= {arrivals.p_value:.2g}"
    return f"{arrivals.reason} (p {size})"


def short(number: float) -> float:
    """With as many digits as a fitted value is written with."""
    return float(f"{number:.7g}")


def scenario_keys(arrivals: ArrivalFit, rate: float | None = None) -> dict[str, Any]:
    """The stream, as the keys of a class in a scenario; with `rate` in the place of its own."""
    rate = rate or arrivals.rate
    if arrivals.two_speed:
        rates = [short(own * (rate / arrivals.rate)) for own in arrivals.two_speed.rates]
        durations = [short(days) for days in arrivals.two_speed.durations]
        return {"two_speed": {"rates": rates, "durations": durations}}
    return {"rate": short(rate)} | ({"erlang": arrivals.erlang} if arrivals.erlang else {})


def covers_only_part(times: Array, start: float, end: float) -> bool:
    """Whether the orders start well after `start`, or stop well before `end`.

    Such a silence is a tenth of the span or more, is too long for Poisson orders at the 0.1% level,
    and is over three times the longest gap between orders, so bursts do not explain it either.
    """
    silence = max(times[0] - start, end - times[-1])
    share = silence / (end - start)
    if len(times) < 10 or share < 0.1:
        return False
    return bool((1 - share) ** len(times) < 1e-3 and silence > 3 * np.diff(times).max())


def unrounded(times: Array, tick: float) -> Array:
    """Times spread at random over the step that they were rounded to, which undoes false ties."""
    # The times seed the draws. One seed for all logs would bend every test the same way.
    steps = np.round((times - times[:1]) / tick).astype("<i8").tobytes() if tick > 1e-12 else b""
    return np.sort(times + tick * np.random.default_rng(zlib.crc32(steps)).random(len(times)))


def _counts(times: Array, start: float, end: float, stretches: int) -> Array:
    """The number of orders in each of some equal stretches."""
    stretch = np.minimum((times - start) / (end - start) * stretches, stretches - 1).astype(int)
    return np.bincount(stretch, minlength=stretches)


def _relative_gaps(times: Array) -> Array:
    """The gaps over their mean, kept above 0 for the sake of their logarithms."""
    gaps = np.diff(times)
    return np.maximum(gaps / gaps.mean(), 1e-9) if gaps.any() else gaps + 1e-9


def _moran_p_value(gaps: Array) -> float:
    # Bartlett's usual chi-square drifts off in long logs, and this gamma distribution does not.
    count = len(gaps)
    mean = count * (special.digamma(count) + np.euler_gamma - math.log(count))
    variance = count * math.pi**2 / 6 - count**2 * special.polygamma(1, count)
    scale = variance / mean
    shape, statistic = mean / scale, max(-np.log(gaps).sum(), 0) / scale
    return 2 * min(special.gammainc(shape, statistic), special.gammaincc(shape, statistic))


def _dispersion_p_value(counts: Array) -> float:
    return special.chdtrc(len(counts) - 1, len(counts) * counts.var() / counts.mean())


def poisson_p_value(times: Array, start: float, end: float) -> float:
    """The p-value of the three tests together."""
    gaps = _relative_gaps(times)
    long_stretches = _counts(times, start, end, min(BATCHES, len(gaps) // 5))
    short_stretches = _counts(times, start, end, max(2, len(gaps) // 10))
    p_values = [_moran_p_value(gaps), *map(_dispersion_p_value, (long_stretches, short_stretches))]
    return min(1.0, len(p_values) * float(min(p_values)))


def _rate_interval(counts: Array, days: float, *, widened: bool) -> tuple[float, float]:
    """Garwood's exact interval. If `widened`, orders count for fewer, by the counts' dispersion."""
    worth_of_an_order = 1.0
    if widened and counts.any():
        student_over_normal = special.stdtrit(BATCHES - 1, 0.975) / special.ndtri(0.975)
        dispersion = counts.var(ddof=1) / counts.mean()
        worth_of_an_order = 1 / max(1.0, dispersion * student_over_normal**2)
    count = counts.sum() * worth_of_an_order
    ends = special.gammaincinv([count, count + 1], [0.025, 0.975])
    low, high = np.nan_to_num(ends) / worth_of_an_order
    return float(low) / days, float(high) / days


def _gap_scv(times: Array) -> float | None:
    gaps = np.diff(times)
    return float(gaps.var() / gaps.mean() ** 2) if len(gaps) > 1 and gaps.any() else None


def _better_stream(rejected: ArrivalFit, times: Array, start: float, end: float) -> ArrivalFit:
    """Erlang gaps or two speeds, in place of a Poisson stream that failed its test."""
    stages = round(1 / max(_relative_gaps(times).var(), 1 / MAX_STAGES))
    if stages > 1:
        reason = "Poisson does not fit: orders come too evenly, so the gaps have stages"
        return dataclasses.replace(rejected, stream="erlang", erlang=stages, reason=reason)

    from rationing.orders.fits import two_speed  # Numba is slow to load.

    # The quiet before the first order and after the last is evidence too, so it joins one gap.
    gaps = np.append(np.diff(times), times[0] - start + end - times[-1])
    found = two_speed.fit(gaps / gaps.mean())
    if not (found.gain > _MIN_GAIN and math.isfinite(found.gain)):
        reason = "Poisson does not fit, but two speeds fit no better"
        return dataclasses.replace(rejected, reason=reason)
    rate = rejected.rate
    speeds = Speeds(
        rates=(found.rates[0] * rate, found.rates[1] * rate),
        durations=(found.durations[0] / rate, found.durations[1] / rate),
    )
    reason = "Poisson does not fit: orders come in bursts, so the stream has two speeds"
    return dataclasses.replace(rejected, stream="two-speed", two_speed=speeds, reason=reason)


def fit(
    times: Array, start: float, end: float, tick: float, *, plain: str | None = None
) -> ArrivalFit:
    """Fit sorted `times`, which were rounded to `tick`.

    `plain` is a reason to keep a Poisson stream whatever the test says.
    """
    days, dates_only = end - start, tick >= 1
    spread_times = unrounded(times, tick)
    spread_end = end if dates_only else end + tick
    counts = _counts(spread_times, start, spread_end, BATCHES)

    def poisson(reason: str, p_value: float | None = None, *, widened: bool) -> ArrivalFit:
        return ArrivalFit(
            rate=len(times) / days,
            rate_interval=_rate_interval(counts, days, widened=widened),
            gap_scv=None if dates_only else _gap_scv(times),
            p_value=p_value,
            stream="poisson",
            two_speed=None,
            erlang=None,
            reason=reason,
        )

    if dates_only:
        return poisson("the log has no time of day, so it gives rates only", widened=True)
    if len(times) < MIN_ORDERS:
        return poisson(f"under {MIN_ORDERS} orders are too few to test Poisson", widened=False)
    p_value = poisson_p_value(spread_times, start, spread_end)
    if p_value >= LEVEL:
        return poisson("Poisson fits", p_value, widened=False)
    rejected = poisson(f"Poisson does not fit, but {plain}", p_value, widened=True)
    return rejected if plain else _better_stream(rejected, spread_times, start, spread_end)
