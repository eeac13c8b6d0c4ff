"""The native vector environment, in the form that Stable-Baselines3 takes."""

import inspect
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.scenario.schema import ScenarioFile
from rationing.envs.base import check_render_mode
from rationing.envs.copies import METADATA
from rationing.envs.vector import RationingVectorEnv

# What is settled when an environment is made: its arguments, and the keys of its scenario.
_SETTLED = {*inspect.signature(RationingVectorEnv).parameters, *ScenarioFile.model_fields}


def _same_options(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[key], other[key]) for key in one)


class RationingVecEnv(VecEnv):
    """An SB3 `VecEnv` over a vector environment that resets in the same step.

    SB3 takes each copy for an object of its own, and here all copies are one. So `get_attr`,
    `set_attr` and `env_method` answer as a single copy would.
    """

    def __init__(self, inner: RationingVectorEnv, seed: int | None = None) -> None:
        self._inner = inner
        self._actions: Any = None
        self._users_attributes: dict[int, dict[str, Any]] = {}
        """By copy: what the user has stored with `set_attr`."""
        super().__init__(inner.num_envs, inner.single_observation_space, inner.single_action_space)
        self.metadata = dict(METADATA)
        if seed is not None:
            self.seed(seed)

    def reset(self) -> Array:
        # SB3 stores seed, seed + 1, ..., so neighbouring runs would share most of their streams.
        # We take the first as the root of all.
        seed, options = self._seeds[0], [option or {} for option in self._options]
        self._reset_seeds()
        self._reset_options()
        if len(options) != self.num_envs:
            raise InputError(f"set_options takes one dict, or a list of {self.num_envs:,}.")
        # Another copy's options must not reach one that has none, since that one goes on.
        shared = options[0] if all(options) else {}
        observations, _ = self._inner.reset(seed=seed, options=shared)
        for i, option in enumerate(options):
            if not _same_options(option, shared):
                own = {**option, "reset_mask": np.arange(self.num_envs) == i}
                observations, _ = self._inner.reset(seed=seed, options=own)
        self.reset_infos = [{"time": 0.0} for _ in range(self.num_envs)]
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, _, ended, info = self._inner.step(self._actions)
        infos = [{"time": time, "TimeLimit.truncated": False} for time in info["time"].tolist()]
        if "final_obs" in info:
            for i in np.flatnonzero(ended):
                infos[i]["TimeLimit.truncated"] = True
                infos[i]["terminal_observation"] = info["final_obs"][i]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._inner.close()

    def _copies_at(self, indices: Any) -> list[int]:
        """Negative indices count from the end, and those out of range raise, as in a list."""
        return [range(self.num_envs)[i] for i in self._get_indices(indices)]

    def _attribute(self, name: str, copy: int) -> Any:
        if name in self._users_attributes.get(copy, {}):
            return self._users_attributes[copy][name]
        if name in ("observation_space", "action_space", "metadata"):
            return getattr(self, name)  # The inner environment's are those of the batch.
        return getattr(self._inner, name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [self._attribute(attr_name, copy) for copy in self._copies_at(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set `render_mode` on all copies, or an attribute of your own on any."""
        copies = self._copies_at(indices)
        if attr_name == "render_mode":
            if len(set(copies)) < self.num_envs:
                raise InputError("all copies share one render_mode. Leave out the indices.")
            self.render_mode = self._inner.render_mode = check_render_mode(value)
        elif attr_name in _SETTLED or hasattr(self._inner, attr_name):
            raise InputError(
                f"{attr_name} cannot be changed once an environment is made. Make another with "
                "make_vec_env, and pass it to model.set_env."
            )
        else:
            for copy in copies:
                self._users_attributes.setdefault(copy, {})[attr_name] = value

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call `action_masks` or `render`, the methods that a copy has by itself."""
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"copies have 'action_masks' and 'render', not {method_name!r}")
        results = getattr(self._inner, method_name)(*args, **kwargs)
        return [None if results is None else results[i] for i in self._copies_at(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._copies_at(indices)]

    def get_images(self) -> Any:
        return self.env_method("render")
