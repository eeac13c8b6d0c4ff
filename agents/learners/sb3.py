"""PPO, A2C and DQN from Stable-Baselines3, and two variants of PPO, on the native `VecEnv`.

**They assume no structure.** The features are plain inputs to their networks. With a discount
below 1, their objective is not quite the average reward that is scored.
Online, one copy takes as many steps between updates as all the copies would have.

Saved models name `Waves` and `DifferentialReturns` by this module's path, so those must stay.
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar, cast

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn
from torch.distributions import Distribution

from rationing.agents.learners.running_averages import Averages, WithAverages, spans_for
from rationing.agents.learners.schedules import copies_for, is_report_due
from rationing.agents.task import Task
from rationing.core.errors import BudgetSpent, InputError
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    """A subclass's new fields go to SB3 under their own names, unless they are marked as ours."""

    algorithm: ClassVar[Any] = sb3.PPO
    copies: int = 64
    episode: int = 1000
    width: int = 64
    centre: bool = True
    """Whether rewards have their running mean taken off, and are divided by their spread."""
    standardise: bool = True
    """The same for observations."""
    anneal: bool = True
    """Whether the learning rate falls to 0 along the run."""
    reports: int = 20


@dataclasses.dataclass(frozen=True)
class _WithInputs(Settings):
    octaves: int = dataclasses.field(default=0, metadata={"may_be_zero": True})
    """Ours: the network also sees the sine and cosine of each feature, at this many doubling
    frequencies. Without them it seldom learns to refuse at the top of a band."""
    averages: int = dataclasses.field(default=3, metadata={"may_be_zero": True})
    """Ours: where a phase is hidden, it also sees this many running averages of each feature."""


@dataclasses.dataclass(frozen=True)
class PPO(_WithInputs):
    copies: int = 32
    episode: int = 10_000
    width: int = 32
    standardise: bool = False
    octaves: int = dataclasses.field(default=2, metadata={"may_be_zero": True})
    learning_rate: float = 0.01
    n_steps: int = 32
    batch_size: int = 512
    n_epochs: int = 5
    gamma: float = 0.998
    """With 1 it is PPO for the average reward: see `DifferentialReturns`."""
    gae_lambda: float = 0.5
    ent_coef: float = 0.03
    rate_step: float = 0.3
    """Ours, with no discount: how far the estimates of the reward rate and the mean value move at
    each rollout."""
    anchoring: float = 0.3
    """Ours, with no discount: the share of that mean value to take off the critic's targets."""


@dataclasses.dataclass(frozen=True)
class AveragePPO(PPO):
    episode: int = 10**12
    gamma: float = 1.0


@dataclasses.dataclass(frozen=True)
class RecurrentPPO(Settings):
    """sb3-contrib's PPO with an LSTM, shrunk so that a run takes about a minute."""

    copies: int = 32
    episode: int = 10**12
    width: int = 32
    standardise: bool = False
    memory: int = 16
    """Ours: the size of the actor's LSTM, and of the critic's."""
    learning_rate: float = 0.01
    n_steps: int = 64
    batch_size: int = 1024
    n_epochs: int = 4
    gamma: float = 0.99
    gae_lambda: float = 0.5
    ent_coef: float = 0.01


@dataclasses.dataclass(frozen=True)
class DefaultPPO(Settings):
    """PPO with SB3's defaults, on raw observations and rewards."""

    copies: int = 8
    centre: bool = False
    standardise: bool = False
    anneal: bool = False
    learning_rate: float = 3e-4


@dataclasses.dataclass(frozen=True)
class A2C(Settings):
    algorithm = sb3.A2C
    copies: int = 32
    learning_rate: float = 3e-3
    n_steps: int = 8
    gamma: float = 0.999
    gae_lambda: float = 0.4
    ent_coef: float = 0.01


@dataclasses.dataclass(frozen=True)
class DQN(_WithInputs):
    algorithm = sb3.DQN
    learning_rate: float = 5e-3
    batch_size: int = 512
    gamma: float = 0.99
    train_freq: int = 1
    target_update_interval: int = 500
    exploration_fraction: float = 0.5
    exploration_final_eps: float = 0.3


