"""Importance sampling over a window (partial-history weighting; Hu and Wager, 2023).

A reward is weighted by the product of `target / behaviour` over the latest actions, and the weights
are normalised. A short window leaves the behaviour's states in place, and a long one leaves few
steps with any weight. So each target gets the longest window that keeps an effective sample size
of `steps ** kept`, and the window grows with the data. It needs no state, only the logged chances.
"""

import dataclasses

import numpy as np

from rationing.agents.logged.tasks import EvaluationTask
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    kept: float = 0.513
    """The effective sample size stays above the steps to this power."""
    longest: int = 200


def _rate(ratios: Array, rewards: Array, settings: Settings) -> float:
    weights, estimate, least = (
        np.ones(len(rewards) + 1),
        rewards.mean(),
        len(rewards) ** settings.kept,
    )
    for window in range(1, min(settings.longest, len(rewards)) + 1):
        # The weight of step t becomes that of step t - 1 in the last window, times its own ratio.
        weights = weights[:-1] * ratios[window - 1 :]
        total = weights.sum()
        if total == 0 or total**2 < least * (weights @ weights):
            break
        estimate = weights @ rewards[window - 1 :] / total
    return float(estimate)


def train(task: EvaluationTask, settings: Settings) -> list[float]:
    data, rates = task.data, []
    for target in task.targets:
        accepting = target(data.observations[:-1])
        ratios = np.where(data.actions, accepting, 1 - accepting) / data.probabilities
        rates.append(_rate(ratios, data.rewards, settings))
    return rates
