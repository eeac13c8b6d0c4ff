"""The long run under a fixed lead time, in closed form, where nobody is rationed.

The stock is the position `y` of one lead time ago, less the units `d` that were sold since. For
Poisson orders, let `p(d)` be the chance that `d` units are asked for in a lead time. Then

    P(y, d) is proportional to p(d), over all y and d with y - d at or above the lowest stock.

With lots of 1 that is the multirate Erlang loss model, and is exact. With larger lots it is exact
if no order is refused, as with ample room for backorders (Hadley and Whitin's (r, Q) model).
"""

import math

import numpy as np

from rationing.core.jit import compiled
from rationing.core.results import MONEY_KINDS, Array
from rationing.core.scenario.rates import offers_per_time
from rationing.core.scenario.streams import phase_count, size_shares
from rationing.solvers.general import money
from rationing.solvers.general.accounts import Accounts
from rationing.solvers.rules.part import Ordering, Part

FEW_REFUSED = 1e-5
"""With larger lots, the formula holds if no larger share of a class's units is refused."""
MAX_SPAN = 10**5
"""Of the stocks that it lists."""


@compiled
def _lead_time_demand(sizes: Array, unit_loads: Array, factors: Array, count: int) -> Array:
    """For each factor, `p(0)` to `p(count - 1)` up to a constant, by Panjer's recursion."""
    found = np.zeros((len(factors), count))
    for row, factor in enumerate(factors):
        found[row, 0] = 1.0
        for units in range(1, count):
            for n, size in enumerate(sizes):
                if size <= units:
                    found[row, units] += factor * unit_loads[n] * found[row, units - size] / units
            if found[row, units] > 1e200:
                for earlier in range(units + 1):
                    found[row, earlier] *= 1e-200
    return found


def has_formula(part: Part) -> bool:
    """Whether the part has the kind of supply and of orders that the formula is for."""
    supply, demands = part.supply, part.scenario.demands
    if not (supply and part.reorders and supply.is_fixed) or len(part.scenario.supplies) > 1:
        return False
    one_floor = len({each.waits for each in demands}) == 1 or not part.product.backorder_limit
    plain = (
        phase_count(each) == 1 and not each.penalty and each.needs == {part.product.name: 1}
        for each in demands
    )
    return supply.channels is None and one_floor and all(plain)


class LossFormula:
    """For a part that `has_formula`, when every order is served if it can be."""

    def __init__(self, part: Part) -> None:
        assert part.supply and part.supply.lead_time
        self._part, self._supply, demands = part, part.supply, part.scenario.demands
        self._lowest = -part.product.backorder_limit * demands[0].waits
        tables = list(map(size_shares, demands))
        self._sizes = np.array(sorted({size for table in tables for size in table}))
        shares = np.array([[table.get(size, 0) for size in self._sizes] for table in tables])
        self._rates = shares * np.array([[offers_per_time(each)] for each in demands])
        """Of orders, by class and size."""
        self._unit_loads = part.supply.lead_time * self._rates.sum(axis=0) * self._sizes
        loads = part.paces.factors.max() * self._unit_loads
        deviation = math.sqrt(loads @ self._sizes)
        self._most_demand = int(loads.sum() + 10 * deviation + 10 * self._sizes[-1])

    def span(self, ordering: Ordering) -> int:
        """How many stocks can occur."""
        return min(sum(ordering) - self._lowest + 1, self._most_demand + ordering.lot)

    def _time_at_each_stock(self, ordering: Ordering) -> Array:
        """A row for each pace, from the highest position down."""
        count, factors, top = self.span(ordering), self._part.paces.factors, sum(ordering)
        demand = _lead_time_demand(self._sizes, self._unit_loads, factors, count)
        # From an empty start, the position is always a multiple of this.
        step = math.gcd(ordering.lot, *self._sizes.tolist())
        positions = (top - np.arange(ordering.lot)) % step == 0
        shares = np.array([np.convolve(row, positions)[:count] for row in demand])
        return shares / shares.sum(axis=1, keepdims=True)

    def at(self, ordering: Ordering) -> tuple[Accounts, Array, Array] | None:
        """The accounts, the stocks and their shares of the time. None if it does not hold here."""
        part, sizes, lot = self._part, self._sizes[:, None], ordering.lot
        if sum(ordering) - lot < self._lowest or self.span(ordering) > MAX_SPAN:
            return None
        by_pace = self._time_at_each_stock(ordering)
        in_time, at_orders = part.paces.chances @ by_pace, part.paces.unit_shares @ by_pace
        stocks = sum(ordering) - np.arange(len(in_time))
        fits = stocks - sizes >= self._lowest
        asked = self._rates @ self._sizes
        sold = self._rates @ (fits * sizes @ at_orders)
        from_shelf = self._rates @ (fits * np.clip(stocks, 0, sizes) @ at_orders)
        if lot > 1 and (sold < (1 - FEW_REFUSED) * asked).any():
            return None

        flows = [(money.of_offer(self._supply, lot).taken, sold.sum() / lot)]
        for demand, own_asked, own_sold in zip(part.scenario.demands, asked, sold, strict=True):
            unit = money.of_offer(demand, 1)
            flows += [(unit.taken, own_sold), (unit.declined, own_asked - own_sold)]
        of_stock = money.of_stock(part.product, stocks)
        flows.append(({kind: in_time @ amounts for kind, amounts in of_stock.items()}, 1.0))
        by_kind = dict.fromkeys(MONEY_KINDS, 0.0)
        for paid, rate in flows:
            for kind, amount in paid.items():
                by_kind[kind] += float(rate * amount)
        names = [demand.name for demand in part.scenario.demands]
        rates = (dict(zip(names, (x / asked).tolist(), strict=True)) for x in (sold, from_shelf))
        return Accounts(by_kind, sum(map(abs, by_kind.values())), *rates), stocks, in_time
