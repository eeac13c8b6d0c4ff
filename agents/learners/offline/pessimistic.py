"""Value iteration with lower confidence bounds (VI-LCB; Rashidinejad and others, 2021).

It is the plug-in model, in which a pair that was logged `n` times loses `caution / sqrt(n)`
standard deviations of the reward.
"""

import dataclasses

import numpy as np

from rationing.agents.learners.offline.plug_in import TableAgent, value_iteration
from rationing.agents.logged.counts import Counts
from rationing.agents.logged.tasks import OfflineTask


@dataclasses.dataclass(frozen=True)
class Settings:
    horizon: float = 100.0
    """The discount is `horizon / (horizon + 1)`."""
    caution: float = 1.0


def train(task: OfflineTask, settings: Settings) -> TableAgent:
    counts, logged = Counts(task.data), task.data.rewards
    penalty = settings.caution * logged.std()
    bounds = counts.rewards - logged.mean() - penalty / np.sqrt(np.maximum(counts.visits, 1))
    # A pair never logged earns, for ever, as an average one that was logged once.
    rewards = np.where(counts.visits > 0, bounds, -penalty * (settings.horizon + 1))
    return TableAgent(counts, value_iteration(counts, rewards, settings.horizon))
