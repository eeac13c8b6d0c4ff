"""What each answer to an offer does: the *afterstate* that it leaves, and the money that it brings.

An offer that is taken moves the position by a fixed shift (`../shifts.py`). Its money is a sum of
up to three unknown amounts of that offer:

    OFFERED     whatever the answer, such as the cost of a lost sale
    DECIDED     more, if it is taken by choice
    SPARED      and then more again, for each step of its level above `low_stock`: no penalty there
    FORCED      in place of the last two, if it is taken with no choice
"""

from typing import NamedTuple

import numpy as np

from rationing.agents.learners.fitted.axes import ORDERED, Axes
from rationing.agents.learners.fitted.logbook import Sightings
from rationing.agents.learners.warehouse.shifts import (
    AxisSteps,
    best_shift,
    mean_ends,
    shift_by_overlap,
)
from rationing.core.jit import inlined
from rationing.core.results import Array

OFFERED, DECIDED, SPARED, FORCED = range(4)
NO_COLUMN = -1
# Of several axes, one is examined for a shift only if accepting changes its mean move by this much.
_LEAST_EFFECT = 0.15
_MOST_STEPS = 10_000  # Of either answer, for one offer's shift.
_MOST_PHASE_AXES = 3  # An axis's drift is measured apart for each mix of this many phases.


class Situations(NamedTuple):
    """Observations in the learner's own terms, with an entry for each."""

    offer: Array
    is_decision: Array
    above_low_stock: Array
    position: Array


class Effects(NamedTuple):
    """By offer."""

    shift: Array
    """`(offers, axes)`."""
    is_ever_a_decision: Array
    columns: Array
    """`(offers, 4)`: the unknown that stands for each amount of money, or `NO_COLUMN`."""
    empty: Array
    """By axis: the position of an empty shelf, below which a forced order takes no stock."""
    highest: Array
    """By axis: the highest position that was seen."""


class Offers:
    """Numbers the combinations of stream and size that were seen."""

    def __init__(self, seen: Sightings) -> None:
        codes = np.unique(self._codes(seen))
        self._midpoints, self.count = (codes[1:] + codes[:-1]) / 2, len(codes)

    @staticmethod
    def _codes(seen: Sightings) -> Array:
        return 2.0 * seen.stream + seen.size

    def numbers(self, seen: Sightings) -> Array:
        """One that was never seen gets the number of a neighbour."""
        return self._midpoints.searchsorted(self._codes(seen))


def situations(seen: Sightings, beliefs: Array, offers: Offers, axes: Axes) -> Situations:
    above = np.maximum(seen.above_low_stock, 0)
    position = axes.positions(seen.state, beliefs)
    return Situations(offers.numbers(seen), seen.is_decision, above, position)


def _phases(in_phase: Array, moves: Array, taken: Array) -> Array:
    """`(steps, axes)`: which mix of phases each step starts in, as a binary number.

    Each axis takes the few phases that are most correlated with its own moves. `in_phase` has a
    column of 0 or 1 for each visible phase. If there are none, every number is 0.
    """
    centred = in_phase.astype(float)
    # Compare only steps with the same answer, or the shift could cancel a phase's drift.
    for same_answer in (taken, ~taken):
        centred[same_answer] -= centred[same_answer].mean(axis=0)
    links = np.abs(centred.T @ moves) / np.linalg.norm(centred, axis=0).clip(1e-9)[:, None]
    numbers = np.zeros_like(moves)
    for phase_by_axis in np.argsort(-links, axis=0)[:_MOST_PHASE_AXES]:
        numbers = 2 * numbers + in_phase[:, phase_by_axis]
    return numbers


def _shift(steps: AxisSteps, taken: Array, by_overlap: bool) -> int:
    """That of one offer on one axis, from steps at which it was `taken` or else left."""
    size = int(max(steps.start.max(), steps.end.max())) + 1
    if by_overlap:
        return shift_by_overlap(steps, size, taken, ~taken)
    drifts_to = mean_ends(steps, ~taken, steps.phase.max() + 1, size)
    return best_shift(steps, drifts_to, taken, ~taken)


