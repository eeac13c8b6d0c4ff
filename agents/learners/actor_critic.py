"""An average-reward actor-critic, for problems that are too large for tables.

The critic learns differential values `v`, with no discount. A step from `s` to `s'` has

    error     = reward - rate + v(s') - v(s)
    advantage = error + trace * (the next step's advantage),

and `rate` moves by the mean error. The critic is fitted to `v(s) + advantage`. The actor takes
clipped policy-gradient steps (Schulman et al., 2017): with `ratio` the new chance of the action
over the old, it climbs `min(ratio * advantage, clip(ratio) * advantage)` and a bonus for entropy.

**It assumes little structure.** It reads the feature `decision` by name, so that the actor learns
only where its action counts. The others are plain inputs to its networks.
"""

import dataclasses
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy.special import expit

from rationing.agents.learners.network import Network
from rationing.agents.learners.running_averages import Averages, WithAverages, spans_for
from rationing.agents.learners.schedules import copies_for, is_report_due
from rationing.agents.task import Task
from rationing.core.results import Array
from rationing.envs.vector import RationingVectorEnv

_VALUE_RANGE = 5  # Values span several times the rewards' spread, and a network's outputs about 1.
_LEAST_CHANCE = 1e-30


@dataclasses.dataclass(frozen=True)
class Settings:
    copies: int = 32
    rollout: int = 32
    """Steps of each copy between updates."""
    episode: int = 10_000
    """Steps between resets, which empty the warehouse only in a task with `restart`."""
    width: int = 32
    octaves: int = dataclasses.field(default=2, metadata={"may_be_zero": True})
    """The networks also see each feature's sine and cosine, at so many doubling frequencies."""
    averages: int = dataclasses.field(default=3, metadata={"may_be_zero": True})
    """Where a phase is hidden, they also see this many running averages of each feature."""
    standardise: bool = True
    """Whether the features are centred and scaled, by their spread in the first rollout."""
    learning_rate: float = 0.01
    """It falls to 0 along the run."""
    trace: float = 0.5
    """The lambda of the advantages."""
    epochs: int = 5
    batches: int = 2
    clip: float = 0.2
    entropy: float = 0.03
    """It falls to 0 too."""
    discount: float = 1.0
    """Below 1 it trades the long run for less noise."""
    reports: int = 20


class _Rollout(NamedTuple):
    """By step and copy. `features` has one step more, for what came last."""

    features: Array
    actions: Array
    rewards: Array


class Decisions(NamedTuple):
    """What the actor learns from, with an entry for each decision."""

    inputs: Array
    sign: Array
    """1 for accepting and -1 for declining, so that `expit(sign * logit)` is the chance."""
    old_chance: Array
    advantage: Array


class Targets(NamedTuple):
    """What the critic learns from, with an entry for each step."""

    inputs: Array
    values: Array


def actor_gradient(
    decisions: Decisions, clip: float, entropy_weight: float, logits: Array
) -> Array:
    """The derivative by each logit of the actor's loss, which is its mean objective negated."""
    chance = expit(decisions.sign * logits)
    ratio = chance / decisions.old_chance
    is_clipped = np.where(decisions.advantage > 0, ratio > 1 + clip, ratio < 1 - clip)
    of_gain = ~is_clipped * decisions.advantage * ratio * (1 - chance) * decisions.sign
    of_entropy = -logits * chance * (1 - chance)
    return -(of_gain + entropy_weight * of_entropy) / len(logits)


def critic_gradient(targets: Targets, outputs: Array) -> Array:
    """The derivative by each output of the values' mean squared error."""
    return 2 * _VALUE_RANGE * (_VALUE_RANGE * outputs - targets.values) / len(outputs)


