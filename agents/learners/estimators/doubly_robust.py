"""Fitted Q evaluation, corrected by its own errors as the stationary ratio weighs them.

    estimate = rate + sum over pairs of share(s, a) * (reward - rate + Q(s', target) - Q(s, a))

It is right if either `Q` or the ratio is (Tang and others, 2020; Kallus and Uehara, 2022). Both are
fitted on the same data.
"""

import dataclasses

from rationing.agents.learners.estimators import fitted_q, stationary_ratio
from rationing.agents.logged.counts import Counts
from rationing.agents.logged.tasks import EvaluationTask


@dataclasses.dataclass(frozen=True)
class Settings(fitted_q.Settings, stationary_ratio.Settings):
    """Those of both parts, tuned together."""

    bandwidth: float = 0.653
    ridge: float = 0.00525
    prior: float = 0.49


def train(task: EvaluationTask, settings: Settings) -> list[float]:
    counts, rates = Counts(task.data), []
    for target, fit in zip(task.targets, fitted_q.fits(task, counts, settings), strict=True):
        shares = stationary_ratio.stationary(counts, target(counts.observations), settings.prior)
        rates.append(fit.rate + float((shares * fit.errors).sum()))
    return rates
