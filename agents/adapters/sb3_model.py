"""The adapter for a Stable-Baselines3 model or its policy network."""

import contextlib
import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.agents import refusals, wrappers
from rationing.agents.adapters import sb3_history
from rationing.agents.adapters.adapter import Adapted, Adapter
from rationing.agents.adapters.predict import StatefulPredictor
from rationing.agents.deployment import Options, kind_of
from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.states.observations import OBSERVATION_KINDS
from rationing.core.states.space import Space
from rationing.envs.copies import DEFAULT_PERIOD


def network_of(model: Any) -> Any:
    return getattr(model, "policy", model)


def is_model(agent: Any) -> bool:
    return hasattr(type(network_of(agent)), "obs_to_tensor")


@dataclasses.dataclass(frozen=True)
class _FeedForward:
    """Reads chances off the network. A DQN's `predict` would explore in all copies at once."""

    model: Any
    greedy: bool

    def act(self, observations: Array, memory: None) -> tuple[Any, None]:
        network = network_of(self.model)
        batch = network.obs_to_tensor(observations)[0]
        if hasattr(network, "get_distribution"):
            actions = network.get_distribution(batch)
            return actions.mode() if self.greedy else actions.distribution.probs, None
        # A DQN has no distribution. It takes its best action, or else a uniformly random one.
        best = network._predict(batch, deterministic=True).double()
        exploring = 0.0 if self.greedy else getattr(self.model, "exploration_rate", 0.0)
        return best * (1 - exploring) + exploring / 2, None


def _is_stack_of(seen: Any, frame: Any) -> bool:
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


def _misfit(model: Any, space: Space, observation: str) -> InputError:
    return InputError(
        f"this model has the spaces {model.observation_space} and {model.action_space}, which do "
        f"not fit the '{observation}' observation of '{space.scenario.name}'. Give the scenario "
        "and the observation that it was trained on, and any wrappers as `wrap=`."
    )


def _sees(model: Any, given: gym.Space[Any]) -> bool:
    """Whether the model takes observations of this space, or stacks of them."""
    seen = model.observation_space
    is_alike = seen.shape == given.shape and getattr(seen, "n", 0) == getattr(given, "n", 0)
    return is_alike or _is_stack_of(seen, given)


def _fitting_frames(model: Any, env: gym.Env[Any, Any], space: Space, kind: str) -> Any:
    """The shape of the model's stack of frames, or None. It must fit the wrapped `env`."""
    actions = model.action_space
    holds_a_policy = isinstance(actions, gym.spaces.MultiBinary) and actions != env.action_space
    acts = (
        actions.shape == (len(space.decisions),) if holds_a_policy else actions == env.action_space
    )
    if not (acts and _sees(model, env.observation_space)):
        raise _misfit(model, space, kind)
    seen = model.observation_space
    return seen.shape if _is_stack_of(seen, env.observation_space) else None


def _observation_kind(model: Any, space: Space, env: Any, wrap: wrappers.Wrap | None) -> str:
    """What the bare environment must give. The spaces tell, so the user is not asked."""
    if singles := sb3_history.single_envs(env):
        return kind_of(singles[0].unwrapped.observation_space)
    if wrap is not None:  # It may turn one kind of space into the other, and take only one.
        for kind in OBSERVATION_KINDS:
            with contextlib.suppress(InputError):  # If neither fits, the caller meets this again.
                if _sees(model, wrappers.Twin(space, kind).inside(wrap).observation_space):
                    return kind
    return kind_of(model.observation_space)


def _adapt(model: Any, space: Space, options: Options) -> Adapted:
    env, wrap, normalize = sb3_history.open_env(model), options.wrap, options.normalize
    observation = _observation_kind(model, space, env, wrap)
    twin, singles = wrappers.Twin(space, observation), sb3_history.single_envs(env)
    if wrap is None and normalize is None and singles:
        if singles[0].unwrapped.observation_space != twin.observation_space:
            raise _misfit(model, space, observation)
        wrap = wrappers.like_those_of(singles, twin)
    frames = _fitting_frames(model, twin.inside(wrap) if wrap else twin, space, observation)
    if wrap is None:
        history = sb3_history.history_of(model, env)
        refusals.check(history, twin.observation_fields, is_normalized=normalize is not None)
    if normalize is None and sb3_history.is_algorithm(model):
        normalize = model.get_vec_normalize_env()

    period = None
    if isinstance(model.action_space, gym.spaces.MultiBinary):
        own_period = env.get_attr("period", 0)[0] if env and env.has_attr("period") else None
        period = options.period or own_period or DEFAULT_PERIOD
    has_chances = period is not None or model.action_space == gym.spaces.Discrete(2)
    predicts = hasattr(network_of(model), "lstm_actor") or not has_chances
    agent = (StatefulPredictor if predicts else _FeedForward)(model, bool(options.greedy))
    found = {"observation": observation, "normalize": normalize, "period": period, "wrap": wrap}
    width = max(64, getattr(model.observation_space, "n", 0))  # SB3 makes each index a one-hot row.
    options = dataclasses.replace(options, **found)
    return Adapted(agent, options, frames, width, is_pure=not predicts, gives_actions=predicts)


ADAPTER = Adapter(is_model, _adapt, greedy=True)
