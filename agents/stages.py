"""What stands between the environment and an agent. Each stage is an `Agent` around another.

the environment -> its wrappers -> normalising <-> stacking frames -> the agent -> checking.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rationing.agents.agent import Agent
from rationing.core.errors import InputError, shown
from rationing.core.results import Array

SLACK = 1e-4  # Networks work in float32.
BEGUN = "begun"
"""The memory of an agent that keeps none, but is told whether a step is its first."""


def is_blank(memory: Any) -> bool:
    """Whether a memory holds nothing of the past."""
    return memory is None or memory is BEGUN


@dataclasses.dataclass(frozen=True)
class Normalized:
    agent: Agent
    normalize: Callable[[Array], Array]

    def act(self, observations: Array, memory: Any) -> tuple[Any, Any]:
        return self.agent.act(self.normalize(observations), memory)


@dataclasses.dataclass(frozen=True)
class Stacked:
    """Shows the latest observations together, the newest last. The first one fills the stack."""

    agent: Agent
    shape: tuple[int, ...]

    def act(self, observations: Array, memory: Any) -> tuple[Any, Any]:
        newest = observations[:, None]
        if memory is None:
            depth = math.prod(self.shape) // observations[0].size
            memory = np.repeat(newest, depth, axis=1), None
        frames = np.concatenate([memory[0][:, 1:], newest], axis=1)
        stacks = frames.reshape(len(frames), *self.shape).copy()
        chances, own_memory = self.agent.act(stacks, memory[1])
        return chances, (frames, own_memory)


@dataclasses.dataclass(frozen=True)
class Checked:
    """Turns an answer into one chance of accepting for each copy, or says what is wrong with it."""

    agent: Agent
    greedy: bool
    """Whether to round each chance to 0 or 1. A tie is declined."""
    bits: int | None
    """If an action is a whole policy, how many decisions that has."""
    gives_actions: bool
    """Whether each chance must be 0 or 1 already."""

    def act(self, observations: Array, memory: Any) -> tuple[Array, Any]:
        answer, memory = self.agent.act(observations, memory)
        count = len(observations) if isinstance(observations, np.ndarray) else None
        chances = self._chances(_as_array(answer), count)
        return (1.0 * (chances > 0.5) if self.greedy else chances), memory

    def _chances(self, answer: Array, count: int | None) -> Array:
        """A wrapper may give dicts of arrays, and then the `count` of copies is not known."""
        count = len(np.atleast_1d(answer)) if count is None else count
        shapes = [(count, self.bits)] if self.bits else [(count,), (count, 2), (count, 1)]
        if answer.shape not in shapes:
            raise InputError(
                f"for {count:,} observations the agent returned the shape {answer.shape}. Return "
                f"one answer for each, in the shape {' or '.join(map(str, shapes[:2]))}."
            )
        if self.gives_actions and (wrong := (answer != 0) & (answer != 1)).any():
            raise InputError(
                f"the agent's predict returned {answer[wrong][0]}. An action is 0 (decline) or 1 "
                "(accept). To give probabilities, pass a function."
            )
        if not (valid := (answer >= -SLACK) & (answer <= 1 + SLACK)).all():
            raise InputError(
                f"the agent returned {answer[~valid][0]}, which is no probability. Return "
                "numbers from 0 to 1; pass logits through a softmax."
            )
        if not self.bits and answer.shape == (count, 2):
            totals = answer[:, 0] + answer[:, 1]
            if np.abs(totals - 1).max() > SLACK:
                raise InputError("the agent's two probabilities do not sum to 1. Normalise them.")
            answer = answer[:, 1] / totals
        return np.clip(answer if self.bits else answer.reshape(-1), 0, 1)


def _as_array(answer: Any) -> Array:
    if isinstance(answer, tuple):
        raise InputError(
            "the agent returns a tuple. Return probabilities alone. For a model, or an agent with "
            "memory, pass the object that has `act` or `predict`, and not that method."
        )
    try:
        return np.array(answer, float)
    except (TypeError, ValueError):
        raise InputError(f"the agent returned {shown(answer)}, not probabilities.") from None
