"""Lots on order: placing them, moving them through their stages, and delivering them.

Stages are exponential, so the time to the next end of one can be drawn afresh at any moment. It
comes from a generator of its own, which leaves the arrivals the same under every policy.
"""

from typing import Any

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array
from rationing.envs.simulator import sums
from rationing.envs.simulator.draws import exponential, uniform
from rationing.envs.simulator.tables import NONE, STOCK, Deliveries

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
def _deliver(pipeline: Any, products: Array, state: Array, i: int) -> None:
    """A lot goes into stock, and its channel takes a lot that waits."""
    state[i, _U(STOCK + pipeline.product)] += pipeline.lot
    state[i, _U(products[_U(pipeline.product)].on_order)] -= pipeline.lot
    if state[i, _U(pipeline.waiting)] > 0:
        state[i, _U(pipeline.waiting)] -= 1
        state[i, _U(pipeline.waiting + 1)] += 1
    else:
        state[i, _U(pipeline.working)] -= 1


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
        _deliver(pipeline, products, state, i)
