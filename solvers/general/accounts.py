"""A policy's long-run accounts: its money by kind, and the share of each class that is served.

All are linear in the stationary distribution `pi`. An offer is taken at the rate
`sum over s of pi(s) rate(s) chance(s)`, and each kind of money is such a rate times the amount that
`money.py` gives it.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.results import MONEY_KINDS, Array
from rationing.core.states.inventory import Inventory
from rationing.core.states.offers import FORCED, Offer
from rationing.solvers.general import money
from rationing.solvers.general.model import DecisionProcess


class Accounts(NamedTuple):
    """Money is per unit time."""

    money: dict[str, float]
    """By kind, with costs negative."""
    gross: float
    """All the money that moves, in either direction."""
    fill_rates: dict[str, float]
    shelf_rates: dict[str, float]


def shelf_units(offer: Offer, inventory: Inventory) -> Array:
    """How many units of an order are handed over at once, if it is taken."""
    return np.clip(offer.level(inventory), 0, offer.size)


def accounts(model: DecisionProcess, table: Array, stationary: Array) -> Accounts:
    """The accounts of the policy `table`, under this stationary distribution."""
    space, accepting = model.space, model.accepting(table)
    flows: list[tuple[money.Amounts, float]] = []  # Each with the rate at which it is paid.
    every, spread = space.inventories.every, space.inventories.spread
    asked, served, from_shelf = np.zeros((3, len(space.streams)))

    for row, (offer, rules) in enumerate(zip(space.all_offers, model.offer_money, strict=True)):
        arrivals = space.by_inventory(model.arrivals(offer, stationary))
        chance = model.kinds[row][:, None] == FORCED
        if model.positions[row] >= 0:
            chance = space.by_inventory(accepting[model.positions[row]])
        taken, declined = (arrivals * chance).sum(axis=1), (arrivals * (1 - chance)).sum()

        flows += [(rules.taken, taken.sum()), (rules.declined, declined)]
        flows.append((rules.per_low_unit, (taken * spread(offer.low_units(every))).sum()))
        for pipeline, lots in model.lots_triggered(offer, every).items():
            flows.append((model.lot_money[pipeline], (taken * spread(lots)).sum()))

        asked[offer.stream] += offer.size * (taken.sum() + declined)
        served[offer.stream] += offer.size * taken.sum()
        from_shelf[offer.stream] += (taken * spread(shelf_units(offer, every))).sum()

    by_kind, gross = dict.fromkeys(MONEY_KINDS, 0.0), 0.0
    for paid, rate in flows:
        for kind, amount in paid.items():
            by_kind[kind] += float(rate * amount)
            gross += abs(float(rate * amount))
    for product, shares in zip(
        model.scenario.products, space.by_stock(stationary).values(), strict=True
    ):
        stocks = np.arange(-product.backorder_limit, product.capacity + 1)
        for kind, amounts in money.of_stock(product, stocks).items():
            by_kind[kind] += float(shares @ amounts)
            gross += float(shares @ np.abs(amounts))

    classes = dict(enumerate(model.scenario.demands, start=len(model.scenario.supplies)))
    return Accounts(
        money=by_kind,
        gross=gross,
        fill_rates={each.name: float(served[s] / asked[s]) for s, each in classes.items()},
        shelf_rates={each.name: float(from_shelf[s] / asked[s]) for s, each in classes.items()},
    )
