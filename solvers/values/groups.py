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
from rationing.core.states.lookup import Found, Lookup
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


# With a discount, every gain and all extra steps are 0. `value` is `w_i + rho_i k_i`.
_OF_STATE = np.dtype([("value", float), ("gain", float), ("extra_steps", float)])
_OF_OBSERVATION = np.dtype(
    [("q", float, 2), ("gains", float, 2), ("chance", float), ("margin", float)]
)


class _Group(NamedTuple):
    profit: float
    by_state: Array
    by_observation: Array


def _solve_group(piece: Policy, clock: Clock, discount: float | None) -> _Group:
    scenario, table = piece.scenario, np.asarray(piece)
    actions = Actions.of(model_of(scenario), table)
    if discount is not None:
        actions = actions.in_each(clock.other_phases)
    found = afterstates_of(scenario, table, actions, clock, discount)

    states = np.zeros(len(found.values), _OF_STATE)
    if discount is None:
        states["gain"] = found.run.profit / clock.rate if found.gains is None else found.gains
        states["extra_steps"] = clock.extra_steps
    states["value"] = found.values + states["gain"] * states["extra_steps"]
    observations = np.empty(len(found.margins), _OF_OBSERVATION)
    observations["q"], observations["gains"] = (
        actions.q(found.values),
        states["gain"][actions.after],
    )
    observations["chance"], observations["margin"] = actions.chances[:, 1], found.margins
    return _Group(found.run.profit, states, observations)


class _Terms(NamedTuple):
    """Those of all groups, end to end."""

    by_state: Array
    state_starts: Array
    by_observation: Array
    observation_starts: Array


@compiled
def _add_up(terms: _Terms, found: Found) -> tuple[Array, Array, Array]:
    """For each observation of the whole: `q`, the chances of the actions, and the margin."""
    count, starts = len(found.offers), terms.state_starts
    q, chances, margins = np.empty((count, 2)), np.empty((count, 2)), np.empty(count)
    for i in range(count):
        owner, states = found.groups[i], found.states[i]
        value = gain = extra_steps = 0.0
        for group in range(len(states)):
            if group != owner:
                other = terms.by_state[np.uint64(starts[group] + states[group])]
                value, gain = value + other.value, gain + other.gain
                extra_steps += other.extra_steps
        value -= gain * (extra_steps + terms.by_state[starts[owner] + states[owner]].extra_steps)

        index = found.offers[i] * (starts[owner + 1] - starts[owner]) + states[owner]
        own = terms.by_observation[terms.observation_starts[owner] + index]
        for action in range(2):
            q[i, action] = own.q[action] - own.gains[action] * extra_steps + value
        chances[i, 0], chances[i, 1] = 1 - own.chance, own.chance
        margins[i] = own.margin - (own.gains[1] - own.gains[0]) * extra_steps
    return q, chances, margins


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
        self._counts = np.ones(len(spaces), np.int64)
        for group in range(len(spaces)):
            others = [n for n, (owner, _) in enumerate(self._streams) if owner != group]
            grid = Grid([0] * len(others), [self._streams[n][1].max() for n in others])
            self._strides[others, group], self._counts[group] = grid.strides, grid.count

    def added_to(self, found: Found) -> Found:
        """From each group's state, to its state with the others' phases."""
        states = found.states
        phases = np.column_stack([by_state[states[:, g]] for g, by_state in self._streams])
        return found._replace(states=states * self._counts + phases @ self._strides)


class _Sum:
    """Adds up the groups' terms for a batch."""

    def __init__(self, lookup: Lookup, groups: list[_Group], phases: _OtherPhases | None) -> None:
        self._lookup, self._phases = lookup, phases
        self._terms = _Terms(
            np.concatenate([group.by_state for group in groups]),
            np.cumsum([0, *(len(group.by_state) for group in groups)]),
            np.concatenate([group.by_observation for group in groups]),
            np.cumsum([0, *(len(group.by_observation) for group in groups)]),
        )

    def __call__(self, observations: Any) -> BatchValues:
        shape, chunks = self._lookup.in_chunks(observations)
        if self._phases is not None:
            chunks = map(self._phases.added_to, chunks)
        sums = [_add_up(self._terms, found) for found in chunks]
        q, chances, margins = map(np.concatenate, zip(*sums, strict=True))
        v, advantages = policy_mean(chances, q), advantages_of(chances, margins)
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
