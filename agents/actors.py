"""Let a policy or a deployed agent act on copies of the environment, from where they stand."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from rationing.agents.deployment import Deployment
from rationing.agents.wrappers import Twin, Wrap
from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.policy.policies import on_parts, per_observation
from rationing.core.results import Array
from rationing.envs.copies import Copies

Act = Callable[[Any], Array]
"""From the observation of each copy to its chance of accepting. It is called once for each step."""


class Actor(NamedTuple):
    """Whatever can act along a path."""

    observation: str
    """The kind that `Act` is given."""
    start: Callable[[Copies, int], Act]
    """Given the copies, and a seed. Each call starts a fresh memory."""


class _Remembering:
    """An agent with its memory of the steps so far."""

    def __init__(self, deployed: Deployment) -> None:
        self._agent = deployed.agent
        self.memory: Any = None

    def __call__(self, observations: Any) -> Array:
        chances, self.memory = self._agent.act(observations, self.memory)
        return chances


class _InPeriods:
    """An agent of `RationingPolicy-v1`. It watches copies of its own, which take the same paths."""

    def __init__(self, deployed: Deployment, copies: Copies) -> None:
        self._agent, self._offers_left = _Remembering(deployed), 0
        scenario = deployed.space.scenario
        self._own = Copies(scenario, copies.count, deployed.observation, deployed.period)
        self._seen, self._held = self._own.take_over(copies, copies.everyone), np.zeros(0)

    def __call__(self, indices: Array) -> Array:
        own = self._own
        if not self._offers_left:
            self._held = own.checked(self._agent(self._seen))
            self._seen = own.step(self._held, own.nobody).observations
            self._offers_left = own.period or 1
        self._offers_left -= 1
        return self._held[own.everyone, own.bit_of[indices]]


class _ThroughWrappers:
    """Steps a wrapped `Twin` of each copy, and hands on the actions that reach the twins."""

    def __init__(self, deployed: Deployment, wrap: Wrap, copies: Copies, seed: int) -> None:
        self._agent, self._random = _Remembering(deployed), np.random.default_rng([seed, 2])
        self._gives_chances = deployed.gives_chances
        self._twins = [Twin(deployed.space, deployed.observation) for _ in range(copies.count)]
        for row, twin in enumerate(self._twins):
            twin._take_over(copies, row)
        self._envs = [twin.inside(wrap) for twin in self._twins]
        seeds = self._random.integers(2**63, size=copies.count).tolist()
        self._seen = [env.reset(seed=own)[0] for env, own in zip(self._envs, seeds, strict=True)]

    def _step_all(self) -> None:
        space, count = self._envs[0].observation_space, len(self._envs)
        batch: Any = create_empty_array(space, count)
        actions = self._agent(concatenate(space, self._seen, batch))
        if self._gives_chances:
            actions = (self._random.random(count) < actions).astype(np.int64)
        outcomes = [env.step(action) for env, action in zip(self._envs, actions, strict=True)]
        self._seen = [outcome[0] for outcome in outcomes]
        if any(terminated or truncated for _, _, terminated, truncated, _ in outcomes):
            # The wrappers and the agent start afresh, all together. The twins go on.
            self._seen, self._agent.memory = [env.reset()[0] for env in self._envs], None

    def __call__(self, observations: Array) -> Array:
        for _ in range(1000):  # A wrapper may repeat an action, or hold one back.
            if all(twin.actions for twin in self._twins):
                return np.array([twin.actions.popleft() for twin in self._twins])
            self._step_all()
        raise InputError("the wrappers never step their environment. Check the function in wrap=.")


def _of_deployment(deployed: Deployment) -> Actor:
    def start(copies: Copies, seed: int) -> Act:
        if deployed.period:
            return _InPeriods(deployed, copies)
        if deployed.wrap is not None:
            return _ThroughWrappers(deployed, deployed.wrap, copies, seed)
        return _Remembering(deployed)

    return Actor("index" if deployed.period else deployed.observation, start)


def _of_filter(policy: FilterPolicy) -> Actor:
    """As its `act` does, but with no need to decode each observation."""

    def start(copies: Copies, seed: int) -> Act:
        memories = policy.memories(copies.count)

        def act(seen: Array) -> Array:
            firsts = policy.first_margin_by_situation[copies.situations(as_seen=True)]
            return policy.answer(memories, seen, copies.streams(), firsts)

        return act

    return Actor("features", start)


def actor_of(agent: Policy | Deployment) -> Actor:
    if isinstance(agent, Deployment):
        return _of_deployment(agent)
    if isinstance(agent, FilterPolicy):
        return _of_filter(agent)
    if (pieces := on_parts(agent)) is None:
        by_index = per_observation(agent)
        return Actor("index", lambda copies, seed: by_index.take)
    # A table for each part, laid end to end. The last situation is no part's, and no decision.
    by_situation = np.concatenate([*map(per_observation, pieces), [0.0]])
    return Actor("features", lambda copies, seed: lambda seen: by_situation[copies.situations()])
