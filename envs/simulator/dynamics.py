"""The dynamics, written once: environments, long runs and replays all come here.

An event has three steps. `pass_time` pays for the stock and lets lots come until the event,
`inspect` says what its offer finds, and `settle` moves the offer's stock and money.

Numba drops the code for a table that is None only where that table is an argument. So each public
function takes the bundle `tables`, and hands the tables that it tests to a private one.
"""

from typing import Any, NamedTuple

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array
from rationing.core.states import compiled
from rationing.core.states.compiled import Widths
from rationing.envs.simulator import deliveries as on_order
from rationing.envs.simulator import sums
from rationing.envs.simulator.arrivals import count_phase_rate
from rationing.envs.simulator.tables import PENDING, STOCK, Deliveries, Extras, Tables

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


class Finding(NamedTuple):
    """What an offer finds."""

    level: int
    possible: bool


@inlined
def _product_count(products: Array, needs: Array | None) -> int:
    return 1 if needs is None else len(products)


@inlined
def _phase_count(extras: Extras | None) -> int:
    return 0 if extras is None else len(extras.first_groups)


@inlined
def _pipeline_count(deliveries: Deliveries | None) -> int:
    return 0 if deliveries is None else deliveries.counts


@inlined
def widths(tables: Tables) -> Widths:
    """How many coordinates of each kind there are. Where a table is None, that is a constant."""
    stocks = _product_count(tables.products, tables.needs)
    return Widths(stocks, _phase_count(tables.extras), _pipeline_count(tables.deliveries))


# Between events


@inlined
def _stock_cost(product: Any, stock: int, extras: Extras | None) -> float:
    """What a product costs per unit time."""
    if extras is not None:  # noqa: SIM102  (Numba drops a branch only if its test stands alone.)
        if len(extras.level_costs):
            return extras.level_costs[_U(product.first_level + stock)]
    return stock * (product.holding if stock >= 0 else -product.backorder)


@inlined
def _count_cost(tables: Tables, extras: Extras | None, p: int, state: Array, i: int) -> None:
    """Tell the tree, if there is one, that product `p`'s stock has changed."""
    if extras is None:
        return
    if _product_count(tables.products, tables.needs) > 1 and extras.stock_costs.leaves:
        cost = _stock_cost(tables.products[_U(p)], state[i, _U(STOCK + p)], extras)
        sums.put(extras.stock_costs, p, cost, state, i)


@inlined
def _cost_rate(tables: Tables, extras: Extras | None, state: Array, i: int) -> float:
    """What all stocks cost per unit time."""
    count, rate = _product_count(tables.products, tables.needs), 0.0
    if extras is not None:  # noqa: SIM102
        if count > 1 and extras.stock_costs.leaves:
            return sums.total(extras.stock_costs, state, i)
    for p in range(count):
        rate += _stock_cost(tables.products[p], state[i, STOCK + p], extras)
    return rate


@inlined
def _hold(tables: Tables, times: Array | None, state: Array, i: int, time: float) -> float:
    """What the stocks cost if they stand for `time`, which is added to their `times`."""
    cost = time * _cost_rate(tables, tables.extras, state, i)
    if times is not None:
        for p in range(_product_count(tables.products, tables.needs)):
            times[_U(tables.products[p].first_level + state[i, STOCK + p])] += time
    return cost


@inlined
def _pass_time(
    tables: Tables,
    deliveries: Deliveries | None,
    times: Array | None,
    state: Array,
    i: int,
    gap: float,
) -> float:
    if deliveries is None:
        return _hold(tables, times, state, i, gap)
    cost, left = 0.0, gap
    while True:
        rate = on_order.stage_rate(deliveries, state, i)
        clock = on_order.stage_clock(deliveries, state, i) if rate > 0 else np.inf
        stage_ends = clock < left * rate
        wait = clock / rate if stage_ends else left
        is_due, due_from = False, 0
        if deliveries.any_fixed:
            until_due, due_from = on_order.next_due(deliveries, state, i)
            is_due, wait = until_due <= wait, min(until_due, wait)
            on_order.turn_calendars(deliveries, wait, state, i)
        cost += _hold(tables, times, state, i, wait)
        if is_due:
            pipeline = deliveries.pipelines[_U(due_from)]
            on_order.deliver_booked(pipeline, tables.products, state, i)
            product = pipeline.product
        elif stage_ends:
            product = on_order.end_a_stage(deliveries, rate, tables.products, state, i)
        else:
            return cost
        _count_cost(tables, tables.extras, product, state, i)
        left -= wait


@inlined
def pass_time(tables: Tables, level_times: Array | None, state: Array, i: int, gap: float) -> float:
    """Let `gap` go by, with its deliveries. Returns what the stock costs meanwhile."""
    return _pass_time(tables, tables.deliveries, level_times, state, i, gap)


# Offers


@inlined
def units_on_order(product: Any, deliveries: Deliveries | None, state: Array, i: int) -> int:
    return 0 if deliveries is None else state[i, _U(product.on_order)]


