"""What to expect of each part's orders, given its own and those of all other parts.

The last third of the history is first held out, to see how well the rest predicts it.

**The rate** has a gamma prior, fitted to all parts by maximum marginal likelihood (empirical
Bayes). Demand also moves. So an order of age `t` counts as `exp(-t / memory)` of one, and the rate
to come differs from today's by a *drift*, a coefficient of variation. Both are those that best
predict the held-out counts.

**The sizes** are a blend of the part's own and a model's. In the model their logarithm has the
part's mean and variance, both shrunk to those of all parts, and the shape of the held-out errors.
The model counts for more, the fewer the orders and the more sizes were seen only once.

With few parts nothing is pooled. The rate is then the part's own, with the error of its count. The
model of the sizes is lognormal, with a weak prior on its variance.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from rationing.core.results import Array

MIN_PARTS = 20
"""Fewer parts with orders are not pooled."""
PLENTY = 300
"""The sizes of this many orders are taken as they are."""

_HELD_OUT = 1 / 3
_MEMORIES = (math.inf, 1, 1 / 2, 1 / 4, 1 / 8)  # As shares of the history.
_DRIFTS = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 1)
_EVIDENCE = 2.0  # The log likelihood that each of these two must gain.
_SHAPES = (0.05, 100)
# The prior variance of the logarithms is worth this many orders, in a pool and alone.
_POOLED_ORDERS, _WEAK_ORDERS, _WEAK_VARIANCE = 10, 2, 0.25
_ORDERS_PER_NEW_SIZE = 24
_LEAST_WORTH = 0.04  # The model is left out if it counts for less than this share of the orders.
_CUT_OFF = 0.002  # The model's sizes end where larger ones hold this share of the units.
_TINY = 1e-9
_QUANTILES = (np.arange(1000) + 0.5) / 1000
_NORMAL = special.ndtri(_QUANTILES)


class History(NamedTuple):
    """One class's orders of one part. An age is the days before the end of the log."""

    ages: Array
    sizes: Array
    known: Array
    """A row for each stretch in which its demand is known: the least age, and the greatest."""


class Forecast(NamedTuple):
    """What to expect of one `History`."""

    rate: float
    """Orders per day."""
    cv: float
    """The standard deviation of that rate, over the rate."""
    sizes: Array
    shares: Array
    """Of the orders, for each of `sizes`."""


class _Pool:
    """All histories in one set of arrays."""

    def __init__(self, histories: Sequence[History]) -> None:
        self.parts = len(histories)
        self.ages, sizes, self._known = map(np.concatenate, zip(*histories, strict=True))
        self.log_sizes, self.span = np.log(sizes), float(self._known.max())
        parts = np.arange(self.parts)
        self.part_of_order = np.repeat(parts, [len(own.ages) for own in histories])
        self._part_of_stretch = np.repeat(parts, [len(own.known) for own in histories])

    def _total(self, by_order: Array) -> Array:
        return np.bincount(self.part_of_order, by_order, self.parts)

    def counts(self, memory: float = math.inf, least_age: float = 0) -> tuple[Array, Array]:
        """Each part's orders and days from `least_age` back, the older ones counting for less."""
        known = np.maximum(self._known - least_age, 0)
        if math.isfinite(memory):
            known = -memory * np.expm1(-known / memory)
        weights = (self.ages >= least_age) * np.exp(-abs(self.ages - least_age) / memory)
        days = np.bincount(self._part_of_stretch, known[:, 1] - known[:, 0], self.parts)
        return self._total(weights), days

    def log_size_sums(self, least_age: float = 0) -> tuple[Array, Array, Array]:
        """Each part's orders from `least_age` back, their mean, and their squared deviations."""
        used = 1.0 * (self.ages >= least_age)
        counts = self._total(used)
        means = self._total(used * self.log_sizes) / counts.clip(1)
        return counts, means, self._total(used * (self.log_sizes - means[self.part_of_order]) ** 2)


# The rates


def _log_likelihood(counts: Array, means: Array, shapes: Array) -> float:
    """Of negative binomial counts, without the terms that depend on the counts alone."""
    terms = special.gammaln(counts + shapes) - special.gammaln(shapes)
    terms += special.xlogy(counts, means / (means + shapes)) - shapes * np.log1p(means / shapes)
    return float(terms.sum())


def _posterior(counts: Array, days: Array) -> tuple[Array, Array]:
    """The mean and the shape of each part's rate, under the gamma prior that fits all."""

    def loss(logs: Array) -> float:
        return -_log_likelihood(counts, np.exp(logs[0]) * days, np.exp(logs[1]))

    first = np.array([math.log((counts.sum() + 0.5) / days.sum()), 0])
    bounds = [(first[0] - 10, first[0] + 10), np.log(_SHAPES)]
    options = {"initial_simplex": first + np.eye(3, 2), "xatol": 0.01, "fatol": 0.01}
    found = optimize.minimize(loss, first, method="Nelder-Mead", bounds=bounds, options=options)
    rate, shape = np.exp(found.x)
    return (shape + counts) / (shape / rate + days), shape + counts


def _squared_cv(shapes: Array, drift: float) -> Array:
    """Of the product of two independent factors."""
    return (1 + 1 / shapes) * (1 + drift**2) - 1


