"""An average-reward actor-critic in torch, for problems that are too large for tables.

The critic learns differential values: rewards less their running mean, with no discount. The actor
takes clipped policy-gradient steps (Schulman et al., 2017), at decisions only.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from rationing.agents.task import Task
from rationing.core.results import Array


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


def _network(inputs: int, width: int, gain: float) -> nn.Module:
    last = nn.Linear(width, 1)
    last.weight.data *= gain
    last.bias.data *= 0
    hidden = (nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh())
    return nn.Sequential(*hidden, last, nn.Flatten(-2))


def train(task: Task, settings: Settings) -> Callable[[Array], Tensor]:
    torch.manual_seed(task.seed)
    copies = min(settings.copies, task.steps)
    env = task.make_vec(copies, max_episode_steps=-1)
    asks = env.observation_fields.index("decision")  # type: ignore[attr-defined]
    observations, age = env.reset(seed=task.seed)[0], 0
    actor, critic = (_network(observations.shape[1], settings.width, gain) for gain in (0.01, 1))
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], eps=1e-5, fused=True)
    centre, spread, rate, scale, reports = torch.zeros(1), torch.ones(1), 0.0, 0.0, 0

    def inputs(features: Array) -> Tensor:
        return (torch.as_tensor(features) - centre) / spread

    @torch.no_grad()
    def agent(features: Array) -> Tensor:
        return actor(inputs(features)).sigmoid()

    while length := min(settings.rollout, (task.steps - task.used) // copies):
        # Play.
        if age >= settings.episode:
            observations, age = env.reset()[0], 0
        seen, taken, earned = [observations], [], []
        for coins in torch.rand(length, copies):
            taken.append(coins < agent(observations))
            observations, reward, *_ = env.step(taken[-1].numpy())
            seen.append(observations)
            earned.append(reward)
        features, rewards, age = np.array(seen), np.array(earned), age + length
        if not scale:  # The first rollout sets the scales. Small ones are widened, not trusted.
            flat = torch.as_tensor(features).flatten(0, 1)
            centre, spread = flat.mean(0), flat.std(0).clamp(min=0.1)
            rate, scale = rewards.mean(), rewards.std() or 1.0

        # Judge each step by the temporal differences that follow it.
        states, actions = inputs(features), torch.stack(taken).flatten()
        with torch.no_grad():
            values, old = 5 * critic(states), actor(states[:-1]).flatten()
        errors = torch.as_tensor((rewards - rate) / scale).float() + values.diff(dim=0)
        rate += scale * float(errors.mean())
        advantages = errors - errors.mean()
        for t in reversed(range(length - 1)):
            advantages[t] += settings.trace * advantages[t + 1]
        targets, advantages = (values[:-1] + advantages).flatten(), advantages.flatten()
        states, signs = states[:-1].flatten(0, 1), 2.0 * actions - 1
        asked, chances = torch.as_tensor(features[:-1, :, asks]).flatten(), (signs * old).sigmoid()

        # Learn.
        left = 1 - (task.used - length * copies) / task.steps
        optimiser.param_groups[0]["lr"] = settings.learning_rate * left
        for _ in range(settings.epochs):
            for batch in torch.randperm(len(states)).chunk(settings.batches):
                logits, advantage = actor(states[batch]), advantages[batch]
                ratio = (signs[batch] * logits).sigmoid() / chances[batch]
                clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
                gain = torch.minimum(ratio * advantage, clipped * advantage)
                gain += (
                    settings.entropy
                    * left
                    * (nn.functional.softplus(logits) - logits * logits.sigmoid())
                )
                loss = (5 * critic(states[batch]) - targets[batch]).square() - asked[batch] * gain
                optimiser.zero_grad()
                loss.mean().backward()
                optimiser.step()
        if (due := task.used * settings.reports // task.steps) > reports:
            reports = due
            task.report(agent)
    return agent
