"""Behaviour cloning (Pomerleau, 1991): a network learns to predict the logged action.

It ignores the rewards. The agent takes the likelier action, which drops the behaviour's exploring.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from rationing.agents.learners.network import Network
from rationing.agents.logged.counts import Counts
from rationing.agents.logged.tasks import OfflineTask
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    updates: int = 250
    batch: int = 128
    width: int = 64
    step_size: float = 0.00712
    """Adam's. It falls in a line to 0."""


def train(task: OfflineTask, settings: Settings) -> Callable[[Array], Array]:
    counts, rng = Counts(task.data), np.random.default_rng(task.seed)
    inputs = counts.standardised(counts.observations)
    visits = counts.visits.sum(axis=1)
    accepted = counts.visits[:, 1] / np.maximum(visits, 1)
    weights = visits * (counts.is_decision if task.data.decisions.any() else 1)
    batches = rng.choice(len(inputs), (settings.updates, settings.batch), p=weights / weights.sum())

    logit = Network(inputs.shape[1], settings.width, 0.1, rng)
    for update, rows in enumerate(batches):

        def slope_of_cross_entropy(logits: Array, rows: Array = rows) -> Array:
            return (expit(logits) - accepted[rows]) / len(rows)

        step_size = settings.step_size * (1 - update / settings.updates)
        logit.descend(inputs[rows], slope_of_cross_entropy, step_size)
    return lambda observations: logit(counts.standardised(observations)) > 0
