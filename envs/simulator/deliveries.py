"""Lots on order: placing them, moving them through their stages, and delivering them.

Stages are exponential, so the time to the next end of one can be drawn afresh at any moment. It
comes from a generator of its own, which leaves the arrivals the same under every policy.

A fixed lead time draws nothing. Its lots are booked in a *calendar* when they start, and come at
that time exactly. The calendar keeps times as the bits of floats.
"""

from typing import Any

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array
from rationing.envs.simulator import sums
from rationing.envs.simulator.draws import exponential, uniform
from rationing.envs.simulator.tables import BOOKED, NEXT_SLOT, NONE, NOW, SLOTS, STOCK, Deliveries

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


@inlined
def _own_rate(pipeline: Any, state: Array, i: int) -> float:
    return state[i, _U(pipeline.working)] * pipeline.stage_rate


@inlined
def count_stage_rate(deliveries: Deliveries, pipeline: Any, state: Array, i: int) -> None:
    """Tell the tree, if there is one, that the lots that are worked on have changed."""
    if deliveries.stage_rates.leaves:
        sums.put(deliveries.stage_rates, pipeline.number, _own_rate(pipeline, state, i), state, i)


@inlined
def _time_in(column: int, state: Array, i: int) -> Any:
    return np.int64(state[i, _U(column)]).view(np.float64)


@inlined
def _slot(pipeline: Any, nth: int, state: Array, i: int) -> int:
    """The first column of the `nth` delivery from now."""
    slot = state[i, _U(pipeline.calendar + NEXT_SLOT)] + nth
    return pipeline.calendar + SLOTS + 2 * (slot - pipeline.slots * (slot >= pipeline.slots))


@inlined
def _book(pipeline: Any, lots: int, state: Array, i: int) -> None:
    """Enter lots that start now in the calendar."""
    due = _time_in(pipeline.calendar + NOW, state, i) + pipeline.fixed_time
    slot = _slot(pipeline, state[i, _U(pipeline.calendar + BOOKED)], state, i)
    state[i, _U(slot)], state[i, _U(slot + 1)] = np.float64(due).view(np.int64), lots
    state[i, _U(pipeline.calendar + BOOKED)] += 1


@inlined
def next_due(deliveries: Deliveries, state: Array, i: int) -> tuple[float, int]:
    """The time until the next booked delivery, which may be infinite, and its pipeline."""
    soonest, chosen = np.inf, 0
    for pipeline in deliveries.pipelines:
        if pipeline.fixed_time and state[i, _U(pipeline.calendar + BOOKED)]:
            now = _time_in(pipeline.calendar + NOW, state, i)
            wait = max(_time_in(_slot(pipeline, 0, state, i), state, i) - now, 0.0)
            if wait < soonest:
                soonest, chosen = wait, pipeline.number
    return soonest, chosen


@inlined
def turn_calendars(deliveries: Deliveries, time: float, state: Array, i: int) -> None:
    """Let `time` go by."""
    for pipeline in deliveries.pipelines:
        if pipeline.fixed_time:
            now = _time_in(pipeline.calendar + NOW, state, i) + time
            state[i, _U(pipeline.calendar + NOW)] = np.float64(now).view(np.int64)


@inlined
def deliver_booked(pipeline: Any, products: Array, state: Array, i: int) -> None:
    """The next delivery in the calendar comes."""
    lots = state[i, _U(_slot(pipeline, 0, state, i) + 1)]
    following = state[i, _U(pipeline.calendar + NEXT_SLOT)] + 1
    state[i, _U(pipeline.calendar + NEXT_SLOT)] = following * (following < pipeline.slots)
    state[i, _U(pipeline.calendar + BOOKED)] -= 1
    state[i, _U(pipeline.waiting + 1)] -= lots
    starting = _deliver(pipeline, lots, products, state, i)
    if starting:
        _book(pipeline, starting, state, i)


@inlined
def place(
    deliveries: Deliveries, pipeline: Any, lots: int, products: Array, state: Array, i: int
) -> None:
    """Put lots on order. They start as far as channels are free, and the others wait."""
    starting = min(lots, pipeline.channels - state[i, _U(pipeline.working)])
    state[i, _U(pipeline.waiting)] += lots - starting
    state[i, _U(pipeline.waiting + 1)] += starting
    state[i, _U(pipeline.working)] += starting
    state[i, _U(products[_U(pipeline.product)].on_order)] += lots * pipeline.lot
    count_stage_rate(deliveries, pipeline, state, i)
    if pipeline.fixed_time and starting:
        _book(pipeline, starting, state, i)


