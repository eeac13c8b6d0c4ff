"""An average-reward actor-critic in torch, for problems that are too large for tables.

The critic learns differential values `v`, with no discount. A step from `s` to `s'` has

    error     = reward - rate + v(s') - v(s)
    advantage = error + trace * (the next step's advantage),

and `rate` moves by the mean error. The critic is fitted to `v(s) + advantage`. The actor takes
clipped policy-gradient steps (Schulman et al., 2017): with `ratio` the new chance of the action
over the old, it climbs `min(ratio * advantage, clip(ratio) * advantage)` and a bonus for entropy.

**It assumes little structure.** It reads one feature by name, `decision`, so that the actor learns
only where its action counts. The others are plain inputs to its networks.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rationing.agents.learners.online import copies_for
from rationing.agents.task import Task
from rationing.core.results import Array

_VALUE_RANGE = 5  # Values span several times the rewards' spread, and a network's outputs about 1.


@dataclasses.dataclass(frozen=True)
class Settings:
    copies: int = 32
    rollout: int = 64
    """Steps of each copy between updates."""
    episode: int = 1000
    width: int = 64
    learning_rate: float = 5e-3
    """It falls to 0 along the run."""
    trace: float = 0.5
    """The lambda of the advantages."""
    epochs: int = 4
    batches: int = 4
    clip: float = 0.2
    entropy: float = 0.01
    """It falls to 0 too."""
    reports: int = 20


class _Trajectories(NamedTuple):
    """By step and copy. `features` has one step more, for what came last."""

    features: Array
    actions: Tensor
    rewards: Array


class _Lessons(NamedTuple):
    """What the networks learn from, with an entry for each step of each copy."""

    inputs: Tensor
    is_decision: Tensor
    sign: Tensor
    """1 for accepting and -1 for declining, so that `sigmoid(sign * logit)` is the chance."""
    old_chance: Tensor
    advantage: Tensor
    value_target: Tensor

    def take(self, rows: Tensor) -> "_Lessons":
        return _Lessons(*(field[rows] for field in self))


def _network(inputs: int, width: int, gain: float) -> nn.Module:
    last = nn.Linear(width, 1)
    last.weight.data *= gain
    last.bias.data *= 0
    hidden = (nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh())
    return nn.Sequential(*hidden, last, nn.Flatten(-2))


class _ActorCritic:
    """The two networks, the scales of what they see, and the reward rate."""

    def __init__(self, fields: tuple[str, ...], settings: Settings) -> None:
        self._settings, self._decision_column = settings, fields.index("decision")
        self._actor = _network(len(fields), settings.width, gain=0.01)
        self._critic = _network(len(fields), settings.width, gain=1)
        weights = [*self._actor.parameters(), *self._critic.parameters()]
        self._optimiser = torch.optim.Adam(weights, eps=1e-5, fused=True)
        self._feature_mean, self._feature_spread = torch.zeros(1), torch.ones(1)
        self._rate, self._reward_spread = 0.0, 1.0

    def set_scales(self, rollout: _Trajectories) -> None:
        features = torch.as_tensor(rollout.features).flatten(0, 1)
        self._feature_mean = features.mean(0)
        self._feature_spread = features.std(0).clamp(min=0.1)  # One rollout may see little change.
        self._rate, self._reward_spread = rollout.rewards.mean(), rollout.rewards.std() or 1.0

    def _inputs(self, features: Array) -> Tensor:
        return (torch.as_tensor(features) - self._feature_mean) / self._feature_spread

    def _values(self, inputs: Tensor) -> Tensor:
        return _VALUE_RANGE * self._critic(inputs)

    @torch.no_grad()
    def chances(self, features: Array) -> Tensor:
        """The chance of accepting at each observation."""
        return self._actor(self._inputs(features)).sigmoid()

    def play(self, env: Any, observations: Array, steps: int) -> _Trajectories:
        features, actions, rewards = [observations], [], []
        for draws in torch.rand(steps, len(observations)):
            action = draws < self.chances(observations)
            observations, reward, *_ = env.step(action.numpy())
            features.append(observations)
            actions.append(action)
            rewards.append(reward)
        return _Trajectories(np.array(features), torch.stack(actions), np.array(rewards))

    @torch.no_grad()
    def judge(self, rollout: _Trajectories) -> _Lessons:
        """Judge each step by the temporal differences that follow it, and update the rate."""
        inputs = self._inputs(rollout.features)
        values = self._values(inputs)
        surprises = torch.as_tensor((rollout.rewards - self._rate) / self._reward_spread).float()
        errors = surprises + values.diff(dim=0)
        self._rate += self._reward_spread * float(errors.mean())

        advantages = errors - errors.mean()
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += self._settings.trace * advantages[step + 1]

        sign = 2.0 * rollout.actions.flatten() - 1
        return _Lessons(
            inputs=inputs[:-1].flatten(0, 1),
            is_decision=torch.as_tensor(rollout.features[:-1, :, self._decision_column]).flatten(),
            sign=sign,
            old_chance=(sign * self._actor(inputs[:-1]).flatten()).sigmoid(),
            advantage=advantages.flatten(),
            value_target=(values[:-1] + advantages).flatten(),
        )

    def _loss(self, batch: _Lessons, entropy_weight: float) -> Tensor:
        logits, clip = self._actor(batch.inputs), self._settings.clip
        ratio = (batch.sign * logits).sigmoid() / batch.old_chance
        clipped = ratio.clamp(1 - clip, 1 + clip)
        gain = torch.minimum(ratio * batch.advantage, clipped * batch.advantage)
        entropy = nn.functional.softplus(logits) - logits * logits.sigmoid()
        objective = gain + entropy_weight * entropy
        value_loss = (self._values(batch.inputs) - batch.value_target).square()
        return (value_loss - batch.is_decision * objective).mean()

    def learn(self, lessons: _Lessons, share_left: float) -> None:
        """Take gradient steps. Their size, and the entropy bonus, shrink with the budget left."""
        settings = self._settings
        self._optimiser.param_groups[0]["lr"] = settings.learning_rate * share_left
        for _ in range(settings.epochs):
            for rows in torch.randperm(len(lessons.inputs)).chunk(settings.batches):
                loss = self._loss(lessons.take(rows), settings.entropy * share_left)
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()


def train(task: Task, settings: Settings) -> Callable[[Array], Tensor]:
    torch.manual_seed(task.seed)
    copies = copies_for(task, settings.copies)
    rollout_steps = settings.rollout * (settings.copies if task.online else 1)
    env: Any = task.make_vec(copies, max_episode_steps=-1)
    observations, _ = env.reset(seed=task.seed)
    learner = _ActorCritic(env.observation_fields, settings)
    agent = learner.chances
    episode_steps = reports = 0

    while steps := min(rollout_steps, (task.steps - task.used) // copies):
        used_before = task.used
        if episode_steps >= settings.episode and not task.online:
            observations, _ = env.reset()
            episode_steps = 0
        rollout = learner.play(env, observations, steps)
        observations = rollout.features[-1]
        episode_steps += steps

        if used_before == 0:
            learner.set_scales(rollout)
        learner.learn(learner.judge(rollout), share_left=1 - used_before / task.steps)

        reports_due = task.used * settings.reports // task.steps
        if reports_due > reports:
            reports = reports_due
            task.report(agent)
    return agent
