"""The arithmetic of a simulation's confidence interval.

A run is measured in *pieces*: an array with a row of money and time for each stretch of events.
"""

import math

import numpy as np

from rationing.core.results import Array
from rationing.core.states.space import Space
from rationing.envs.simulator.money import stock_costs_of, tariff_of
from rationing.envs.simulator.phases import PhaseChain

UNSEEN_OFFERS = 3
"""A run meets none of the offers that it should meet this many of with a chance of 5%."""
_ROUNDING = 1e-9


def ratio_interval(amounts: Array, weights: Array) -> tuple[float, float]:
    """A 95% interval for `sum(amounts) / sum(weights)`, from independent pairs."""
    centre = amounts.sum() / weights.sum()
    half = _half_width(amounts - centre * weights, 0.95) / weights.mean()
    return float(centre - half), float(centre + half)


def _half_width(samples: Array, confidence: float) -> float:
    """Of Student's interval for the mean."""
    from scipy.special import stdtrit

    if len(samples) < 2:
        return math.inf
    quantile = stdtrit(len(samples) - 1, (1 + confidence) / 2)
    return float(quantile * np.std(samples, ddof=1) / math.sqrt(len(samples)))


def _excess(pieces: Array) -> Array:
    """Each piece's money, less what their common profit brings in its time."""
    money, time = pieces[..., 0], pieces[..., 1]
    excess = money - money.sum() / time.sum() * time
    return excess * (np.abs(excess) > _ROUNDING * np.abs(money))


def are_correlated(pieces: Array) -> bool:
    """Whether the money of neighbouring pieces has a correlation over 1/2. Each row is a run."""
    excess = _excess(pieces)
    return bool((excess[:, 1:] * excess[:, :-1]).sum() > 0.5 * (excess**2).sum())


def differ(earlier: Array, later: Array) -> bool:
    """Whether the profits of two stretches differ, at the level of 0.1%. Each row is a run."""
    pieces = np.stack([earlier, later])
    before, after = _excess(pieces) / pieces[..., 1].mean(axis=1, keepdims=True)
    return bool(abs((after - before).mean()) > _half_width(after - before, 0.999))


def rare_offer_allowance(space: Space, chains: list[PhaseChain], time: float) -> float:
    """How far offers too rare for a run of this length could move the profit.

    The spread of what was seen says nothing of what was not. So suppose that the run missed its
    `UNSEEN_OFFERS` weightiest offers, or as many of each kind as are due in `time` if that is less.
    An offer weighs its own money, and the cost of holding or owing its units until demand has
    moved as many.
    """
    rates = np.array([chains[offer.stream].offer_rate * offer.share for offer in space.all_offers])
    demand = np.zeros(len(space.lowest))
    for offer, rate in zip(space.all_offers, rates, strict=True):
        for product, units in offer.units.items():
            demand[product] += rate * offer.size * units * (not offer.is_supply)
    slopes = [
        np.abs(np.diff(np.concatenate(stock_costs_of(product)))).max()
        for product in space.scenario.products
    ]
    weights = np.zeros(len(rates))
    for k, offer in enumerate(space.all_offers):
        weights[k] = tariff_of(offer.source).most(offer.size)
        for product, units in offer.units.items():
            moved = offer.size * units
            weights[k] += slopes[product] * moved * moved / max(demand[product], moved / time)
    order = np.argsort(-weights)
    missed = np.diff(np.minimum(np.cumsum(rates[order] * time), UNSEEN_OFFERS), prepend=0)
    return float(missed @ weights[order]) / time
