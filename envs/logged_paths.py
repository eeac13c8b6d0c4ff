"""One unbroken path of the environment under a behaviour, with every step written down.

The arrivals are those of `Rationing-v1` after `reset(seed=seed)`. An offer that is no decision is
logged with the action that happens, at a chance of 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.policy.policies import Policy, moved_to, on_parts, per_observation
from rationing.core.results import Array, Progress
from rationing.core.scenario.hidden import revealed
from rationing.core.states import situations
from rationing.core.states.features import Features
from rationing.envs.copies import Copies
from rationing.envs.simulator import dynamics, kernel
from rationing.envs.simulator.tables import PENDING, STOCK, Tables

_STEPS_BETWEEN_REPORTS = 1000


class LoggedPath(NamedTuple):
    """Each array has a row for each step, and `observations` has one more."""

    observations: Array
    """Of the kind `features`."""
    actions: Array
    rewards: Array
    chances: Array
    """Of accepting."""


def _begin(copies: Copies, steps: int, seed: int) -> tuple[LoggedPath, Array]:
    """A path with only its first observation, and the uniform numbers that draw its actions."""
    first = copies.start(seed)[0]
    observations = np.empty((steps + 1, len(first)), first.dtype)
    observations[0] = first
    path = LoggedPath(observations, np.empty(steps, np.int64), np.empty(steps), np.empty(steps))
    return path, np.random.default_rng([seed, 2]).random(steps)


@bare
def _follow(
    tables: Tables, state: Array, numbering: situations.Numbering, by_situation: Array,
    draws: Array, path: LoggedPath, times: Array,
) -> None:  # fmt: skip
    for n in range(len(draws)):
        event = tables.events[state[0, PENDING]]
        found = dynamics.inspect(tables, event, state, 0)
        chance = 1.0 * found.possible
        if found.possible and not dynamics.is_taken(event, found, False):
            place = situations.situation(numbering, state[0, PENDING], state, 0, STOCK)
            chance = by_situation[place]
        accept, following = draws[n] < chance, path.observations[n + 1 : n + 2]
        path.rewards[n], times[n] = kernel.step_one(tables, state, following, accept)
        path.actions[n], path.chances[n] = accept, chance


def _exploring(chances: Array, explore: float) -> Array:
    return (1 - explore) * chances + explore / 2


def under_table(
    copies: Copies, policy: Policy, steps: int, seed: int, explore: float
) -> LoggedPath:
    """In compiled code. The policy may be one that sees the phases which `copies` hide."""
    pieces = on_parts(policy) or [moved_to(policy, revealed(policy.scenario))]
    by_situation = _exploring(np.concatenate(list(map(per_observation, pieces))), explore)
    parts, events = tuple(piece.scenario for piece in pieces), copies.tables.events
    numbering = situations.numbering(copies.space, parts, events["stream"], events["size"])

    (path, draws), times = _begin(copies, steps, seed), np.empty(steps)
    _follow(copies.tables, copies.state, numbering, by_situation, draws, path, times)
    if copies.space.hidden:
        Features(copies.space).write_elapsed(path.observations[1:], times)
    return path


def under_agent(
    copies: Copies,
    act: Callable[[Array], Array],
    steps: int,
    seed: int,
    explore: float,
    progress: Progress,
) -> LoggedPath:
    """`act` is asked at every step for its chance of accepting, with a batch of one observation."""
    path, draws = _begin(copies, steps, seed)
    for n, draw in enumerate(draws.tolist()):
        if n % _STEPS_BETWEEN_REPORTS == 0:
            progress("collecting", n, steps)
        chance = _exploring(act(path.observations[n : n + 1].copy()), explore)[0]
        can_decline, can_accept = copies.masks()[0]
        path.chances[n] = chance if can_decline and can_accept else can_accept
        path.actions[n] = draw < path.chances[n]
        result = copies.step(path.actions[n : n + 1], copies.nobody)
        path.observations[n + 1], path.rewards[n] = result.observations[0], result.rewards[0]
    return path
