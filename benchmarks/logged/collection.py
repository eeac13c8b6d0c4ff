"""Make a data set: run a behaviour along one path, and log the chance of each action taken."""

import numbers
from typing import Any

import numpy as np

from rationing.agents import tables
from rationing.agents.actors import actor_of
from rationing.agents.deployment import Deployment
from rationing.agents.logged.data_set import DataSet
from rationing.agents.seeds import repeatable
from rationing.agents.stages import SLACK, is_blank
from rationing.benchmarks.logged.mixtures import sees_phases
from rationing.core.errors import InputError, NoTable, shown, whole
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Array, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import parts_of
from rationing.core.scenario.hidden import revealed
from rationing.core.states.features import Features
from rationing.core.states.observations import read_observations
from rationing.core.states.space import MAX_OBSERVATIONS, Space, space_of
from rationing.envs import logged_paths
from rationing.envs.copies import Copies
from rationing.solvers.oracles.confounding import chances_given

MAX_NUMBERS = 3 * 10**8
"""In all the observations of a data set."""
_CHUNK = 2**16
_PROBES = 10_000


def checked_explore(explore: Any) -> float:
    is_number = isinstance(explore, numbers.Real) and not isinstance(explore, bool)
    if not (is_number and 0 <= explore <= 1):
        raise InputError(f"explore must be a chance from 0 to 1, not {shown(explore)}.")
    return float(explore)


def _indices(space: Space, rows: Array) -> Array:
    chunks = (rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK))
    return np.concatenate([space.join(*read_observations(space, each)[:2]) for each in chunks])


class _Asked:
    """A behaviour with its memory. One that shows none must answer alike when it is asked again."""

    def __init__(self, behaviour: Policy | Deployment, space: Space) -> None:
        self._agent = behaviour.agent if isinstance(behaviour, Deployment) else behaviour
        self._takes_indices = getattr(behaviour, "observation", None) == "index"
        self._space, self._memory = space, None
        self._questions: list[Array] = []
        self._answers: list[Array] = []

    def __call__(self, rows: Array) -> Array:
        seen = _indices(self._space, rows) if self._takes_indices else rows
        chances, self._memory = self._agent.act(seen.copy(), self._memory)
        if len(self._answers) < _PROBES:
            self._questions.append(seen)
            self._answers.append(chances)
        if len(self._answers) == _PROBES:
            self.require_true_chances()
            self._answers.append(chances)  # So that it is checked once.
        return chances

    def require_true_chances(self) -> None:
        if not is_blank(self._memory) or len(self._answers) > _PROBES:
            return
        again = self._agent.act(np.concatenate(self._questions), None)[0]
        if np.abs(again - np.concatenate(self._answers)).max() > SLACK:
            raise InputError(
                "the behaviour answers one observation in two ways, so the chances of its actions "
                "cannot be logged. Have it return its chance of accepting, and not a draw. If it "
                "has memory, give it act(observations, memory)."
            )


def _table(behaviour: Policy | Deployment, steps: int) -> Policy | None:
    """The behaviour as a policy that compiled code can follow, if that is possible and pays."""
    if isinstance(behaviour, Policy):
        largest = max(space_of(part).observations for part in parts_of(behaviour.scenario))
        return None if behaviour.has_memory or largest > MAX_OBSERVATIONS else behaviour
    if behaviour.space.observations > min(100 * steps, MAX_OBSERVATIONS):
        return None
    try:
        return tables.policy_of(behaviour)
    except NoTable:
        return None


def collect(
    scenario: Scenario,
    behaviour: Policy | Deployment,
    name: str,
    *,
    steps: int,
    seed: int,
    explore: float,
    progress: Progress = silent,
) -> DataSet:
    """`rationing.collect` describes the arguments. `name` is the behaviour's."""
    copies = Copies(scenario, 1, "features", None)
    space, explore = copies.space, checked_explore(explore)
    steps = whole("steps", steps, 1, MAX_NUMBERS // max(len(copies.fields), 10))
    seed = whole("seed", seed, 0, 2**63 - 1)
    is_confounded = isinstance(behaviour, Policy) and sees_phases(behaviour, scenario)
    if is_confounded:
        space_of(revealed(scenario)).require_table("the logged chance of confounded data")
    if isinstance(behaviour, Policy):
        behaviour = moved_to(behaviour, revealed(scenario) if is_confounded else scenario)

    if (table := _table(behaviour, steps)) is not None:
        path = logged_paths.under_table(copies, table, steps, seed, explore)
    elif isinstance(behaviour, Policy) and behaviour.has_memory:
        act = actor_of(behaviour).start(copies, seed)
        path = logged_paths.under_agent(copies, act, steps, seed, explore, progress)
    else:
        asked = _Asked(behaviour, space)
        with repeatable(seed):
            path = logged_paths.under_agent(copies, asked, steps, seed, explore, progress)
            asked.require_true_chances()

    indices = _indices(space, path.observations) if space.observations <= MAX_OBSERVATIONS else None
    if is_confounded:
        assert table is not None and indices is not None
        decisions = np.flatnonzero(path.observations[:-1, copies.fields.index("decision")])
        acting = Policy.from_table(table.scenario, (1 - explore) * np.asarray(table) + explore / 2)
        times = Features(space).read_elapsed(path.observations[decisions])
        path.chances[decisions] = chances_given(space, acting, indices[decisions], times)
    return DataSet(
        observations=path.observations,
        actions=path.actions,
        rewards=path.rewards,
        probabilities=np.where(path.actions, path.chances, 1 - path.chances),
        indices=indices,
        fields=copies.fields,
        scenario=scenario,
        behaviour=name,
        explore=explore,
        seed=seed,
        confounded=is_confounded,
    )
