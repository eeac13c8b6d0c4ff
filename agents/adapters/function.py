"""Adapters for agents that give their chances themselves: a function, and an `Agent` as it is."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from rationing.agents.adapters.adapter import Adapted, Adapter
from rationing.agents.agent import Agent
from rationing.core.errors import InputError, shown
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Function:
    """From a batch of observations to chances, with no memory."""

    function: Callable[[Array], Any]

    def act(self, observations: Array, memory: None) -> tuple[Any, None]:
        try:
            return self.function(observations), None
        except (ValueError, TypeError, IndexError) as error:
            shape = np.shape(observations)
            error.add_note(f"The agent was given a batch of observations, of shape {shape}.")
            raise


@dataclasses.dataclass(frozen=True)
class _UsersAgent:
    agent: Agent

    def act(self, observations: Array, memory: Any) -> tuple[Any, Any]:
        answer = self.agent.act(observations, memory)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError(
                f"the agent's act returned {shown(answer)}. Return the chances of accepting and "
                "the next memory, which may be None."
            )
        return answer


def _is_agent(agent: Any) -> bool:
    """Networks often have an `act` that means something else, so theirs must take a `memory`."""
    if not inspect.ismethod(act := getattr(agent, "act", None)) and not inspect.isfunction(act):
        return callable(act) and not callable(agent)
    parameters = inspect.signature(act).parameters
    has_no_other_way = not callable(agent) and not hasattr(agent, "predict")
    return "memory" in parameters or (has_no_other_way and len(parameters) >= 2)


ADAPTER = Adapter(callable, lambda function, space, options: Adapted(Function(function), options))
AGENT_ADAPTER = Adapter(
    _is_agent, lambda agent, space, options: Adapted(_UsersAgent(agent), options)
)
