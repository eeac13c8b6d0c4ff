"""Draw the streams' next event. Nothing here depends on the stock or on any decision."""

from typing import Any

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array
from rationing.envs.simulator import sums
from rationing.envs.simulator.draws import exponential, uniform
from rationing.envs.simulator.tables import ARRIVALS, STOCK, Extras, Tables

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


@inlined
def _pick(events: Array, first: int, count: int, state: Array, i: int) -> int:
    """Draw one of `count` events from their alias table, with no branch."""
    spot = uniform(state, i, ARRIVALS) * count
    slot = np.int64(spot)
    row = events[_U(first + slot)]
    return _U(row.drawn[_U(spot - slot < row.keep)])


@inlined
def _group_of(extras: Extras, m: int, state: Array, i: int, phases: int) -> int:
    """The events that the `m`th stream with phases can have now. `phases` is their first column."""
    return _U(extras.first_groups[_U(m)] + state[i, _U(phases + m)])


@inlined
def count_phase_rate(extras: Extras, m: int, state: Array, i: int, phases: int) -> None:
    """Tell the tree, if there is one, that the `m`th stream with phases has changed its phase."""
    if extras.phase_rates.leaves:
        rate = extras.groups[_group_of(extras, m, state, i, phases)].rate
        sums.put(extras.phase_rates, m, rate, state, i)


@inlined
def _race(extras: Extras, state: Array, i: int, phases: int) -> tuple[float, int]:
    """The Poisson streams race with each other stream, at the rate of the phase that it is in.

    Returns the total rate, and which stream with phases wins, or -1 if a Poisson stream does.
    """
    groups, streams, draw = extras.groups, len(extras.first_groups), uniform(state, i, ARRIVALS)
    total, winner = groups[0].rate, -1
    if extras.phase_rates.leaves:
        total += sums.total(extras.phase_rates, state, i)
        left = draw * total - groups[0].rate
        return total, sums.find(extras.phase_rates, left, state, i)[0] if left >= 0 else winner
    for m in range(streams):
        total += groups[_group_of(extras, m, state, i, phases)].rate
    left = draw * total - groups[0].rate
    while left >= 0 and winner < streams - 1:
        winner += 1
        left -= groups[_group_of(extras, winner, state, i, phases)].rate
    return total, winner


@inlined
def _next_event(tables: Tables, extras: Extras | None, state: Array, i: int) -> tuple[float, int]:
    events, gap = tables.events, exponential(state, i, ARRIVALS)
    if extras is None:
        return gap * tables.mean_gap, _pick(events, 0, len(events), state, i)
    if not len(extras.first_groups):
        return gap * tables.mean_gap, _pick(events, 0, len(events), state, i)

    phases = STOCK + len(tables.products)
    total, winner = _race(extras, state, i, phases)
    group = extras.groups[_group_of(extras, winner, state, i, phases) if winner >= 0 else _U(0)]
    picked = _pick(events, group.first, group.count, state, i)
    if winner >= 0:
        state[i, _U(phases + winner)] = events[picked].phase
        count_phase_rate(extras, winner, state, i, phases)
    return gap / total, picked


@inlined
def next_event(tables: Tables, state: Array, i: int) -> tuple[float, int]:
    """The time to copy `i`'s next event and its row in `events`. Moves its stream's phase."""
    return _next_event(tables, tables.extras, state, i)
