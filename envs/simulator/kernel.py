"""The dynamics, written once and compiled: environments, long runs and playback all come here.

`_wait` draws the next event, `_inspect` says what an offer finds, and `_settle` moves its stock
and money. `tables.py` describes the arrays. Indices are unsigned where speed matters, which
spares numba's check for negative ones.
"""

from typing import Any

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.envs.simulator.draws import WORDS, exponential, uniform
from rationing.envs.simulator.tables import ARRIVALS, PENDING, STOCK

_U: Any = np.uint64
# Copies stepped in lockstep. This many fit the processor's first cache.
BLOCK = 256

# The columns of the counts that a run keeps for each kind of event.
DECLINED, TAKEN, LOW_UNITS, BACKORDERED_UNITS = 0, 1, 2, 3

Table = Any  # An array, or None where the scenario has no use for it.


@inlined
def _product_count(products: Array, needs: Table) -> int:
    return 1 if needs is None else len(products)


@inlined
def _pick(events: Array, first: int, count: int, state: Array, i: int) -> int:
    spot = uniform(state, i, ARRIVALS) * count
    slot = np.int64(spot)
    row = events[_U(first + slot)]
    other = row.other
    return _U(other + (first + slot - other) * (spot - slot < row.keep))


@inlined
def _wait(events: Array, products: Array, clocks: Table, state: Array, i: int) -> tuple[float, int]:
    """Draw the time to the next event and its row in `events`, and move its stream's phase."""
    gap = exponential(state, i, ARRIVALS)
    if clocks is None:
        return gap * products[0].mean_gap, _pick(events, 0, len(events), state, i)
    phases, streams = STOCK + len(products), clocks[0].stride
    total = clocks[0].rate
    for m in range(streams):
        total += clocks[clocks[1 + m].first + state[i, phases + m]].rate
    left = uniform(state, i, ARRIVALS) * total - clocks[0].rate
    group, moved = 0, -1
    while left >= 0 and moved < streams - 1:
        moved += 1
        group = clocks[1 + moved].first + state[i, phases + moved]
        left -= clocks[group].rate
    picked = _pick(events, clocks[group].first, clocks[group].count, state, i)
    if moved >= 0:
        state[i, phases + moved] = events[picked].phase
    return gap / total, picked


@inlined
def _cost_rate(products: Array, needs: Table, holding: Table, state: Array, i: int) -> float:
    """What the stock and the backorders cost per unit time."""
    rate = 0.0
    for p in range(_product_count(products, needs)):
        product, stock = products[p], state[i, STOCK + p]
        if holding is None:
            rate += stock * (product.holding if stock >= 0 else -product.backorder)
        else:
            rate += holding[_U(product.first_level + stock)]
    return rate


