"""The chance of each of a stream's phases at any moment of a log, given its orders until then."""

import numpy as np

from rationing.core.belief_filter import Likelihoods, likelihoods, see_offer, see_wait
from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.core.scenario.schema import Stream
from rationing.core.scenario.streams import phase_rates
from rationing.orders.fits import windows


@compiled
def _after_orders(first: Array, stream: Likelihoods, gaps: Array) -> Array:
    """The first belief, and the belief just after each order."""
    beliefs, scratch = np.empty((len(gaps) + 1, len(first))), np.empty(2 * len(first))
    beliefs[0] = first
    for n, gap in enumerate(gaps):
        beliefs[n + 1] = beliefs[n]
        see_wait(beliefs[n + 1], stream, gap, scratch)
        see_offer(beliefs[n + 1], stream, scratch)
    return beliefs


@compiled
def _wait_each(beliefs: Array, stream: Likelihoods, waits: Array) -> None:
    scratch = np.empty(2 * beliefs.shape[1])
    for n, wait in enumerate(waits):
        see_wait(beliefs[n], stream, wait, scratch)


class PhaseFilter:
    """For a stream whose orders came at `times`. At `start` its phase is stationary."""

    def __init__(self, stream: Stream, times: Array, start: float) -> None:
        quiet, d1 = phase_rates(stream)
        stationary = windows.stationary(quiet - np.diag((quiet + d1).sum(axis=1)), d1)
        self._stream, self._times = likelihoods(quiet, d1), np.append(start, times)
        self._after_order = _after_orders(stationary, self._stream, np.diff(self._times))

    def beliefs(self, times: Array, seen: Array) -> Array:
        """The chance of each phase at each of `times`, when `seen` of the orders have come."""
        beliefs = self._after_order[seen]
        _wait_each(beliefs, self._stream, times - self._times[seen])
        return beliefs
