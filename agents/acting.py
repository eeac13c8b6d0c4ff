"""Let an agent act on many copies of the environment, step after step, with no reset.

An observation passes through these stages, each only if the agent needs it:

    the environment -> its wrappers -> normalising <-> stacking frames -> the agent.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from rationing.agents import asking, wrapping
from rationing.agents.reading import Reader
from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.envs.copies import Copies

Act = Callable[[Array], Array]
"""From the observation of each copy to its chance of accepting. It is called once for each step."""


class Actor(NamedTuple):
    """Whatever can act along a path."""

    observation: str
    """The kind that `Act` is given."""
    start: Callable[[Copies, int], Act]
    """Given the copies at their first offer, and their seed. Each call starts a fresh memory."""


class _Mind:
    """The agent with what it remembers of each copy: its own state, and the latest frames."""

    def __init__(self, reader: Reader, greedy: bool, count: int) -> None:
        self._reader, self._greedy, agent = reader, greedy, reader.agent
        self.starts = np.ones(count, dtype=bool)
        """The copies whose episode, as the agent sees it, starts with the next observation."""
        self._state: Any = None
        self._frames = np.zeros(0)
        self.predicts = asking.has_predict(agent)
        """Whether the answers are the agent's own actions, and not chances of accepting."""
        if asking.is_model(agent):
            # A DQN's `predict` would flip one coin for all copies, which must stay independent.
            has_chances = reader.period or agent.action_space == gym.spaces.Discrete(2)
            self.predicts = asking.is_recurrent(agent) or not has_chances

    def _stacked(self, seen: Array, shape: tuple[int, ...]) -> Array:
        """The newest frame comes last. An episode's first one fills the stack."""
        if not len(self._frames):
            self._frames = np.repeat(seen[:, None], np.prod(shape) // seen[0].size, axis=1)
        self._frames = np.concatenate([self._frames[:, 1:], seen[:, None]], axis=1)
        self._frames[self.starts] = seen[self.starts, None]
        return self._frames.reshape(len(seen), *shape).copy()

    def _prepared(self, seen: Any) -> Any:
        reader, normalize = self._reader, self._reader.normalize or (lambda batch: batch)
        if reader.frames is None:
            return normalize(seen)
        if reader.normalizes_stacks:
            return normalize(self._stacked(seen, reader.frames))
        return self._stacked(normalize(seen), reader.frames)

    def answer(self, seen: Any) -> Array:
        agent, seen, starts = self._reader.agent, self._prepared(seen), self.starts
        self.starts = np.zeros_like(starts)
        if not self.predicts:
            bits = self._reader.bits
            return asking.probabilities(agent, seen, len(starts), greedy=self._greedy, bits=bits)
        actions, self._state = asking.prediction(
            agent, seen, self._state, starts, greedy=self._greedy
        )
        return actions


def _directly(mind: _Mind, copies: Copies) -> Act:
    def act(seen: Array) -> Array:
        answers = mind.answer(seen)
        return copies.checked(answers) if mind.predicts else answers

    return act


class _InPeriods:
    """An agent of `RationingPolicy-v0`. It watches copies of its own, which take the same paths."""

    def __init__(self, reader: Reader, mind: _Mind, count: int, seed: int) -> None:
        self._mind, self._offers_left = mind, 0
        self._own = Copies(reader.space.scenario, count, reader.observation, reader.period)
        self._seen, self._held = self._own.start(seed), np.zeros(0)

    def __call__(self, indices: Array) -> Array:
        own = self._own
        if not self._offers_left:
            self._held = own.checked(self._mind.answer(self._seen))
            self._seen = own.step(self._held, own.nobody).observations
            self._offers_left = own.period or 1
        self._offers_left -= 1
        return self._held[own.everyone, own.bit_of[indices]]


class _ThroughWrappers:
    """Steps a wrapped `Twin` of each copy, and hands on the actions that reach the twins."""

    def __init__(self, reader: Reader, mind: _Mind, count: int, seed: int) -> None:
        assert reader.wrap is not None
        self._mind, self._coins = mind, np.random.default_rng([seed, 2])
        self._envs = [
            wrapping.wrapped_copy(reader.wrap, reader.space.scenario, reader.observation, seed, i)
            for i in range(count)
        ]
        self._waiting = [vars(env.unwrapped)["actions"] for env in self._envs]
        seeds = self._coins.integers(2**63, size=count).tolist()
        self._seen = [env.reset(seed=own)[0] for env, own in zip(self._envs, seeds, strict=True)]

    def _step_all(self) -> None:
        space, count = self._envs[0].observation_space, len(self._envs)
        batch: Any = create_empty_array(space, count)
        actions = self._mind.answer(concatenate(space, self._seen, batch))
        if not self._mind.predicts:
            actions = (self._coins.random(count) < actions).astype(np.int64)
        for i, (env, action) in enumerate(zip(self._envs, actions, strict=True)):
            self._seen[i], _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                # The wrappers and the agent start afresh. The twin goes on.
                self._seen[i], self._mind.starts[i] = env.reset()[0], True

    def __call__(self, observations: Array) -> Array:
        for _ in range(1000):  # A wrapper may repeat an action, or hold one back.
            if all(self._waiting):
                return np.array([actions.popleft() for actions in self._waiting])
            self._step_all()
        raise InputError("the wrappers never step their environment. Check the function in wrap=.")


def actor_of(reader: Reader, greedy: bool | None) -> Actor:
    """The reader's agent, as it acts along a path."""
    is_greedy = reader.is_greedy(greedy)
    if greedy is None and asking.has_predict(reader.agent):
        is_greedy = True

    def start(copies: Copies, seed: int) -> Act:
        mind = _Mind(reader, is_greedy, copies.count)
        if reader.period:
            return _InPeriods(reader, mind, copies.count, seed)
        if reader.wrap is not None:
            return _ThroughWrappers(reader, mind, copies.count, seed)
        return _directly(mind, copies)

    return Actor("index" if reader.period else reader.observation, start)
