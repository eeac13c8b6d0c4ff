"""The most that a plan with a given reorder point and lot can earn, with no chain to solve.

It lets a search pass over the high reorder points, whose chains are the largest.

Let class `c` ask for `D_c` units per unit time and be sold `x_c`, which its target `t_c` holds
between `t_c D_c` and `D_c`. Let `x` and `D` be their sums. All that is sold is bought, so the money
of sales, lost sales, lots and orders is linear in `x_c`. With `r` the reorder point, `Q` the lot
and `L` the lead time:

- The position is above `r`. With Poisson orders of one unit it also stays at each of `r + 1` to
  `r + Q` once in every cycle, for `1 / D` at least, and there are `x / Q` cycles per unit time. Its
  mean is then at least `r + 1 + (x / D) (Q - 1) / 2`.
- If no lot waits for a channel, `x L` units are on order on average, by Little's law.

The mean stock is the first less the second, which bounds the cost of holding by another linear
term. So the ceiling takes each `x_c` at whichever end earns more.
"""

import math

import numpy as np

from rationing.solvers.general import money
from rationing.solvers.rules.part import Part


def _least_cost_of_a_unit(part: Part) -> float | None:
    """An `h` such that any stock `i` costs `h max(i, 0)` or more. None if stock can earn money."""
    product = part.product
    is_list = isinstance(product.holding_cost, tuple)
    stocks = np.arange(-min(product.backorder_limit, 1), product.capacity + 1 if is_list else 2)
    costs = -sum(money.of_stock(product, stocks).values(), np.zeros(len(stocks)))
    return None if (costs < 0).any() else float((costs[stocks > 0] / stocks[stocks > 0]).min())


class ProfitCeiling:
    """The ceilings of one part."""

    def __init__(self, part: Part) -> None:
        self._part, self._asked = part, np.array(part.demand_rates)
        is_covered = part.reorders and len(part.scenario.supplies) == 1
        self._holding = _least_cost_of_a_unit(part) if is_covered else None
        rules = [money.of_offer(demand, 1) for demand in part.scenario.demands]
        declined = np.array([money.total(each.declined) for each in rules])
        sold = [money.total(each.taken) + max(money.total(each.per_low_unit), 0) for each in rules]
        self._selling_nothing, self._per_sale = float(declined @ self._asked), sold - declined

    def _most(self, per_unit: float) -> float:
        """The most that sales can bring, if each unit sold brings `per_unit` on top."""
        serving_all = (self._per_sale + per_unit) * self._asked
        at_best = np.maximum(serving_all, serving_all * self._part.least_rates)
        return self._selling_nothing + float(at_best.sum())

    def hopeful(self, lot: int, profit: float) -> range:
        """The reorder points at which a plan with this lot might earn `profit`."""
        part, holding = self._part, self._holding
        points, supply = part.reorder_points(lot), part.supply
        if holding is None or supply is None:
            return points
        profit -= 1e-9 * (abs(profit) + abs(self._selling_nothing))  # For rounding.
        buying = money.total(money.of_offer(supply, lot).taken) / lot
        if self._most(buying) < profit:
            return points[:0]
        if not holding or supply.channels is not None:
            return points
        cycle_stock = (lot - 1) / 2 / self._asked.sum() if part.has_unit_poisson_orders else 0
        to_spend = self._most(buying + holding * ((supply.lead_time or 0) - cycle_stock)) - profit
        return range(points.start, math.floor(min(to_spend / holding, points.stop)))
