"""The rules of money, as the simulator knows them. The solvers have their own.

Costs are negative. The kernel's tables and a run's account by kind are both made from these.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.schema import Demand, Product, Supply


class Charge(NamedTuple):
    kind: str
    amount: float


class Tariff(NamedTuple):
    """What a stream's offers bring."""

    unit_taken: Charge
    offer_taken: Charge
    unit_declined: Charge
    low_unit: Charge
    """On top, for each unit that is sold at `low_stock` or below."""

    def if_taken(self, size: int | Array) -> float | Array:
        return size * self.unit_taken.amount + self.offer_taken.amount

    def if_declined(self, size: int | Array) -> float | Array:
        return size * self.unit_declined.amount

    def most(self, size: int) -> float:
        """The most money that one offer can bring or cost."""
        taken = self.if_taken(size)
        outcomes = (taken, taken + size * self.low_unit.amount, self.if_declined(size))
        return max(abs(float(money)) for money in outcomes)


def tariff_of(stream: Supply | Demand) -> Tariff:
    if isinstance(stream, Demand):
        return Tariff(
            unit_taken=Charge("revenue", stream.price),
            offer_taken=Charge("revenue", 0.0),
            unit_declined=Charge("lost_sales", -stream.lost_sale_cost),
            low_unit=Charge("penalties", -stream.penalty),
        )
    return Tariff(
        unit_taken=Charge("purchases", -stream.unit_cost),
        offer_taken=Charge("ordering", -stream.order_cost),
        unit_declined=Charge("rejections", -stream.reject_cost),
        low_unit=Charge("penalties", 0.0),
    )


class StockCosts(NamedTuple):
    """What a product costs per unit time at each stock, from the lowest up."""

    backorders: Array
    """At the stocks below 0."""
    holding: Array
    """At the others."""


def stock_costs_of(product: Product) -> StockCosts:
    cost = product.holding_cost
    return StockCosts(
        product.backorder_cost * np.arange(product.backorder_limit, 0, -1),
        np.array(cost) if isinstance(cost, tuple) else cost * np.arange(product.capacity + 1),
    )