@inlined
def reorder(p: int, deliveries: Deliveries, products: Array, state: Array, i: int) -> float:
    """Let product `p`'s reorder point act, if it has one. Returns the money."""
    product = products[_U(p)]
    if product.reordered_by == NONE:
        return 0.0
    pipeline = deliveries.pipelines[_U(product.reordered_by)]
    position = state[i, _U(STOCK + p)] + state[i, _U(product.on_order)]
    if position > pipeline.reorder_point:
        return 0.0
    lots = (pipeline.reorder_point - position) // pipeline.lot + 1
    place(deliveries, pipeline, lots, products, state, i)
    state[i, _U(pipeline.reordered)] += lots
    return lots * pipeline.lot_money


@inlined
def cancel_all(deliveries: Deliveries, state: Array, i: int) -> None:
    """Forget all that is on order. The pipelines' columns run up to their generator's."""
    for column in range(deliveries.pipelines[0].waiting, deliveries.generator):
        state[i, column] = 0


@inlined
def stage_rate(deliveries: Deliveries, state: Array, i: int) -> float:
    """The rate at which some lot ends its stage."""
    if len(deliveries.pipelines) == 1:
        return _own_rate(deliveries.pipelines[0], state, i)
    if deliveries.stage_rates.leaves:
        return sums.total(deliveries.stage_rates, state, i)
    rate = 0.0
    for pipeline in deliveries.pipelines:
        rate += _own_rate(pipeline, state, i)
    return rate


@inlined
def stage_clock(deliveries: Deliveries, state: Array, i: int) -> float:
    """The time to the next end of a stage, times `stage_rate`."""
    return exponential(state, i, deliveries.generator)


@inlined
def _deliver(pipeline: Any, lots: int, products: Array, state: Array, i: int) -> int:
    """Lots go into stock, and their channels take lots that wait. Returns how many start."""
    state[i, _U(STOCK + pipeline.product)] += lots * pipeline.lot
    state[i, _U(products[_U(pipeline.product)].on_order)] -= lots * pipeline.lot
    starting = min(lots, state[i, _U(pipeline.waiting)])
    state[i, _U(pipeline.waiting)] -= starting
    state[i, _U(pipeline.waiting + 1)] += starting
    state[i, _U(pipeline.working)] -= lots - starting
    return starting


@inlined
def _pipeline_at(deliveries: Deliveries, spot: float, state: Array, i: int) -> tuple[int, float]:
    """With their rates laid end to end: the pipeline that covers `spot`, and how far into it."""
    if len(deliveries.pipelines) == 1:
        return 0, spot
    if deliveries.stage_rates.leaves:
        return sums.find(deliveries.stage_rates, spot, state, i)
    chosen = 0
    for n in range(len(deliveries.pipelines)):
        own = _own_rate(deliveries.pipelines[n], state, i)
        if own > 0:
            chosen = n
            if spot < own:
                break
            spot -= own
    return chosen, spot


@inlined
def end_a_stage(deliveries: Deliveries, rate: float, products: Array, state: Array, i: int) -> int:
    """Pick one of the lots that are worked on, each by its share of `rate`, and move it on.

    Returns its product.
    """
    spot = uniform(state, i, deliveries.generator) * rate
    chosen, left = _pipeline_at(deliveries, spot, state, i)
    pipeline = deliveries.pipelines[_U(chosen)]
    last = state[i, _U(pipeline.working)] - 1
    nth = min(np.int64(left / pipeline.stage_rate), last) if last else 0
    _move_on(pipeline, nth, products, state, i)
    count_stage_rate(deliveries, pipeline, state, i)
    return pipeline.product


@inlined
def _move_on(pipeline: Any, nth: int, products: Array, state: Array, i: int) -> None:
    """End the stage of the `nth` lot, counting from the first stage."""
    column = pipeline.waiting + 1
    while nth >= state[i, _U(column)]:
        nth -= state[i, _U(column)]
        column += 1
    state[i, _U(column)] -= 1
    if column < pipeline.waiting + pipeline.stages:
        state[i, _U(column + 1)] += 1
    else:
        _deliver(pipeline, 1, products, state, i)
