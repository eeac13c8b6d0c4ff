"""Draw the streams' next event. Nothing here depends on the stock or on any decision."""

from typing import Any

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array
from rationing.envs.simulator.draws import exponential, uniform
from rationing.envs.simulator.tables import ARRIVALS, STOCK, Clocks, Tables

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


@inlined
def _pick(events: Array, first: int, count: int, state: Array, i: int) -> int:
    """Draw one of `count` events from their alias table, with no branch."""
    spot = uniform(state, i, ARRIVALS) * count
    slot = np.int64(spot)
    row = events[_U(first + slot)]
    return _U(row.drawn[_U(spot - slot < row.keep)])


@inlined
def _next_event(tables: Tables, clocks: Clocks | None, state: Array, i: int) -> tuple[float, int]:
    events, gap = tables.events, exponential(state, i, ARRIVALS)
    if clocks is None:
        return gap * tables.mean_gap, _pick(events, 0, len(events), state, i)

    # The Poisson streams race with each other stream, at the rate of the phase that it is in.
    groups, first_groups = clocks
    phases, streams = STOCK + len(tables.products), len(first_groups)
    total = groups[0].rate
    for m in range(streams):
        total += groups[first_groups[m] + state[i, phases + m]].rate
    left = uniform(state, i, ARRIVALS) * total - groups[0].rate
    group, winner = 0, -1
    while left >= 0 and winner < streams - 1:
        winner += 1
        group = first_groups[winner] + state[i, phases + winner]
        left -= groups[group].rate
    picked = _pick(events, groups[group].first, groups[group].count, state, i)
    if winner >= 0:
        state[i, phases + winner] = events[picked].phase
    return gap / total, picked


@inlined
def next_event(tables: Tables, state: Array, i: int) -> tuple[float, int]:
    """The time to copy `i`'s next event and its row in `events`. Moves its stream's phase."""
    return _next_event(tables, tables.clocks, state, i)
