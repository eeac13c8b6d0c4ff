"""Differential Q-learning (Wan, Naik and Sutton, 2021): tabular, for the average reward.

After each step from the observation `s` by the action `a` to `s'`, with the step size `alpha`:

    error    = reward - rate + max Q(s', .) - Q(s, a)
    Q(s, a) += alpha * error
    rate    += rate_step * alpha * error

**It assumes no structure.** It sees the `index` observation, and shares nothing between entries.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from rationing.agents.learners.schedules import epsilon_now
from rationing.agents.task import Task
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    decay: float = 0.65
    """The n-th update of an entry has the step size `n ** -decay`."""
    rate_step: float = 0.1
    """The reward rate moves this many times as far as the entry."""
    exploration: float = 0.4
    """The chance of a random action."""
    memory: float = 0.85
    """The policy follows a running sum of the advantages, which keeps this share at each report."""
    episode: int = 1000
    """Steps between resets, which empty the warehouse only in a task with `restart`."""
    reports: int = 20


def train(task: Task, settings: Settings) -> Callable[[Array], Array]:
    env = task.make_env(observation="index", max_episode_steps=settings.episode)
    rng = np.random.default_rng(task.seed)
    count = int(env.observation_space.n)  # type: ignore[attr-defined]
    # By action, then observation. Lists, because single entries of an array are slow to reach.
    values = declining, accepting = [0.0] * count, [0.0] * count
    updates = [0] * count, [0] * count
    rate, advantages = 0.0, np.zeros(count)

    def agent(observations: Array) -> Array:
        return advantages[observations] >= 0

    state = int(env.reset(seed=task.seed)[0])
    for next_report in np.linspace(0, task.steps, settings.reports + 1, dtype=int)[1:]:
        epsilon = epsilon_now(task, settings.exploration)
        for draw in rng.random(next_report - task.used).tolist():
            greedy = accepting[state] >= declining[state]
            action = greedy if draw >= epsilon else draw < epsilon / 2
            observation, reward, _, truncated, _ = env.step(action)
            next_state = int(observation)

            best_next = max(declining[next_state], accepting[next_state])
            error = float(reward) - rate + best_next - values[action][state]
            updates[action][state] += 1
            change = updates[action][state] ** -settings.decay * error
            values[action][state] += change
            rate += settings.rate_step * change

            state = int(env.reset()[0]) if truncated else next_state
        advantages = settings.memory * advantages + np.subtract(accepting, declining)
        task.report(agent)
    return agent
