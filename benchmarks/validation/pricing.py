"""Price the events of a trace one by one, by the solver's rules.

A trace shows the inventory after each event. Without lead times, the next event finds just that.
With them, lots may be delivered in between. That leaves each position as it was, so the units on
order that an event found follow from its stock, and its stock from what it did itself.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.states.inventory import Inventory, lots_due
from rationing.core.states.offers import Offer
from rationing.envs.simulator.paths import Trace
from rationing.solvers.general import money
from rationing.solvers.general.model import DecisionProcess


class EventPrices(NamedTuple):
    """Each array has an entry for each event."""

    money: Array
    """Of the event itself."""
    stock_costs: Array
    """Holding and backorders since the event before, or NaN if a lot was delivered meanwhile.

    The first also has the cost of the lots that are ordered at the start."""


def _stock_change(model: DecisionProcess, offer: Offer) -> Array:
    """What taking the offer does to each stock at once."""
    change = np.zeros(len(model.scenario.products), dtype=np.int64)
    if all(pipeline.stream != offer.stream for pipeline in offer.pipelines):
        for product, need in offer.units.items():
            change[product] = offer.size * need if offer.is_supply else -offer.size * need
    return change


def _inventories(model: DecisionProcess, stocks: Array, positions: Array) -> Inventory:
    """Money depends only on positions, so a product's first pipeline may hold all on order."""
    on_order, lots = positions - stocks, []
    for pipeline in model.space.pipelines:
        lots.append(on_order[:, pipeline.product] / Fraction(pipeline.lot))
        on_order[:, pipeline.product] = 0
    return Inventory(list(stocks.T), lots)


def prices(model: DecisionProcess, trace: Trace) -> EventPrices:
    """Price a run's first events."""
    space = model.space
    empty = np.zeros((1, len(space.lowest)), dtype=np.int64)
    first_positions, opening_cost = empty.copy(), 0.0
    for number, lots in lots_due(_inventories(model, empty, empty), space.pipelines).items():
        pipeline = space.pipelines[number]
        first_positions[0, pipeline.product] += int(lots[0]) * pipeline.lot
        opening_cost -= int(lots[0]) * money.total(model.lot_money[number])

    stocks_left = np.vstack([empty, trace.stock[:-1]])
    positions_after = trace.stock + trace.on_order if space.pipelines else trace.stock
    positions = np.vstack([first_positions, positions_after[:-1]])
    stocks = trace.stock.copy() if space.pipelines else stocks_left
    own_money = np.zeros(len(trace.time))
    for row, offer in enumerate(space.all_offers):
        own = np.flatnonzero((trace.stream == offer.stream) & (trace.size == offer.size))
        taken = own[trace.accepted[own]]
        if space.pipelines:
            stocks[taken] -= _stock_change(model, offer)
        own_money[own] += model.declined[row]
        found = _inventories(model, stocks[taken], positions[taken])
        own_money[taken] += model.advantage(row, found).astype(float)

    costs = model.stock_cost(Inventory(list(stocks.T), [])) * np.diff(trace.time, prepend=0)
    costs[0] += opening_cost
    return EventPrices(own_money, np.where((stocks == stocks_left).all(axis=1), costs, np.nan))
