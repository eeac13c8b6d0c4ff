"""Price the events of a trace one by one, by the solver's rules.

A trace shows the inventory after each event. Without lead times, the next event finds just that.
With them, lots may be delivered in between. That leaves each position as it was, so the units on
order that an event found follow from its stock, and its stock from what it did itself.

The trace does not say when in the wait a lot came. So the holding cost of such a wait can only be
bounded, by the least and the greatest cost of the stocks that it passed through.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.states.inventory import Inventory, lots_due
from rationing.core.states.offers import Offer
from rationing.envs.long_runs.paths import Trace
from rationing.solvers.general import money
from rationing.solvers.general.model import DecisionProcess


class EventPrices(NamedTuple):
    """Each array has an entry for each event."""

    money: Array
    """Of the event itself."""
    stock_costs: Array
    """Holding and backorders since the event before.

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


def _opening(model: DecisionProcess) -> tuple[Array, float]:
    """The positions once the reorder points have acted at the start, and the money for that."""
    pipelines = model.space.pipelines
    empty = np.zeros((1, len(model.space.lowest)), dtype=np.int64)
    positions, paid = empty.copy(), 0.0
    for number, lots in lots_due(_inventories(model, empty, empty), pipelines).items():
        positions[0, pipelines[number].product] += int(lots[0]) * pipelines[number].lot
        paid += int(lots[0]) * money.total(model.lot_money[number])
    return positions, paid


def _cost_range(model: DecisionProcess, left: Array, found: Array) -> tuple[Array, Array]:
    """The least and the most that stock can cost per unit time, as it rises from `left` to `found`.

    Both arguments have a row for each wait and a column for each product.
    """
    least, most = np.zeros((2, len(left)))
    for product, lows, highs in zip(model.scenario.products, left.T, found.T, strict=True):
        for wait, (low, high) in enumerate(zip(lows, highs, strict=True)):
            stocks = np.arange(min(low, high), max(low, high) + 1)
            costs = -np.sum(list(money.of_stock(product, stocks).values()), axis=0)
            least[wait] += costs.min()
            most[wait] += costs.max()
    return least, most


def prices(model: DecisionProcess, trace: Trace) -> EventPrices:
    """Price a run's first events."""
    space = model.space
    first_positions, opening_money = _opening(model)
    stocks_left = np.vstack([np.zeros_like(first_positions), trace.stock[:-1]])
    positions_after = trace.stock + trace.on_order if space.pipelines else trace.stock
    positions = np.vstack([first_positions, positions_after[:-1]])

    # Work out the stocks that each event found, and its own money.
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

    # Price each wait. With a delivery in it, take the possible cost nearest to what was charged.
    waits = np.diff(trace.time, prepend=0)
    opening_costs = np.append(-opening_money, np.zeros(len(waits) - 1))
    costs = model.stock_cost(Inventory(list(stocks.T), [])) * waits
    charged = own_money - trace.money - opening_costs
    rose = (stocks != stocks_left).any(axis=1)
    least, most = _cost_range(model, stocks_left[rose], stocks[rose])
    costs[rose] = np.clip(charged[rose], least * waits[rose], most * waits[rose])
    return EventPrices(own_money, costs + opening_costs)
