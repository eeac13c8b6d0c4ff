"""A chain's mixing times: how long it takes to become independent of its past.

Take one coordinate `x` of the state, a stock or a phase, as a reward. Its potential

    g(s) = integral over t of E[x(t) - mean(x) | x starts in state s]

solves the Poisson equation, and gives two times:

    the autocorrelation time of x     = E[(x - mean(x)) g] / Var(x),
    the mixing time from the state s  = |g(s)| / |x(s) - mean(x)|.

In the second, a distance from the mean counts as at least one standard deviation. A run could not
measure either for itself: one that is stuck at the first of two peaks looks settled.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.solvers.chains.chain import Chain
from rationing.solvers.chains.potentials import Potentials

FOREVER = 1e30
"""Stands for any time too long to work out."""
_NEGLIGIBLE_SHARE = 1e-13
_ACCURACY = 1e-6
_LEAST_VARIANCE = 1e-6  # For a coordinate that hardly moves.


class MixingTimes(NamedTuple):
    """The two times, each for the coordinate that makes it longest."""

    autocorrelation_time: float
    by_state: Array


def _of_coordinate(chain: Chain, stationary: Array, coordinate: Array) -> MixingTimes:
    potentials = Potentials.of(np.zeros(len(stationary)))
    mean = chain.settle(coordinate.astype(float), potentials, _ACCURACY, centre=True)
    deviation = coordinate - mean
    variance = max(stationary @ deviation**2, _LEAST_VARIANCE)

    # States that are all but never visited can have potentials that overflow.
    visited = stationary > _NEGLIGIBLE_SHARE
    likeliest = np.full(len(stationary), stationary.argmax())
    potential = potentials.steps(likeliest, np.arange(len(stationary)))
    potential -= stationary[visited] @ potential[visited]

    covariance = (stationary * deviation)[visited] @ potential[visited]
    distance = np.maximum(np.abs(deviation), math.sqrt(variance))
    return MixingTimes(covariance / variance, np.abs(potential) / distance)


def mixing_times(chain: Chain, stationary: Array, coordinates: Iterable[Array]) -> MixingTimes:
    """The stationary distribution and each coordinate have an entry for each state."""
    longest, by_state = 0.0, np.zeros(len(stationary))
    for coordinate in coordinates:
        with np.errstate(all="ignore"):
            times = _of_coordinate(chain, stationary, coordinate)
        longest = np.maximum(longest, times.autocorrelation_time)
        by_state = np.maximum(by_state, times.by_state)
    # `fmin` also replaces a NaN, which comes of an overflow.
    return MixingTimes(float(np.fmin(longest, FOREVER)), np.fmin(by_state, FOREVER))
