"""The belief filter: the chance of each hidden phase, given the offers so far.

The optimal policy, the replay of a log and `fitted-sensitivity` all update their beliefs here.

A belief `p` is a row with a chance for each phase. Let `L[i, j]` be the likelihood of going from
phase `i` to phase `j` and showing what was seen. By Bayes' rule, the next belief is `p L` over its
sum. That is `update`.

A stream is a Markovian arrival process. `D1` holds the rates of the changes of phase that bring an
offer. `D0` holds those that do not, with minus each phase's total rate on its diagonal. So

    L = exp(D0 t)    for a wait of t with no offer,
    L = D1           for an offer.

A wait is counted in *ticks*, so short that a series of a few terms gives `exp(D0 t)` for a part of
one. For the whole ticks, the matrices for 1, 2, 4, ... ticks are kept, and a wait multiplies by
those that its binary digits pick. Every term is positive, so nothing cancels.

The simulator's kernel calls these functions, and it may not allocate. So they change a belief in
place, with `scratch` as room for two more. Matrices are flat, row after row, so that one array can
hold those of streams with different numbers of phases.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array

_TICKS_PER_STAY = 8  # In the phase that is left soonest.
_SERIES_TERMS = 9  # The next is below 1e-14.
_DIGITS = 52
# A stream's matrices, in this order: the series' step, `D1`, and then one for each digit.
_STEP, _OFFER, _WAITS = range(3)


class Likelihoods(NamedTuple):
    """What the filter knows of one stream."""

    ticks_per_time: float
    matrices: Array
    """End to end, and each up to a factor."""


def likelihoods(without_offer: Array, with_offer: Array) -> Likelihoods:
    """From the rates between phases: `D0` with 0 on its diagonal, and `D1`."""
    leaving = (without_offer + with_offer).sum(axis=1)
    ticks_per_time = _TICKS_PER_STAY * leaving.max()
    step = (without_offer + np.diag(leaving.max() - leaving)) / ticks_per_time
    wait = identity = np.eye(len(step))
    for term in range(_SERIES_TERMS, 0, -1):
        wait = identity + wait @ step / term
    matrices = [step, with_offer]
    for _ in range(_DIGITS):
        matrices.append(wait := wait / wait.max())
        wait = wait @ wait
        wait = wait if wait.any() else matrices[-1]
    return Likelihoods(ticks_per_time, np.ravel(matrices))


@inlined
def _multiply(row: Array, matrix: Array, out: Array) -> float:
    """Write the product to `out`, and return its sum."""
    n, total = len(row), 0.0
    for j in range(n):
        entry = 0.0
        for k in range(n):
            entry += row[k] * matrix[k * n + j]
        out[j] = entry
        total += entry
    return total


@inlined
def update(belief: Array, likelihood: Array, scratch: Array) -> None:
    """Bayes' rule. If the belief holds the evidence impossible, a uniform one takes its place."""
    total = _multiply(belief, likelihood, scratch)
    if not total > 0:
        for j in range(len(belief)):
            belief[j] = 1.0
        total = _multiply(belief, likelihood, scratch)
    for j in range(len(belief)):
        belief[j] = scratch[j] / total


@inlined
def _wait_part_of_a_tick(belief: Array, step: Array, part: float, scratch: Array) -> None:
    """Sum the series of `p exp(step * part)`, by Horner's rule."""
    phases = len(belief)
    partial, product = scratch[:phases], scratch[phases:]
    for j in range(phases):
        partial[j] = belief[j]
    total = 1.0
    for term in range(_SERIES_TERMS, 0, -1):
        weight = part / term
        total = 1 + weight * _multiply(partial, step, product)
        for j in range(phases):
            partial[j] = belief[j] + weight * product[j]
    for j in range(phases):
        belief[j] = partial[j] / total


@inlined
def see_wait(belief: Array, stream: Likelihoods, time: float, scratch: Array) -> None:
    """Update the belief for a time in which the stream brought no offer."""
    ticks = min(max(time, 0.0) * stream.ticks_per_time, 2.0**_DIGITS - 1)
    digits, number, size = np.int64(ticks), _WAITS, len(belief) ** 2
    _wait_part_of_a_tick(belief, stream.matrices[_STEP * size :], ticks - digits, scratch)
    while digits:
        if digits & 1:
            update(belief, stream.matrices[number * size :], scratch)
        digits, number = digits >> 1, number + 1


@inlined
def see_offer(belief: Array, stream: Likelihoods, scratch: Array) -> None:
    """Update the belief for an offer of the stream."""
    update(belief, stream.matrices[_OFFER * len(belief) ** 2 :], scratch)
