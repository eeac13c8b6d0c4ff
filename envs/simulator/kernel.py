"""The compiled loops around `dynamics.py`: steps of the environments, and long runs.

Each takes the scenario's `tables` and a `state` with a row for each copy of the warehouse.
"""

from typing import Any, NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.policy import beliefs
from rationing.core.results import Array
from rationing.core.states.situations import Numbering, situation
from rationing.envs.simulator import dynamics
from rationing.envs.simulator.arrivals import next_event
from rationing.envs.simulator.draws import WORDS, uniform
from rationing.envs.simulator.tables import (
    BACKORDERED_UNITS,
    DECLINED,
    LOW_UNITS,
    PENDING,
    SCRIPT_EVENT,
    SCRIPT_GAP,
    SCRIPT_PHASES,
    STOCK,
    TAKEN,
    TRACE_EVENT,
    TRACE_GAP,
    TRACE_MONEY,
    TRACE_STATE,
    TRACE_TAKEN,
    Counters,
    PolicyTables,
    Tables,
    Watching,
)

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.
# Copies stepped in lockstep. This many fit the processor's first cache.
BLOCK = 256


class StepResults(NamedTuple):
    """Where a step of many copies writes. Each array has a row for each copy."""

    observations: Array
    rewards: Array
    times: Array


class Scratch(NamedTuple):
    """For one block: the copies that have not yet stopped, and the time to each one's event."""

    active: Array
    gaps: Array

    @classmethod
    def new(cls) -> "Scratch":
        return cls(np.zeros(BLOCK, np.uint64), np.zeros(BLOCK))


@inlined
def _answer(tables: Tables, state: Array, i: int, accept: bool) -> float:
    """Answer the pending offer. Returns its money."""
    event = tables.events[_U(state[i, PENDING])]
    found = dynamics.inspect(tables, event, state, i)
    take = dynamics.is_taken(event, found, accept)
    return dynamics.settle(tables, event, found.level, take, state, i)[0]


@inlined
def _draw(tables: Tables, state: Array, i: int) -> float:
    """Make the next event the pending one. Returns the time until it."""
    gap, state[i, PENDING] = next_event(tables, state, i)
    return gap


@inlined
def _play(tables: Tables, state: Array, i: int, gap: float) -> tuple[float, int]:
    """Play the event that was drawn: its money, and 1 if it is an offer that stays pending."""
    cost = dynamics.pass_time(tables, None, state, i, gap)
    event = tables.events[_U(state[i, PENDING])]
    # An offer that stops is declined here at no cost, to be answered later. That spares a branch.
    # No other has a penalty.
    take = dynamics.inspect(tables, event, state, i).possible & (event.stops == 0)
    money = dynamics.settle_at(tables, event, take, 0.0, state, i)
    return money * (1 - event.stops) - cost, event.stops


@inlined
def _to_next_offer(tables: Tables, state: Array, i: int, reward: float) -> tuple[float, float]:
    """Play on to the next offer that stops. Returns `reward` plus the money, and the time."""
    time = 0.0
    while True:
        gap = _draw(tables, state, i)
        money, stops = _play(tables, state, i, gap)
        reward += money
        time += gap
        if stops:
            return reward, time


@bare
def restart(tables: Tables, state: Array, copies: Array, stocks: Array, out: Array) -> None:
    """Empty these copies and run each to its first offer, which finds `stocks` if any are given.

    The caller has set their phases.
    """
    for i in copies:
        dynamics.start_with(tables, stocks[:0], state, i)
        _to_next_offer(tables, state, i, 0.0)
        if len(stocks):
            dynamics.start_with(tables, stocks, state, i)
        dynamics.observe(tables, state, i, out)


@bare
def step_one(tables: Tables, state: Array, out: Array, accept: bool) -> tuple[float, float]:
    """One step of copy 0. Returns the reward and the time."""
    reward, time = _to_next_offer(tables, state, 0, _answer(tables, state, 0, accept))
    dynamics.observe(tables, state, 0, out)
    return reward, time


@inlined
def _step_block(
    tables: Tables, state: Array, actions: Array, resting: Array, out: StepResults,
    start: int, stop: int, scratch: Scratch,
) -> None:  # fmt: skip
    """The copies of a block play one event each in turn.

    That leaves the processor no branch to mispredict at the end of a step, and independent work to
    overlap. It overlaps more if all draw their events before any plays one.
    """
    (observations, rewards, times), (active, gaps) = out, scratch
    count = _U(0)
    for i in range(start, stop):
        rewards[i] = times[i] = 0.0
        if not resting[i]:
            rewards[i] = _answer(tables, state, i, actions[i] != 0)
            active[count] = i
            count += _U(1)
    while count:
        playing, count = count, _U(0)
        for turn in range(playing):
            gaps[turn] = _draw(tables, state, active[turn])
        for turn in range(playing):
            i = active[turn]
            money, stops = _play(tables, state, i, gaps[turn])
            rewards[i] += money
            times[i] += gaps[turn]
            active[count] = i
            count += _U(1 - stops)
    for i in range(start, stop):
        dynamics.observe(tables, state, i, observations)


@bare
def step_many(
    tables: Tables, state: Array, actions: Array, resting: Array, out: StepResults,
    start: int, stop: int, scratch: Scratch,
) -> None:  # fmt: skip
    """One step of the copies from `start` to `stop`, but for those that rest."""
    for first in range(start, stop, BLOCK):
        end = min(first + BLOCK, stop)
        _step_block(tables, state, actions, resting, out, _U(first), _U(end), scratch)


