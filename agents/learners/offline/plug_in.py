"""The plug-in model, or certainty equivalence: solve the empirical model as if it were true.

It is tabular. Rewards count from the data's mean, and an action that was never logged is taken to
earn that mean for ever.
"""

import dataclasses

import numpy as np

from rationing.agents.logged.counts import Counts
from rationing.agents.logged.tasks import OfflineTask
from rationing.core.errors import CannotRun
from rationing.core.results import Array

_MOST_SWEEPS, _TOLERANCE = 5000, 1e-4


@dataclasses.dataclass(frozen=True)
class Settings:
    horizon: float = 55.9
    """The discount is `horizon / (horizon + 1)`."""


class TableAgent:
    """Greedy where the data have been. Elsewhere it tosses a coin, and so cannot get stuck."""

    observation = "index"

    def __init__(self, counts: Counts, q: Array) -> None:
        if counts.indices is None:
            raise CannotRun("a table needs the 'index' observation, and these data have none.")
        self._indices = counts.indices
        self._chances = np.where(q[:, 1] == q[:, 0], 0.5, q[:, 1] > q[:, 0])

    def __call__(self, indices: Array) -> Array:
        places = np.searchsorted(self._indices[:-1], indices)
        return np.where(self._indices[places] == indices, self._chances[places], 0.5)


def value_iteration(counts: Counts, rewards: Array, horizon: float) -> Array:
    """The empirical model's Q with these rewards by pair. A pair never logged gets its reward."""
    # Where the offer is no decision, only the action that was logged exists.
    is_impossible = ~counts.is_decision[:, None] & (counts.visits < counts.visits[:, ::-1])
    rewards, discount = np.where(is_impossible, -np.inf, rewards), horizon / (horizon + 1)
    values = np.zeros(len(rewards))
    for _ in range(_MOST_SWEEPS):
        q = rewards + discount * counts.expected(values)
        earlier, values = values, np.maximum(q[:, 0], q[:, 1])
        if np.ptp(values - earlier) * horizon <= _TOLERANCE * np.ptp(values):
            break
    return q


def train(task: OfflineTask, settings: Settings) -> TableAgent:
    counts = Counts(task.data)
    rewards = np.where(counts.visits > 0, counts.rewards - task.data.rewards.mean(), 0)
    return TableAgent(counts, value_iteration(counts, rewards, settings.horizon))
