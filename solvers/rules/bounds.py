"""Which reorder points can hold a plan that meets the targets and earns a given profit.

These bounds need no chain, so a search can pass over the others and still be exhaustive.

Let class `c` ask for `D_c` units per unit time and be sold `x_c`, which its target `t_c` holds
between `t_c D_c` and `D_c`. Let `x` and `D` be their sums, `r` the reorder point, `Q` the lot and
`L` the lead time. All that is sold is bought, so by Little's law `x L` units are on order on
average, or more if lots wait for a channel.

From below: no more than `r + Q` units, and the backorders, are ever on order, and `x L` must fit in
that. With one-for-one ordering and Poisson orders of one unit, `x` is also at most what serving
everyone sells, which Erlang's loss formula gives. And no order of more than that many units is
ever served, so the orders that do fit must hold each class's target.

From above: the money of sales, lost sales, lots and orders is linear in `x_c`. The position is
above `r`. With Poisson orders of one unit it also stays at each of `r + 1` to `r + Q` once in every
cycle, for `1 / D` at least, and there are `x / Q` cycles per unit time. Its mean is then at least
`r + 1 + (x / D) (Q - 1) / 2`. Less `x L`, that bounds the mean stock, and so the cost of holding by
another linear term. The most profit takes each `x_c` at whichever end earns more.
"""

import math

import numpy as np

from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import size_shares
from rationing.solvers.general import money
from rationing.solvers.rules.part import Part

MAX_ERLANG_LOAD = 10**4
SLACK = 1e-9
"""The bounds give way by this share, for rounding."""


def _largest_needed(demand: Demand, target: float) -> int:
    """Unless orders of this size can be served, the smaller ones hold less than the target."""
    sizes, shares = np.array([*size_shares(demand).items()]).T
    held = np.cumsum(sizes * shares) / (sizes @ shares)
    return int(sizes[np.searchsorted(held, target - SLACK)]) if target > SLACK else 0


def _least_cost_of_a_unit(part: Part) -> float | None:
    """An `h` such that any stock `i` costs `h max(i, 0)` or more. None if stock can earn money."""
    product = part.product
    is_list = isinstance(product.holding_cost, tuple)
    stocks = np.arange(-min(product.backorder_limit, 1), product.capacity + 1 if is_list else 2)
    costs = -sum(money.of_stock(product, stocks).values(), np.zeros(len(stocks)))
    return None if (costs < 0).any() else float((costs[stocks > 0] / stocks[stocks > 0]).min())


class Bounds:
    """The bounds of one part. They rule out nothing if it has several supplies."""

    def __init__(self, part: Part) -> None:
        self._part, self._asked = part, np.array(part.demand_rates)
        self._holding = _least_cost_of_a_unit(part)
        rules = [money.of_offer(demand, 1) for demand in part.scenario.demands]
        declined = np.array([money.total(each.declined) for each in rules])
        sold = [money.total(each.taken) + max(money.total(each.per_low_unit), 0) for each in rules]
        self._selling_nothing, self._per_sale = float(declined @ self._asked), sold - declined
        self._largest_needed = max(map(_largest_needed, part.scenario.demands, part.least_rates))

    def _most(self, per_unit: float) -> float:
        """The most that sales can bring, if each unit sold brings `per_unit` on top."""
        serving_all = (self._per_sale + per_unit) * self._asked
        at_best = np.maximum(serving_all, serving_all * self._part.least_rates)
        return self._selling_nothing + float(at_best.sum())

    def _least_on_order(self, lot: int, lead_time: float) -> int:
        """There must be room for this many units on order, if the targets are to be met."""
        load = lead_time * float(self._asked.sum())
        needed = lead_time * float(self._part.least_rates @ self._asked) * (1 - SLACK)
        if lot > 1 or not self._part.has_unit_poisson_orders or load > MAX_ERLANG_LOAD:
            return math.ceil(needed)
        servers, blocked = 0, 1.0
        while load * (1 - blocked) < needed:
            servers += 1
            blocked = load * blocked / (servers + load * blocked)
        return servers

    def _first_too_costly(self, supply: Supply, lot: int, profit: float) -> float:
        """No reorder point from this one up earns `profit`."""
        if (holding := self._holding) is None or profit == -math.inf:
            return math.inf
        profit -= SLACK * (abs(profit) + abs(self._selling_nothing))
        buying = money.total(money.of_offer(supply, lot).taken) / lot
        if self._most(buying) < profit:
            return -math.inf
        if not holding or supply.channels is not None:
            return math.inf
        cycle_stock = (lot - 1) / 2 / self._asked.sum() * self._part.has_unit_poisson_orders
        holding_saved = holding * ((supply.lead_time or 0) - cycle_stock)
        return (self._most(buying + holding_saved) - profit) / holding

    def promising(self, lot: int, profit: float) -> range:
        """The reorder points at which this lot may meet the targets and earn `profit`."""
        part = self._part
        points, (supply, *others) = part.reorder_points(lot), part.scenario.supplies
        if others or not part.reorders:
            return points
        room = max(self._least_on_order(lot, supply.lead_time or 0), self._largest_needed)
        start = max(room - lot - part.product.backorder_limit, points.start)
        stop = min(max(self._first_too_costly(supply, lot, profit), start), points.stop)
        return range(start, math.floor(stop))