class ActorCritic:
    """The two networks, the scales of what they see, and the reward rate."""

    greedy = True
    """It is scored on its likelier action, as an SB3 model is."""

    def __init__(self, fields: tuple[str, ...], settings: Settings, seed: int) -> None:
        self._settings, self._decision_column = settings, fields.index("decision")
        self._rng = np.random.default_rng(seed)
        self._frequencies = np.pi * 2 ** np.arange(settings.octaves, dtype="f4")
        self._averages = Averages(spans_for(fields, settings.averages))
        inputs = len(fields) * (1 + len(self._averages.spans)) * (1 + 2 * settings.octaves)
        self._actor = Network(inputs, settings.width, 0.01, self._rng)
        self._critic = Network(inputs, settings.width, 0.1, self._rng)
        self._feature_mean, self._feature_spread = np.zeros(1, "f4"), np.ones(1, "f4")
        self._rate, self._reward_spread = 0.0, 1.0

    def set_scales(self, rollout: _Rollout) -> None:
        if self._settings.standardise:
            self._feature_mean = rollout.features.mean(axis=(0, 1))
            # One rollout may see little change.
            self._feature_spread = rollout.features.std(axis=(0, 1)).clip(min=0.1)
        self._rate, self._reward_spread = rollout.rewards.mean(), rollout.rewards.std() or 1.0

    def _inputs(self, features: Array) -> Array:
        parts = [(features - self._feature_mean) / self._feature_spread]
        for frequency in self._frequencies:
            angles = frequency * features
            parts += [np.sin(angles) / 2, np.cos(angles) / 2]
        return np.concatenate(parts, axis=-1)

    def __call__(self, features: Array) -> Array:
        """The chance of accepting at each observation."""
        return expit(self._actor(self._inputs(np.asarray(features, "f4"))))

    def see(self, observations: Array) -> Array:
        """The features of the copies' next observations in training."""
        if not len(self._averages.spans):
            return observations
        self._averages = self._averages.after(observations)
        return self._averages.beside(observations)

    def for_scoring(self) -> "ActorCritic | WithAverages":
        return WithAverages(self, self._averages.spans) if len(self._averages.spans) else self

    def play(self, env: RationingVectorEnv, observations: Array, steps: int) -> _Rollout:
        features, actions, rewards = [observations], [], []
        for draws in self._rng.random((steps, len(observations))):
            action = draws < self(observations)
            observations, reward, *_ = env.step(action)
            features.append(observations := self.see(observations))
            actions.append(action)
            rewards.append(reward)
        return _Rollout(np.array(features), np.array(actions), np.array(rewards))

    def evaluate(self, rollout: _Rollout) -> tuple[Decisions, Targets]:
        """Estimate the advantages and the critic's targets, and update the reward rate."""
        inputs = self._inputs(rollout.features)
        values = _VALUE_RANGE * self._critic(inputs)
        gains = self._settings.discount * values[1:] - values[:-1]
        errors = (rollout.rewards - self._rate) / self._reward_spread + gains
        self._rate += self._reward_spread * errors.mean()

        advantages = (errors - errors.mean()).astype("f4")
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += self._settings.trace * advantages[step + 1]
        inputs, values = inputs[:-1], values[:-1]
        targets = Targets(inputs.reshape(values.size, -1), (values + advantages).ravel())

        is_decision = rollout.features[:-1, :, self._decision_column] > 0
        inputs, advantages = inputs[is_decision], advantages[is_decision]
        sign = 2 * rollout.actions[is_decision].astype("f4") - 1
        old_chance = expit(sign * self._actor(inputs)).clip(min=_LEAST_CHANCE)
        if len(advantages) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() or 1)
        return Decisions(inputs, sign, old_chance, advantages), targets

    def _batches(self, count: int) -> list[Array]:
        """The rows of each gradient step."""
        epochs, batches = self._settings.epochs, min(self._settings.batches, count)
        orders = (self._rng.permutation(count) for _ in range(epochs))
        return [order[batch::batches] for order in orders for batch in range(batches)]

    def learn(self, decisions: Decisions, targets: Targets, share_left: float) -> None:
        """Take gradient steps. Their size, and the entropy bonus, shrink with the budget left."""
        settings = self._settings
        step_size, entropy = settings.learning_rate * share_left, settings.entropy * share_left
        for rows in self._batches(len(decisions.inputs)):
            some_decisions = Decisions(*(field.take(rows, axis=0) for field in decisions))
            gradient_at = partial(actor_gradient, some_decisions, settings.clip, entropy)
            self._actor.descend(some_decisions.inputs, gradient_at, step_size)
        for rows in self._batches(len(targets.inputs)):
            some_targets = Targets(*(field.take(rows, axis=0) for field in targets))
            self._critic.descend(
                some_targets.inputs, partial(critic_gradient, some_targets), step_size
            )


def train(task: Task, settings: Settings) -> ActorCritic | WithAverages:
    copies = copies_for(task, settings.copies)
    rollout_steps = settings.rollout * (settings.copies if task.online else 1)
    env = cast(RationingVectorEnv, task.make_vec(copies, max_episode_steps=-1))
    agent = ActorCritic(env.observation_fields, settings, task.seed)
    observations, episode_steps = agent.see(env.reset(seed=task.seed)[0]), 0

    while steps := min(rollout_steps, (task.steps - task.used) // copies):
        used_before = task.used
        if episode_steps >= settings.episode and not task.online:
            observations = agent.see(env.reset()[0])
            episode_steps = 0
        rollout = agent.play(env, observations, steps)
        observations = rollout.features[-1]
        episode_steps += steps

        if used_before == 0:
            agent.set_scales(rollout)
        agent.learn(*agent.evaluate(rollout), share_left=1 - used_before / task.steps)
        if is_report_due(task, used_before, settings.reports):
            task.report(agent.for_scoring())
    return agent.for_scoring()
