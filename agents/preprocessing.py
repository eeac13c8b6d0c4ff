"""Find the wrappers that stood between an agent and the environment while it learned.

An agent that learned behind a wrapper of observations or actions would get a wrong score without
it. Where `wrapping.py` cannot put that wrapper back, the agent is refused.
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from rationing.core.errors import InputError, shown
from rationing.core.results import Array

LOAD_STATISTICS = "VecNormalize.load(path, make_vec_env(scenario))"


@dataclasses.dataclass
class WrappersSeen:
    """The wrappers through which a learner has reset its environments."""

    of_observations: list[Any] = dataclasses.field(default_factory=list)
    of_actions: list[Any] = dataclasses.field(default_factory=list)

    def note_callers(self) -> None:
        """Called from an environment's `reset`.

        An environment has no link to its wrappers. But each passes `reset` inwards, so at this
        moment all of them are on the call stack.
        """
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            caller = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
            if isinstance(caller, gym.ActionWrapper | VectorActionWrapper):
                found = self.of_actions
            elif _changes_observations(caller):
                found = self.of_observations
            else:
                continue
            if not any(caller is known for known in found):
                found.append(caller)

    def __deepcopy__(self, memo: Any) -> "WrappersSeen":
        return self  # A copy of an environment reports to the same task.


def _changes_observations(wrapper: Any) -> bool:
    if isinstance(wrapper, gym.ObservationWrapper | VectorObservationWrapper):
        return True
    return hasattr(type(wrapper), "normalize_obs") and wrapper.norm_obs  # SB3's VecNormalize.


def refers_to(agent: Any, wrapper: Any) -> bool:
    """Whether `agent` is a function that uses `wrapper` or its statistics, and so applies it."""
    if not inspect.isfunction(agent):
        return False
    variables = inspect.getclosurevars(agent)
    used = [*variables.nonlocals.values(), *variables.globals.values()]
    return any(item is wrapper or item is getattr(wrapper, "obs_rms", wrapper) for item in used)


def changed_actions(wrapper_name: str) -> InputError:
    return InputError(
        f"{wrapper_name} changes this model's actions. Pass wrap=, a function that puts its "
        "wrappers on an environment, or score a function that gives the probabilities of accepting."
    )


def open_env_of(model: Any) -> Any:
    """An SB3 model's own `VecEnv`, or None if it has none that can answer a question."""
    env = model.get_env() if hasattr(model, "get_env") else None
    core = getattr(env, "unwrapped", None)
    # These are `SubprocVecEnv`'s. Its workers end when it is closed, and at a Ctrl-C.
    gone = not all(process.is_alive() for process in getattr(core, "processes", ()))
    busy = getattr(core, "waiting", False)
    return None if gone or busy else env


def _subclasses(kind: type) -> Iterator[type]:
    subclass: type
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def wrapper_in(env: Any, kind: type) -> str | None:
    """The name of a wrapper of this kind on any copy of a `VecEnv`, even in another process."""
    wrapped = np.flatnonzero(env.env_is_wrapped(kind))
    if not len(wrapped):
        return None
    # A wrapper itself may not pickle, but its text does: "<Outer<Inner<...>>>".
    layers = env.env_method("__str__", indices=int(wrapped[0]))[0].split("<")
    names = {subclass.__name__ for subclass in _subclasses(kind)}
    return next((layer for layer in layers if layer in names), f"an {kind.__name__}")


def shape_of_statistics(normalize: Any) -> tuple[int, ...]:
    """The shape of the observations whose running mean `normalize` keeps, if it keeps one."""
    return np.shape(getattr(getattr(normalize, "obs_rms", None), "mean", 0.0))


def normalizer(normalize: Any) -> Callable[[Array], Array] | None:
    """The `normalize` argument as a function of a batch. It leaves running statistics alone."""
    if hasattr(normalize, "normalize_obs"):  # SB3's VecNormalize.
        return normalize.normalize_obs
    gymnasiums = gym.wrappers.NormalizeObservation | gym.wrappers.vector.NormalizeObservation
    if isinstance(normalize, gymnasiums):
        mean, variance = normalize.obs_rms.mean, normalize.obs_rms.var + normalize.epsilon
        return lambda batch: ((batch - mean) / np.sqrt(variance)).astype(np.float32)
    if normalize is not None and not callable(normalize):
        raise InputError(
            "normalize is a function, a NormalizeObservation or a VecNormalize, not "
            f"{shown(normalize)}. Saved statistics are opened by {LOAD_STATISTICS}."
        )
    return normalize
