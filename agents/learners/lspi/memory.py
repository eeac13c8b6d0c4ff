"""One number that sums up the past, for problems whose observation is not all of their state.

A *signal* is a column that the action does not affect, and that is nearly fresh at each step. If
its past foretells its next value, then something lasting and unseen drives it. The memory is the
sum of running averages of the signals that foretells them best: their first canonical variate.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from rationing.agents.learners.lspi.history import History, evidence_of_effect, persistence
from rationing.core.results import Array

_SPANS = np.array([3, 12, 48, 192, 768], np.float32)  # Of the running averages, in steps.
_MOST_SIGNALS = 12
_LEAST_EVIDENCE = 3.5  # Of an effect of the action, in standard errors.
_LASTING = 0.5  # A column is no signal if its persistence is higher.
_LEAST_GAIN = 4  # Over what the averages would seem to foretell by chance.


class Memory(NamedTuple):
    """Its state has a running average for each copy and span, and its value is their sum."""

    columns: Array
    means: Array
    weights: Array
    """`(signals, spans)`."""

    def _inputs(self, observations: Array) -> Array:
        return (observations[..., self.columns] - self.means) @ self.weights

    def after(self, observations: Array, state: Array | None) -> Array:
        """The next state. None stands for that at the start."""
        before = 0 if state is None else state
        return before + (self._inputs(observations) - before) / _SPANS

    def along(self, observations: Array) -> Array:
        """The state after each of `(steps, copies)` observations."""
        inputs = np.moveaxis(self._inputs(observations), -1, 0)
        return np.stack(list(map(_running_average, inputs, _SPANS)), axis=-1)


def _running_average(values: Array, span: float) -> Array:
    weight, decay = np.array([1 / span], "f4"), np.array([1, 1 / span - 1], "f4")
    return signal.lfilter(weight, decay, values, axis=0)


def _whitening(covariance: Array) -> Array:
    """The weights of uncorrelated sums with the variance 1. Sums that never vary are left out."""
    variances, directions = np.linalg.eigh(covariance)
    varies = variances > max(1e-5 * variances[-1], 1e-12)
    return directions[:, varies] / np.sqrt(variances[varies])


def _signals_and_settings(history: History) -> tuple[Array, Array]:
    """The columns that the action does not affect: the fresh ones, and the lasting ones."""
    now, then = history.sample()
    lasts, varies = persistence(now, then), np.ptp(now, axis=0) > 0
    if np.sum(varies & (lasts < _LASTING)) > _MOST_SIGNALS:
        return np.zeros(0, int), np.zeros(0, int)
    news = history.observations[1:] - lasts * history.observations[:-1]
    evidence = evidence_of_effect(history.surprises.ravel(), news.reshape(-1, len(lasts)))
    is_free = varies & (evidence < _LEAST_EVIDENCE)
    return np.flatnonzero(is_free & (lasts < _LASTING)), np.flatnonzero(
        is_free & (lasts >= _LASTING)
    )


def find_memory(history: History) -> Memory | None:
    """None if the past foretells nothing that the present does not."""
    columns, settings = _signals_and_settings(history)
    if not len(columns):
        return None
    signals = history.observations[..., columns]
    means = signals.mean(axis=(0, 1), dtype=float).astype(np.float32)
    averages = [_running_average(signals[:-1] - means, span) for span in _SPANS]
    table = np.concatenate(
        [*averages, signals[1:], history.observations[:-1, :, settings]], axis=-1
    )
    table = table.reshape(history.actions.size, -1)
    table -= table.mean(axis=0, dtype=float).astype(np.float32)
    covariance = (table.T @ table).astype(float) / len(table)

    # Take out what the lasting columns explain, since the learner sees those anyway.
    ends = len(_SPANS) * len(columns), (len(_SPANS) + 1) * len(columns)
    past, future, present = slice(ends[0]), slice(*ends), slice(ends[1], None)
    explained = np.linalg.pinv(covariance[present, present], 1e-5) @ covariance[present]
    covariance -= covariance[:, present] @ explained

    of_past, of_future = _whitening(covariance[past, past]), _whitening(covariance[future, future])
    correlations = of_past.T @ covariance[past, future] @ of_future
    if not correlations.size:
        return None
    variates, strengths, _ = np.linalg.svd(correlations)
    by_chance = np.sqrt(correlations.shape).sum() ** 2 / len(table)
    if strengths[0] ** 2 < _LEAST_GAIN * by_chance:
        return None
    weights = (of_past @ variates[:, 0]).reshape(len(_SPANS), -1).T
    return Memory(columns, means, weights.astype(np.float32))
