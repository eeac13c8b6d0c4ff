"""The inventories of a scenario with no lead time: every combination of stocks."""

from collections.abc import Iterator

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.grid import Grid
from rationing.core.states.inventories.stages import Advance
from rationing.core.states.inventory import Inventory


class Box:
    """Numbers the inventories. `Reachable` does the same, with the same methods, for lead times."""

    def __init__(self, scenario: Scenario) -> None:
        self._products = products = scenario.products
        self.grid = Grid([-p.backorder_limit for p in products], [p.capacity for p in products])
        self.count = self.grid.count

    @property
    def start(self) -> int:
        """The number of the inventory with which a run starts."""
        return int(self.grid.numbers(np.zeros(len(self._products), dtype=np.int64)))

    @property
    def every(self) -> Inventory:
        """All inventories, in a compact form. `spread` takes whatever is worked out from it."""
        return Inventory(self.grid.open_mesh(), [])

    def spread(self, values: Array) -> Array:
        """From values that are shaped like `every`, to one for each inventory."""
        return np.broadcast_to(values, self.grid.shape).reshape(-1)

    def successors(self, after: Inventory) -> Array:
        """For each inventory, the number of the one that it becomes if `every` becomes `after`."""
        return self.spread(self.grid.numbers(after.stocks))

    def advances(self) -> Iterator[Advance]:
        """The ways in which a lot on order moves on. There are none."""
        return iter(())

    def coordinates(self, numbers: Array) -> tuple[Array, Array]:
        """These inventories' stocks and the counts of their pipelines, with a row for each."""
        return self.grid.coordinates(numbers).T, np.zeros((len(numbers), 0), dtype=np.int64)

    def numbers(self, stocks: Array, pipelines: Array) -> Array:
        """The inverse of `coordinates`."""
        return self.grid.numbers(stocks.T)

    def can_start_with(self, stocks: Array) -> bool:
        """Whether these stocks, with nothing on order but what they trigger, are an inventory."""
        return True

    def by_stock(self, amounts: Array) -> list[Array]:
        """From an amount for each inventory, to each product's total at each of its stocks."""
        shaped, axes = amounts.reshape(self.grid.shape), range(len(self._products))
        return [shaped.sum(axis=tuple(other for other in axes if other != p)) for p in axes]

    def factors(self) -> list[tuple[int, str]]:
        """What the count is the product of, in words."""
        names = (f"levels of {product.name}" for product in self._products)
        return list(zip(self.grid.shape, names, strict=True))

    def how_to_shrink(self) -> str:
        """Which keys to change for fewer inventories."""
        return "Lower a capacity, count in larger packs"
