"""The `normalize` argument: a function, Gymnasium's `NormalizeObservation` or a `VecNormalize`."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.agents.agent import Agent
from rationing.agents.stages import Normalized, Stacked
from rationing.core.errors import InputError, shown
from rationing.core.results import Array

_GYMNASIUMS = gym.wrappers.NormalizeObservation | gym.wrappers.vector.NormalizeObservation


def is_vec_normalize(thing: Any) -> bool:
    """This asks the class, since an unpickled one looks for what it lacks in a missing `VecEnv`."""
    return hasattr(type(thing), "normalize_obs")


def normalizer(normalize: Any) -> Callable[[Array], Array]:
    """As a function of a batch, which leaves running statistics alone."""
    if is_vec_normalize(normalize):
        return normalize.normalize_obs
    if issubclass(type(normalize), _GYMNASIUMS):
        mean, variance = normalize.obs_rms.mean, normalize.obs_rms.var + normalize.epsilon
        return lambda batch: ((batch - mean) / np.sqrt(variance)).astype(np.float32)
    if not callable(normalize):
        raise InputError(
            "`normalize=` is a function, a NormalizeObservation or a VecNormalize, not "
            f"{shown(normalize)}. VecNormalize.load(path, make_vec_env(scenario)) opens saved "
            "statistics."
        )
    return normalize


def prepared(agent: Agent, normalize: Any, frames: tuple[int, ...] | None) -> Agent:
    """Normalise and stack, in the order that the shape of the statistics implies."""
    if normalize is None:
        return agent if frames is None else Stacked(agent, frames)
    function = normalizer(normalize)
    if frames is None:
        return Normalized(agent, function)
    statistics = getattr(normalize, "__dict__", {}).get("obs_rms")
    if np.shape(getattr(statistics, "mean", 0.0)) == frames:
        return Stacked(Normalized(agent, function), frames)
    return Normalized(Stacked(agent, frames), function)
