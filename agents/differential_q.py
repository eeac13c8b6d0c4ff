"""Differential Q-learning (Wan, Naik and Sutton, 2021): tabular, for the average reward."""

import dataclasses
from collections.abc import Callable

import numpy as np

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
    """Steps between restarts from empty stock."""
    reports: int = 20


def train(task: Task, settings: Settings) -> Callable[[Array], Array]:
    env = task.make_env(observation="index", max_episode_steps=settings.episode)
    rng, count = np.random.default_rng(task.seed), int(env.observation_space.n)  # type: ignore[attr-defined]
    # Lists, because single entries of an array are slow to reach. Entry 2 * s + a is for s and a.
    values, updates = [0.0] * (2 * count), [0] * (2 * count)
    rate, averaged = 0.0, np.zeros(count)

    def agent(observations: Array) -> Array:
        return averaged[observations] >= 0

    state = 2 * int(env.reset(seed=task.seed)[0])
    for stop in np.linspace(0, task.steps, settings.reports + 1, dtype=int)[1:]:
        for draw in rng.random(stop - task.used).tolist():
            action = values[state + 1] >= values[state]
            if draw < settings.exploration:
                action = draw < settings.exploration / 2
            observation, reward, _, truncated, _ = env.step(action)
            entry, state = state + action, 2 * int(observation)

            updates[entry] += 1
            error = float(reward) - rate + max(values[state], values[state + 1]) - values[entry]
            change = updates[entry] ** -settings.decay * error
            values[entry] += change
            rate += settings.rate_step * change
            if truncated:
                state = 2 * int(env.reset()[0])
        averaged = settings.memory * averaged + np.subtract(values[1::2], values[::2])
        task.report(agent)
    return agent
