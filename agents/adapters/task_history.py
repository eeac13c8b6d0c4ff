"""What the environments of a task show of the wrappers that a learner put on them."""

import gc
import inspect
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from rationing.agents.adapters import adapter_for, function, sb3_history
from rationing.agents.refusals import History

_OF_ACTIONS = gym.ActionWrapper | VectorActionWrapper
_OF_OBSERVATIONS = gym.ObservationWrapper | VectorObservationWrapper


def _innermost(wrapper: Any) -> Any:
    """Gymnasium's wrappers hold an `env`, SB3's a `venv`, and our own `VecEnv` an `_inner`."""
    held = getattr(wrapper, "__dict__", {})
    inner = next((held[name] for name in ("env", "venv", "_inner") if name in held), None)
    return wrapper if inner is None else _innermost(inner)


class WrapperWatch:
    """Notes the wrappers of observations and actions around a task's environments."""

    def __init__(self) -> None:
        self._history = History()

    def __deepcopy__(self, memo: Any) -> "WrapperWatch":
        return self  # A copy of an environment reports to the same task.

    def look_around(self, env: Any) -> None:
        """An environment has no link to its wrappers, so look for the objects that hold it."""
        objects = gc.get_objects()
        kinds = set(map(type, objects))
        of_actions = {kind for kind in kinds if issubclass(kind, _OF_ACTIONS)}
        of_observations = {kind for kind in kinds if issubclass(kind, _OF_OBSERVATIONS)}
        scalers = {kind for kind in kinds if inspect.getattr_static(kind, "normalize_obs", None)}
        wanted = of_actions | of_observations | scalers
        for wrapper in [each for each in objects if type(each) in wanted] if wanted else []:
            kind = type(wrapper)
            if _innermost(wrapper) is not env or (kind in scalers and not wrapper.norm_obs):
                continue
            if kind in of_actions:
                self._history = self._history._replace(action_wrapper=kind.__name__)
            else:
                self._history = self._history._replace(observation_wrapper=kind.__name__)

    def history_of(self, agent: Any) -> History:
        """What matters for an agent that the learner reports."""
        if sb3_history.is_algorithm(agent):
            return History()  # Its adapter looks at its own environment.
        if adapter_for(agent) is function.ADAPTER:
            # Behind an action wrapper, a function is the way to say what a network's answers mean.
            return self._history._replace(action_wrapper=None)
        return self._history