@inlined
def _inspect(event: Any, products: Array, needs: Table, state: Array, i: int) -> tuple[int, bool]:
    """The level that an offer sees, and whether it is possible."""
    if needs is None:
        level = state[i, STOCK]
        return level, _U(level + event.change - event.least) <= _U(event.most - event.least)
    level, possible = 2**62, True
    for n in range(event.first_need, event.last_need):
        need = needs[_U(n)]
        product, stock = products[_U(need.product)], state[i, _U(STOCK + need.product)]
        after = stock + event.change * need.units
        possible &= (after >= product.lowest * event.waits) & (after <= product.capacity)
        level = min(level, stock if need.units == 1 else stock // need.units)
    return level, possible


@inlined
def _settle(
    event: Any, level: int, take: bool, needs: Table, state: Array, i: int
) -> tuple[float, int]:
    """Take or decline an offer. Returns its money and the low units sold. It does not branch."""
    if needs is None:
        state[i, STOCK] = level + event.change * take
    else:
        for n in range(event.first_need, event.last_need):
            need = needs[_U(n)]
            state[i, _U(STOCK + need.product)] += event.change * need.units * take
    low = min(event.size, max(0, event.asks_below - level)) * take
    share = 1.0 * take
    return share * event.taken + (1 - share) * event.declined - low * event.penalty, low


@inlined
def _index(event: Any, products: Array, needs: Table, clocks: Table, state: Array, i: int) -> int:
    """The `index` observation."""
    index = event.first_index
    for p in range(_product_count(products, needs)):
        index += (state[i, STOCK + p] - products[p].lowest) * products[p].stride
    if clocks is not None:
        for m in range(clocks[0].stride):
            index += state[i, STOCK + len(products) + m] * clocks[1 + m].stride
    return index


@inlined
def _observe(
    events: Array, products: Array, needs: Table, clocks: Table, state: Array, i: int, out: Array
) -> None:
    """Write what the pending offer finds: an index if `out` is flat, or else a row of features."""
    event = events[_U(state[i, PENDING])]
    if out.ndim == 1:
        out[i] = _index(event, products, needs, clocks, state, i)
        return
    count = _product_count(products, needs)
    level, possible = _inspect(event, products, needs, state, i)
    for p in range(count):
        out[i, p] = state[i, STOCK + p] * products[p].per_stock
    out[i, count] = min((level - event.mark) * event.per_mark, 1.0)
    out[i, count + 1] = possible & (level < event.asks_below)
    if out.shape[1] == count + 2:
        return
    for field in range(count + 2, out.shape[1]):
        out[i, field] = 0
    if event.level_field >= 0:
        out[i, event.level_field] = level * event.per_level
    if event.stream_field >= 0:
        out[i, event.stream_field] = 1
    if event.size_field >= 0:
        out[i, event.size_field] = event.size_value
    if clocks is not None:
        for m in range(clocks[0].stride):
            out[i, clocks[1 + m].field + state[i, STOCK + count + m]] = 1


@inlined
def _answer(
    events: Array, products: Array, needs: Table, state: Array, i: int, accept: bool
) -> float:
    """Answer the pending offer. `accept` counts only if it is a decision."""
    event = events[_U(state[i, PENDING])]
    level, possible = _inspect(event, products, needs, state, i)
    take = possible & (accept | (level >= event.asks_below))
    return _settle(event, level, take, needs, state, i)[0]


@inlined
def _tick(
    events: Array, products: Array, needs: Table, clocks: Table, holding: Table,
    state: Array, i: int,
) -> tuple[float, float, int]:  # fmt: skip
    """Play one event: its money, its time, and 1 if it is an offer that is now pending."""
    gap, picked = _wait(events, products, clocks, state, i)
    cost = gap * _cost_rate(products, needs, holding, state, i)
    event = events[picked]
    level, possible = _inspect(event, products, needs, state, i)
    money = _settle(event, level, possible & (event.stops == 0), needs, state, i)[0]
    state[i, PENDING] = picked
    return money * (1 - event.stops) - cost, gap, event.stops


@inlined
def _next_offer(
    events: Array, products: Array, needs: Table, clocks: Table, holding: Table,
    state: Array, i: int, reward: float,
) -> tuple[float, float]:  # fmt: skip
    """Play on to the next controllable offer. Returns `reward` plus the money, and the time."""
    time = 0.0
    while True:
        money, gap, stops = _tick(events, products, needs, clocks, holding, state, i)
        reward += money
        time += gap
        if stops:
            return reward, time


@bare
def restart(
    events: Array, products: Array, needs: Table, clocks: Table, holding: Table,
    state: Array, copies: Array, stocks: Array, out: Array,
) -> None:  # fmt: skip
    """Empty these copies and run each to its first offer, which finds `stocks` if any are given."""
    for i in copies:
        for column in range(STOCK, state.shape[1]):
            state[i, column] = 0
        _next_offer(events, products, needs, clocks, holding, state, i, 0.0)
        for p in range(len(stocks)):
            state[i, STOCK + p] = stocks[p]
        _observe(events, products, needs, clocks, state, i, out)


@bare
def step_one(
    events: Array, products: Array, needs: Table, clocks: Table, holding: Table,
    state: Array, out: Array, accept: bool,
) -> tuple[float, float]:  # fmt: skip
    """One step of copy 0. Returns the reward and the time."""
    money = _answer(events, products, needs, state, 0, accept)
    reward, time = _next_offer(events, products, needs, clocks, holding, state, 0, money)
    _observe(events, products, needs, clocks, state, 0, out)
    return reward, time


@bare
def step_many(
    events: Array, products: Array, needs: Table, clocks: Table, holding: Table,
    state: Array, out: Array, actions: Array, resting: Array,
    rewards: Array, times: Array, active: Array,
) -> None:  # fmt: skip
    """One step of every copy that is not resting. `active` is scratch space for a block.

    The copies of a block play one event each in turn. That leaves the processor no branch to
    mispredict at the end of a step, and independent work to overlap.
    """
    for start in range(0, len(state), BLOCK):
        stop, count = min(start + BLOCK, len(state)), _U(0)
        for i in range(_U(start), _U(stop)):
            rewards[i] = times[i] = 0.0
            if not resting[i]:
                rewards[i] = _answer(events, products, needs, state, i, actions[i] != 0)
                active[count] = i
                count += _U(1)
        while count:
            playing, count = count, _U(0)
            for turn in range(playing):
                i = active[turn]
                money, gap, stops = _tick(events, products, needs, clocks, holding, state, i)
                rewards[i] += money
                times[i] += gap
                active[count] = i
                count += _U(1 - stops)
        for i in range(_U(start), _U(stop)):
            _observe(events, products, needs, clocks, state, i, out)


@bare
def step_periods(
    events: Array, products: Array, needs: Table, clocks: Table, holding: Table,
    state: Array, out: Array, actions: Array, resting: Array,
    rewards: Array, times: Array, bit_of: Array, period: int,
) -> None:  # fmt: skip
    """`period` steps of every copy that is not resting, each under its row of `actions`."""
    for i in range(len(state)):
        rewards[i] = times[i] = 0.0
        for _ in range(0 if resting[i] else period):
            index = _index(events[state[i, PENDING]], products, needs, clocks, state, i)
            money = _answer(events, products, needs, state, i, actions[i, bit_of[index]] != 0)
            money, time = _next_offer(events, products, needs, clocks, holding, state, i, money)
            rewards[i] += money
            times[i] += time
        _observe(events, products, needs, clocks, state, i, out)


@bare
def masks(events: Array, products: Array, needs: Table, state: Array, out: Array) -> None:
    """For each copy: whether its pending offer can be declined, and whether it can be taken."""
    for i in range(len(state)):
        event = events[state[i, PENDING]]
        level, possible = _inspect(event, products, needs, state, i)
        out[i, 0] = level < event.asks_below or not possible
        out[i, 1] = possible


@bare
def run(
    events: Array, products: Array, needs: Table, clocks: Table, holding: Table,
    table: Array, limits: Array, chance: float,
    state: Array, count: int, counts: Array, level_times: Array, trace: Table, script: Table,
) -> tuple[float, float]:  # fmt: skip
    """Play `count` events of copy 0 under a policy. Returns their money and their time.

    Adds to `counts` and `level_times`. A row of `trace` gets an event's gap, its row in `events`,
    whether it was taken, its money with the holding cost since the last, and then the stocks and
    phases after it. A row of `script` dictates an event: its gap, its row, and then all phases.
    """
    total = time = 0.0
    stocks, coins = _product_count(products, needs), state.shape[1] - WORDS
    for n in range(count):
        if script is None:
            gap, picked = _wait(events, products, clocks, state, 0)
        else:
            gap, picked = script[n, 0], _U(script[n, 1])
            for m in range(script.shape[1] - 2):
                state[0, STOCK + stocks + m] = script[n, 2 + m]
        cost = gap * _cost_rate(products, needs, holding, state, 0)
        for p in range(stocks):
            level_times[_U(products[p].first_level + state[0, STOCK + p])] += gap

        event = events[picked]
        level, possible = _inspect(event, products, needs, state, 0)
        if len(table):
            odds = table[_U(_index(event, products, needs, clocks, state, 0))]
        else:
            after = level + event.change
            odds = chance * ((after if event.change < 0 else -after) >= limits[_U(event.stream)])
        accept = odds >= 1
        if odds * (1 - odds) > 0:
            accept = uniform(state, 0, coins) < odds
        take = possible & (accept | (level >= event.asks_below))
        money, low = _settle(event, level, take, needs, state, 0)

        counts[picked, _U(take)] += 1
        counts[picked, LOW_UNITS] += low
        if take & (level + event.change < 0):
            counts[picked, BACKORDERED_UNITS] += event.size - max(level, 0)
        total += money - cost
        time += gap
        if trace is not None:
            trace[n, 0], trace[n, 1], trace[n, 2], trace[n, 3] = gap, picked, take, money - cost
            for axis in range(trace.shape[1] - 4):
                trace[n, 4 + axis] = state[0, STOCK + axis]
    return total, time
