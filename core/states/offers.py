"""Offers: the level that each sees, whether it is a decision, and what taking it moves.

All that differs between a lot and a customer's order is here, but for their money. These are the
rules as policies and the solvers know them. The simulator has its own.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import size_shares
from rationing.core.states.inventory import Inventory, Pipeline, after_reordering, position

IMPOSSIBLE, FORCED, DECISION = 0, 1, 2


@dataclasses.dataclass(frozen=True)
class Offer:
    """Offers of one size from one stream."""

    is_supply: ClassVar[bool]

    stream: int
    source: Supply | Demand
    size: int
    share: float
    """Of the stream's offers."""
    units: dict[int, int]
    """For each product that it touches, by position, the units in one unit of the offer."""
    level_range: tuple[int, int]
    """The lowest and highest level that it can see."""
    pipelines: Sequence[Pipeline]
    """Those of the products that it touches."""

    @property
    def name(self) -> str:
        return str(self.source.name)

    @property
    def is_controllable(self) -> bool:
        """Whether the stream's offers can be decisions."""
        raise NotImplementedError

    @property
    def decision_range(self) -> tuple[int, int]:
        """The lowest and highest level at which a unit of it can be decided on."""
        raise NotImplementedError

    def level(self, inventory: Inventory) -> Array:
        """The level that it sees."""
        raise NotImplementedError

    def kind(self, inventory: Inventory) -> Array:
        """IMPOSSIBLE, FORCED or DECISION."""
        raise NotImplementedError

    def low_units(self, inventory: Inventory) -> Array:
        """How many of its units would be sold at `low_stock` or below."""
        return np.zeros_like(self.level(inventory))

    def moved(self, inventory: Inventory) -> Inventory:
        """Once it is taken, wherever that is possible, and before any reorder point acts."""
        raise NotImplementedError

    def after(self, inventory: Inventory) -> Inventory:
        """As `moved`, once the reorder points have acted too."""
        return after_reordering(self.moved(inventory), self.pipelines)

    def _units_taken(self, inventory: Inventory) -> Array:
        return self.size * (self.kind(inventory) != IMPOSSIBLE)


@dataclasses.dataclass(frozen=True)
class SupplyOffer(Offer):
    """A lot. It sees its product's position, which is the stock if nothing is on order."""

    is_supply = True
    source: Supply

    @property
    def product(self) -> int:
        return next(iter(self.units))

    @property
    def is_controllable(self) -> bool:
        return self.source.optional

    @property
    def decision_range(self) -> tuple[int, int]:
        return self.level_range

    def level(self, inventory: Inventory) -> Array:
        return position(inventory, self.product, self.pipelines)

    def kind(self, inventory: Inventory) -> Array:
        fits = self.level(inventory) + self.size <= self.level_range[1]
        return fits * np.int8(DECISION if self.source.optional else FORCED)

    def moved(self, inventory: Inventory) -> Inventory:
        units = self._units_taken(inventory)
        for pipeline in self.pipelines:
            if pipeline.stream == self.stream:
                return inventory.plus({}, {pipeline.number: units // self.size})
        return inventory.plus({self.product: units}, {})


@dataclasses.dataclass(frozen=True)
class DemandOffer(Offer):
    """A customer's order. It sees how many units of demand the stocks can cover."""

    is_supply = False
    source: Demand
    floors: dict[int, int]
    """For each product that it needs, the lowest stock that it may leave."""

    @property
    def is_controllable(self) -> bool:
        return self.source.low_stock is not None

    @property
    def decision_range(self) -> tuple[int, int]:
        lowest, highest = self.level_range
        return (lowest if self.source.waits else 0) + 1, min(self.source.low_stock or 0, highest)

    def level(self, inventory: Inventory) -> Array:
        stocks = inventory.stocks
        covered = (stocks[p] if need == 1 else stocks[p] // need for p, need in self.units.items())
        return functools.reduce(np.minimum, covered)

    def kind(self, inventory: Inventory) -> Array:
        kind = np.where(self.low_units(inventory) > 0, np.int8(DECISION), np.int8(FORCED))
        for p, need in self.units.items():
            kind *= inventory.stocks[p] - self.size * need >= self.floors[p]
        return kind

    def low_units(self, inventory: Inventory) -> Array:
        if self.source.low_stock is None:
            return super().low_units(inventory)
        return np.clip(self.source.low_stock + self.size - self.level(inventory), 0, self.size)

    def moved(self, inventory: Inventory) -> Inventory:
        units = self._units_taken(inventory)
        return inventory.plus({p: -need * units for p, need in self.units.items()}, {})


def offers_of(scenario: Scenario, pipelines: Sequence[Pipeline]) -> list[Offer]:
    """Every offer, by stream and then by size. A supply with a reorder point makes none."""
    places = {product.name: p for p, product in enumerate(scenario.products)}
    lowest = [-product.backorder_limit for product in scenario.products]
    highest = [product.capacity for product in scenario.products]

    def reach(units: dict[int, int]) -> tuple[dict[int, int], tuple[int, int], list[Pipeline]]:
        level_range = (
            min(lowest[p] // need for p, need in units.items()),
            min(highest[p] // need for p, need in units.items()),
        )
        return units, level_range, [each for each in pipelines if each.product in units]

    offers: list[Offer] = []
    for stream, supply in enumerate(scenario.supplies):
        if supply.reorder_point is None:
            shared = reach({places[str(supply.product)]: 1})
            for size, share in size_shares(supply).items():
                offers.append(SupplyOffer(stream, supply, size, share, *shared))
    for stream, demand in enumerate(scenario.demands, start=len(scenario.supplies)):
        needs = {places[name]: need for name, need in (demand.needs or {}).items()}
        shared, floors = reach(needs), {p: lowest[p] if demand.waits else 0 for p in needs}
        for size, share in size_shares(demand).items():
            offers.append(DemandOffer(stream, demand, size, share, *shared, floors))
    return offers
