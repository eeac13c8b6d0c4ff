"""Find a learner by its name, or as `module:function`, and set its settings."""

import dataclasses
import importlib
import math
import os
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rationing.core.errors import InputError, one_of, require, shown, suggest

# For each of ours: its module, the class of its settings, and what it needs from the extra `sb3`.
LEARNERS = {
    "differential-q": ("differential_q", "Settings", None),
    "sensitivity": ("sensitivity", "Settings", None),
    "model-based": ("model_based", "Settings", None),
    "actor-critic": ("actor_critic", "Settings", "torch"),
    "ppo": ("sb3", "PPO", "stable_baselines3"),
    "ppo-default": ("sb3", "DefaultPPO", "stable_baselines3"),
    "dqn": ("sb3", "DQN", "stable_baselines3"),
    "a2c": ("sb3", "A2C", "stable_baselines3"),
}


@dataclasses.dataclass(frozen=True)
class Learner:
    """A function from a task to an agent, with its name and its settings for the record."""

    name: str
    train: Callable[[Any], Any]
    settings: Mapping[str, Any]


def _changed(settings: Any, changes: Mapping[str, Any]) -> Any:
    """Each new value must be of its default's kind. Numbers may not be negative."""
    defaults, checked = dataclasses.asdict(settings), {}
    may_be_zero = {f.name for f in dataclasses.fields(settings) if f.metadata.get("may_be_zero")}
    for key, value in changes.items():
        kind = type(defaults[one_of("setting", key, defaults)])
        number = type(value) in (int, float) and 0 <= value < math.inf
        if number and (kind is float or (kind is int and value == int(value))):
            value = kind(value)
        if type(value) is not kind or (kind in (int, float) and not number):
            wanted = {int: "a whole number of at least 0", float: "a number of at least 0"}
            raise InputError(
                f"the setting {key} must be {wanted.get(kind, f'like {defaults[key]!r}')}, "
                f"not {shown(value)}."
            )
        if value == 0 and kind is int and key not in may_be_zero:
            raise InputError(f"the setting {key} must be at least 1.")
        checked[key] = value
    return dataclasses.replace(settings, **checked)


def _imported(name: str) -> Callable[[Any], Any]:
    module, _, function = name.rpartition(":")
    if os.getcwd() not in sys.path:  # As with `python -m`: a console script does not look here.
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module), function)
    except Exception as error:
        raise InputError(
            f"cannot load the agent {shown(name)} ({type(error).__name__}: {error}). Write "
            "module:function, for a module that Python can import from this folder."
        ) from None
    if not callable(found):
        raise InputError(f"{shown(name)} is no function. Name one that takes a task.")
    return found


def find(agent: Any, settings: Mapping[str, Any] | None = None) -> Learner:
    """One of our learners by name, `module:function`, or a function of a task."""
    if isinstance(agent, str) and agent.lower() in LEARNERS:
        name = agent.lower()
        home, kind, needs = LEARNERS[name]
        if needs:
            require(needs, "sb3", f"the agent {name}")
        module = importlib.import_module(f"rationing.agents.{home}")
        chosen = _changed(getattr(module, kind)(), settings or {})
        return Learner(name, partial(module.train, settings=chosen), dataclasses.asdict(chosen))
    if settings:
        raise InputError("settings are for the built-in learners. Set yours in your own code.")
    if isinstance(agent, str) and ":" in agent:
        return Learner(agent, _imported(agent), {})
    if callable(agent):
        return Learner(getattr(agent, "__name__", "agent"), agent, {})
    raise InputError(
        f"unknown agent {shown(agent)}. {suggest(agent, LEARNERS)} Yours is module:function."
    )
