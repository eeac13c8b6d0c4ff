"""The chance of each of a stream's phases, given only its orders so far.

A stream is a Markovian arrival process. `D1` holds the rates of the changes of phase that bring an
order. `D0` holds those that do not, with minus each phase's total rate on its diagonal. A belief
`b` is a row of chances, one for each phase. By Bayes' rule, up to a factor,

    b <- b exp(D0 t)    after a wait of t with no order,
    b <- b D1           at an order.

The first belief is the stationary distribution of `D0 + D1`. To spare a matrix exponential for each
wait, `exp(D0 t)` is worked out for the whole span, its half, its quarter and so on. A wait then
multiplies by those that its binary digits pick.
"""

import numpy as np
from scipy.linalg import expm

from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.core.scenario.schema import Stream
from rationing.core.scenario.streams import phase_rates
from rationing.orders.fitting import windows

_HALVINGS = 40


@compiled
def _update(belief: Array, matrix: Array, fallback: Array) -> None:
    """Multiply and rescale in place. What the model holds impossible starts the belief afresh."""
    after = np.zeros(len(belief))
    for i in range(len(belief)):
        for j in range(len(belief)):
            after[j] += belief[i] * matrix[i, j]
    total = after.sum()
    for j in range(len(belief)):
        belief[j] = after[j] / total if total > 0 else fallback[j]


@compiled
def _wait(belief: Array, share_of_span: float, waits: Array, stationary: Array) -> None:
    for digit in range(len(waits)):
        if share_of_span >= 1:
            _update(belief, waits[digit], stationary)
            share_of_span -= 1
        share_of_span *= 2


@compiled
def _after_orders(
    gaps: Array, waits: Array, d1: Array, stationary: Array, after_any_order: Array
) -> Array:
    """The first belief, and the belief just after each order."""
    beliefs = np.empty((len(gaps) + 1, len(stationary)))
    beliefs[0] = stationary
    for n in range(len(gaps)):
        beliefs[n + 1] = beliefs[n]
        _wait(beliefs[n + 1], gaps[n], waits, stationary)
        _update(beliefs[n + 1], d1, after_any_order)
    return beliefs


@compiled
def _wait_each(beliefs: Array, shares_of_span: Array, waits: Array, stationary: Array) -> None:
    for n in range(len(shares_of_span)):
        _wait(beliefs[n], shares_of_span[n], waits, stationary)


def _wait_matrices(d0: Array, span: float) -> Array:
    """`exp(D0 t)` up to a factor, for `t` the span, its half, its quarter and so on."""
    # Beliefs are rescaled anyway, so taking out the slowest decay only stops underflow.
    shifted = d0 - np.linalg.eigvals(d0).real.max() * np.eye(len(d0))
    lengths = span / 2.0 ** np.arange(_HALVINGS)
    with np.errstate(all="ignore"):
        return np.nan_to_num(expm(lengths[:, None, None] * shifted), posinf=0).clip(0)


class PhaseFilter:
    """The forward filter of one stream, whose orders came at `times`."""

    def __init__(self, stream: Stream, times: Array, start: float, end: float) -> None:
        silent_changes, d1 = phase_rates(stream)
        d0 = silent_changes - np.diag((silent_changes + d1).sum(axis=1))
        self._span, self._times = end - start, np.append(start, times)
        self._stationary = windows.stationary(d0, d1)
        self._waits = _wait_matrices(d0, self._span)
        order_rates = self._stationary @ d1
        gaps = np.diff(self._times) / self._span
        self._after_order = _after_orders(
            gaps, self._waits, d1, self._stationary, order_rates / order_rates.sum()
        )

    def beliefs(self, times: Array, seen: Array) -> Array:
        """The chance of each phase at each of `times`, when `seen` of the orders have come."""
        beliefs = self._after_order[seen]
        since_last_order = (times - self._times[seen]) / self._span
        _wait_each(beliefs, since_last_order, self._waits, self._stationary)
        return beliefs
