"""Put an agent's wrappers on copies of the environment, so that it acts as it did in training."""

import contextlib
import copy
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.agents.asking import repeatable
from rationing.core.errors import InputError, shown
from rationing.core.scenario import Scenario
from rationing.envs.single import RationingEnv

Wrap = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]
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
    """Has the random streams of one copy of a vector environment, and lists the actions it gets.

    Given those actions, that copy takes the same path. Only the first reset starts it afresh.
    """

    def __init__(self, scenario: Scenario, observation: str, seed: int, copy: int) -> None:
        super().__init__(scenario, observation=observation)
        self._copies.seed(seed, first_copy=copy)
        super().reset()
        self.actions: deque[int] = deque()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        gym.Env.reset(self, seed=seed)  # Wrappers draw from `np_random`, which this seeds.
        return self._observe(), {"time": 0.0}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        outcome = super().step(action)
        self.actions.append(int(action))
        return outcome


def wrapped_copy(
    wrap: Wrap, scenario: Scenario, observation: str, seed: int = 0, copy: int = 0
) -> gym.Env[Any, Any]:
    """A `Twin` inside the wrappers."""
    twin = Twin(scenario, observation, seed, copy)
    try:
        env = wrap(twin) if callable(wrap) else wrap
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"wrap failed ({type(error).__name__}: {error}). It is given one Gymnasium environment "
            "with no time limit, so add a TimeLimit if a wrapper needs one. VecFrameStack and "
            "VecNormalize do not go in it: the first is recognised, and the second is normalize=."
        ) from error
    if getattr(env, "unwrapped", None) is not twin:
        raise InputError(
            f"wrap must put wrappers on the environment that it is given, but gave {shown(env)}. "
            "Write it like: lambda env: FrameStackObservation(env, 4)."
        )
    return env


def _single_envs(vec_env: Any) -> list[Any]:
    """Those of an SB3 `DummyVecEnv`. Any other kind has none within reach."""
    return getattr(getattr(vec_env, "unwrapped", None), "envs", [])


def bare_observation_space(vec_env: Any) -> gym.Space[Any] | None:
    """The space under the wrappers of a model's environment, if that can be seen."""
    return next((env.unwrapped.observation_space for env in _single_envs(vec_env)), None)


def _layers(env: Any, shows_time: bool = False) -> list[Any]:
    """The wrappers that may matter to an agent, from the inside out."""
    if not isinstance(env, gym.Wrapper):
        return []
    looks_on = type(env).__name__ in _BYSTANDERS or isinstance(env, gym.RewardWrapper)
    if shows_time and isinstance(env, gym.wrappers.TimeLimit):
        looks_on = False  # The clock that the agent sees must start again, as it did in training.
    shows_time |= isinstance(env, gym.wrappers.TimeAwareObservation)
    return _layers(env.env, shows_time) + ([] if looks_on else [env])


def _copied_onto(layers: list[Any], env: Any) -> Any:
    for layer in layers:
        stand_ins = {id(layer.unwrapped): env.unwrapped, id(layer.env): env}
        try:
            env = copy.deepcopy(layer, stand_ins)
        except Exception as error:
            raise InputError(
                f"the model's wrapper {type(layer).__name__} cannot be copied ({error}). Pass "
                "wrap=, a function that puts its wrappers on an environment."
            ) from None
        if isinstance(env, gym.wrappers.NormalizeObservation):
            env.update_running_mean = False
    return env


def like_those_of(vec_env: Any) -> Wrap | None:
    """Puts on copies of the wrappers of a model's environment, as they stand.

    None if they are out of reach or differ between copies, or if none is needed. Frames alone are
    stacked faster for a whole batch, which the model's space is enough for.
    """
    stacks = [_layers(env) for env in _single_envs(vec_env)]
    kinds = {tuple(map(type, layers)) for layers in stacks}
    if len(kinds) != 1 or kinds <= {(), (gym.wrappers.FrameStackObservation,)}:
        return None
    return partial(_copied_onto, stacks[0])


def changes_steps(wrap: Wrap, scenario: Scenario, observation: str) -> bool:
    """Whether, in a short trial, the wrappers change any observation or action.

    Those that cannot be copied or stepped alone, as loggers often cannot, are taken not to.
    """
    with contextlib.suppress(Exception), repeatable(0):
        env, bare = wrapped_copy(wrap, scenario, observation), Twin(scenario, observation, 0, 0)
        env.reset(seed=0)
        for action in np.random.default_rng(0).integers(2, size=_TRIAL_STEPS):
            if not np.array_equal(env.step(action)[0], bare.step(action)[0]):
                return True
        return vars(env.unwrapped)["actions"] != bare.actions
    return False


def is_stack_of(seen: Any, frame: Any) -> bool:
    """Whether the space `seen` holds several observations of the space `frame`."""
    if isinstance(seen, gym.spaces.MultiDiscrete) and isinstance(frame, gym.spaces.Discrete):
        return bool((seen.nvec == frame.n).all())
    if not (isinstance(seen, gym.spaces.Box) and isinstance(frame, gym.spaces.Box)):
        return False
    count, rest = divmod(seen.low.size, frame.low.size)
    if rest or seen.shape == frame.shape:
        return False
    # The bounds tell a stack from a scenario with more features. SB3 repeats each bound in place.
    layouts = np.tile(frame.low.ravel(), count), np.repeat(frame.low.ravel(), count)
    return any(np.array_equal(seen.low.ravel(), lows) for lows in layouts)
