"""An agent of any kind, after its adapter: one `Agent`, and the environment that it acts in."""

import dataclasses
from typing import Any

import gymnasium as gym

from rationing.agents.agent import Agent
from rationing.agents.wrappers import Wrap
from rationing.core.states.space import Space


@dataclasses.dataclass(frozen=True)
class Options:
    """What the user says of an agent, as `rationing.score` describes. None leaves it open."""

    greedy: bool | None = None
    observation: str | None = None
    normalize: Any = None
    period: int | None = None
    wrap: Wrap | None = None


@dataclasses.dataclass(frozen=True)
class Wrapped:
    """An agent with the function that puts its wrappers on an environment, as a task reports it."""

    agent: Any
    wrap: Wrap


@dataclasses.dataclass(frozen=True)
class Deployment:
    """`agent` takes observations as `wrap` leaves them, and returns checked chances."""

    space: Space
    agent: Agent
    is_greedy: bool
    observation: str
    """The kind that the bare environment gives."""
    period: int | None
    """How long an action is held, if the agent is one for `RationingPolicy-v1`."""
    wrap: Wrap | None
    """What a path puts on each copy of the environment."""
    batch_size: int
    """The most observations that it should be asked about at once."""
    is_pure: bool
    """Whether the agent is known not to sample, and to keep no memory but the one it returns."""
    gives_chances: bool
    """False if it returns actions of its wrappers' own kind, which they turn into ours."""


def kind_of(space: Any) -> str:
    """The kind of observation that a Gymnasium space stands for."""
    is_index = isinstance(space, gym.spaces.Discrete | gym.spaces.MultiDiscrete)
    return "index" if is_index else "features"
