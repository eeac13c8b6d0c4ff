"""What each action does: the *afterstate* that it leaves, and the money that it brings.

An offer that is taken moves the position by a fixed shift (`warehouse/shifts.py`). Its money is a
sum of up to three unknown amounts of that offer:

    OFFERED     whatever the action, such as the cost of a lost sale
    DECIDED     more, if it is taken by choice
    SPARED      and then more again, for each step of its level above `low_stock`: no penalty there
    FORCED      in place of the last two, if it is taken with no choice
"""

from typing import NamedTuple

import numpy as np

from rationing.agents.learners.warehouse.observations import Coordinates, Situations
from rationing.agents.learners.warehouse.sample_path import Steps
from rationing.agents.learners.warehouse.shifts import estimate_shifts
from rationing.core.jit import compiled, inlined
from rationing.core.results import Array

OFFERED, DECIDED, SPARED, FORCED = range(4)
NO_COLUMN = -1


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


def effects_of(coordinates: Coordinates, situations: Situations, steps: Steps) -> Effects:
    offers = coordinates.offers.count

    def occurs(where: Array) -> Array:
        return np.bincount(situations.offer[where], minlength=offers) > 0

    is_above = situations.above_low_stock > 0
    is_needed = np.ones((offers, 4), dtype=bool)
    is_needed[:, DECIDED] = occurs(situations.is_decision)
    is_needed[:, SPARED] = occurs(situations.is_decision & is_above)
    is_needed[:, FORCED] = occurs(~situations.is_decision & is_above) | ~is_needed[:, DECIDED]
    columns = np.where(is_needed, is_needed.cumsum().reshape(offers, 4) - 1, NO_COLUMN)
    return Effects(
        shift=estimate_shifts(coordinates, situations, steps),
        is_ever_a_decision=is_needed[:, DECIDED].copy(),
        columns=columns,
        empty=coordinates.empty,
        highest=situations.position.max(axis=0),
    )


@inlined
def is_taken(effects: Effects, situations: Situations, row: int, action: bool) -> bool:
    """Whether the offer in this row is taken, by the action or by force."""
    if situations.is_decision[row]:
        return action
    offer = situations.offer[row]
    if effects.is_ever_a_decision[offer] and situations.above_low_stock[row] == 0:
        return False
    for axis in range(len(effects.highest)):
        shift = effects.shift[offer, axis]
        left = situations.position[row, axis] + shift
        if (shift < 0 and left < effects.empty[axis]) or (shift and left > effects.highest[axis]):
            return False
    return True


@compiled
def afterstates_of(
    effects: Effects, situations: Situations, rows: Array, actions: Array
) -> tuple[Array, Array]:
    """The positions that these actions leave, and whether each offer is taken."""
    left = np.empty((len(rows), len(effects.highest)), np.int32)
    taken = np.empty(len(rows), np.bool_)
    for i, row in enumerate(rows):
        taken[i] = is_taken(effects, situations, row, actions[i])
        position, shift = situations.position[row], effects.shift[situations.offer[row]]
        for axis in range(len(shift)):
            left[i, axis] = max(position[axis] + taken[i] * shift[axis], 0)
    return left, taken


@inlined
def write_money(
    effects: Effects, situations: Situations, row: int, taken: bool, out: Array
) -> None:
    """Write how much of each amount of money the action brings, to a column of zeros."""
    is_chosen = taken and situations.is_decision[row]
    spared = np.float64(situations.above_low_stock[row])
    amounts = (1.0, 1.0 * is_chosen, spared * is_chosen, 1.0 * taken - is_chosen)
    for kind in range(len(amounts)):
        column = effects.columns[situations.offer[row], kind]
        if column != NO_COLUMN:
            out[column] = amounts[kind]
