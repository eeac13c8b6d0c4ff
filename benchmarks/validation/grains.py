"""How far one rare excursion, such as a stay at a rare peak, can move each estimate.

What happens in only a few excursions is far from normal, and may not happen in any run. So the
runs' spread says too little about it. An estimate is a total over the time `T`, and one excursion
lasts about a *spell*: twice the time to forget the slowest state that matters. It moves the
estimate by its *grain*,

    grain = (what accrues in one spell, and in one event more) / T.

A validation's tolerance allows for several grains on top of its confidence interval.
"""

import numpy as np

from rationing.benchmarks.validation.expectations import Expectations
from rationing.benchmarks.validation.quantities import (
    FILL_RATE,
    MONEY,
    OFFERS,
    PROFIT,
    SHELF_RATE,
    STEP_SHARE,
    TIME_SHARE,
    MeasurementPlan,
    Quantity,
    of_kind,
)
from rationing.core.results import MONEY_KINDS, Array
from rationing.core.scenario.schema import Demand, Supply


def _largest_that_matters(expected: Expectations, sizes: Array, reach: float) -> float:
    """The largest of the reachable states' `sizes`, with those of very rare states cut down.

    Each counts for at most `reach` times the share of time in states of that size or more.
    """
    largest_first = np.argsort(-sizes)
    share_as_large = np.cumsum(expected.law[expected.reachable][largest_first])
    return float(np.fmin(sizes[largest_first], share_as_large * reach).max())


def _money_per_unit(stream: Supply | Demand) -> dict[str, float]:
    """By kind, the size of the money that one unit of an offer can move."""
    if isinstance(stream, Demand):
        return {
            "revenue": abs(stream.price),
            "lost_sales": abs(stream.lost_sale_cost),
            "penalties": abs(stream.penalty),
        }
    return {"purchases": abs(stream.unit_cost), "rejections": abs(stream.reject_cost)}


def _typical_cost(shares: Array, costs: Array) -> float:
    """The size of a cost at the times when most of it is paid."""
    paid = shares @ np.abs(costs)
    return float(shares @ costs**2 / paid) if paid else 0.0


def _money_in_a_spell(expected: Expectations, spell: float) -> dict[str, float]:
    """By kind, the most money that one excursion moves."""
    money = dict.fromkeys(MONEY_KINDS, 0.0)
    for offer, rate in zip(expected.space.all_offers, expected.offer_rates, strict=True):
        units = offer.size * (rate * spell + offer.share)
        for kind, amount in _money_per_unit(offer.source).items():
            money[kind] += amount * units
    for product in expected.scenario.products:
        shares, cost = expected.evaluation.levels[product.name], product.holding_cost
        when_short, when_held = np.split(shares, [product.backorder_limit])
        holding = np.array(cost) if isinstance(cost, tuple) else cost * np.arange(len(when_held))
        backorders = product.backorder_cost * np.arange(len(when_short), 0, -1)
        money["holding"] += _typical_cost(when_held, holding) * spell
        money["backorders"] += _typical_cost(when_short, backorders) * spell
    return money


def _profit_of_an_excursion(expected: Expectations, time: float) -> float:
    """A state's potential says what a visit to it is worth in all."""
    model, offers = expected.model, expected.space.all_offers
    potentials = expected.evaluation.potentials.flat[expected.reachable]
    worth = np.fmin(np.abs(potentials), np.inf)  # NaN, from an overflow, counts as infinite.
    money_rate = model.turnover + float(np.abs(model.stock_costs).max())
    one_event = max(offer.size * sum(_money_per_unit(offer.source).values()) for offer in offers)
    return _largest_that_matters(expected, worth, money_rate * time / 4) + one_event


def grains(expected: Expectations, plan: MeasurementPlan, time: float) -> dict[Quantity, float]:
    """The grain of each average, over runs of this much time in all."""
    slowest = _largest_that_matters(expected, expected.forgetting.by_state, time / 4)
    spell = 2 * max(expected.memory, slowest)

    money = _money_in_a_spell(expected, spell)
    moved = of_kind(MONEY, money)
    moved[Quantity(PROFIT)] = min(_profit_of_an_excursion(expected, time), sum(money.values()))
    streams = zip(expected.stream_rates.items(), expected.space.phase_counts, strict=True)
    for (name, rate), phases in streams:
        # A Poisson stream comes at the same rate in any excursion.
        moved[Quantity(OFFERS, name)] = 1 + (rate * spell if phases > 1 else 0)
        moved[Quantity(FILL_RATE, name)] = moved[Quantity(SHELF_RATE, name)] = spell + 1 / rate
    for name in plan.range_names:
        moved[Quantity(TIME_SHARE, name)] = spell
        moved[Quantity(STEP_SHARE, name)] = spell + 1 / (expected.step_rate or 1)
    return {quantity: amount / time for quantity, amount in moved.items()}
