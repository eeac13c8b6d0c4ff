"""How long a chain takes to forget its past.

Take one coordinate `x` of the state, a stock or a phase, as a reward. Its potential

    g(s) = integral over t of E[x(t) - mean(x) | x starts in state s]

solves the Poisson equation, and gives two times:

    the autocorrelation time of x   = E[(x - mean(x)) g] / Var(x),
    the time to forget the state s  = |g(s)| / |x(s) - mean(x)|.

In the second, a distance from the mean counts as at least one standard deviation. A run could not
measure either for itself: one that is stuck at the first of two peaks looks settled.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.solvers.chains.chain import Chain, Potentials

FOREVER = 1e30
"""Stands for any time too long to work out."""
_NEGLIGIBLE_SHARE = 1e-13
_ACCURACY = 1e-6
_LEAST_VARIANCE = 1e-6  # For a coordinate that hardly moves.


class Forgetting(NamedTuple):
    """The two times, each for the coordinate that makes it longest."""

    autocorrelation_time: float
    by_state: Array


def _of_coordinate(chain: Chain, law: Array, coordinate: Array) -> Forgetting:
    potentials = Potentials.of(np.zeros(len(law)))
    mean = chain.settle(coordinate.astype(float), potentials, _ACCURACY, centre=True)
    deviation = coordinate - mean
    variance = max(law @ deviation**2, _LEAST_VARIANCE)

    # States that are all but never visited can have potentials that overflow.
    visited = law > _NEGLIGIBLE_SHARE
    likeliest = np.full(len(law), law.argmax())
    potential = potentials.steps(likeliest, np.arange(len(law)))
    potential -= law[visited] @ potential[visited]

    covariance = (law * deviation)[visited] @ potential[visited]
    distance = np.maximum(np.abs(deviation), math.sqrt(variance))
    return Forgetting(covariance / variance, np.abs(potential) / distance)


def forgetting(chain: Chain, law: Array, coordinates: Iterable[Array]) -> Forgetting:
    """`law` is the chain's long-run share of time in each state. Each coordinate is shaped so."""
    longest, by_state = 0.0, np.zeros(len(law))
    for coordinate in coordinates:
        with np.errstate(all="ignore"):
            times = _of_coordinate(chain, law, coordinate)
        longest = np.maximum(longest, times.autocorrelation_time)
        by_state = np.maximum(by_state, times.by_state)
    return Forgetting(float(np.fmin(longest, FOREVER)), np.fmin(by_state, FOREVER))  # NaN too.
