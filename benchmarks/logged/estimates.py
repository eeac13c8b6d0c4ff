"""How good some estimates of the targets' reward rates are, given the true ones."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.results import Array

_LARGEST = 1e100
_TIE = 1e-9  # True rates that differ by this share of the largest are equal, but for rounding.


def checked(answer: Any, count: int) -> tuple[float, ...]:
    """What an estimator returned for this many targets."""
    try:
        rates = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        rates = np.zeros(0)
    if rates.shape != (count,) or not (np.abs(rates) < _LARGEST).all():
        raise InputError(
            f"the estimator returned {shown(answer)}. Return a list of {count} finite numbers: the "
            "reward rate of each of task.targets, per step."
        )
    return tuple(rates.tolist())


def error(estimates: Sequence[float], truths: Sequence[float]) -> float:
    """The root mean square."""
    return math.dist(estimates, truths) / math.sqrt(len(truths))


def _centred_ranks(values: Sequence[float]) -> Array:
    """Twice each one's rank less the mean rank. Ties share their ranks."""
    differences = np.subtract.outer(values, values)
    return (np.sign(differences) * (np.abs(differences) > _TIE * np.abs(values).max())).sum(axis=1)


def rank_correlation(estimates: Sequence[float], truths: Sequence[float]) -> float:
    """Spearman's. It is 0 if all estimates, or all truths, are equal."""
    one, other = _centred_ranks(estimates), _centred_ranks(truths)
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))


def selection_regret(estimates: Sequence[float], truths: Sequence[float]) -> float:
    """What the target with the highest estimate loses, as a share of what the worst one loses.

    Among equal estimates the choice is at random.
    """
    losses = max(truths) - np.array(truths)
    if losses.max() <= _TIE * np.abs(truths).max():
        return 0.0
    return float(losses[np.array(estimates) == max(estimates)].mean() / losses.max())
