"""What an SB3 model shows of the environment that it learned in."""

from typing import Any

import gymnasium as gym
import numpy as np

from rationing.agents.refusals import History
from rationing.agents.wrappers import layers_of


def is_algorithm(agent: Any) -> bool:
    """Whether it is a whole model, such as a `PPO`. A policy network alone shows nothing."""
    return hasattr(type(agent), "get_vec_normalize_env")


def open_env(model: Any) -> Any:
    """The model's own `VecEnv`, or None if it has none that can answer a question."""
    env = model.get_env() if is_algorithm(model) else None
    core = getattr(env, "unwrapped", None)
    # These are `SubprocVecEnv`'s. Its workers end when it is closed, and at a Ctrl-C.
    is_gone = not all(process.is_alive() for process in getattr(core, "processes", ()))
    return None if is_gone or getattr(core, "waiting", False) else env


def single_envs(env: Any) -> list[gym.Env[Any, Any]]:
    """Those of a `DummyVecEnv`. Any other kind has none within reach."""
    return getattr(getattr(env, "unwrapped", None), "envs", [])


def _wrapper_name(env: Any, kind: type) -> str | None:
    """That of a wrapper of this kind on any copy, even in another process."""
    if env is None or not any(env.env_is_wrapped(kind)):
        return None
    layers = (layer for single in single_envs(env) for layer in layers_of(single))
    return next((type(x).__name__ for x in layers if isinstance(x, kind)), f"an {kind.__name__}")


def history_of(model: Any, env: Any) -> History:
    """A model keeps its last observations, even in its file, until it is given a new `env`."""
    if not is_algorithm(model):
        return History()
    if (scaler := model.get_vec_normalize_env()) is None:
        last = model._last_obs
        # SB3 keeps these under a `VecNormalize`. A model with a replay buffer keeps them always.
        may_lack_statistics = last is None and model._last_original_obs is not None
    else:  # This one is applied for the user, so look behind it.
        last = vars(scaler).get("old_obs")
        is_new = scaler.norm_obs and getattr(scaler.obs_rms, "count", 1) < 1
        may_lack_statistics = is_new and model.num_timesteps > 0
    return History(
        observation_wrapper=_wrapper_name(env, gym.ObservationWrapper),
        action_wrapper=_wrapper_name(env, gym.ActionWrapper),
        last_observations=last if isinstance(last, np.ndarray) else None,
        may_lack_statistics=may_lack_statistics,
    )
