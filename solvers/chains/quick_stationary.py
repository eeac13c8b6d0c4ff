"""A chain's stationary distribution in one compiled call, for searches over thousands of chains.

The start must lead to a single closed set. If that set has a narrow band it is solved directly.
Otherwise Gauss-Seidel sweeps carry the flow through the states in a given order:

    pi(s) = inflow(s) / rate out of s,    and then    inflow(t) += pi(s) R(s, t).

A chain that runs in cycles, and whose order follows them, gets round one cycle in each sweep, so a
few dozen sweeps settle it whatever its size. Where none of this works the caller is told so, and
turns to `chain.py`, which takes any chain.
"""

import numpy as np

from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.solvers.chains.banded import stationary_as_numbered, work_as_numbered
from rationing.solvers.chains.classes import search
from rationing.solvers.chains.sparse_rows import Rows, unsigned

SETTLED = 1e-13
"""The sweeps stop once they move the distribution by less than this in all."""
MAX_SWEEPS = 600
# A direct solve is chosen if it costs no more than this many sweeps.
DIRECT_SWEEPS = 40
# A periodic flow never settles. So after some sweeps, each holds back a share of the one before.
PLAIN_SWEEPS, HELD_BACK = 6, 0.1


@compiled
def closed_set(rates: Rows, start: int) -> Array:
    """Marks the states of the closed set that `start` leads to, or none if it leads to several."""
    labels, is_closed = search(rates, start, start)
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
    within = Rows(np.zeros(size + 1, np.int32), rates.columns.copy(), rates.values.copy())
    for state in range(len(members)):
        if members[state]:
            for entry in range(rates.starts[state], rates.starts[state + 1]):
                within.columns[end] = new_numbers[rates.columns[entry]]
                within.values[end] = rates.values[entry]
                end += 1
            within.starts[new_numbers[state] + 1] = end
    work = work_as_numbered(within)
    if work > most_work:
        return 0
    shares = stationary_as_numbered(within)
    for state in range(len(members)):
        pi[state] = shares[new_numbers[state]] if members[state] else 0.0
    return work


@compiled
def _by_sweeps(rates: Rows, members: Array, order: Array, inflow: Array, pi: Array) -> int:
    """Fill in `pi` by sweeps, from the guess `inflow`. Returns how many, or 0 if they fail."""
    count = len(members)
    mean_stay, held, flow = np.zeros(count), np.zeros(count), 0.0
    for state in range(count):
        pi[state] = 0.0
        inflow[state] = (inflow[state] + 1e-30) * members[state]
        flow += inflow[state]
        if members[state]:
            rate_out = 0.0
            for entry in range(rates.starts[state], rates.starts[state + 1]):
                rate_out += rates.values[entry]
            mean_stay[state] = 1 / rate_out
    for state in range(count):
        inflow[state] /= flow

    for sweep in range(1, MAX_SWEEPS + 1):
        for state in range(count):
            held[state] = inflow[state] * HELD_BACK * (sweep > PLAIN_SWEEPS)
            inflow[state] -= held[state]
        total = moved = 0.0
        for state in order:
            share = inflow[state] * mean_stay[state]
            total, moved = total + share, moved + abs(share - pi[state])
            pi[state], inflow[state] = share, 0.0
            for entry in range(unsigned(rates.starts[state]), unsigned(rates.starts[state + 1])):
                inflow[unsigned(rates.columns[entry])] += share * rates.values[entry]
        for state in range(count):
            inflow[state] += held[state]
        if moved <= SETTLED * total:
            for state in range(count):
                pi[state] /= total
            return sweep
    return 0


@compiled
def quick_stationary(rates: Rows, start: int, order: Array, inflow: Array, pi: Array) -> int:
    """Fill in the stationary `pi` from `start`. Returns the work that it took, or 0 if it failed.

    Sweeps visit the states in `order`, and are not tried if that is empty. `inflow` is their first
    guess, and is left as a good one for a similar chain. It may be all zeros.
    """
    members, entries = closed_set(rates, start), len(rates.values) + len(pi)
    if not members.any():
        return 0
    affordable = entries * (DIRECT_SWEEPS if len(order) else MAX_SWEEPS)
    work = _by_elimination(rates, members, affordable, pi)
    if not work and len(order):
        work = entries * _by_sweeps(rates, members, order, inflow, pi)
    return work
