"""What each action does, as tables that are learned from a sample path.

A step has two parts. First the action acts: an offer that is taken moves the position by a fixed
shift (`shifts.py`), and brings money. The point that this leaves (`lattice.py`), with the phase, is
the *afterstate*. Then the other streams move the position on.

An action's own money depends on its *deal*: the offer, whether it is taken, and how much of it
pays a penalty. Given the money of each deal and the value of each afterstate,

    Q(observation, action) = money(deal) + value(afterstate).

`experience_of` finds the deals and the afterstates. Their money and values are left to the learner.
"""

import dataclasses

import numpy as np

from rationing.agents.learners.warehouse.lattice import Lattice, Located
from rationing.agents.learners.warehouse.observations import Coordinates, Observations, Situations
from rationing.agents.learners.warehouse.sample_path import SamplePath
from rationing.agents.learners.warehouse.shifts import estimate_shifts
from rationing.core.results import Array

DECLINE, ACCEPT = 0, 1

# The cases of an offer at a point. Decisions have one for each size of penalty, counting upwards.
_UNSEEN, _IMPOSSIBLE, _FORCED, _FIRST_DECISION = -1, 0, 1, 2


@dataclasses.dataclass(frozen=True)
class TabularAgent:
    lattice: Lattice
    table: Array
    """Whether to accept: `(offers, points, phases)`."""

    def accepts(self, seen: Observations) -> Array:
        return self.table[self.lattice.locate(self.lattice.coordinates.situations(seen))]

    def __call__(self, features: Array) -> Array:
        return self.accepts(self.lattice.coordinates.fields.read(features))


@dataclasses.dataclass(frozen=True)
class ActionTables:
    """What each action does, in tables of `(offers, points, actions)`."""

    lattice: Lattice
    point_left: Array
    """The afterstate's point. No action changes the phase."""
    deal: Array
    """The deal's number, from 0."""

    @property
    def deals(self) -> int:
        return int(self.deal.max()) + 1

    def greedy_agent(self, money: Array, values: Array) -> TabularAgent:
        """`money` is by deal, and the afterstates' `values` are by point and phase."""
        q = money[self.deal][..., None] + values[self.point_left]
        return TabularAgent(self.lattice, q[:, :, ACCEPT] >= q[:, :, DECLINE])


@dataclasses.dataclass(frozen=True)
class Experience:
    """A sample path in terms of deals and afterstates. The arrays have an entry for each step."""

    lattice: Lattice
    actions: ActionTables
    deal: Array
    reward: Array
    point_left: Array
    phase: Array
    next: Located
    """The observation that followed."""

    @property
    def afterstate(self) -> Array:
        return self.lattice.state(self.point_left, self.phase)


def experience_of(path: SamplePath) -> Experience:
    """Learn what each action does, and restate the path in those terms."""
    seen, steps = path.so_far()
    coordinates = Coordinates(path.fields, seen)
    situations = coordinates.situations(seen)
    lattice = Lattice(coordinates, situations)
    located = lattice.locate(situations)

    cases = _cases(lattice, located, situations)
    shifts = estimate_shifts(coordinates, situations, steps)[:, lattice.axes]
    shifts[cases.max(axis=1) < _FIRST_DECISION] = 0  # These count among the other streams' moves.
    actions = _action_tables(lattice, cases, shifts)

    before = located.take(steps.row)
    entries = (before.offer, before.point, steps.action.astype(int))
    return Experience(
        lattice=lattice,
        actions=actions,
        deal=actions.deal[entries],
        reward=steps.reward,
        point_left=actions.point_left[entries],
        phase=before.phase,
        next=located.take(steps.next_row),
    )


def _cases(lattice: Lattice, located: Located, situations: Situations) -> Array:
    """The case of each offer at each point. A point never seen is like the nearest that was."""
    # An order that starts above `low_stock` and ends below pays the penalty on part of its units.
    # So each level above has a case of its own, and those at or below share one.
    _, penalty_class = np.unique(situations.above_low_stock, return_inverse=True)
    # With no decision, one above `low_stock` counts as forced. If it is larger than the stock, its
    # shift leaves the lattice, and `_action_tables` makes it impossible.
    without_choice = np.where(situations.above_low_stock > 0, _FORCED, _IMPOSSIBLE)
    cases = np.where(situations.is_decision, _FIRST_DECISION + penalty_class, without_choice)

    table = np.full((lattice.offers, lattice.points), _UNSEEN)
    table[located.offer, located.point] = cases
    return np.array([row[lattice.nearest(known=row != _UNSEEN)] for row in table])


def _action_tables(lattice: Lattice, cases: Array, shifts: Array) -> ActionTables:
    """From the cases by offer and point, and the shifts by offer and axis."""
    shifted = lattice.positions + shifts[:, None, :]  # (offers, points, axes)
    fits = ((shifted >= 0) & (shifted < lattice.shape)).all(axis=-1)
    cases = np.where(fits, cases, _IMPOSSIBLE)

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
    return ActionTables(lattice, point_left, deal.reshape(is_taken.shape))
