"""Find the combinations of stocks and lots on order that some policy can reach.

The stages are left out here. Lots advance independently, so wherever `n` lots are worked on,
every spread of them over the stages can be reached, and only has to be counted.

The search starts from *candidates*: for each product, the stocks and lots whose position lies in
the range that its supplies allow. Offers and deliveries link them, and a breadth-first search keeps
those that the start leads to. A combination is known by its *key*, its number in a grid.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.grid import Grid
from rationing.core.states.inventory import Inventory, Pipeline, after_delivery, after_reordering
from rationing.core.states.offers import DemandOffer, Offer

MAX_CANDIDATES, MAX_LINKS = 5 * 10**6, 10**8


class TooManyCandidates(Exception):
    """The search would pass its limits."""


class Bounds(NamedTuple):
    """What a product's supplies and classes let its stock and position be."""

    lowest_stock: int
    lowest_position: int
    highest_position: int
    step: int
    """Every stock is a multiple of this."""


def _bounds(
    scenario: Scenario, product: int, offers: Sequence[Offer], pipelines: Sequence[Pipeline]
) -> Bounds:
    offers = [offer for offer in offers if product in offer.units]
    pipelines = [pipeline for pipeline in pipelines if pipeline.product == product]
    floors = (offer.floors[product] for offer in offers if isinstance(offer, DemandOffer))
    lowest_stock = lowest_position = min(floors, default=0)
    highest_position = 0
    for pipeline in pipelines:
        if (point := pipeline.supply.reorder_point) is not None:
            lowest_position = max(point + 1, lowest_stock)
            highest_position = max(point + pipeline.lot, 0)
    if any(offer.is_supply for offer in offers):
        highest_position = scenario.products[product].capacity
    changes = [offer.size * offer.units[product] for offer in offers]
    step = math.gcd(*changes, *(pipeline.lot for pipeline in pipelines)) or 1
    return Bounds(lowest_stock, lowest_position, highest_position, step)


def _ranges(counts: Array) -> tuple[Array, Array]:
    """`range(count)` for each count, end to end, and for each entry the count that it is of."""
    if counts.sum() > MAX_CANDIDATES:
        raise TooManyCandidates
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owners)) - (counts.cumsum() - counts)[owners], owners


class Search:
    """The search for one scenario. Making one allocates nothing."""

    def __init__(
        self, scenario: Scenario, offers: Sequence[Offer], pipelines: Sequence[Pipeline]
    ) -> None:
        self._offers, self._pipelines = offers, pipelines
        self._products = len(scenario.products)
        self._bounds = [_bounds(scenario, p, offers, pipelines) for p in range(self._products)]
        self.grid = Grid(
            [bounds.lowest_stock for bounds in self._bounds] + [0] * len(pipelines),
            [bounds.highest_position for bounds in self._bounds] + [p.most_lots for p in pipelines],
        )
        """Its axes are each product's stock, then each pipeline's lots."""

    def keys(self, inventory: Inventory) -> Array:
        return self.grid.numbers([*inventory.stocks, *inventory.lots])

    def inventory(self, keys: Array) -> Inventory:
        axes = list(self.grid.coordinates(keys))
        return Inventory(axes[: self._products], axes[self._products :])

    def starting_with(self, stocks: Array) -> Inventory:
        """These stocks, and on order only what they make the reorder points order."""
        nothing = [np.zeros(1, dtype=np.int64)] * len(self._pipelines)
        return after_reordering(Inventory(list(stocks[:, None]), nothing), self._pipelines)

    def within_bounds(self, stocks: Array) -> Array:
        """For each row of stocks: whether the supplies and classes could have led to each."""
        lowest, _, highest, step = np.transpose(self._bounds)
        return ((stocks >= lowest) & (stocks <= highest) & (stocks % step == 0)).all(axis=-1)

    def _candidates_of(self, product: int) -> Array:
        """One product's candidates, as their parts of a key."""
        bounds = self._bounds[product]
        keys, on_order = np.zeros((2, 1), dtype=np.int64)
        for pipeline in (each for each in self._pipelines if each.product == product):
            room = bounds.highest_position - bounds.lowest_stock - on_order
            lots, owners = _ranges(np.minimum(room // pipeline.lot, pipeline.most_lots) + 1)
            keys = keys[owners] + lots * self.grid.strides[self._products + pipeline.number]
            on_order = on_order[owners] + lots * pipeline.lot
        least = np.maximum(bounds.lowest_position - on_order, bounds.lowest_stock)
        first, last = -(-least // bounds.step), (bounds.highest_position - on_order) // bounds.step
        steps, owners = _ranges(np.maximum(last - first + 1, 0))
        stocks = (first[owners] + steps) * bounds.step
        return keys[owners] + (stocks - bounds.lowest_stock) * self.grid.strides[product]

    def _candidates(self) -> Array:
        """The keys of all candidates, in order."""
        if self.grid.count >= 2**63:
            raise TooManyCandidates
        links_each = len(self._offers) + len(self._pipelines)
        keys = np.zeros(1, dtype=np.int64)
        for product in range(self._products):
            own = self._candidates_of(product)
            if len(keys) * len(own) > min(MAX_CANDIDATES, MAX_LINKS // links_each):
                raise TooManyCandidates
            keys = np.add.outer(keys, own).reshape(-1)
        return np.sort(keys)

    def reachable(self) -> Array:
        """The keys that the start can lead to, in order."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        keys = self._candidates()
        every = self.inventory(keys)
        links = np.empty((len(keys), len(self._offers) + len(self._pipelines)), dtype=np.int32)
        for column, offer in enumerate(self._offers):
            links[:, column] = np.searchsorted(keys, self.keys(offer.after(every)))
        for column, pipeline in enumerate(self._pipelines, start=len(self._offers)):
            links[:, column] = np.searchsorted(keys, self.keys(after_delivery(every, pipeline)))
        row_starts = np.arange(0, links.size + 1, links.shape[1], dtype=np.int32)
        graph = csr_array((np.ones(links.size), links.reshape(-1), row_starts), (len(keys),) * 2)
        empty = self.starting_with(np.zeros(self._products, dtype=np.int64))
        start = int(np.searchsorted(keys, self.keys(empty))[0])
        return keys[np.sort(breadth_first_order(graph, start, return_predecessors=False))]
