"""Guess a hidden phase from the offers alone, with a hidden Markov model of two phases.

In phase `z`, stream `k` makes offers at `rates[z, k]`, and the phase ends at `switching[z]`. A step
that lasts `t` and ends with an offer of `k` has the likelihood

    rates[z, k] * exp(-t * sum(rates[z])).

Both kinds of rate are fitted by the EM algorithm of Baum and Welch. The *belief* is the chance of
phase 1, given all offers so far. `core/belief_filter.py` updates it from the fitted likelihoods.

The model lets the phase change only between steps, so a belief leans to the slow phase where the
speeds differ much. The potentials are fitted to that belief, and so allow for it.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.belief_filter import update
from rationing.core.jit import compiled
from rationing.core.results import Array

_ROUNDS_OF_EM = 30
_WINDOW = 50  # Steps, for the first guess.


class TwoPhases(NamedTuple):
    """Time is in mean steps."""

    rates: Array
    switching: Array


@compiled
def _ends(model: TwoPhases, phase: int, gap: float) -> float:
    """The chance that the phase ends within a step."""
    expected = model.switching[phase] * gap
    return expected / (1 + 2 * expected)


@compiled
def filtered(model: TwoPhases, before: Array, streams: Array, gaps: Array) -> Array:
    """The belief after each of `(steps, copies)` offers, from each copy's belief `before` them."""
    beliefs, chances = np.empty(streams.shape), np.column_stack((1 - before, before))
    likelihood, scratch = np.empty(4), np.empty(2)
    faster = model.rates[1].sum() - model.rates[0].sum()
    for step in range(len(streams)):
        for copy in range(len(before)):
            gap, stream = gaps[step, copy], streams[step, copy]
            rises, falls = _ends(model, 0, gap), _ends(model, 1, gap)
            # The step's likelihood in each phase, up to a common factor.
            in_0 = model.rates[0, stream]
            in_1 = model.rates[1, stream] * np.exp(min(-faster * gap, 50.0))
            likelihood[0], likelihood[1] = (1 - rises) * in_0, rises * in_1
            likelihood[2], likelihood[3] = falls * in_0, (1 - falls) * in_1
            update(chances[copy], likelihood, scratch)
            beliefs[step, copy] = chances[copy, 1]
    return beliefs


@compiled
def _refitted(model: TwoPhases, beliefs: Array, streams: Array, gaps: Array) -> TwoPhases:
    """One round of EM: go back through the beliefs, and count offers, switches and time.

    Each count starts above 0, so that no rate becomes 0.
    """
    offers, switches, times = np.ones(model.rates.shape), np.ones(2), np.ones(2)
    hindsight = beliefs[-1].copy()
    for step in range(len(streams) - 1, 0, -1):
        for copy in range(len(hindsight)):
            gap, earlier, now = gaps[step, copy], beliefs[step - 1, copy], hindsight[copy]
            rising, falling = (1 - earlier) * _ends(model, 0, gap), earlier * _ends(model, 1, gap)
            prior = min(max(earlier + rising - falling, 1e-12), 1 - 1e-12)
            rose, fell = now * rising / prior, (1 - now) * falling / (1 - prior)
            for phase, chance, left in ((0, 1 - now, rose), (1, now, fell)):
                offers[phase, streams[step, copy]] += chance
                times[phase] += chance * gap
                switches[phase] += left
            hindsight[copy] = min(max(now - rose + fell, 0.0), 1.0)
    return TwoPhases(offers / times.reshape(2, 1), switches / times)


def _first_guess(streams: Array, gaps: Array, count: int) -> TwoPhases:
    """Two speeds for the stream whose counts vary most beyond a Poisson process's."""
    starts = np.arange(0, len(streams), _WINDOW)
    times = np.add.reduceat(gaps.astype(float), starts)
    rates, dispersions = np.empty((2, count)), np.empty(count)
    for stream in range(count):
        counts = np.add.reduceat((streams == stream).astype(float), starts)
        rates[:, stream] = (counts.sum() + 1) / (times.sum() + 1)
        dispersions[stream] = np.mean((counts - rates[0, stream] * times) ** 2) / rates[0, stream]
    rates[:, dispersions.argmax()] *= (0.7, 1.3)
    return TwoPhases(rates, np.full(2, 1 / (10 * _WINDOW)))


def fit(streams: Array, gaps: Array, count: int) -> tuple[TwoPhases, Array]:
    """The model of `(steps, copies)` offers from `count` streams, and the belief after each."""
    model, unknown = _first_guess(streams, gaps, count), np.full(streams.shape[1], 0.5)
    for _ in range(_ROUNDS_OF_EM):
        model = _refitted(model, filtered(model, unknown, streams, gaps), streams, gaps)
    return model, filtered(model, unknown, streams, gaps)
