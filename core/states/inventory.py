"""Stock and lots on order, and how reorder points and deliveries change them.

These are the rules as the solvers and the list of states know them. The simulator has its own.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Supply


class Inventory(NamedTuple):
    """A batch of inventories, without the stages of their lots. The arrays broadcast together."""

    stocks: Sequence[Array]
    """For each product."""
    lots: Sequence[Array]
    """For each pipeline, how many lots are on order."""

    def plus(self, stocks: dict[int, Array], lots: dict[int, Array]) -> "Inventory":
        """With these amounts added. The keys are the positions of products and of pipelines."""

        def added(values: Sequence[Array], changes: dict[int, Array]) -> list[Array]:
            return [x + changes[n] if n in changes else x for n, x in enumerate(values)]

        return Inventory(added(self.stocks, stocks), added(self.lots, lots))


@dataclasses.dataclass(frozen=True)
class Pipeline:
    """The lots on order from one supply that has a lead time."""

    number: int
    """Its position among the pipelines."""
    stream: int
    supply: Supply
    product: int
    lot: int
    stages: int
    most_lots: int
    """No more than this many are ever on order."""
    first_column: int
    """Where its counts start in a state: the lots that wait, then those in each stage."""

    @property
    def name(self) -> str:
        return str(self.supply.name)

    @property
    def channels(self) -> int:
        """The most lots that are ever worked on at once."""
        return min(self.supply.channels or self.most_lots, self.most_lots)

    @property
    def columns(self) -> slice:
        return slice(self.first_column, self.first_column + 1 + self.stages)


def pipelines_of(scenario: Scenario) -> list[Pipeline]:
    """A pipeline for each supply that has a lead time."""
    places = {product.name: p for p, product in enumerate(scenario.products)}
    pipelines: list[Pipeline] = []
    for stream, supply in enumerate(scenario.supplies):
        if supply.lot is None or supply.stages is None:
            continue
        place = places[str(supply.product)]
        product = scenario.products[place]
        highest_position = product.capacity
        if supply.reorder_point is not None:
            highest_position = supply.reorder_point + supply.lot
        pipelines.append(
            Pipeline(
                number=len(pipelines),
                stream=stream,
                supply=supply,
                product=place,
                lot=supply.lot,
                stages=supply.stages,
                most_lots=(highest_position + product.backorder_limit) // supply.lot,
                first_column=pipelines[-1].columns.stop if pipelines else 0,
            )
        )
    return pipelines


def position(inventory: Inventory, product: int, pipelines: Sequence[Pipeline]) -> Array:
    """A product's stock plus all its units on order."""
    total = inventory.stocks[product]
    for pipeline in pipelines:
        if pipeline.product == product:
            total = total + pipeline.lot * inventory.lots[pipeline.number]
    return total


def lots_due(inventory: Inventory, pipelines: Sequence[Pipeline]) -> dict[int, Array]:
    """For each pipeline with a reorder point, the lots that lift the position above that point."""
    due = {}
    for pipeline in pipelines:
        if (point := pipeline.supply.reorder_point) is not None:
            shortfall = point + 1 - position(inventory, pipeline.product, pipelines)
            due[pipeline.number] = np.maximum(-(-shortfall // pipeline.lot), 0)
    return due


def after_reordering(inventory: Inventory, pipelines: Sequence[Pipeline]) -> Inventory:
    """Once the reorder points have acted."""
    return inventory.plus({}, lots_due(inventory, pipelines))


def after_delivery(inventory: Inventory, pipeline: Pipeline) -> Inventory:
    """Once a lot of this pipeline has come, where one is on order. No position changes."""
    comes = (inventory.lots[pipeline.number] > 0).astype(np.int64)
    return inventory.plus({pipeline.product: comes * pipeline.lot}, {pipeline.number: -comes})
