"""A stream's most likely phase, given only its orders so far."""

import numpy as np
from scipy.linalg import expm

from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.core.schema import Stream
from rationing.core.streams import phase_rates

# A wait is cut into halves, quarters and so on of the whole span, down to this many halvings.
_DIGITS = 40


@compiled
def _times(belief: Array, matrix: Array, fallback: Array) -> None:
    """Multiply and rescale in place. What the model holds impossible starts the belief afresh."""
    after = np.zeros(len(belief))
    for i in range(len(belief)):
        for j in range(len(belief)):
            after[j] += belief[i] * matrix[i, j]
    total = after.sum()
    for j in range(len(belief)):
        belief[j] = after[j] / total if total > 0 else fallback[j]


@compiled
def _wait(belief: Array, share: float, quiet: Array, fallback: Array) -> None:
    for digit in range(len(quiet)):
        if share >= 1:
            _times(belief, quiet[digit], fallback)
            share -= 1
        share *= 2


@compiled
def _after_orders(gaps: Array, quiet: Array, loud: Array, usual: Array, fresh: Array) -> Array:
    beliefs = np.empty((len(gaps) + 1, len(usual)))
    beliefs[0] = usual
    for n in range(len(gaps)):
        beliefs[n + 1] = beliefs[n]
        _wait(beliefs[n + 1], gaps[n], quiet, usual)
        _times(beliefs[n + 1], loud, fresh)
    return beliefs


@compiled
def _after_waits(beliefs: Array, waits: Array, quiet: Array, usual: Array) -> None:
    for n in range(len(waits)):
        _wait(beliefs[n], waits[n], quiet, usual)


class Filter:
    """The forward filter of a Markovian arrival process, which starts from its long-run law."""

    def __init__(self, stream: Stream, times: Array, start: float, end: float) -> None:
        quiet, loud = phase_rates(stream)
        count, self.span = len(quiet), end - start
        quiet = quiet - np.diag((quiet + loud).sum(axis=1))
        balance = np.vstack([(quiet + loud).T / np.abs(quiet).max(), np.ones(count)])
        self.usual = np.linalg.lstsq(balance, np.eye(count + 1)[-1], rcond=None)[0].clip(0)
        # Beliefs are rescaled anyway, so taking out the slowest decay only stops underflow.
        quiet -= np.linalg.eigvals(quiet).real.max() * np.eye(count)
        steps = self.span / 2.0 ** np.arange(_DIGITS)
        with np.errstate(all="ignore"):
            self.quiet = np.nan_to_num(expm(steps[:, None, None] * quiet), posinf=0).clip(0)
        self.times, fresh = np.append(start, times), self.usual @ loud
        gaps = np.diff(self.times) / self.span
        self.after = _after_orders(gaps, self.quiet, loud, self.usual, fresh / fresh.sum())

    def beliefs(self, times: Array, seen: Array) -> Array:
        """The chance of each phase at each of `times`, when `seen` of the orders have come."""
        beliefs = self.after[seen]
        _after_waits(beliefs, (times - self.times[seen]) / self.span, self.quiet, self.usual)
        return beliefs
