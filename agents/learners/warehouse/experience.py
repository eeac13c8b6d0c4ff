"""What each answer to an offer does, learned from a sample path.

The *position* is a whole number on each *axis*: a stock, or a supply's lots on order. A *point* is
the number of a position (`lattice.py`). A step has two parts.

First the answer acts: an offer `o` that is taken moves the position by a fixed *shift*, which
`shifts.py` learns, and brings money. The point that this leaves, with the phase, is the
*afterstate*. Then the other streams move the position on.

An answer's own money depends on its *deal*: the offer, whether it is taken, and how much of it
pays a penalty. Given the money of each deal and the value of each afterstate,

    Q(observation, action) = money(deal) + value(afterstate).

`digest` finds the deal and the afterstate. The money and the values are left to the learners.
"""

import dataclasses

import numpy as np

from rationing.agents.learners.warehouse.lattice import Lattice, Located
from rationing.agents.learners.warehouse.sample_path import Agent, SamplePath
from rationing.agents.learners.warehouse.shifts import (
    AxisSteps,
    best_shift,
    mean_ends,
    shift_by_overlap,
)
from rationing.core.results import Array

DECLINE, ACCEPT = 0, 1

# The cases of an offer at a point. Decisions have one for each size of penalty, counting upwards.
_UNSEEN, _IMPOSSIBLE, _FORCED, _FIRST_DECISION = -1, 0, 1, 2


@dataclasses.dataclass(frozen=True)
class Answers:
    """What each answer does, in tables of `(offers, points, actions)`."""

    lattice: Lattice
    point_left: Array
    """The afterstate's point. No answer changes the phase."""
    deal: Array
    """The deal's number, from 0."""

    @property
    def deals(self) -> int:
        return int(self.deal.max()) + 1

    def accepts(self, money: Array, values: Array) -> Array:
        """Whether accepting is worth at least as much as declining: `(offers, points, phases)`.

        `money` is by deal, and the afterstates' `values` are by point and phase.
        """
        worth = money[self.deal][..., None] + values[self.point_left]
        return worth[:, :, ACCEPT] >= worth[:, :, DECLINE]

    def greedy_agent(self, money: Array, values: Array) -> Agent:
        """The agent that follows `accepts`."""
        table, lattice = self.accepts(money, values), self.lattice

        def agent(observations: Array) -> Array:
            seen = lattice.locate(observations)
            return table[seen.offer, seen.point, seen.phase]

        return agent


@dataclasses.dataclass(frozen=True)
class Experience:
    """A sample path in terms of deals and afterstates. The arrays have an entry for each step."""

    lattice: Lattice
    answers: Answers
    deal: Array
    reward: Array
    point_left: Array
    phase: Array
    next: Located
    """The observation that followed."""

    @property
    def afterstate(self) -> Array:
        return self.lattice.state(self.point_left, self.phase)


def digest(path: SamplePath) -> Experience:
    """Learn what each answer does, and restate the path in those terms."""
    observations, steps = path.observations(), path.transitions()
    fields = path.env.observation_fields

    # Turn features into whole numbers.
    lattice = Lattice(observations, fields, path.env.single_observation_space.low)
    located = lattice.locate(observations)
    before, after = located.take(steps.row), located.take(steps.next_row)

    # Find where an answer matters, and how far accepting moves the position.
    cases = _cases(
        is_decision=observations[:, fields.index("decision")] > 0,
        above_low_stock=observations[:, fields.index("low_stock")],
    )
    shifts = _shifts(lattice, before, after, cases[steps.row], steps.action)

    # Extend both to every offer and point, and look each step up.
    answers = _answers(lattice, _case_table(lattice, located, cases), shifts)
    answered = (before.offer, before.point, steps.action.astype(int))
    return Experience(
        lattice=lattice,
        answers=answers,
        deal=answers.deal[answered],
        reward=steps.reward,
        point_left=answers.point_left[answered],
        phase=before.phase,
        next=after,
    )


def _cases(is_decision: Array, above_low_stock: Array) -> Array:
    """The case of each observation, from its fields `decision` and `low_stock`."""
    # An order that starts above `low_stock` and ends below pays the penalty on part of its units.
    # So each level above has a case of its own, and those at or below share one.
    _, penalty_class = np.unique(np.maximum(above_low_stock, 0), return_inverse=True)
    # With no decision, one above `low_stock` counts as forced. If it is larger than the stock, its
    # shift leaves the lattice, and `_answers` makes it impossible.
    without_choice = np.where(above_low_stock > 0, _FORCED, _IMPOSSIBLE)
    return np.where(is_decision, _FIRST_DECISION + penalty_class, without_choice)


def _case_table(lattice: Lattice, located: Located, cases: Array) -> Array:
    """The case of each offer at each point. A point never seen is like the nearest that was."""
    table = np.full((lattice.offers, lattice.points), _UNSEEN)
    table[located.offer, located.point] = cases
    return np.array([row[lattice.nearest(known=row != _UNSEEN)] for row in table])


def _shifts(lattice: Lattice, before: Located, after: Located, case: Array, action: Array) -> Array:
    """How far each offer moves each axis when it is taken: `(offers, axes)`.

    The arguments have an entry for each step. An offer has the shift 0 until it has been both
    taken and declined.
    """
    taken = (case >= _FIRST_DECISION) & (action == ACCEPT)
    declined = (case >= _FIRST_DECISION) & (action == DECLINE)
    unshifted = declined | (case == _IMPOSSIBLE)
    shifts = np.zeros((lattice.offers, len(lattice.shape)), dtype=int)
    if not declined.any():
        return shifts
    for axis, size in enumerate(lattice.shape):
        position = lattice.positions[:, axis]
        steps = AxisSteps(position[before.point], position[after.point], before.phase)
        drifts_to = mean_ends(steps, unshifted, lattice.phases, size)
        for offer in range(lattice.offers):
            own = before.offer == offer
            if not ((taken & own).any() and (declined & own).any()):
                continue
            if lattice.has_lead_times:
                shifts[offer, axis] = shift_by_overlap(steps, size, taken & own, declined & own)
            else:
                shifts[offer, axis] = best_shift(steps, drifts_to, taken & own, declined & own)
    return shifts


def _answers(lattice: Lattice, cases: Array, shifts: Array) -> Answers:
    """From the cases by offer and point, and the shifts by offer and axis."""
    shifted = lattice.positions + shifts[:, None, :]  # (offers, points, axes)
    cases = np.where(lattice.contains(shifted), cases, _IMPOSSIBLE)

    # From here on, arrays broadcast to (offers, points, actions).
    is_taken = np.empty((*cases.shape, 2), dtype=bool)
    is_taken[..., DECLINE] = cases == _FORCED
    is_taken[..., ACCEPT] = cases != _IMPOSSIBLE
    offer, point, _ = np.indices(is_taken.shape, sparse=True)
    point_left = np.where(is_taken, lattice.point(shifted)[..., None], point)

    # An offer that is not taken brings the same money in every case.
    paid_as = np.where(is_taken, cases[..., None], _IMPOSSIBLE)
    terms = np.ravel_multi_index((paid_as, offer), (cases.max() + 1, lattice.offers))
    _, deal = np.unique(terms, return_inverse=True)
    return Answers(lattice, point_left, deal.reshape(is_taken.shape))
