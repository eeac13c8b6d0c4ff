"""When a class's orders come: their rate, a test of Poisson, and a better stream if it fails."""

import dataclasses
import math
import zlib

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
class Timing:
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
    erlang: int | None
    reason: str
    """Why this stream."""


def verdict(timing: Timing) -> str:
    """Why this stream, with the test's result if there was one."""
    if timing.p_value is None:
        return timing.reason
    size = "< 0.0001" if timing.p_value < 1e-4 else f"= {timing.p_value:.2g}"
    return f"{timing.reason} (p {size})"


def silent_ends(times: Array, start: float, end: float) -> tuple[bool, bool]:
    """Whether the orders start well after `start`, and whether they stop well before `end`.

    Such a silence is a tenth of the span or more, is too long for Poisson orders at the 0.1% level,
    and is over three times the longest gap between orders, so bursts do not explain it either.
    """
    if len(times) < 10:
        return False, False
    longest_gap = np.diff(times).max()

    def is_telling(silence: float) -> bool:
        share = silence / (end - start)
        return bool(share >= 0.1 and (1 - share) ** len(times) < 1e-3 and silence > 3 * longest_gap)

    return is_telling(times[0] - start), is_telling(end - times[-1])


def unrounded(times: Array, tick: float) -> Array:
    """Times spread at random over the step that they were rounded to, which undoes false ties."""
    # The times seed the draws. One seed for all logs would bend every test the same way.
    steps = np.round((times - times[0]) / tick).astype("<i8").tobytes() if tick > 1e-12 else b""
    return np.sort(times + tick * np.random.default_rng(zlib.crc32(steps)).random(len(times)))


def _counts(times: Array, start: float, end: float, bins: int) -> Array:
    return np.bincount(
        np.minimum((times - start) / (end - start) * bins, bins - 1).astype(int), minlength=bins
    )


def _gaps(times: Array) -> Array:
    gaps = np.diff(times)
    return np.maximum(gaps / gaps.mean(), 1e-9) if gaps.any() else gaps + 1e-9


def poisson_p_value(times: Array, start: float, end: float) -> float:
    """Three tests, with Bonferroni's correction.

    Moran's asks whether the gaps are exponential. Two of dispersion ask whether counts vary too
    much, in ten stretches and in stretches of about ten orders; they see slow changes of pace.
    """
    gaps = _gaps(times)
    count = len(gaps)
    # A gamma law with the statistic's exact moments. Bartlett's chi-square drifts off in long logs.
    mean = count * (special.digamma(count) + np.euler_gamma - math.log(count))
    scale = (count * math.pi**2 / 6 - count**2 * special.polygamma(1, count)) / mean
    moran = max(-np.log(gaps).sum(), 0) / scale
    tails = [2 * tail(mean / scale, moran) for tail in (special.gammainc, special.gammaincc)]
    for bins in (min(BATCHES, count // 5), max(2, count // 10)):
        counts = _counts(times, start, end, bins)
        tails.append(special.chdtrc(bins - 1, bins * counts.var() / counts.mean()))
    return min(1.0, 3 * float(min(tails)))


def _interval(counts: Array, bursty: bool) -> tuple[float, float]:
    """Garwood's interval for the sum. Bursts make orders count for fewer, by the dispersion."""
    worth = 1.0
    if bursty:
        student = special.stdtrit(BATCHES - 1, 0.975) / special.ndtri(0.975)
        worth = 1 / max(1.0, counts.var(ddof=1) / counts.mean() * student**2)
    count = counts.sum() * worth
    low, high = special.gammaincinv([count, count + 1], [0.025, 0.975]) / worth
    return float(low), float(high)


def fit(times: Array, start: float, end: float, tick: float, *, plain: str | None = None) -> Timing:
    """Fit sorted `times`. `plain` is a reason to keep a Poisson stream whatever the test says."""
    rate, raw = len(times) / (end - start), np.diff(times)
    scv = float(raw.var() / raw.mean() ** 2) if tick < 1 and len(raw) > 1 and raw.any() else None
    spread, stop = unrounded(times, tick), end + tick * (tick < 1)

    def timing(reason: str, p_value: float | None, bursty: bool) -> Timing:
        low, high = _interval(_counts(spread, start, stop, BATCHES), bursty)
        return Timing(
            rate,
            (low / (end - start), high / (end - start)),
            scv,
            p_value,
            "poisson",
            None,
            None,
            reason,
        )

    if tick == 1:
        return timing("the log has no time of day, so it gives rates only", None, True)
    if len(times) < MIN_ORDERS:
        return timing(f"under {MIN_ORDERS} orders are too few to test Poisson", None, False)
    p_value = poisson_p_value(spread, start, stop)
    if p_value >= LEVEL:
        return timing("Poisson fits", p_value, False)
    rejected = timing(f"Poisson does not fit, but {plain}", p_value, True)
    if plain:
        return rejected
    gaps = _gaps(spread)
    if (stages := round(1 / max(gaps.var(), 1 / MAX_STAGES))) > 1:
        reason = "Poisson does not fit: orders come too evenly, so the gaps have stages"
        return dataclasses.replace(rejected, stream="erlang", erlang=stages, reason=reason)

    from rationing.orders.fitting import two_speed  # Numba is slow to load.

    # The quiet before the first order and after the last is evidence too, so it joins one gap.
    around = np.append(np.diff(spread), spread[0] - start + stop - spread[-1])
    (fast, slow), (short, long), gain = two_speed.fit(around / around.mean())
    if not (gain > _MIN_GAIN and math.isfinite(gain)):
        reason = "Poisson does not fit, but two speeds fit no better"
        return dataclasses.replace(rejected, reason=reason)
    speeds = Speeds((fast * rate, slow * rate), (short / rate, long / rate))
    reason = "Poisson does not fit: orders come in bursts, so the stream has two speeds"
    return dataclasses.replace(rejected, stream="two-speed", two_speed=speeds, reason=reason)
