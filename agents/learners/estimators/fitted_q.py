"""Fitted differential Q evaluation, with radial basis functions.

`Q` is linear in the features. Refitting it to `reward - rate + Q(s', target)` by ridge regression,
with `rate` chosen so that the mean error is 0, has a fixed point. That is one linear system, the
average-reward form of LSTD (Lagoudakis and Parr, 2003), so it is solved for directly.

The bumps sit on logged observations. With no more of those than `centres`, any `Q` can be fitted.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from rationing.agents.logged.counts import Counts, both_actions
from rationing.agents.logged.tasks import EvaluationTask
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    centres: int = 100
    bandwidth: float = 1.62
    """That of a bump, as a share of the typical distance between two observations."""
    ridge: float = 0.000144


class Fit(NamedTuple):
    rate: float
    errors: Array
    """The mean temporal-difference error of each pair."""


def _features(counts: Counts, settings: Settings, seed: int) -> Array:
    """For each observation: itself, and the bumps."""
    inputs, visits = counts.standardised(counts.observations), counts.visits.sum(axis=1)
    weights, count = np.sqrt(visits + 1), min(settings.centres, len(inputs))
    rng = np.random.default_rng(seed)
    centres = rng.choice(inputs, count, replace=False, p=weights / weights.sum())
    distances = cdist(inputs, centres, "sqeuclidean")
    bumps = np.exp(-distances / (settings.bandwidth**2 * (distances.mean() or 1)))
    return np.column_stack([np.ones(len(inputs)), inputs, bumps])


def fits(task: EvaluationTask, counts: Counts, settings: Settings) -> Iterator[Fit]:
    """One for each target."""
    own = _features(counts, settings, task.seed)

    def features(accepting: Array | float) -> Array:
        """Those of a value and of a margin, averaged over the actions."""
        return np.hstack([own, own * ((accepting - 0.5) * counts.is_decision)[:, None]])

    by_pair = np.stack([features(0.0), features(1.0)], axis=1).reshape(2 * len(own), -1)
    ones = np.ones((len(by_pair), 1))  # The last unknown is the rate.
    weighted = np.hstack([by_pair, ones]) * counts.visits.reshape(-1, 1)
    here, onward = weighted.T @ np.hstack([by_pair, ones]), (counts.moves.T @ weighted).T
    here[:-1, :-1] += settings.ridge * np.eye(by_pair.shape[1])
    for target in task.targets:
        accepting = target(counts.observations)
        system = here.copy()
        system[:, :-1] -= onward @ features(accepting)
        *weights, rate = np.linalg.solve(system, weighted.T @ counts.rewards.ravel())
        q = (by_pair @ weights).reshape(-1, 2)
        values = (both_actions(accepting) * q).sum(axis=1)
        yield Fit(float(rate), counts.rewards - rate + counts.expected(values) - q)


def train(task: EvaluationTask, settings: Settings) -> list[float]:
    return [fit.rate for fit in fits(task, Counts(task.data), settings)]
