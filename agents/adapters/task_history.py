"""What the environments of a task show of the wrappers that a learner put on them."""

import gc
import sys
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from rationing.agents.adapters import adapter_for, function, sb3_history
from rationing.agents.refusals import History

_OF_ACTIONS = (gym.ActionWrapper, VectorActionWrapper)
_OF_OBSERVATIONS = (gym.ObservationWrapper, VectorObservationWrapper)


def _innermost(wrapper: Any) -> Any:
    """Gymnasium's wrappers hold an `env`, SB3's a `venv`, and our own `VecEnv` an `_inner`."""
    held = getattr(wrapper, "__dict__", {})
    inner = next((held[name] for name in ("env", "venv", "_inner") if name in held), None)
    return wrapper if inner is None else _innermost(inner)


def _wrappers_around(env: Any) -> list[Any]:
    """An environment has no link to its wrappers, so look among the live objects for them."""
    sb3 = sys.modules.get("stable_baselines3.common.vec_env")
    bases = {*_OF_ACTIONS, *_OF_OBSERVATIONS, getattr(sb3, "VecNormalize", None)}
    objects = gc.get_objects()
    kinds = {kind for kind in set(map(type, objects)) if not bases.isdisjoint(kind.__mro__)}
    candidates = [each for each in objects if type(each) in kinds] if kinds else []
    return [wrapper for wrapper in candidates if _innermost(wrapper) is env]


class WrapperWatch:
    """Notes the wrappers of observations and actions around a task's environments."""

    def __init__(self) -> None:
        self._history = History()

    def __deepcopy__(self, memo: Any) -> "WrapperWatch":
        return self  # A copy of an environment reports to the same task.

    def look_around(self, env: Any) -> None:
        for wrapper in _wrappers_around(env):
            name = type(wrapper).__name__
            if isinstance(wrapper, _OF_ACTIONS):
                self._history = self._history._replace(action_wrapper=name)
            elif isinstance(wrapper, _OF_OBSERVATIONS) or wrapper.norm_obs:
                self._history = self._history._replace(observation_wrapper=name)

    def history_of(self, agent: Any) -> History:
        """What matters for an agent that the learner reports."""
        if sb3_history.is_algorithm(agent):
            return History()  # Its adapter looks at its own environment.
        if adapter_for(agent) is function.ADAPTER:
            # Behind an action wrapper, a function is the way to say what a network's answers mean.
            return self._history._replace(action_wrapper=None)
        return self._history
