"""Weigh each step by the ratio of the target's stationary distribution to the data's.

The ratio is a table by observation and action, so it needs no logged chances (GenDICE; Zhang, Dai,
Li and Schuurmans, 2020). It is found by the power method on the empirical model (Wen and others,
2020). Each pair also gets `prior` made-up steps that lead into the data's distribution. Without
them, a rare pair that happened to lead back to itself would trap all the flow.
"""

import dataclasses

import numpy as np
from scipy import sparse

from rationing.agents.logged.counts import Counts, both_actions
from rationing.agents.logged.tasks import EvaluationTask
from rationing.core.results import Array

_MOST_SWEEPS, _TOLERANCE = 2000, 1e-6


@dataclasses.dataclass(frozen=True)
class Settings:
    prior: float = 0.0153


def stationary(counts: Counts, accepting: Array, prior: float) -> Array:
    """The share of the target's steps on each logged pair: the ratio, times the data's share."""
    chances = both_actions(accepting) * (counts.visits > 0)
    following = chances * counts.visits / np.maximum(counts.visits + prior, 1)
    by_pair = sparse.diags_array(following.ravel()) @ counts.moves
    arriving = sparse.csr_array((by_pair[::2] + by_pair[1::2]).T)

    visits = logged = counts.visits.sum(axis=1) / counts.visits.sum()
    for _ in range(_MOST_SWEEPS):
        flow = arriving @ visits
        earlier, visits = visits, flow + (1 - flow.sum()) * logged
        if np.abs(visits - earlier).sum() < _TOLERANCE:
            break
    shares = visits[:, None] * chances
    if not shares.any():  # The target takes no action that was logged.
        shares = counts.visits
    return shares / shares.sum()


def train(task: EvaluationTask, settings: Settings) -> list[float]:
    counts, rates = Counts(task.data), []
    for target in task.targets:
        shares = stationary(counts, target(counts.observations), settings.prior)
        rates.append(float((shares * counts.rewards).sum()))
    return rates