@inlined
def _inspect(tables: Tables, needs: Array | None, event: Any, state: Array, i: int) -> Finding:
    if needs is None:
        coming = units_on_order(tables.products[0], tables.deliveries, state, i)
        level = state[i, STOCK] + event.sees_orders * coming
        # Unsigned, one comparison tests both ends of the range.
        fits = _U(level + event.change - event.least) <= _U(event.most - event.least)
        return Finding(level, fits)
    level, possible = 2**62, True
    for n in range(event.first_need, event.last_need):
        need = needs[_U(n)]
        product = tables.products[_U(need.product)]
        coming = units_on_order(product, tables.deliveries, state, i)
        stock = state[i, _U(STOCK + need.product)] + event.sees_orders * coming
        after = stock + event.change * need.units
        possible &= (after >= product.lowest * event.may_go_negative) & (after <= product.capacity)
        level = min(level, stock if need.units == 1 else stock // need.units)
    return Finding(level, possible)


@inlined
def inspect(tables: Tables, event: Any, state: Array, i: int) -> Finding:
    """The level that an offer sees, and whether it is possible."""
    return _inspect(tables, tables.needs, event, state, i)


@inlined
def is_taken(event: Any, found: Finding, accept: bool) -> bool:
    """The answer `accept` counts only if the offer is a decision."""
    return found.possible & (accept | (found.level >= event.asks_below))


@inlined
def _reorder(tables: Tables, deliveries: Deliveries | None, p: int, state: Array, i: int) -> float:
    return 0.0 if deliveries is None else on_order.reorder(p, deliveries, tables.products, state, i)


@inlined
def _move_stock(
    tables: Tables, needs: Array | None, event: Any, take: bool, state: Array, i: int
) -> float:
    """Returns the money of the lots that reorder points then order."""
    if needs is None:
        # `inspect` has read `change` already. With another field, the compiler would branch here.
        state[i, STOCK] += event.change * take
        return _reorder(tables, tables.deliveries, 0, state, i)
    money = 0.0
    for n in range(event.first_need, event.last_need):
        need = needs[_U(n)]
        state[i, _U(STOCK + need.product)] += event.change * need.units * take
        _count_cost(tables, tables.extras, need.product, state, i)
        money += _reorder(tables, tables.deliveries, need.product, state, i)
    return money


@inlined
def _with_orders(
    tables: Tables,
    deliveries: Deliveries | None,
    event: Any,
    take: bool,
    state: Array,
    i: int,
    money: float,
) -> float:
    """Move the offer's units, into stock or on order. Returns `money` with any reordering's."""
    if deliveries is None:
        _move_stock(tables, tables.needs, event, take, state, i)
        return money
    if event.goes_on_order and take:
        pipeline = deliveries.pipelines[_U(event.pipeline)]
        on_order.place(deliveries, pipeline, 1, tables.products, state, i)
    into_stock = take & (event.goes_on_order == 0)
    return money + _move_stock(tables, tables.needs, event, into_stock, state, i)


@inlined
def settle_at(
    tables: Tables, event: Any, take: bool, penalty: float, state: Array, i: int
) -> float:
    """As `settle`, for a caller that knows the penalty. Returns the money."""
    money = event.money[_U(take)] - penalty
    return _with_orders(tables, tables.deliveries, event, take, state, i, money)


@inlined
def settle(
    tables: Tables, event: Any, level: int, take: bool, state: Array, i: int
) -> tuple[float, int]:
    """Take or decline an offer. Returns its money and the low units sold.

    Without lead times it has no branch, as whether an offer is taken is hard to predict.
    """
    low_units = min(event["size"], max(0, event.asks_below - level))
    penalty = low_units * event.penalty * take  # `low_units * take` would compile to a branch.
    return settle_at(tables, event, take, penalty, state, i), low_units * take


# Starting


@inlined
def _count_rates(
    extras: Extras | None, deliveries: Deliveries | None, state: Array, i: int, phases: int
) -> None:
    if extras is not None:
        for m in range(len(extras.first_groups)):
            count_phase_rate(extras, m, state, i, phases)
    if deliveries is not None:
        for pipeline in deliveries.pipelines:
            on_order.count_stage_rate(deliveries, pipeline, state, i)


@inlined
def begin(tables: Tables, state: Array, i: int) -> float:
    """Take up a state that has been set: fill its trees, and let every reorder point act.

    Returns the money.
    """
    _count_rates(tables.extras, tables.deliveries, state, i, STOCK + len(tables.products))
    money = 0.0
    for p in range(len(tables.products)):
        _count_cost(tables, tables.extras, p, state, i)
        money += _reorder(tables, tables.deliveries, p, state, i)
    return money


@inlined
def _cancel_orders(deliveries: Deliveries | None, state: Array, i: int) -> None:
    if deliveries is not None:
        on_order.cancel_all(deliveries, state, i)


@inlined
def start_with(tables: Tables, stocks: Array, state: Array, i: int) -> None:
    """Set the stocks, or empty them if none are listed. Only what they trigger is on order."""
    for p in range(len(tables.products)):
        state[i, STOCK + p] = stocks[p] if len(stocks) else 0
    _cancel_orders(tables.deliveries, state, i)
    begin(tables, state, i)


# Observations


@inlined
def index_of(tables: Tables, event: Any, state: Array, i: int) -> int:
    """The `index` observation of this event in copy `i`'s state."""
    return event.first_index + compiled.state_number(
        tables.coordinates, tables.listing, widths(tables), state, i, STOCK
    )


@inlined
def observe(tables: Tables, state: Array, i: int, out: Array) -> None:
    """Write what the pending offer finds: an index if `out` is flat, or else a row of features."""
    event = tables.events[_U(state[i, PENDING])]
    if out.ndim == 1:
        out[i] = index_of(tables, event, state, i)
        return
    level, possible = inspect(tables, event, state, i)
    is_decision = possible & (level < event.asks_below)
    compiled.write_state(tables.coordinates, widths(tables), state, i, STOCK, out)
    compiled.write_offer(event, widths(tables), level, is_decision, i, out)
