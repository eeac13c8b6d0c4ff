"""How far one rare excursion, such as a stay at a rare peak, can move each estimate.

What happens in only a few excursions is far from normal, and may not happen in any run. So the
runs' spread says too little about it. One excursion lasts about twice the mixing time from the
slowest state that matters. An estimate is a total over the time `T`, so the excursion moves it by

    effect = (what accrues in that duration, and in one burst of offers more) / T.

Intervals and tolerances allow for several such effects, on top of the runs' spread.
"""

import numpy as np

from rationing.benchmarks.validation.expectations import Expectations
from rationing.benchmarks.validation.quantities import Kind, MeasurementPlan, Quantity, of_kind
from rationing.core.results import MONEY_KINDS, Array
from rationing.solvers.general import money

# What is too rare for the runs to meet biases an estimate by its expected total. It counts for
# this share of that, so that the excursions which an interval allows for make up the whole.
_SHARE_OF_RUN = 1 / 4


def _largest_that_matters(expected: Expectations, sizes: Array, reach: float) -> float:
    """The largest of the reachable states' `sizes`, with those of very rare states cut down.

    Each counts for at most `reach` times the share of time in states of that size or more.
    """
    largest_first = np.argsort(-sizes)
    share_as_large = np.cumsum(expected.stationary[expected.reachable][largest_first])
    return float(np.fmin(sizes[largest_first], share_as_large * reach).max())


def _most_money(expected: Expectations, row: int) -> money.Amounts:
    """By kind, the most that one offer of `space.all_offers` moves, with the lots it triggers."""
    model, space = expected.model, expected.space
    offer = space.all_offers[row]
    most = model.offer_money[row].most(offer.size)
    for pipeline, lots in model.lots_triggered(offer, space.inventories.every).items():
        for kind, amount in model.lot_money[pipeline].items():
            most[kind] = most.get(kind, 0.0) + abs(amount) * lots.max()
    return most


def _typical_cost(shares: Array, costs: Array) -> float:
    """The size of a cost at the times when most of it is paid."""
    paid = shares @ np.abs(costs)
    return float(shares @ costs**2 / paid) if paid else 0.0


def _in_one_excursion(
    expected: Expectations, amounts: Array, duration: float, time: float
) -> float:
    """The total of an amount for each of `space.all_offers`, over the offers of one excursion.

    Those are the usual ones, and either a burst from each stream or one offer of a rare size.
    """
    offers, rates = expected.space.all_offers, expected.offer_rates
    bursts = np.array([offer.share * expected.burst_sizes[offer.name] for offer in offers])
    largest = (amounts * np.minimum(rates * time * _SHARE_OF_RUN, 1)).max()
    return float(amounts @ (rates * duration) + max(amounts @ bursts, largest))


def _money_by_kind(expected: Expectations, duration: float, time: float) -> dict[str, float]:
    """By kind, the most money that one excursion moves."""
    by_offer = [_most_money(expected, row) for row in range(len(expected.space.all_offers))]
    moved = {}
    for kind in MONEY_KINDS:
        amounts = np.array([most.get(kind, 0.0) for most in by_offer])
        moved[kind] = _in_one_excursion(expected, amounts, duration, time)
    for product in expected.scenario.products:
        stocks = np.arange(-product.backorder_limit, product.capacity + 1)
        for kind, amounts in money.of_stock(product, stocks).items():
            moved[kind] += (
                _typical_cost(expected.evaluation.levels[product.name], amounts) * duration
            )
    return moved


def _profit_of_an_excursion(expected: Expectations, time: float) -> float:
    """A state's potential says what a visit to it is worth in all."""
    model, offers = expected.model, expected.space.all_offers
    potentials = expected.evaluation.potentials.flat[expected.reachable]
    worth = np.fmin(np.abs(potentials), np.inf)  # NaN, from an overflow, counts as infinite.
    money_rate = model.turnover + float(np.abs(model.stock_costs).max())
    one_event = max(money.total(_most_money(expected, row)) for row in range(len(offers)))
    return _largest_that_matters(expected, worth, money_rate * time * _SHARE_OF_RUN) + one_event


def effects(expected: Expectations, plan: MeasurementPlan, time: float) -> dict[Quantity, float]:
    """The effect of one excursion on each average, over runs of this much time in all."""
    mixing_times = expected.mixing_times.by_state
    slowest = _largest_that_matters(expected, mixing_times, time * _SHARE_OF_RUN)
    duration = 2 * max(expected.mixing_time, slowest)

    by_kind = _money_by_kind(expected, duration, time)
    moved = of_kind(Kind.MONEY, by_kind)
    moved[Quantity(Kind.PROFIT)] = min(
        _profit_of_an_excursion(expected, time), money.total(by_kind)
    )
    for name, burst in expected.burst_sizes.items():
        moved[Quantity(Kind.OFFERS, name)] = burst
        units = np.array([offer.size * (offer.name == name) for offer in expected.space.all_offers])
        share = _in_one_excursion(expected, units, duration, time) / (units @ expected.offer_rates)
        moved[Quantity(Kind.FILL_RATE, name)] = moved[Quantity(Kind.SHELF_RATE, name)] = share
    largest_burst = max(expected.burst_sizes.values())
    for name in plan.range_names:
        moved[Quantity(Kind.TIME_SHARE, name)] = duration
        moved[Quantity(Kind.STEP_SHARE, name)] = duration + largest_burst / (
            expected.step_rate or 1
        )
    return {quantity: amount / time for quantity, amount in moved.items()}
