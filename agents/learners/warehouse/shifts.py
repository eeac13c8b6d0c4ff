"""How far taking an offer moves each axis, such as a stock, learned from the steps around it.

An offer `o` that is taken moves the position `x` by a fixed *shift* `s(o)`. Then the other streams
move it on, by a mean *drift* `d` that depends on where it was left and on the phase `z`. So the
next observation's position `x'` has

    E[x'] = x + d(x, z)                      if the offer is declined,
    E[x'] = x + s(o) + d(x + s(o), z)        if it is taken.

The first line gives `d`. Then `s(o)` is the whole number that best fits the second, on each axis
by itself. The drift must be that of the phase: a policy may take offers in one phase and decline
them in another, and the difference between the phases' drifts would pass for a shift.

With lead times, the drift on one axis depends on the others, and a delivery is a rare, long move
that upsets a mean. There `s(o)` is the shift between the histograms of the moves after declining
and after taking.
"""

import numpy as np

from rationing.agents.learners.warehouse.observations import ORDERED, Coordinates, Situations
from rationing.agents.learners.warehouse.sample_path import Steps
from rationing.core.results import Array

# Of several axes, one is examined for a shift only if accepting changes its mean move by this much.
_LEAST_EFFECT = 0.15
_MOST_STEPS = 10_000  # Of either action, for one offer's shift.
_MOST_PHASE_AXES = 3  # An axis's drift is measured apart for each mix of this many phases.


def estimate_shifts(coordinates: Coordinates, situations: Situations, steps: Steps) -> Array:
    """`(offers, axes)`. An offer has the shift 0 until there are steps to tell it by."""
    shifts = np.zeros((coordinates.offers.count, len(coordinates.kinds)), np.int32)
    can_move, has_lead_times = coordinates.kinds <= ORDERED, ORDERED in coordinates.kinds
    least_effect = _LEAST_EFFECT if can_move.sum() > 1 else 0
    offers, is_decision = situations.offer[steps.row], situations.is_decision[steps.row]
    is_above = situations.above_low_stock[steps.row] > 0

    for offer, shift in enumerate(shifts):
        sample, taken = _steps_to_compare(offers == offer, is_decision, is_above, steps.action)
        if taken.all() or not taken.any():
            continue
        start = situations.position[steps.row[sample]]
        end = situations.position[steps.next_row[sample]]
        phases = _phases(start[:, coordinates.visible_phases], end - start, taken)
        effects = _effects_of_taking(start, end, phases, taken)
        for axis in np.flatnonzero(can_move & (np.abs(effects) >= least_effect)):
            before, after, full = start[:, axis], end[:, axis], coordinates.full[axis]
            if has_lead_times:
                shift[axis] = _shift_by_overlap(after - before, taken)
            else:
                shift[axis] = _shift_by_drift(before, after, phases[:, axis], taken, full)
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


def _phases(in_phase: Array, moves: Array, taken: Array) -> Array:
    """`(steps, axes)`: which mix of phases each step starts in, as a binary number.

    Each axis takes the few phases that are most correlated with its own moves. `in_phase` has a
    column of 0 or 1 for each visible phase. If there are none, every number is 0.
    """
    centred = in_phase.astype(float)
    # Compare only steps with the same action, or the shift could cancel a phase's drift.
    for same_action in (taken, ~taken):
        centred[same_action] -= centred[same_action].mean(axis=0)
    links = np.abs(centred.T @ moves) / np.linalg.norm(centred, axis=0).clip(1e-9)[:, None]
    numbers = np.zeros_like(moves)
    for phase_by_axis in np.argsort(-links, axis=0)[:_MOST_PHASE_AXES]:
        numbers = 2 * numbers + in_phase[:, phase_by_axis]
    return numbers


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


def _shift_by_drift(start: Array, end: Array, phase: Array, taken: Array, full: int) -> int:
    """The shift after which the taken steps drift on just as the declined ones do."""
    # A lot may lift the stock above any that an offer finds, but not above a full store.
    positions = np.arange(min(2 * max(start.max(), end.max()) + 1, full) + 1)
    lowest, highest = start[taken].min(), start[taken].max()
    # Entry k is the taken steps' summed ends, if the lowest of their starts were shifted to k.
    predicted = np.zeros(len(positions) - (highest - lowest))
    for own in (phase == each for each in np.unique(phase[taken])):
        # A phase with no declined steps borrows the others'. Between data, drifts are interpolated.
        declined = own & ~taken if (own & ~taken).any() else ~taken
        visited, visit_of, visits = np.unique(
            start[declined], return_inverse=True, return_counts=True
        )
        drift = np.bincount(visit_of, (end - start)[declined]) / visits
        mean_ends = positions + np.interp(positions, visited, drift)
        starts = np.bincount(start[own & taken] - lowest, minlength=highest - lowest + 1)
        predicted += np.correlate(mean_ends, starts, "valid")
    return int(np.abs(predicted - end[taken].sum()).argmin() - lowest)
