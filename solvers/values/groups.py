"""True values of independent groups, under a policy that treats them apart.

A step ends at the next offer of any group, so no group has the values that it would have alone.
Still, an afterstate's value is a sum of one term `w_i` for each group (see `afterstates`).

**With a discount,** the offers of the other groups discount a group's money too. If they are
Poisson, they only add to its leak. If they have phases, `w_i` depends on those phases as well.

**With none,** each group is charged its share `rho_i` of the gain, at every step of any group.
`w_i` allows for the group's own extra steps `k_i` (see `clock`), but not for the others':

    w = sum of w_i - rho_i (K - k_i),    where K is the sum of all the k_i.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rationing.core.errors import InputError
from rationing.core.jit import compiled
from rationing.core.policy import Policy
from rationing.core.results import Array, MissingField, missing
from rationing.core.states.grid import Grid
from rationing.core.states.lookup import Lookup
from rationing.core.states.space import Space, count_text, space_of
from rationing.solvers.general.model import model_of
from rationing.solvers.values.afterstates import Actions, advantages_of, policy_mean
from rationing.solvers.values.clock import Clock, tickers_of
from rationing.solvers.values.true_values import (
    BatchValues,
    TrueValues,
    afterstates_of,
)

MAX_PHASED_STATES = 5 * 10**6
"""With a discount: the groups' states in all, when each also has the phases of the others."""

UNLISTED = "the groups have too many joint states to list. Use `at` on a batch."


class _Group(NamedTuple):
    """One group's terms. With a discount, its gains and extra steps are 0."""

    profit: float
    by_state: Array
    """Columns for `w_i + rho_i k_i`, for `rho_i` and for `k_i`."""
    by_observation: Array
    """For each action: `q_i`, then its `rho_i`, then the policy's chance. Last, the margin."""


def _solve_group(piece: Policy, clock: Clock, discount: float | None) -> _Group:
    scenario, table = piece.scenario, np.asarray(piece)
    actions = Actions.of(model_of(scenario), table)
    if discount is not None:
        actions = actions.in_each(clock.other_phases)
    found = afterstates_of(scenario, table, actions, clock, discount)
    gains, extra_steps = np.zeros((2, len(found.values)))
    if discount is None:
        gains += found.run.profit / clock.rate if found.gains is None else found.gains
        extra_steps += clock.extra_steps
    return _Group(
        found.run.profit,
        np.column_stack([found.values + gains * extra_steps, gains, extra_steps]),
        np.column_stack(
            [actions.q(found.values), gains[actions.after], actions.chances, found.margins]
        ),
    )


@compiled
def _sum_over_others(by_state: Array, starts: Array, states: Array, owners: Array) -> Array:
    """For each row of `states`, the sums of `by_state` over all groups but the row's owner."""
    sums = np.empty((3, len(states)))
    for row in range(len(states)):
        value = gain = extra_steps = 0.0
        for group in range(len(starts)):
            if group != owners[row]:
                place = np.uint64(starts[group] + states[row, group])
                value += by_state[place, 0]
                gain += by_state[place, 1]
                extra_steps += by_state[place, 2]
        sums[0, row], sums[1, row], sums[2, row] = value, gain, extra_steps
    return sums


class _OtherPhases:
    """Numbers the joint phase of the other groups' controllable streams, as each `Clock` does."""

    def __init__(self, spaces: Sequence[Space]) -> None:
        self._streams = [
            (group, space.coordinates(np.arange(space.states)).phases[:, column])
            for group, space in enumerate(spaces)
            for column, stream in enumerate(space.phased)
            if stream in space.controllable
        ]
        """Each such stream's group, and its phase in each state of that group."""
        self._strides = np.zeros((len(self._streams), len(spaces)), np.int64)
        self.counts = np.ones(len(spaces), np.int64)
        for group in range(len(spaces)):
            others = [n for n, (owner, _) in enumerate(self._streams) if owner != group]
            grid = Grid([0] * len(others), [self._streams[n][1].max() for n in others])
            self._strides[others, group], self.counts[group] = grid.strides, grid.count

    def added_to(self, states: Array) -> Array:
        """From each group's state (columns), to its state with the others' phases."""
        phases = np.column_stack([by_state[states[:, g]] for g, by_state in self._streams])
        return states * self.counts + phases @ self._strides