class Centred(VecEnvWrapper):
    """Centring removes the large constant that a discount near 1 would put in every value."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self._rewards = RunningMeanStd(epsilon=1e-12)

    @property
    def reward_scale(self) -> float:
        return float(np.sqrt(self._rewards.var)) + 1e-30

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        self._rewards.update(rewards.astype(float))
        scaled: Array = (rewards - self._rewards.mean) / self.reward_scale
        return observations, scaled.astype(np.float32), ended, infos


class Averaged(VecEnvWrapper):
    """Puts running averages beside each observation. They go on through the end of an episode."""

    def __init__(self, venv: VecEnv, spans: Array) -> None:
        size = gym.spaces.flatdim(venv.observation_space) * (1 + len(spans))
        super().__init__(venv, Box(-1, 1, (size,)))
        self._averages = Averages(spans)

    def _seen(self, observations: Any) -> Array:
        self._averages = self._averages.after(observations)
        return self._averages.beside(observations)

    def reset(self) -> VecEnvObs:
        return self._seen(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        seen = self._seen(observations)
        for copy in np.flatnonzero(ended):
            last = infos[copy]["terminal_observation"]
            infos[copy]["terminal_observation"] = np.append(last, seen[copy, len(last) :])
        return seen, rewards, ended, infos


def _chances(network: BasePolicy, statistics: RunningMeanStd, inputs: Array) -> Array:
    """Of accepting. The inputs are standardised as `VecNormalize` does it."""
    scaled = ((inputs - statistics.mean) / np.sqrt(statistics.var + 1e-8)).clip(-10, 10)
    if isinstance(network, ActorCriticPolicy):
        actions: Any = network.get_distribution(torch.as_tensor(scaled))
        return actions.distribution.probs[:, 1]
    return network.predict(scaled, deterministic=True)[0]


def _reported(task: Task, model: BaseAlgorithm, spans: Array) -> BaseAlgorithm | WithAverages:
    """Report the model, or else the agent that keeps its running averages."""
    if not len(spans):
        task.report(model)
        return model
    statistics = cast(Any, model.get_vec_normalize_env()).obs_rms
    agent = WithAverages(partial(_chances, model.policy, statistics), spans)
    task.report(agent, normalize=np.asarray)  # It takes raw observations.
    return agent


class DifferentialReturns(RolloutBuffer):
    """Turns PPO with no discount into the average-reward PPO of Ma et al. (2021).

    A running estimate of the reward rate is taken off each reward. Differential values are fixed
    only up to a constant, so a share of their mean is taken off their targets, to keep it near 0.
    """

    def __init__(self, *args: Any, rate_step: float, anchoring: float, **options: Any) -> None:
        super().__init__(*args, **options)
        self._rate_step, self._anchoring = rate_step, anchoring
        self._rate = self._mean_value = 0.0

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        self._rate += self._rate_step * (float(self.rewards.mean()) - self._rate)
        self._mean_value += self._rate_step * (float(self.values.mean()) - self._mean_value)
        self.rewards -= self._rate
        super().compute_returns_and_advantage(last_values, dones)
        self.returns -= self._anchoring * self._mean_value


class Waves(BaseFeaturesExtractor):
    """Fourier features beside the plain ones."""

    def __init__(self, space: Box, octaves: int) -> None:
        super().__init__(space, space.shape[0] * (1 + 2 * octaves))
        self._frequencies = torch.pi * 2.0 ** torch.arange(octaves)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        angles = (features[..., None] * self._frequencies).flatten(1)
        return torch.cat([features, angles.sin() / 2, angles.cos() / 2], dim=1)


class _Reports(BaseCallback):
    def __init__(self, task: Task, count: int, spans: Array) -> None:
        super().__init__()
        self._task, self._count, self._spans, self._used = task, count, spans, 0

    def _on_rollout_start(self) -> None:
        if is_report_due(self._task, self._used, self._count):
            _reported(self._task, self.model, self._spans)
        self._used = self._task.used

    def _on_step(self) -> bool:
        return True


@contextlib.contextmanager
def _unchecked() -> Iterator[None]:
    """torch checks the arguments of every distribution, which is slow on small batches."""
    before = Distribution._validate_args
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        Distribution.set_default_validate_args(before)


def _make_env(task: Task, settings: Settings) -> tuple[VecEnv, Array]:
    """With the spans of its running averages. They vary little, so are always standardised."""
    env = task.make_sb3(copies_for(task, settings.copies), max_episode_steps=settings.episode)
    spans = spans_for(env.get_attr("observation_fields", 0)[0], getattr(settings, "averages", 0))
    if len(spans):
        env = Averaged(env, spans)
    if settings.centre:
        env = Centred(env)
    if settings.standardise or len(spans):
        env = VecNormalize(env, norm_reward=False)
    return env, spans


def _sb3_arguments(settings: Settings, online: bool) -> dict[str, Any]:
    """The settings as keyword arguments of the algorithm."""
    ours = {field.name for field in dataclasses.fields(_WithInputs)}
    arguments = {key: value for key, value in vars(settings).items() if key not in ours}
    if settings.anneal:
        arguments["learning_rate"] = LinearSchedule(arguments["learning_rate"], 0.0, 1.0)
    for key in {"n_steps", "train_freq"} & set(arguments if online else ()):
        arguments[key] *= settings.copies
    if isinstance(settings, PPO):
        of_buffer = {key: arguments.pop(key) for key in ("rate_step", "anchoring")}
        if settings.gamma == 1:
            arguments["rollout_buffer_class"] = DifferentialReturns
            arguments["rollout_buffer_kwargs"] = of_buffer

    network: dict[str, Any] = {"net_arch": [settings.width] * 2}
    if isinstance(settings, RecurrentPPO):
        network["lstm_hidden_size"] = arguments.pop("memory")
    if octaves := getattr(settings, "octaves", 0):
        network["features_extractor_class"] = Waves
        network["features_extractor_kwargs"] = {"octaves": octaves}
    if isinstance(settings, PPO | DefaultPPO | RecurrentPPO):
        # SB3's own Adam, in one call for all weights.
        network["optimizer_kwargs"] = {"eps": 1e-5, "fused": True}
    return arguments | {"policy_kwargs": network}


def train(task: Task, settings: Settings) -> BaseAlgorithm | WithAverages:
    (env, spans), arguments = _make_env(task, settings), _sb3_arguments(settings, task.online)
    algorithm, policy = settings.algorithm, "MlpPolicy"
    if isinstance(settings, RecurrentPPO):
        import sb3_contrib  # The other learners do without it.

        algorithm, policy = sb3_contrib.RecurrentPPO, "MlpLstmPolicy"
    try:
        model = algorithm(policy, env, seed=task.seed, device="cpu", **arguments)
    except (AssertionError, ValueError) as error:
        raise InputError(f"SB3 refuses these settings: {error}") from None
    # SB3 would finish its last rollout past the budget.
    with contextlib.suppress(BudgetSpent), _unchecked():
        model.learn(task.steps, callback=_Reports(task, settings.reports, spans))
    # `diagnose` needs this to turn the critic's values into money. SB3 saves it with the model.
    model.reward_scale = getattr(env, "reward_scale", 1.0)
    return _reported(task, model, spans) if len(spans) else model
