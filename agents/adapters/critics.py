"""Critics: a user's function or module, and the one inside an SB3 model, with its discount.

A model learns the values of the rewards that it is given. So its critic is multiplied by whatever
those were divided by. Where that cannot be known there is no critic, rather than a wrong one.
"""

import dataclasses
import sys
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.agents.adapters import (
    deploy,
    function,
    is_live,
    normalizers,
    sb3_history,
    sb3_model,
    torch_module,
)
from rationing.agents.agent import Agent
from rationing.agents.deployment import Options
from rationing.core.errors import InputError, shown
from rationing.core.results import Array
from rationing.core.states.observations import check_kind, observations_at
from rationing.core.states.space import Space

_BATCH_ENTRIES = 2**21
_LEAVE_REWARDS_ALONE = {"VecMonitor", "VecCheckNan", "VecVideoRecorder", "VecNormalize"}


class UnknownScale(InputError):
    """A model's critic is in units that cannot be turned into money."""

    def __init__(self, why: str) -> None:
        super().__init__(
            f"the scale of this model's critic is unknown: {why}. Set model.reward_scale to what "
            "its rewards were divided by in training, or to 1."
        )


@dataclasses.dataclass(frozen=True)
class Critic:
    """`network` answers a batch of observations as an `Agent` does, but with a value for each."""

    network: Agent
    observation: str
    scale: float = 1.0
    is_of_greedy_policy: bool = False
    """Whether it values the agent's greedy actions, and not its sampled ones."""

    def at_every_observation(self, space: Space) -> Array:
        width = space.observations if self.observation == "index" else 64  # An index is one-hot.
        batches = -(-space.observations * width // _BATCH_ENTRIES)
        every = np.array_split(np.arange(space.observations), min(batches, space.observations))
        seen = (observations_at(space, indices, self.observation) for indices in every)
        return self.scale * np.concatenate([self._values(batch) for batch in seen])

    def _values(self, batch: Array) -> Array:
        answer = np.asarray(self.network.act(batch, None)[0])
        if answer.shape not in ((len(batch),), (len(batch), 1)) or answer.dtype.kind not in "iuf":
            raise InputError(
                f"for {len(batch):,} observations the critic returned {shown(answer)}, of shape "
                f"{answer.shape}. Return one number for each."
            )
        if not np.isfinite(answer).all():
            raise InputError("the critic returned values that are not finite.")
        return answer.astype(float).reshape(-1)


def given_critic(critic: Any, agent: Any, space: Space, options: Options) -> Critic:
    """From a function or torch module. It sees the kind of observation that `agent` does."""
    if not callable(critic):
        raise InputError(
            f"a critic is a function from a batch of observations to values, not {shown(critic)}."
        )
    adapter = torch_module.ADAPTER if torch_module.is_module(critic) else function.ADAPTER
    network = adapter.adapt(critic, space, Options()).agent
    observation = check_kind(options.observation or "features")
    if is_live(agent):
        observation = deploy(space, agent, options).observation
    network = torch_module.for_inference(network, critic)
    return Critic(network, observation, is_of_greedy_policy=is_q_learner(agent))


def is_q_learner(agent: Any) -> bool:
    """Whether it is a DQN, whose values are those of its greedy policy."""
    return sb3_model.is_model(agent) and hasattr(sb3_model.network_of(agent), "q_net")


def own_discount(agent: Any) -> float | None:
    """That of an SB3 model. Other agents show none."""
    return agent.gamma if sb3_history.is_algorithm(agent) else None


@dataclasses.dataclass(frozen=True)
class _ValueHead:
    model: Any

    def act(self, observations: Array, memory: None) -> tuple[Any, None]:
        network = sb3_model.network_of(self.model)
        batch = network.obs_to_tensor(observations)[0]
        if is_q_learner(self.model):
            return network.q_net(batch).max(dim=1).values, None
        return network.predict_values(batch), None


def _reward_wrapper(env: Any) -> str | None:
    """The name of a wrapper that may change the rewards, other than a `VecNormalize`."""
    for kind in (gym.RewardWrapper, gym.wrappers.NormalizeReward):
        if any(env.env_is_wrapped(kind)):
            return f"a {kind.__name__}"
    while isinstance(env, sys.modules["stable_baselines3.common.vec_env"].VecEnvWrapper):
        if type(env).__name__ not in _LEAVE_REWARDS_ALONE and not normalizers.is_vec_normalize(env):
            return type(env).__name__
        env = env.venv
    return None


def _reward_scale(model: Any, normalize: Any) -> float:
    if hasattr(model, "reward_scale"):
        return float(model.reward_scale)
    if (env := sb3_history.open_env(model)) is not None and (wrapper := _reward_wrapper(env)):
        raise UnknownScale(f"{wrapper} may change its rewards")
    scaler = normalize if normalizers.is_vec_normalize(normalize) else model.get_vec_normalize_env()
    if scaler is None:
        # Without a replay buffer, SB3 keeps these only under a `VecNormalize`.
        if model._last_original_obs is not None and not is_q_learner(model):
            raise UnknownScale("it learned under a VecNormalize, which `normalize=` should give")
        return 1.0
    if not (scaler.norm_reward or scaler.training):  # SB3's recipe for evaluation turns both off.
        raise UnknownScale("its VecNormalize is frozen, and may have had norm_reward in training")
    return float(scaler.unnormalize_reward(1.0))


def own_critic(agent: Any, space: Space, options: Options) -> Critic | None:
    """That of a PPO, an A2C or a DQN, or None for other agents. It may raise `UnknownScale`."""
    has_values = is_q_learner(agent) or hasattr(sb3_model.network_of(agent), "predict_values")
    if not (sb3_history.is_algorithm(agent) and has_values):
        return None
    settled = sb3_model.ADAPTER.adapt(agent, space, options).options
    if settled.period is not None:  # Its steps are periods.
        return None
    network = torch_module.for_inference(_ValueHead(agent), agent)
    return Critic(
        normalizers.prepared(network, settled.normalize, None),
        str(settled.observation),
        _reward_scale(agent, settled.normalize),
        is_of_greedy_policy=is_q_learner(agent),
    )
