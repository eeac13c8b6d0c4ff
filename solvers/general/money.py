"""The rules of money, as the solvers know them. The simulator has its own.

Costs are negative. Each amount comes with its kind, so that the profit and its account by kind are
worked out from the same rules.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.schema import Demand, Product, Supply

Amounts = dict[str, float]
"""Money by kind."""


class OfferMoney(NamedTuple):
    """What one offer brings."""

    taken: Amounts
    declined: Amounts
    per_low_unit: Amounts
    """On top of `taken`, for each unit that is sold at `low_stock` or below."""

    def most(self, size: int) -> Amounts:
        """The most of each kind that one offer of this size can move, in either direction."""
        low = {kind: size * amount for kind, amount in self.per_low_unit.items()}
        return {kind: abs(amount) for kind, amount in (self.taken | self.declined | low).items()}


def total(amounts: Amounts) -> float:
    return float(sum(amounts.values()))


def of_offer(source: Supply | Demand, size: int) -> OfferMoney:
    """For an offer of this stream and size. A lot that a reorder point orders counts as taken."""
    if isinstance(source, Demand):
        return OfferMoney(
            taken={"revenue": size * source.price},
            declined={"lost_sales": -size * source.lost_sale_cost},
            per_low_unit={"penalties": -source.penalty},
        )
    return OfferMoney(
        taken={"purchases": -size * source.unit_cost, "ordering": -source.order_cost},
        declined={"rejections": -size * source.reject_cost},
        per_low_unit={},
    )


def of_stock(product: Product, stock: Array) -> dict[str, Array]:
    """What a product brings per unit time, at each of these stocks."""
    held, cost = np.maximum(stock, 0), product.holding_cost
    holding = np.array(cost)[held] * (stock >= 0) if isinstance(cost, tuple) else cost * held
    return {"holding": -holding, "backorders": -product.backorder_cost * (held - stock)}
