"""What an adapter is: a test for one outside kind of agent, and the way from it to an `Agent`."""

import dataclasses
from collections.abc import Callable
from typing import Any

from rationing.agents.agent import Agent
from rationing.agents.deployment import Options
from rationing.core.states.space import Space


@dataclasses.dataclass(frozen=True)
class Adapted:
    """The agent as it answers a batch that is normalised and stacked already."""

    agent: Agent
    options: Options
    """The user's, with whatever else the adapter has found out."""
    frames: tuple[int, ...] | None = None
    """If the agent sees the latest observations together, the shape of that stack."""
    width: int = 64
    """About how many numbers it works with for each observation. This bounds a batch."""
    is_pure: bool = False
    """Whether it is known not to sample, and to keep no memory but the one that it returns."""
    gives_actions: bool = False
    """Whether it gives actions in place of chances. Behind wrappers, those may be of any kind."""


@dataclasses.dataclass(frozen=True)
class Adapter:
    recognises: Callable[[Any], bool]
    adapt: Callable[[Any, Space, Options], Adapted]
    """Given the outside agent, the scenario's space, and options in which `greedy` is settled."""
    greedy: bool = False
    """The default, unless the agent has an attribute of that name."""