class _Sum:
    """Adds up the groups' terms for a batch."""

    def __init__(self, lookup: Lookup, groups: list[_Group], phases: _OtherPhases | None) -> None:
        self._lookup, self._phases = lookup, phases
        self._by_state = np.concatenate([group.by_state for group in groups])
        self._by_observation = np.concatenate([group.by_observation for group in groups])
        self._states = np.array([len(group.by_state) for group in groups])
        self._state_starts = np.cumsum(self._states) - self._states
        self._starts = np.cumsum([0, *(len(group.by_observation) for group in groups)])

    def _values(self, owners: Array, offers: Array, states: Array) -> tuple[Array, Array, Array]:
        if self._phases is not None:
            states = self._phases.added_to(states)
        own_states = states[np.arange(len(states)), owners]
        own = self._by_observation[
            self._starts[owners] + offers * self._states[owners] + own_states
        ]
        own_q, own_gains, chances, margins = own[:, :2], own[:, 2:4], own[:, 4:6], own[:, 6]
        own_extra = self._by_state[self._state_starts[owners] + own_states, 2]

        value, gain, extra = _sum_over_others(self._by_state, self._state_starts, states, owners)
        q = own_q + (value - gain * (extra + own_extra))[:, None] - own_gains * extra[:, None]
        margins = margins - (own_gains[:, 1] - own_gains[:, 0]) * extra
        return q, policy_mean(chances, q), advantages_of(chances, margins)

    def __call__(self, observations: Any) -> BatchValues:
        shape, chunks = self._lookup.in_chunks(observations)
        q, v, advantages = map(
            np.concatenate, zip(*(self._values(*c) for c in chunks), strict=True)
        )
        return BatchValues(q.reshape(*shape, 2), v.reshape(shape), advantages.reshape(*shape, 2))


def _no_gradient() -> NoReturn:
    raise MissingField(f"this result has no gradient: {UNLISTED}")


@np.errstate(over="ignore", invalid="ignore")
def values_by_group(policy: Policy, pieces: Sequence[Policy], discount: float | None) -> TrueValues:
    """`pieces` are what the policy does in each group. No joint state is listed."""
    whole, spaces = space_of(policy.scenario), [space_of(piece.scenario) for piece in pieces]
    tickers = [tickers_of(space).values() for space in spaces]
    clocks = [
        Clock(space, [ticker for others in tickers if others is not own for ticker in others])
        for space, own in zip(spaces, tickers, strict=True)
    ]
    phases = None
    if discount is not None and any(clock.other_phases > 1 for clock in clocks):
        count = sum(s.states * clock.other_phases for s, clock in zip(spaces, clocks, strict=True))
        if count > MAX_PHASED_STATES:
            raise InputError(
                f"{policy.scenario.name}: a discount counts the steps of all groups, so each "
                "group's values depend on the phases of all the others' controllable streams. "
                f"That makes {count_text(count)} states, past the limit of {MAX_PHASED_STATES:,}. "
                "Leave out `discount=`, or give fewer of those streams phases."
            )
        phases = _OtherPhases(spaces)
    groups = [_solve_group(*pair, discount) for pair in zip(pieces, clocks, strict=True)]
    return TrueValues(
        reward_rate=math.fsum(group.profit for group in groups) / clocks[0].rate,
        discount=discount,
        policy=policy,
        _at=_Sum(Lookup(whole, [piece.scenario for piece in pieces]), groups, phases),
        _gradient=_no_gradient,
        **dict.fromkeys(("q", "v", "advantages", "visits", "gains"), missing(UNLISTED)),
    )
