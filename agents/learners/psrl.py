"""Posterior sampling for reinforcement learning (Osband, Russo and Van Roy, 2013), with tables.

Each episode draws one decision process from the posterior, solves it for the average reward, and
follows that solution. Episodes grow with the steps so far, and there is no reset between them.

For an observation and an action, the posterior gives each next observation that was seen a
Dirichlet weight by its count, and the mean reward that came with it. The prior adds `prior` steps
that lead to any observation seen so far, with a reward that is drawn like any step's. The reported
agent solves the posterior's mean process.

**It assumes no structure.** It sees the `index` observation, and shares nothing between entries.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rationing.agents.learners.schedules import is_report_due
from rationing.agents.task import Task
from rationing.core.errors import CannotRun, InputError
from rationing.core.results import Array

MAX_OBSERVATIONS = 2 * 10**6
_SWEEP_OVERHEAD = 2e4  # What a sweep costs besides its matrix, in multiplications.
_DAMPING = 0.9  # Keeps value iteration from swinging on a periodic chain.


@dataclasses.dataclass(frozen=True)
class Settings:
    prior: float = 1.0
    """The steps that the prior is worth, for each observation and action."""
    shortest: int = 50
    """The fewest steps in an episode."""
    growth: float = 0.03
    """An episode's steps, as a share of those so far."""
    work: float = 1e7
    """The most multiplications in one solve. The reported agent's has five times as many."""
    reports: int = 20


class _Process(NamedTuple):
    """Over the observations that were seen. A row is `2 * observation + action`."""

    rewards: Array
    chances: sparse.csr_array
    """To each next observation. What a row lacks to 1 is spread evenly over all."""


class _Posterior:
    """From the `path` of observations, and the action and the reward of each step along it."""

    def __init__(self, path: Array, actions: Array, rewards: Array, prior: float) -> None:
        self.seen, numbers = np.unique(path, return_inverse=True)
        count, self._prior = len(self.seen), max(prior, 1e-3)
        moves = (2 * numbers[:-1] + actions) * count + numbers[1:]
        moves, move_of, self._counts = np.unique(moves, return_inverse=True, return_counts=True)
        self._rows, self._next = np.divmod(moves, count)
        self._means = np.bincount(move_of, rewards) / self._counts
        self._mean, self._spread = rewards.mean(), rewards.std()
        self._noise = (rewards - self._means[move_of]).std()

    def process(self, rng: np.random.Generator | None) -> _Process:
        """A draw, or with no generator the mean."""
        rows, means = 2 * len(self.seen), self._means
        weights, unseen = self._counts.astype(float), np.full(rows, self._prior)
        unseen_rewards = np.full(rows, self._mean)
        if rng is not None:
            weights, unseen = rng.gamma(weights), rng.gamma(unseen) + 1e-12
            means = rng.normal(means, self._noise / np.sqrt(self._counts))
            unseen_rewards = rng.normal(unseen_rewards, self._spread)
        totals = np.bincount(self._rows, weights, rows) + unseen
        earned = np.bincount(self._rows, weights * means, rows) + unseen * unseen_rewards
        entries = weights / totals[self._rows], (self._rows, self._next)
        return _Process(earned / totals, sparse.csr_array(entries, (rows, len(self.seen))))


def _solve(process: _Process, values: Array, work: float) -> tuple[Array, Array]:
    """Relative value iteration from `values`. Returns the new ones, and where to accept."""
    tolerance = 1e-5 * np.ptp(process.rewards)
    for _ in range(int(work / (process.chances.nnz + _SWEEP_OVERHEAD)) + 1):
        values = values - values.mean()  # So a move to any observation is worth 0.
        q = process.rewards + process.chances @ values
        change = np.maximum(q[::2], q[1::2]) - values
        values = values + _DAMPING * change
        if np.ptp(change) <= tolerance:
            break
    return values, q[1::2] >= q[::2]


def train(task: Task, settings: Settings) -> Callable[[Array], Array]:
    too_many = CannotRun(f"it keeps a table, of up to {MAX_OBSERVATIONS:,} observations.")
    try:
        env = task.make_env(observation="index", max_episode_steps=-1)
    except InputError:
        raise too_many from None
    count = int(env.observation_space.n)  # type: ignore[attr-defined]
    if count > MAX_OBSERVATIONS:
        raise too_many
    rng = np.random.default_rng(task.seed)
    path, actions, rewards = [int(env.reset()[0])], [], []
    values, drawn, greedy = np.zeros(count), rng.random(count) < 0.5, np.ones(count, dtype=bool)

    def agent(observations: Array) -> Array:
        return greedy[observations]

    while left := task.steps - task.used:
        used_before = task.used
        for _ in range(min(max(settings.shortest, int(settings.growth * used_before)), left)):
            actions.append(int(drawn[path[-1]]))
            observation, reward, *_ = env.step(actions[-1])
            path.append(int(observation))
            rewards.append(float(reward))

        posterior = _Posterior(np.array(path), np.array(actions), np.array(rewards), settings.prior)
        seen = posterior.seen
        values[seen], drawn[seen] = _solve(posterior.process(rng), values[seen], settings.work)
        if is_report_due(task, used_before, settings.reports):
            greedy[seen] = _solve(posterior.process(None), values[seen], 5 * settings.work)[1]
            task.report(agent)
    return agent
