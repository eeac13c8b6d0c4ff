"""The native vector environment, in the form that Stable-Baselines3 takes."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from rationing.core.results import Array
from rationing.envs.vector import RationingVectorEnv


class RationingVecEnv(VecEnv):
    """An SB3 `VecEnv` over a vector environment that resets in the same step."""

    def __init__(self, inner: RationingVectorEnv, seed: int | None = None) -> None:
        self._inner = inner
        self._actions: Any = None
        super().__init__(inner.num_envs, inner.single_observation_space, inner.single_action_space)
        if seed is not None:
            self.seed(seed)

    def reset(self) -> Array:
        # SB3 stores seed, seed + 1, ..., so neighbouring runs would share most of their streams.
        # We take the first as the root of all.
        seed, options = self._seeds[0], self._options
        self._reset_seeds()
        self._reset_options()
        observations, _ = self._inner.reset(seed=seed, options=options[0])
        for i, option in enumerate(options):
            if option != options[0]:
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

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._inner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute. The copies are one object, so all of them get it."""
        setattr(self._inner, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call `action_masks` or `render`, the methods that a copy has by itself."""
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"copies have 'action_masks' and 'render', not {method_name!r}")
        results = getattr(self._inner, method_name)(*args, **kwargs)
        return [None if results is None else results[i] for i in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        return self.env_method("render")
