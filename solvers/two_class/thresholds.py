"""Section 8 of the paper: the policies that serve exactly from one level up."""

import dataclasses
import math

import numpy as np

from rationing.core.errors import whole
from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import TwoClass, as_two_class
from rationing.solvers.two_class.arguments import queue_of


@dataclasses.dataclass(frozen=True, eq=False)
class BestThreshold(Result):
    """The threshold that earns the most. `K + 1` never serves."""

    threshold: int
    profit: float
    profits: Array
    """Of each threshold from 1 to `K + 1`."""


@dataclasses.dataclass(frozen=True, eq=False)
class ThresholdSigns(Result):
    """Theorem 13's four margins about a threshold `t`. They are None where there is no decision."""

    below_if_served: float | None
    """The margin at level `t - 1`, under the threshold `t - 1`."""
    below: float | None
    """The margin at level `t - 1`, under `t`."""
    at: float | None
    """The margin at level `t`, under `t`."""
    at_if_refused: float | None
    """The margin at level `t`, under `t + 1`."""
    hold: bool
    """Whether the first two are at most 0 and the last two at least 0, to within rounding."""


def _log_ratio(up: float, down: float) -> float:
    return math.log1p((up - down) / down) if 0.5 < up / down < 2 else math.log(up / down)


def _geometric(count: int, decay: float) -> tuple[float, float]:
    """The sum of `exp(-decay j)` over `j < count`, and the mean of `j` under those weights."""
    total = count * decay
    mass = math.expm1(-total) / math.expm1(-decay) if decay else float(count)
    if total < 0.02:  # The closed form's two terms share a pole, so expand their difference.
        terms = (total * count - decay) / 12 - (total**3 * count - decay**3) / 720
        return mass, (count - 1) / 2 - terms - (total**5 * count - decay**5) / 30240

    def tail(x: float) -> float:
        return math.exp(-x) / -math.expm1(-x)

    return mass, tail(decay) - count * tail(total)


def _closed_form(q: TwoClass, theta: int) -> float:
    alpha, beta = _log_ratio(q.lam, q.mu1), _log_ratio(q.lam, q.mu1 + q.mu2)
    peak = q.n if beta > 0 else theta - 1 if alpha > 0 else 0

    def weight(level: int) -> float:
        """Relative to the peak's, so that it cannot overflow."""
        refused = min(level, theta - 1) - min(peak, theta - 1)
        return math.exp(alpha * refused + beta * (level - peak - refused))

    first_class, sale = q.mu1 * q.r1, q.mu2 * q.r2
    stretches = (
        (0, 0, 0.0, -q.mu1 * q.c21 - q.mu2 * q.c22),
        (1, theta - 1, alpha, first_class - q.mu2 * q.c22),
        (theta, q.k, beta, first_class + sale - q.mu2 * q.p),
        (q.k + 1, q.n, beta, first_class + sale),
    )
    total, money = 0.0, q.lam * (q.c3 - q.c4) * weight(q.n)
    for first, last, growth, reward in stretches:
        if first <= last:
            heavy, inward = (last, -1) if growth > 0 else (first, 1)
            mass, depth = _geometric(last - first + 1, abs(growth))
            if isinstance(q.c1, tuple):  # A list has no closed form.
                costs = np.array(q.c1[first : last + 1])[::inward]
                holding = float(costs @ np.exp(-abs(growth) * np.arange(len(costs)))) / mass
            else:
                holding = q.c1 * (heavy + inward * depth)
            total += weight(heavy) * mass
            money += weight(heavy) * mass * (reward - holding)
    return money / total - q.lam * q.c3


def threshold_profit(scenario: Scenario, threshold: int) -> float:
    """The profit of serving exactly from `threshold` up, by sums of geometric series.

    It keeps its digits at and near the poles `lam = mu1` and `lam = mu1 + mu2`, at any capacity.
    """
    known = as_two_class(scenario) if isinstance(scenario, Scenario) else None
    q = known or queue_of(scenario).queue  # A solver would allocate memory for each level.
    return _closed_form(q, whole("the threshold", threshold, 1, q.k + 1))


def best_threshold(scenario: Scenario) -> BestThreshold:
    """The best of the thresholds `1..K + 1`. Margins decide where profits are too near to."""
    queue = queue_of(scenario)
    return BestThreshold(*queue.best_threshold(), queue.thresholds()[0])


def threshold_signs(scenario: Scenario, threshold: int) -> ThresholdSigns:
    """The margins of Theorem 13. Their signs hold where no neighbouring threshold earns more."""
    queue = queue_of(scenario)
    k = queue.queue.k
    t = whole("the threshold", threshold, 1, k + 1)

    def margin(level: int, under: int) -> float | None:
        if not 1 <= level <= k:
            return None
        table = 1.0 * (np.arange(1, k + 1) >= under)
        return float(queue.values(table, 0.0).margins[level - 1])

    found = margin(t - 1, t - 1), margin(t - 1, t), margin(t, t), margin(t, t + 1)
    tie = 1e-11 * abs(queue.advantage)
    signs = zip(found, (-1, -1, 1, 1), strict=True)
    return ThresholdSigns(*found, all(m is None or sign * m >= -tie for m, sign in signs))