def _telling_steps(met: Situations, actions: Array, offer: int) -> tuple[Array, Array]:
    """The rows at which the offer was taken, and rows to compare them with."""
    steps = slice(len(actions))
    own, is_decision = met.offer[steps] == offer, met.is_decision[steps]
    taken, left = own & is_decision & actions, own & is_decision & ~actions
    if not (own & is_decision).any():  # A hidden stream's, say. Any declined offer will do.
        is_above = own & (met.above_low_stock[steps] > 0)
        taken, left = is_above if is_above.any() else own, is_decision & ~actions
    return np.flatnonzero(taken)[:_MOST_STEPS], np.flatnonzero(left)[:_MOST_STEPS]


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


def _shifts(met: Situations, actions: Array, copies: int, offers: int, axes: Axes) -> Array:
    """`(offers, axes)`. An offer has the shift 0 until there are steps to tell it by."""
    shifts = np.zeros((offers, len(axes.kinds)), np.int32)
    can_move, has_lead_times = axes.kinds <= ORDERED, ORDERED in axes.kinds
    least_effect = _LEAST_EFFECT if can_move.sum() > 1 else 0
    for offer in range(offers):
        taken_rows, left_rows = _telling_steps(met, actions, offer)
        if not (len(taken_rows) and len(left_rows)):
            continue
        rows = np.concatenate([taken_rows, left_rows])
        taken = np.arange(len(rows)) < len(taken_rows)
        start, end = met.position[rows], met.position[rows + copies]
        phases = _phases(start[:, axes.visible_phases], end - start, taken)
        effects = _effects_of_taking(start, end, phases, taken)
        for axis in np.flatnonzero(can_move & (np.abs(effects) >= least_effect)):
            steps = AxisSteps(start[:, axis], end[:, axis], phases[:, axis])
            shifts[offer, axis] = _shift(steps, taken, has_lead_times)
    return shifts


def effects_of(met: Situations, actions: Array, copies: int, offers: int, axes: Axes) -> Effects:
    """`actions` has one for each step, and the step from row `i` leads to row `i + copies`."""

    def occurs(where: Array) -> Array:
        return np.bincount(met.offer[where], minlength=offers) > 0

    is_above = met.above_low_stock > 0
    is_needed = np.ones((offers, 4), dtype=bool)
    is_needed[0, OFFERED] = False  # Only differences matter, so the first may be 0.
    is_needed[:, DECIDED] = occurs(met.is_decision)
    is_needed[:, SPARED] = occurs(met.is_decision & is_above)
    is_needed[:, FORCED] = occurs(~met.is_decision & is_above) | ~is_needed[:, DECIDED]
    columns = np.where(is_needed, is_needed.cumsum().reshape(offers, 4) - 1, NO_COLUMN)
    return Effects(
        shift=_shifts(met, actions, copies, offers, axes),
        is_ever_a_decision=is_needed[:, DECIDED].copy(),
        columns=columns,
        empty=axes.empty,
        highest=met.position.max(axis=0),
    )


@inlined
def is_taken(effects: Effects, met: Situations, row: int, action: bool) -> bool:
    """Whether the offer in this row is taken, by the action or by force."""
    if met.is_decision[row]:
        return action
    offer = met.offer[row]
    if effects.is_ever_a_decision[offer] and met.above_low_stock[row] == 0:
        return False
    for axis in range(len(effects.highest)):
        shift = effects.shift[offer, axis]
        left = met.position[row, axis] + shift
        if (shift < 0 and left < effects.empty[axis]) or (shift and left > effects.highest[axis]):
            return False
    return True


@inlined
def write_money(effects: Effects, met: Situations, row: int, taken: bool, out: Array) -> None:
    """Write how much of each amount of money the answer brings, to a column of zeros."""
    is_chosen = taken and met.is_decision[row]
    spared = np.float64(met.above_low_stock[row])
    amounts = (1.0, 1.0 * is_chosen, spared * is_chosen, 1.0 * taken - is_chosen)
    for kind in range(len(amounts)):
        column = effects.columns[met.offer[row], kind]
        if column != NO_COLUMN:
            out[column] = amounts[kind]
