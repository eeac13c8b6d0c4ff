"""How far taking an offer moves each axis, such as a stock, learned from the steps around it.

An offer `o` that is taken moves the position `x` by a fixed *shift* `s(o)`. Then the other streams
move it on, by a mean *drift* `d` that depends on where it was left and on the phase `z`. So the
next observation's position `x'` has

    E[x'] = x + d(x, z)                      if the offer is declined or impossible,
    E[x'] = x + s(o) + d(x + s(o), z)        if it is taken.

The first line gives `d`, from the steps of all offers. Then `s(o)` is the whole number that best
fits the second, on each axis by itself. The drift must be that of the phase: a policy may take
offers in one phase and decline them in another, and the difference between the phases' drifts
would pass for a shift.

With lead times, the drift on one axis depends on the others, and a delivery is a rare, long move
that upsets a mean. There `s(o)` is the shift between the histograms of the moves after declining
and after taking.
"""

from typing import NamedTuple

import numpy as np

from rationing.agents.learners.warehouse.observations import ORDERED, Coordinates, Situations
from rationing.agents.learners.warehouse.sample_path import Steps
from rationing.core.results import Array

# Of several axes, one is examined for a shift only if accepting changes its mean move by this much.
_LEAST_EFFECT = 0.15
_MOST_STEPS = 10_000  # Of each kind, for one offer's shift.
_MOST_PHASE_AXES = 3  # An axis's drift is measured apart for each mix of this many phases.


class _Moves(NamedTuple):
    """Some steps, as one axis sees them."""

    start: Array
    end: Array
    phase: Array


def estimate_shifts(coordinates: Coordinates, situations: Situations, steps: Steps) -> Array:
    """`(offers, axes)`. An offer has the shift 0 until there are steps to tell it by."""
    shifts = np.zeros((coordinates.offers.count, len(coordinates.kinds)), np.int32)
    can_move, has_lead_times = coordinates.kinds <= ORDERED, ORDERED in coordinates.kinds
    least_effect = _LEAST_EFFECT if can_move.sum() > 1 else 0
    position, row, next_row = situations.position, steps.row, steps.next_row
    offers, is_decision = situations.offer[row], situations.is_decision[row]
    is_above = situations.above_low_stock[row] > 0
    is_impossible = ~is_decision & ~is_above & np.isin(offers, offers[is_decision])
    unshifted = np.flatnonzero(is_impossible | (is_decision & ~steps.action))[:_MOST_STEPS]

    def moves(numbers: Array, axis: int, phase_axes: Array) -> _Moves:
        phase = _binary(position[row[numbers, None], phase_axes])
        return _Moves(position[row[numbers], axis], position[next_row[numbers], axis], phase)

    for offer, shift in enumerate(shifts):
        sample, taken = _steps_to_compare(offers == offer, is_decision, is_above, steps.action)
        if taken.all() or not taken.any():
            continue
        start, end = position[row[sample]], position[next_row[sample]]
        phase_axes = _linked_phases(start, end, taken, coordinates.visible_phases)
        effects = _effects_of_taking(start, end, _binary(start[:, phase_axes]), taken)
        for axis in np.flatnonzero(can_move & (np.abs(effects) >= least_effect)).tolist():
            if has_lead_times:
                shift[axis] = _shift_by_overlap(end[:, axis] - start[:, axis], taken)
            else:
                kinds = sample[taken], sample[~taken], np.union1d(unshifted, sample[~taken])
                by_kind = (moves(numbers, axis, phase_axes[axis]) for numbers in kinds)
                shift[axis] = _shift_by_drift(*by_kind, full=coordinates.full[axis])
    return shifts


def _steps_to_compare(
    is_own: Array, is_decision: Array, is_above_low_stock: Array, action: Array
) -> tuple[Array, Array]:
    """Steps that took one offer and steps that declined it, and a mask of the former."""
    taken, declined = is_own & is_decision & action, is_own & is_decision & ~action
    if not (is_own & is_decision).any():  # A hidden stream's, say. Any declined offer will do.
        is_forced = is_own & is_above_low_stock
        taken, declined = is_forced if is_forced.any() else is_own, is_decision & ~action
    sample = np.concatenate([np.flatnonzero(mask)[:_MOST_STEPS] for mask in (taken, declined)])
    return sample, taken[sample]


