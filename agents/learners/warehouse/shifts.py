"""How far taking an offer moves one axis, such as a stock, learned from the steps around it.

An offer `o` that is taken moves the position `x` by a fixed *shift* `s(o)`. Then the other streams
move it on, by a mean *drift* `d` that depends on where it was left and on the phase `z`. So the
next observation's position `x'` has

    E[x'] = x + d(x, z)                      if the offer is declined or impossible,
    E[x'] = x + s(o) + d(x + s(o), z)        if it is taken.

The first line gives `d`. Then `s(o)` is the whole number that best fits the second, on each axis
by itself. The drift must be that of the phase: a policy may take offers in one phase and decline
them in another, and the difference between the phases' drifts would pass for a shift.

With lead times, the drift on one axis depends on the others, and a delivery is a rare, long move
that upsets a mean. There `s(o)` is the shift between the histograms of the moves after declining
and after taking.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array


class AxisSteps(NamedTuple):
    """The steps as one axis sees them, with an entry for each."""

    start: Array
    end: Array
    phase: Array


def shift_by_overlap(steps: AxisSteps, size: int, taken: Array, declined: Array) -> int:
    """The shift that best lays the histogram of one offer's declined moves on its taken ones."""
    moves = steps.end - steps.start + size  # Counted from `-size`, so that none is negative.
    if_taken, if_declined = (
        np.bincount(moves[own], minlength=2 * size) for own in (taken, declined)
    )
    # Entry k is the Bhattacharyya coefficient at the shift `k - (2 * size - 1)`, up to a factor.
    overlaps = np.correlate(np.sqrt(if_taken), np.sqrt(if_declined), "full")
    return int(overlaps.argmax()) - (2 * size - 1)


def mean_ends(steps: AxisSteps, unshifted: Array, phases: int, size: int) -> Array:
    """`x + d(x, z)` as a table of `(phases, size)`, from the steps that the mask picks.

    Between the positions that have data, the drift is interpolated. A phase with no data borrows
    that of all the others.
    """
    positions, moves = np.arange(size), steps.end - steps.start
    ends = np.empty((phases, size))
    for phase in range(phases):
        used = unshifted & (steps.phase == phase)
        if not used.any():
            used = unshifted
        visits = np.bincount(steps.start[used])
        visited = np.flatnonzero(visits)
        drift = np.bincount(steps.start[used], moves[used])[visited] / visits[visited]
        ends[phase] = positions + np.interp(positions, visited, drift)
    return ends


def best_shift(steps: AxisSteps, drifts_to: Array, taken: Array, declined: Array) -> int:
    """The shift after which one offer's taken steps drift on just as its declined ones do."""
    # Whatever the table misses on this offer's declined steps, it should miss on the taken ones.
    bias = (steps.end - drifts_to[steps.phase, steps.start])[declined].mean()
    observed = steps.end[taken].mean() - bias

    # The share of the taken steps that start in each phase and position.
    starts = steps.start[taken]
    lowest, highest = starts.min(), starts.max()
    shares = np.zeros((len(drifts_to), highest - lowest + 1))
    np.add.at(shares, (steps.phase[taken], starts - lowest), 1)
    shares /= len(starts)

    # Slide them along the axis. Entry k puts the lowest start at k, so its shift is k - lowest.
    predicted = np.sum(
        [np.correlate(ends, share, "valid") for ends, share in zip(drifts_to, shares, strict=True)],
        axis=0,
    )
    return int(np.abs(predicted - observed).argmin() - lowest)
