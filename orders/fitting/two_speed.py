"""The two-speed stream that is most likely to have made a list of gaps.

Time is in mean gaps here, and the stream's mean rate is held at 1. That leaves three numbers: the
share of time at one speed, the share of orders at that speed, and how often the speed changes.
"""

import math

import numpy as np
from scipy.optimize import minimize

from rationing.core.jit import compiled
from rationing.core.results import Array

# Starts are tried on this many gaps, and only the best is then refined on them all.
_SEARCH_GAPS = 20_000
_STARTS = ((-1.0, 1.0, -1.0), (-1.0, 1.0, -4.0), (0.0, 0.5, -6.0), (-4.0, 0.0, 3.0))


@compiled
def log_likelihood(gaps: Array, first: float, second: float, leave: float, back: float) -> float:
    """Of gaps that follow an order, at two speeds and these rates of switching."""
    half = 0.5 * (second + back - first - leave)
    root = math.sqrt(half * half + leave * back)
    # D0's eigenvalues are -slow and -slow - 2 root. These forms take no difference of near equals.
    slow = (first * second + first * back + second * leave) / (
        0.5 * (first + leave + second + back) + root
    )
    large = 0.5 * (1 + abs(half) / root)
    small = leave * back / (4 * root * root * large)
    one, two = (large, small) if half > 0 else (small, large)
    x, y, total = first * back, second * leave, 0.0
    x, y = x / (x + y), y / (x + y)
    for gap in gaps:
        gone = -math.expm1(-2 * root * gap)
        cross, left = gone / (2 * root), 1 - gone
        x, y = (
            first * (x * (one + two * left) + y * back * cross),
            second * (y * (two + one * left) + x * leave * cross),
        )
        mass = x + y
        x, y, total = x / mass, y / mass, total + math.log(mass) - slow * gap
    return total


def _rates(point: Array) -> tuple[float, float, float, float]:
    time, orders = (1 / (1 + math.exp(-x)) for x in point[:2])
    switching = math.exp(point[2])
    return orders / time, (1 - orders) / (1 - time), switching * (1 - time), switching * time


def fit(gaps: Array) -> tuple[tuple[float, float], tuple[float, float], float]:
    """The rates with the faster first, the mean stays, and the log likelihood gained on Poisson."""
    low, high = np.array([-14, -14, -math.log(len(gaps))]), 14

    def climb(start: Array, sample: Array, step: float) -> tuple[float, Array]:
        def loss(point: Array) -> float:
            return -log_likelihood(sample, *_rates(np.clip(point, low, high)))

        # The simplex needs no BLAS, whose threads cost L-BFGS-B seconds on a busy machine.
        simplex = np.maximum(start, low) + step * np.eye(4, 3)
        options = {"initial_simplex": simplex, "xatol": np.inf, "fatol": 1e-4}
        found = minimize(loss, simplex[-1], method="Nelder-Mead", options=options)
        return found.fun, np.clip(found.x, low, high)

    sample = gaps
    if len(gaps) > _SEARCH_GAPS:
        sample = np.concatenate([part[: _SEARCH_GAPS // 20] for part in np.array_split(gaps, 20)])
    found = (climb(start, sample, 1.0) for start in np.array(_STARTS))
    loss, point = climb(min(found, key=lambda pair: pair[0])[1], gaps, 0.2)
    first, second, leave, back = _rates(point)
    (fast, short), (slow, long) = sorted([(first, 1 / leave), (second, 1 / back)], reverse=True)
    if slow * long / (short + long) * len(gaps) < 0.1:  # Not one order is due at that speed.
        fast, slow = (short + long) / short, 0.0
    return (fast, slow), (short, long), float(gaps.sum() - loss)
