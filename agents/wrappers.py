"""Put an agent's wrappers on copies of the environment, so that it acts as it did in training."""

import copy
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.states.space import Space
from rationing.envs.single import RationingEnv

Env = gym.Env[Any, Any]
Wrap = Callable[[Env], Env]
"""Puts wrappers on one environment."""

_TRIAL_STEPS = 100
# These change no observation and no action. They go by name, so that SB3 need not be imported.
_BYSTANDERS = frozenset(
    {
        *("Autoreset", "Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
        *("RecordEpisodeStatistics", "RecordRegret", "RecordVideo", "RenderCollection"),
        *("HumanRendering", "NormalizeReward", "ActionMasker"),
    }
)


class Twin(RationingEnv):
    """An environment that lists the actions which reach it, and that no reset starts afresh.

    Once it has taken over the state of some copy, that copy takes the same path on those actions.
    """

    def __init__(self, space: Space, observation: str) -> None:
        super().__init__(space.scenario, observation=observation)
        self.actions: deque[int] = deque()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        gym.Env.reset(self, seed=seed)  # Wrappers draw from `np_random`, which this seeds.
        return super().reset()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        outcome = super().step(action)
        self.actions.append(int(action))
        return outcome

    def inside(self, wrap: Wrap) -> Env:
        """This environment with the wrappers on."""
        try:
            env = wrap(self) if callable(wrap) else wrap
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"wrap failed ({type(error).__name__}: {error}). It is given one Gymnasium "
                "environment with no time limit, so add a TimeLimit if a wrapper needs one. "
                "VecFrameStack and VecNormalize do not go in it: the first is recognised, and the "
                "second is `normalize=`."
            ) from error
        if getattr(env, "unwrapped", None) is not self:
            raise InputError(
                "wrap must put wrappers on the environment that it is given, but gave "
                f"{shown(env)}. Write it like: lambda env: FrameStackObservation(env, 4)."
            )
        return env


def layers_of(env: Env) -> list[Any]:
    """Its wrappers, from the inside out."""
    return [*layers_of(env.env), env] if isinstance(env, gym.Wrapper) else []


def _active_layers(env: Env) -> list[Any]:
    """The wrappers that may matter to an agent."""
    layers = layers_of(env)
    # A clock that the agent sees must start again, as it did in training.
    shows_time = any(isinstance(layer, gym.wrappers.TimeAwareObservation) for layer in layers)

    def is_bystander(layer: Any) -> bool:
        if isinstance(layer, gym.wrappers.TimeLimit):
            return not shows_time
        kind = type(layer)
        only_passes_on = (kind.step, kind.reset) == (gym.Wrapper.step, gym.Wrapper.reset)
        return (
            only_passes_on or kind.__name__ in _BYSTANDERS or isinstance(layer, gym.RewardWrapper)
        )

    return [layer for layer in layers if not is_bystander(layer)]


def _copied_onto(layers: list[Any], env: Any) -> Any:
    for layer in layers:
        stand_ins = {id(layer.unwrapped): env.unwrapped, id(layer.env): env}
        try:
            env = copy.deepcopy(layer, stand_ins)
        except Exception as error:
            raise InputError(
                f"the model's wrapper {type(layer).__name__} cannot be copied ({error}). If it "
                "changes no observation or action, pass `normalize=lambda x: x`. Otherwise pass "
                "`wrap=`, a function that puts the wrappers on an environment."
            ) from None
        if isinstance(env, gym.wrappers.NormalizeObservation):
            env.update_running_mean = False
    return env


def _changes_steps(wrap: Wrap, twin: Twin) -> bool:
    """Whether, in a short trial, the wrappers change any observation or action."""
    RationingEnv.reset(twin, seed=0)
    inner, bare = copy.deepcopy(twin), copy.deepcopy(twin)
    env = inner.inside(wrap)
    if (env.observation_space, env.action_space) != (bare.observation_space, bare.action_space):
        return True
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(2, size=_TRIAL_STEPS):
        if not np.array_equal(env.step(action)[0], bare.step(action)[0]):
            return True
    return inner.actions != bare.actions


def like_those_of(envs: Sequence[Env], twin: Twin) -> Wrap | None:
    """Puts on copies of the wrappers that these environments have, as they stand.

    None if they differ between the environments, or if none is needed. Frames alone are stacked
    faster for a whole batch, which a model's space is enough for.
    """
    stacks = [_active_layers(env) for env in envs]
    kinds = {tuple(map(type, layers)) for layers in stacks}
    if len(kinds) != 1 or kinds <= {(), (gym.wrappers.FrameStackObservation,)}:
        return None
    wrap = partial(_copied_onto, stacks[0])
    if any(isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper) for layer in stacks[0]):
        return wrap
    can_be_tried = envs[0].unwrapped.action_space == twin.action_space
    return wrap if can_be_tried and _changes_steps(wrap, twin) else None
