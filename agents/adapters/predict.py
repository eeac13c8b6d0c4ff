"""Adapters for objects whose `predict` gives actions: with SB3's arguments, or with none."""

import dataclasses
import inspect
from typing import Any

import numpy as np

from rationing.agents.adapters.adapter import Adapted, Adapter
from rationing.agents.adapters.function import Function
from rationing.agents.deployment import Options
from rationing.agents.stages import BEGUN, is_blank
from rationing.core.errors import InputError, shown
from rationing.core.states.space import Space

_SB3_ARGUMENTS = {"state", "episode_start", "deterministic"}


@dataclasses.dataclass(frozen=True)
class StatefulPredictor:
    """SB3's convention. The memory is the state that `predict` last returned."""

    model: Any
    deterministic: bool

    def act(self, observations: Any, memory: Any) -> tuple[Any, Any]:
        batch = (
            next(iter(observations.values())) if isinstance(observations, dict) else observations
        )
        answer = self.model.predict(
            observations,
            state=None if is_blank(memory) else memory,
            episode_start=np.full(len(batch), memory is None),
            deterministic=self.deterministic,
        )
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError(
                f"the agent's predict returned {shown(answer)}. Return the actions and the next "
                "state, which may be None."
            )
        actions, state = answer
        return actions, BEGUN if state is None else state


def _has_predict(agent: Any) -> bool:
    return callable(getattr(agent, "predict", None))


def _takes_sb3_arguments(agent: Any) -> bool:
    if not _has_predict(agent):
        return False
    parameters = inspect.signature(agent.predict).parameters
    takes_any_keyword = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return takes_any_keyword or _SB3_ARGUMENTS.issubset(parameters)


def _stateless(agent: Any, space: Space, options: Options) -> Adapted:
    """As in d3rlpy and scikit-learn."""
    if known := _SB3_ARGUMENTS & set(inspect.signature(agent.predict).parameters):
        raise InputError(
            f"the agent's predict takes {', '.join(sorted(known))}, so it must take all of state, "
            "episode_start and deterministic. Add those that it lacks."
        )
    return Adapted(Function(agent.predict), options, gives_actions=True)


def _stateful(agent: Any, space: Space, options: Options) -> Adapted:
    return Adapted(StatefulPredictor(agent, bool(options.greedy)), options, gives_actions=True)


STATEFUL_ADAPTER = Adapter(_takes_sb3_arguments, _stateful, greedy=True)
STATELESS_ADAPTER = Adapter(_has_predict, _stateless, greedy=True)