def _linked_phases(start: Array, end: Array, taken: Array, phase_axes: Array) -> Array:
    """For each axis, the few of the `phase_axes` that are most correlated with its moves."""
    centred = start[:, phase_axes].astype(float)
    # Compare only steps with the same action, or the shift could cancel a phase's drift.
    for same_action in (taken, ~taken):
        centred[same_action] -= centred[same_action].mean(axis=0)
    links = np.abs((end - start).T @ centred) / np.linalg.norm(centred, axis=0).clip(1e-9)
    return phase_axes[np.argsort(-links)[:, :_MOST_PHASE_AXES]]


def _binary(digits: Array) -> Array:
    """The number whose binary digits lie along the last axis."""
    return digits @ 2 ** np.arange(digits.shape[-1])


def _effects_of_taking(start: Array, end: Array, phases: Array, taken: Array) -> Array:
    """By axis: how much taking changes the mean move, between steps of one position and phase.

    Over all steps alike, a policy that sells where a stock tends to rise would hide its sales.
    """
    places = start + (start.max() + 1) * phases
    places = places + (places.max() + 1) * np.arange(start.shape[1])
    visits = np.bincount(places.ravel())
    usually_taken = np.bincount(places[taken].ravel(), minlength=len(visits)) / visits.clip(1)
    surprise = taken[:, None] - usually_taken[places]
    spread = np.einsum("sa,sa->a", surprise, surprise)
    return np.einsum("sa,sa->a", surprise, end - start) / spread.clip(1e-9)


def _shift_by_overlap(moves: Array, taken: Array) -> int:
    """The shift that best lays the histogram of the declined steps' moves on the taken ones'."""
    moves, span = moves - moves.min(), np.ptp(moves)
    if_taken, if_declined = (np.bincount(moves[own], minlength=span + 1) for own in (taken, ~taken))
    # Entry k is the Bhattacharyya coefficient at the shift `k - span`, up to a factor.
    overlaps = np.correlate(np.sqrt(if_taken), np.sqrt(if_declined), "full")
    return int(overlaps.argmax() - span)


def _mean_ends(unshifted: _Moves, size: int) -> Array:
    """`x + d(x, z)` as a table of `(phases, size)`.

    Between the positions that have data, the drift is interpolated. A phase with no data borrows
    that of all the others.
    """
    positions, ends = np.arange(size), np.empty((2**_MOST_PHASE_AXES, size))
    for phase in range(len(ends)):
        used = unshifted.phase == phase if phase in unshifted.phase else slice(None)
        start, end = unshifted.start[used], unshifted.end[used]
        visits = np.bincount(start)
        visited = np.flatnonzero(visits)
        drift = np.bincount(start, end - start)[visited] / visits[visited]
        ends[phase] = positions + np.interp(positions, visited, drift)
    return ends


def _shift_by_drift(taken: _Moves, declined: _Moves, unshifted: _Moves, *, full: int) -> int:
    """The shift after which one offer's taken steps drift on just as its declined ones do."""
    # A lot may lift the stock above any that an offer finds, but not above a full store.
    highest = max(taken.start.max(), taken.end.max(), unshifted.start.max())
    mean_ends = _mean_ends(unshifted, min(2 * highest + 1, full) + 1)
    # Whatever the table misses on this offer's declined steps, it should miss on the taken ones.
    bias = np.mean(declined.end - mean_ends[declined.phase, declined.start])

    # Slide the taken steps' starts along the axis. Entry k puts the lowest of them at k.
    lowest = taken.start.min()
    shares = np.zeros((len(mean_ends), np.ptp(taken.start) + 1))
    np.add.at(shares, (taken.phase, taken.start - lowest), 1 / len(taken.start))
    predicted = sum(np.correlate(mean_ends[z], shares[z], "valid") for z in np.unique(taken.phase))
    return int(np.abs(predicted + bias - taken.end.mean()).argmin() - lowest)