def _pooled_rates(pool: _Pool) -> tuple[Array, Array]:
    """Each part's rate to come, and its coefficient of variation."""
    cut, scores = _HELD_OUT * pool.span, {}
    late_counts, late_days = np.subtract(pool.counts(), pool.counts(least_age=cut)).clip(0)
    for memory in np.multiply(_MEMORIES, pool.span):
        rates, shapes = _posterior(*pool.counts(memory, cut))
        for drift in _DRIFTS:
            score = _log_likelihood(late_counts, rates * late_days, 1 / _squared_cv(shapes, drift))
            scores[memory, drift] = score - _EVIDENCE * (math.isfinite(memory) + (drift > 0))
    memory, drift = max(scores, key=scores.__getitem__)
    rates, shapes = _posterior(*pool.counts(memory))
    return rates, np.sqrt(_squared_cv(shapes, drift))


# The sizes


def _shrunk(counts: Array, means: Array, squares: Array) -> tuple[Array, Array]:
    """For each part, the mean and the standard deviation of the logarithm of a size to come."""
    degrees, seen = (counts - 1).clip(0), counts > 0
    weak = _WEAK_ORDERS * (degrees.sum() < MIN_PARTS)  # Nearly all parts may have just one order.
    within = (squares.sum() + weak * _WEAK_VARIANCE + _TINY) / (degrees.sum() + weak)
    usual = means[seen].mean()
    between = max(((means[seen] - usual) ** 2 - within / counts[seen]).mean(), _TINY)
    own_share = counts * between / (counts * between + within)
    means = usual + own_share * (means - usual)
    # Parts with larger orders tend to vary more, so the prior variance is a line in the mean.
    line, trust = np.column_stack([np.ones(len(means)), means - usual]), degrees.clip(0, 6) ** 0.5
    slope = np.linalg.lstsq(line * trust[:, None], squares / degrees.clip(1) * trust, rcond=1e-3)[0]
    prior = np.clip(line @ slope, within / 2, within * 2)
    variances = (_POOLED_ORDERS * prior + squares) / (_POOLED_ORDERS + degrees)
    return means, np.sqrt(variances + (1 - own_share) * between)


def _pooled_sizes(pool: _Pool) -> Iterator[Array]:
    """For each part, the model's sizes at `_QUANTILES`."""
    cut = _HELD_OUT * pool.span
    late = pool.ages < cut
    # A small pool shows little of the tail, so 500 normal errors join its own.
    errors, standardised = np.zeros(1), _NORMAL[1::2]
    if not late.all():
        means, sds = (own[pool.part_of_order[late]] for own in _shrunk(*pool.log_size_sums(cut)))
        errors = np.append(errors, pool.log_sizes[late] - means)
        standardised = np.append(standardised, errors[1:] / sds)
    errors, shape = np.quantile(errors, _QUANTILES), np.quantile(standardised, _QUANTILES)
    for mean, sd in zip(*_shrunk(*pool.log_size_sums()), strict=True):
        # The surprises of steady parts, scaled up to a lumpy one, would be absurd.
        yield np.exp(mean + np.minimum(sd * shape, np.maximum(sd * _NORMAL, errors)))


def _unpooled_sizes(pool: _Pool) -> Iterator[Array]:
    for count, mean, squares in zip(*pool.log_size_sums(), strict=True):
        variance = (_WEAK_ORDERS * _WEAK_VARIANCE + squares) / (_WEAK_ORDERS + max(count - 1, 0))
        yield np.exp(mean + math.sqrt(variance * (1 + 1 / max(count, 1))) * _NORMAL)


def _blend(own: Array, modelled: Array) -> tuple[Array, Array]:
    """The sizes and their shares, from a part's own and the model's."""
    values, counts = np.unique(own, return_counts=True)
    worth = _ORDERS_PER_NEW_SIZE * (0.5 + (counts == 1).sum()) * max(1 - len(own) / PLENTY, 0)
    worth *= worth > _LEAST_WORTH * len(own)
    largest = modelled[np.searchsorted(modelled.cumsum(), (1 - _CUT_OFF) * modelled.sum())]
    others, repeats = np.unique(np.minimum(modelled, largest).round().clip(1), return_counts=True)
    weights = np.append(counts, worth * repeats / len(modelled))
    return np.append(values, others)[weights > 0], weights[weights > 0] / weights.sum()


def forecasts(histories: Sequence[History]) -> list[Forecast | None]:
    """One for each part's history of one class. None if it has no orders, and nothing is pooled."""
    pool = _Pool(histories)
    if pooled := sum(len(own.ages) > 0 for own in histories) >= MIN_PARTS:
        (rates, cvs), modelled = _pooled_rates(pool), _pooled_sizes(pool)
    else:
        counts, days = pool.counts()
        rates, cvs, modelled = counts / days, counts.clip(1) ** -0.5, _unpooled_sizes(pool)
    return [
        Forecast(float(rate), float(cv), *_blend(own.sizes, sizes))
        if pooled or len(own.ages)
        else None
        for own, rate, cv, sizes in zip(histories, rates, cvs, modelled, strict=True)
    ]