@bare
def step_periods(
    tables: Tables, state: Array, actions: Array, resting: Array, out: StepResults,
    bit_of: Array, period: int, start: int, stop: int, unused: Scratch,
) -> None:  # fmt: skip
    """As `step_many`, with `period` steps of each copy under its row of `actions`.

    `bit_of` has each observation's column in `actions`.
    """
    observations, rewards, times = out
    for i in range(start, stop):
        rewards[i] = times[i] = 0.0
        for _ in range(0 if resting[i] else period):
            index = dynamics.index_of(tables, tables.events[state[i, PENDING]], state, i)
            money = _answer(tables, state, i, actions[i, bit_of[index]] != 0)
            money, time = _to_next_offer(tables, state, i, money)
            rewards[i] += money
            times[i] += time
        dynamics.observe(tables, state, i, observations)


@bare
def masks(tables: Tables, state: Array, out: Array) -> None:
    """For each copy: whether its pending offer can be declined, and whether it can be taken."""
    for i in range(len(state)):
        event = tables.events[state[i, PENDING]]
        found = dynamics.inspect(tables, event, state, i)
        out[i, 0] = not dynamics.is_taken(event, found, False)
        out[i, 1] = found.possible


@bare
def situations(numbering: Numbering, state: Array, out: Array) -> None:
    """For each copy: the number of what its pending offer finds in its own group."""
    for i in range(len(state)):
        out[i] = situation(numbering, state[i, PENDING], state, i, STOCK)


@bare
def look_up(
    numbering: Numbering, state: Array, table: Array, answers: Array, resting: Array, out: Array
) -> tuple[float, int]:
    """As `Copies.look_up`."""
    total, count = 0.0, 0
    for i in range(_U(len(state))):
        found = situation(numbering, state[i, PENDING], state, i, STOCK)
        acts = 1 - resting[i]
        out[i] = table[_U(found), _U(answers[i])] * acts
        total, count = total + out[i], count + acts
    return total, count


@inlined
def _scripted(tables: Tables, script: Array, n: int, state: Array) -> tuple[float, int]:
    """As `next_event`, from row `n` of a script."""
    for m in range(script.shape[1] - SCRIPT_PHASES):
        state[0, STOCK + len(tables.products) + m] = script[n, SCRIPT_PHASES + m]
    return script[n, SCRIPT_GAP], _U(script[n, SCRIPT_EVENT])


@inlined
def _place_in_table(tables: Tables, numbering: Numbering | None, picked: int, state: Array) -> int:
    if numbering is None:
        return dynamics.index_of(tables, tables.events[picked], state, 0)
    return situation(numbering, picked, state, 0, STOCK)


@inlined
def _accepts(
    tables: Tables,
    policy: PolicyTables,
    watching: Watching | None,
    picked: int,
    gap: float,
    level: int,
    state: Array,
) -> bool:
    """The policy's answer in copy 0, whose last columns hold the generator of actions."""
    event = tables.events[picked]
    if watching is not None:
        stream = event.stream if event.stops else beliefs.NONE
        first = watching.first_margins[_U(_place_in_table(tables, policy.numbering, picked, state))]
        return beliefs.answer(watching.filter, watching.memory, gap, stream, first)
    if len(policy.chances):
        chance = policy.chances[_U(_place_in_table(tables, policy.numbering, picked, state))]
    else:
        left = level + event.change
        is_allowed = (left if event.change < 0 else -left) >= policy.limits[_U(event.stream)]
        chance = policy.chance * is_allowed
    if chance * (1 - chance) > 0:
        return uniform(state, 0, state.shape[1] - WORDS) < chance
    return chance >= 1


@inlined
def _trace_state(tables: Tables, state: Array, trace: Array, n: int) -> None:
    widths = dynamics.widths(tables)
    shown = widths.stocks + widths.phases
    for c in range(shown):
        trace[n, TRACE_STATE + c] = state[0, STOCK + c]
    for p in range(trace.shape[1] - TRACE_STATE - shown):
        coming = dynamics.units_on_order(tables.products[p], tables.deliveries, state, 0)
        trace[n, TRACE_STATE + shown + p] = coming


@bare
def run(
    tables: Tables,
    policy: PolicyTables,
    state: Array,
    count: int,
    counters: Counters,
    trace: Array | None,
    script: Array,
) -> tuple[float, float]:
    """Play `count` events of copy 0 under a policy. Returns their money and their time.

    The events are read from `script`, or drawn if it is empty. Each is added to `counters`, and
    listed in `trace` if there is one. What is ordered at the start is paid for with the first one.
    """
    outcomes, level_times = counters
    total = opening = dynamics.begin(tables, state, 0) if count else 0.0
    time, has_backorders = 0.0, False
    for product in tables.products:
        has_backorders |= product.lowest < 0
    for n in range(count):
        if len(script) == 0:
            gap, picked = next_event(tables, state, 0)
        else:
            gap, picked = _scripted(tables, script, n, state)
        cost = dynamics.pass_time(tables, level_times, state, 0, gap)

        event = tables.events[picked]
        found = dynamics.inspect(tables, event, state, 0)
        accept = _accepts(tables, policy, policy.watching, picked, gap, found.level, state)
        take = dynamics.is_taken(event, found, accept)
        money, low_units = dynamics.settle(tables, event, found.level, take, state, 0)

        outcomes[picked, _U(DECLINED + (TAKEN - DECLINED) * take)] += 1
        outcomes[picked, LOW_UNITS] += low_units
        if has_backorders:
            below_zero = max(0, -(found.level + event.change))
            outcomes[picked, BACKORDERED_UNITS] += min(event["size"], below_zero) * take
        total += money - cost
        time += gap
        if trace is not None:
            trace[n, TRACE_GAP], trace[n, TRACE_EVENT], trace[n, TRACE_TAKEN] = gap, picked, take
            trace[n, TRACE_MONEY] = money - cost + (opening if n == 0 else 0.0)
            _trace_state(tables, state, trace, n)
    return total, time
