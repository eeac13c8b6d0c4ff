"""A chain's stationary distribution in one compiled call, for searches over thousands of chains.

The start must lead to a single closed set. If that set has a narrow band it is solved directly.
Otherwise Gauss-Seidel sweeps carry the flow through the inventories in a given order:

    pi(s) = inflow(s) / rate out of s,    and then    inflow(t) += pi(s) R(s, t).

A chain that runs in cycles, and whose order follows them, gets round one cycle in each sweep. The
phases of one inventory are solved together, since they may change many times in a cycle. What is
left to find is the inflow that a sweep gives back unchanged. Generalised conjugate residuals take
the best mix of the sweeps so far, and a dozen or two settle it whatever the size. Where none of
this works the caller is told so, and turns to `chain.py`, which takes any chain.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import compiled, inlined
from rationing.core.results import Array
from rationing.solvers.chains.banded import stationary_as_numbered
from rationing.solvers.chains.classes import Search, search
from rationing.solvers.chains.sparse_rows import Rows, unsigned

SETTLED = 1e-13
"""The sweeps stop once one moves less than this share of the flow."""
MAX_SWEEPS = 600
PLAIN_SWEEPS = 2  # These come first, and do away with most of a poor guess.
MIXED_SWEEPS, FINEST_REDUCTION = 16, 1e-8  # Of one mix. Each of its sweeps keeps two vectors.
# A direct solve is chosen if it costs no more than this many sweeps.
DIRECT_SWEEPS = 40


class Sweeps(NamedTuple):
    """How a chain is swept. Inventory `i` has the states from `i * phases` on."""

    order: Array
    """Of the inventories. If it is empty, sweeps are not tried."""
    phases: int
    inflow: Array
    """The first guess, which may be all zeros. It is left as a good one for a similar chain."""


@compiled
def closed_set(rates: Rows, start: int, room: Search) -> Array:
    """Marks the states of the closed set that `start` leads to, or none if it leads to several."""
    labels, is_closed = room.labels, room.is_closed[: search(rates, start, start, room)]
    members, closed_sets = np.zeros(len(labels), np.bool_), 0
    for label in range(len(is_closed)):
        closed_sets += is_closed[label]
    for state in range(len(labels) if closed_sets == 1 else 0):
        members[state] = labels[state] == 0  # The class that is completed first is closed.
    return members


@compiled
def _by_elimination(rates: Rows, members: Array, most_work: int, pi: Array) -> int:
    """Fill in `pi` by elimination, unless that is over `most_work`. Returns the work, or 0."""
    new_numbers, size, end = np.zeros(len(members), np.int32), 0, 0
    for state in range(len(members)):
        new_numbers[state] = size
        size += members[state]
    below = above = 0
    for state in range(len(members)):
        for entry in range(rates.starts[state], rates.starts[state + members[state]]):
            rise = new_numbers[rates.columns[entry]] - new_numbers[state]
            below, above = max(below, -rise), max(above, rise)
        if size * (below + 1) * (above + 1) > most_work:
            return 0

    within = Rows(np.zeros(size + 1, np.int32), rates.columns.copy(), rates.values.copy())
    for state in range(len(members)):
        if members[state]:
            for entry in range(rates.starts[state], rates.starts[state + 1]):
                within.columns[end] = new_numbers[rates.columns[entry]]
                within.values[end] = rates.values[entry]
                end += 1
            within.starts[new_numbers[state] + 1] = end
    shares = stationary_as_numbered(within, below, above)
    for state in range(len(members)):
        pi[state] = shares[new_numbers[state]] if members[state] else 0.0
    return size * (below + 1) * (above + 1)


@inlined
def _invert(matrix: Array) -> None:
    """In place, by Gauss-Jordan elimination."""
    size = len(matrix)
    for pivot in range(size):
        inverse, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for column in range(size):
            matrix[pivot, column] *= inverse
        for row in range(size):
            if row != pivot:
                multiple, matrix[row, pivot] = matrix[row, pivot], 0.0
                for other in range(size):
                    matrix[row, other] -= multiple * matrix[pivot, other]


@compiled
def _stays(rates: Rows, members: Array, phases: int) -> Array:
    """For each state: the mean time in each phase from there, until the inventory changes.

    Those of an inventory are the inverse of its block of `D - R`.
    """
    stays = np.zeros((len(members), phases))
    for first in range(0, len(members), phases):
        block = stays[first : first + phases]
        for own in range(phases):
            state = first + own
            if not members[state]:
                block[own, own] = 1.0
                continue
            rate_out = 0.0
            for entry in range(rates.starts[state], rates.starts[state + 1]):
                rate_out += rates.values[entry]
                if first <= rates.columns[entry] < first + phases:
                    block[own, rates.columns[entry] - first] -= rates.values[entry]
            block[own, own] = rate_out
        _invert(block)
    return stays


@inlined
def _sweep(rates: Rows, order: Array, stays: Array, inflow: Array, times: Array) -> None:
    """Carry `inflow` through the inventories, for `times` there. Leave in it what flows back."""
    (starts, columns, values), phases = rates, stays.shape[1]
    for inventory in order:
        first = inventory * phases
        for phase in range(phases):
            time = 0.0
            for entered in range(unsigned(first), unsigned(first + phases)):
                time += inflow[entered] * stays[entered, phase]
            times[unsigned(first + phase)] = time
        for state in range(unsigned(first), unsigned(first + phases)):
            time = times[state]
            for entry in range(unsigned(starts[state]), unsigned(starts[state + unsigned(1)])):
                inflow[unsigned(columns[entry])] += time * values[entry]
        for state in range(unsigned(first), unsigned(first + phases)):
            inflow[state] = 0.0


@inlined
def _subtract(after: Array, before: Array, inflow: Array) -> None:
    """Leave in `after` the change of a sweep. Flow that rounding made is spread as `inflow` is."""
    made = 0.0
    for state in range(len(after)):
        after[state] -= before[state]
        made += after[state]
    for state in range(len(after)):
        after[state] -= made * inflow[state]


@inlined
def _dot(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@compiled
def _mix_sweeps(
    rates: Rows, order: Array, stays: Array, inflow: Array, change: Array, reduction: float
) -> int:
    """Improve `inflow`, until the `change` that a sweep makes to it has shrunk by `reduction`.

    Returns the number of sweeps.
    """
    count = len(inflow)
    directions, effects = np.empty((MIXED_SWEEPS, count)), np.empty((MIXED_SWEEPS, count))
    times, enough = np.empty(count), reduction**2 * _dot(change, change)
    for done in range(MIXED_SWEEPS):
        direction, effect = directions[done], effects[done]
        for state in range(count):
            direction[state] = effect[state] = change[state]
        _sweep(rates, order, stays, effect, times)
        _subtract(effect, direction, inflow)
        for earlier in range(done):
            overlap = _dot(effect, effects[earlier])
            for state in range(count):
                effect[state] -= overlap * effects[earlier, state]
                direction[state] -= overlap * directions[earlier, state]
        size = np.sqrt(_dot(effect, effect))
        if not size > 0:
            break
        length, scale = _dot(effect, change) / size, 1 / size
        for state in range(count):
            effect[state], direction[state] = scale * effect[state], scale * direction[state]
            inflow[state] -= length * direction[state]
            change[state] -= length * effect[state]
        if _dot(change, change) <= enough:
            break
    return done + 1


@compiled
def _by_sweeps(rates: Rows, members: Array, sweeps: Sweeps, pi: Array) -> int:
    """Fill in `pi` by sweeps. Returns how many, or 0 if they fail."""
    (order, phases, inflow), count = sweeps, len(members)
    stays, change, done = _stays(rates, members, phases), np.empty(count), 0
    while done < MAX_SWEEPS:
        flow = moved = total = 0.0
        for state in range(count):
            inflow[state] = (max(inflow[state], 0.0) + 1e-30) * members[state]
            flow += inflow[state]
        for state in range(count):
            inflow[state] = change[state] = inflow[state] / flow
        _sweep(rates, order, stays, change, pi)
        _subtract(change, inflow, inflow)
        done += 1
        for state in range(count):
            moved, total = moved + abs(change[state]), total + pi[state]

        if moved <= SETTLED:
            for state in range(count):
                pi[state] /= total
            return done
        if not moved < np.inf:
            break
        if done <= PLAIN_SWEEPS:
            for state in range(count):
                inflow[state] += change[state]
        else:
            reduction = max(0.2 * SETTLED / moved, FINEST_REDUCTION)
            done += _mix_sweeps(rates, order, stays, inflow, change, reduction)
    return 0


@compiled
def quick_stationary(rates: Rows, start: int, sweeps: Sweeps, pi: Array, room: Search) -> int:
    """Fill in the stationary `pi` from `start`. Returns the work, or 0 if it failed."""
    members, entries = closed_set(rates, start, room), len(rates.values) + len(pi)
    if not members.any():
        return 0
    affordable = entries * (DIRECT_SWEEPS if len(sweeps.order) else MAX_SWEEPS)
    work = _by_elimination(rates, members, affordable, pi)
    if not work and len(sweeps.order):
        work = entries * _by_sweeps(rates, members, sweeps, pi)
    return work
