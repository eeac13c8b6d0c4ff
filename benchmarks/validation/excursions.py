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
from rationing.solvers.general import money


def _largest_that_matters(expected: Expectations, sizes: Array, reach: float) -> float:
    """The largest of the reachable states' `sizes`, with those of very rare states cut down.

    Each counts for at most `reach` times the share of time in states of that size or more.
    """
    largest_first = np.argsort(-sizes)
    share_as_large = np.cumsum(expected.law[expected.reachable][largest_first])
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


def _money_in_a_spell(expected: Expectations, spell: float) -> dict[str, float]:
    """By kind, the most money that one excursion moves."""
    moved = dict.fromkeys(MONEY_KINDS, 0.0)
    for row, offer in enumerate(expected.space.all_offers):
        offers = expected.offer_rates[row] * spell + offer.share
        for kind, amount in _most_money(expected, row).items():
            moved[kind] += amount * offers
    for product in expected.scenario.products:
        stocks = np.arange(-product.backorder_limit, product.capacity + 1)
        for kind, amounts in money.of_stock(product, stocks).items():
            moved[kind] += _typical_cost(expected.evaluation.levels[product.name], amounts) * spell
    return moved


def _profit_of_an_excursion(expected: Expectations, time: float) -> float:
    """A state's potential says what a visit to it is worth in all."""
    model, offers = expected.model, expected.space.all_offers
    potentials = expected.evaluation.potentials.flat[expected.reachable]
    worth = np.fmin(np.abs(potentials), np.inf)  # NaN, from an overflow, counts as infinite.
    money_rate = model.turnover + float(np.abs(model.stock_costs).max())
    one_event = max(money.total(_most_money(expected, row)) for row in range(len(offers)))
    return _largest_that_matters(expected, worth, money_rate * time / 4) + one_event


def grains(expected: Expectations, plan: MeasurementPlan, time: float) -> dict[Quantity, float]:
    """The grain of each average, over runs of this much time in all."""
    slowest = _largest_that_matters(expected, expected.visited.mixing_times.by_state, time / 4)
    spell = 2 * max(expected.memory, slowest)

    by_kind = _money_in_a_spell(expected, spell)
    moved = of_kind(MONEY, by_kind)
    moved[Quantity(PROFIT)] = min(_profit_of_an_excursion(expected, time), money.total(by_kind))
    with_phases = {expected.space.streams[s].name for s in expected.space.phased}
    for name, rate in expected.stream_rates.items():
        # A Poisson stream comes at the same rate in any excursion.
        moved[Quantity(OFFERS, name)] = 1 + (rate * spell if name in with_phases else 0)
        moved[Quantity(FILL_RATE, name)] = moved[Quantity(SHELF_RATE, name)] = spell + 1 / rate
    for name in plan.range_names:
        moved[Quantity(TIME_SHARE, name)] = spell
        moved[Quantity(STEP_SHARE, name)] = spell + 1 / (expected.step_rate or 1)
    return {quantity: amount / time for quantity, amount in moved.items()}
