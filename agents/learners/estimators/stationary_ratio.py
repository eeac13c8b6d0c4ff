"""Weigh each step by the ratio of the target's stationary distribution to the data's.

The ratio is a table by observation and action, so it needs no logged chances (GenDICE; Zhang, Dai,
Li and Schuurmans, 2020). It is found by the power method on the empirical model (Wen and others,
2020). What flows to an action that was never logged starts again from the data's distribution.
"""

import dataclasses

import numpy as np

from rationing.agents.logged.counts import Counts, both_actions
from rationing.agents.logged.tasks import EvaluationTask
from rationing.core.results import Array

_MOST_SWEEPS, _TOLERANCE = 3000, 1e-6


@dataclasses.dataclass(frozen=True)
class Settings:
    damping: float = 0.1
    """This over the root of the steps is the share of all flow that starts again at each step."""


def stationary(counts: Counts, accepting: Array, damping: float) -> Array:
    """The share of the target's steps on each logged pair: the ratio, times the data's share."""
    logged, steps = counts.visits.sum(axis=1) / counts.visits.sum(), counts.visits.sum()
    chances = both_actions(accepting) * (counts.visits > 0)
    arriving, visits = counts.moves.T * max(1 - damping / np.sqrt(steps), 0), logged
    for _ in range(_MOST_SWEEPS):
        flow = arriving @ (visits[:, None] * chances).ravel()
        earlier, visits = visits, flow + (1 - flow.sum()) * logged
        if np.abs(visits - earlier).sum() < _TOLERANCE:
            break
    shares = visits[:, None] * chances
    return shares / shares.sum() if shares.any() else counts.visits / steps


def train(task: EvaluationTask, settings: Settings) -> list[float]:
    counts = Counts(task.data)
    shares = (
        stationary(counts, each(counts.observations), settings.damping) for each in task.targets
    )
    return [float((each * counts.rewards).sum()) for each in shares]
