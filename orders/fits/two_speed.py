"""The two-speed stream that is most likely to have made a list of gaps.

Orders come at the rate `first` or `second`. The stream leaves the first speed at the rate `leave`,
and comes back at the rate `back`. With

    D1 = diag(first, second),    D0 = [[-first - leave, leave], [back, -second - back]],

the gaps `t_1 ... t_n` have the likelihood `p exp(D0 t_1) D1 ... exp(D0 t_n) D1 1`, where `p` is
the chance of each speed at an order. `D0` has the eigenvalues `-decay` and `-decay - 2 root`, so

    exp(D0 t) = exp(-decay t) (P + exp(-2 root t) (I - P)),

where `P` projects on the first eigenvector.

Time is in mean gaps here, and the stream's mean rate is held at 1. That leaves three numbers to
search over: the logits of the share of time and of the share of orders at the first speed, and the
logarithm of `leave + back`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from rationing.core.jit import compiled
from rationing.core.results import Array

# Starts are tried on this many gaps, and only the best is then refined on them all.
_SEARCH_GAPS, _SEARCH_STRETCHES = 20_000, 20
_STARTS = ((-1.0, 1.0, -1.0), (-1.0, 1.0, -4.0), (0.0, 0.5, -6.0), (-4.0, 0.0, 3.0))
_BOUND = 14


class TwoSpeedEstimate(NamedTuple):
    """The likeliest stream, with time in mean gaps."""

    rates: tuple[float, float]
    """The faster first."""
    durations: tuple[float, float]
    gain: float
    """Its log likelihood less that of a Poisson stream."""


@compiled
def log_likelihood(gaps: Array, first: float, second: float, leave: float, back: float) -> float:
    """Of gaps that follow an order, at two speeds and these rates of switching."""
    # The eigenvalues and the diagonal of P, in forms that take no difference of near equals.
    half_difference = 0.5 * (second + back - first - leave)
    root = math.sqrt(half_difference * half_difference + leave * back)
    determinant = first * second + first * back + second * leave
    decay = determinant / (0.5 * (first + leave + second + back) + root)
    large = 0.5 * (1 + abs(half_difference) / root)
    small = leave * back / (4 * root * root * large)
    p_first, p_second = (large, small) if half_difference > 0 else (small, large)

    # The forward pass, which rescales the chances of the two speeds at each order.
    in_first, in_second = first * back, second * leave
    mass = in_first + in_second
    in_first, in_second = in_first / mass, in_second / mass
    total = 0.0
    for gap in gaps:
        mixed = -math.expm1(-2 * root * gap)
        crossing, unmixed = mixed / (2 * root), 1 - mixed
        to_first = in_first * (p_first + p_second * unmixed) + in_second * back * crossing
        to_second = in_second * (p_second + p_first * unmixed) + in_first * leave * crossing
        in_first, in_second = first * to_first, second * to_second
        mass = in_first + in_second
        in_first, in_second = in_first / mass, in_second / mass
        total = total + math.log(mass) - decay * gap
    return total


def _rates(point: Array) -> tuple[float, float, float, float]:
    """`first`, `second`, `leave` and `back` at a point of the search."""
    time_share, order_share = (1 / (1 + math.exp(-logit)) for logit in point[:2])
    switching = math.exp(point[2])
    first, second = order_share / time_share, (1 - order_share) / (1 - time_share)
    return first, second, switching * (1 - time_share), switching * time_share


def _maximise(gaps: Array, start: Array, step: float, lowest: Array) -> tuple[float, Array]:
    """A local maximum of the log likelihood, and its point."""

    def loss(point: Array) -> float:
        return -log_likelihood(gaps, *_rates(np.clip(point, lowest, _BOUND)))

    # The simplex needs no BLAS, whose threads cost L-BFGS-B seconds on a busy machine.
    simplex = np.maximum(start, lowest) + step * np.eye(4, 3)
    options = {"initial_simplex": simplex, "xatol": np.inf, "fatol": 1e-4}
    found = minimize(loss, simplex[-1], method="Nelder-Mead", options=options)
    return -found.fun, np.clip(found.x, lowest, _BOUND)


def _search_sample(gaps: Array) -> Array:
    """Stretches of consecutive gaps from all over a long list."""
    if len(gaps) <= _SEARCH_GAPS:
        return gaps
    stretches = np.array_split(gaps, _SEARCH_STRETCHES)
    return np.concatenate([own[: _SEARCH_GAPS // _SEARCH_STRETCHES] for own in stretches])


def fit(gaps: Array) -> TwoSpeedEstimate:
    """Fit gaps whose mean is 1."""
    # Switching more slowly than once in the whole log cannot be seen.
    lowest = np.array([-_BOUND, -_BOUND, -math.log(len(gaps))])
    sample = _search_sample(gaps)
    maxima = [_maximise(sample, start, 1.0, lowest) for start in np.array(_STARTS)]
    _, point = max(maxima, key=lambda found: found[0])
    best, point = _maximise(gaps, point, 0.2, lowest)

    first, second, leave, back = _rates(point)
    speeds = sorted([(first, 1 / leave), (second, 1 / back)], reverse=True)
    (fast, fast_stay), (slow, slow_stay) = speeds
    cycle = fast_stay + slow_stay
    orders_due_when_slow = slow * slow_stay / cycle * len(gaps)
    if orders_due_when_slow < 0.1:
        fast, slow = cycle / fast_stay, 0.0
    gain_on_poisson = float(best + gaps.sum())
    return TwoSpeedEstimate((fast, slow), (fast_stay, slow_stay), gain_on_poisson)
