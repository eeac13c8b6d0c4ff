"""Section 8 of the paper: the policies that serve exactly from one level up.

Under the threshold `theta`, the stationary weights grow by `lam / mu1` from each level to the next
below `theta`, and by `lam / (mu1 + mu2)` from there on. The reward, holding aside, is constant on
each of four stretches: level 0, the refused levels, the penalised ones, and those above `K`. So the
profit is a ratio of sums of geometric series.

Each series is summed from its heavy end and relative to the heaviest level, so none overflows.
"""

import dataclasses
import math
from typing import NamedTuple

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
    """The lowest stock at which class 2 is served."""
    profit: float
    """Its profit per unit time."""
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


class _GeometricRun(NamedTuple):
    """The levels `first..last`, over which the weights are geometric."""

    first: int
    last: int
    growth: float
    """The log of each level's weight over that of the level under it."""
    reward: float
    """The money from both classes, per unit time."""


def _log_ratio(up: float, down: float) -> float:
    """`log(up / down)`, with all its digits where that is near 0."""
    return math.log1p((up - down) / down) if 0.5 < up / down < 2 else math.log(up / down)


def _geometric(count: int, decay: float) -> tuple[float, float]:
    """The sum of `exp(-decay j)` over `j < count`, and the mean of `j` under those weights."""
    total = count * decay
    mass = math.expm1(-total) / math.expm1(-decay) if decay else float(count)
    if total < 0.02:  # The closed form's two terms share a pole, so expand their difference.
        terms = (total * count - decay) / 12 - (total**3 * count - decay**3) / 720
        return mass, (count - 1) / 2 - terms - (total**5 * count - decay**5) / 30240

    def endless_mean(rate: float) -> float:
        return math.exp(-rate) / -math.expm1(-rate)

    return mass, endless_mean(decay) - count * endless_mean(total)


def _sum_up(q: TwoClass, stretch: _GeometricRun) -> tuple[int, float, float]:
    """A stretch's heaviest level, its mass over that level's, and its mean holding cost."""
    first, last, decay = stretch.first, stretch.last, abs(stretch.growth)
    heavy_end, inward = (last, -1) if stretch.growth > 0 else (first, 1)
    mass, mean_depth = _geometric(last - first + 1, decay)
    if not isinstance(q.c1, tuple):
        return heavy_end, mass, q.c1 * (heavy_end + inward * mean_depth)
    costs = np.array(q.c1[first : last + 1])[::inward]  # A list has no closed form.
    return heavy_end, mass, float(costs @ np.exp(-decay * np.arange(len(costs)))) / mass


def _closed_form(q: TwoClass, theta: int) -> float:
    refused_growth, served_growth = _log_ratio(q.lam, q.mu1), _log_ratio(q.lam, q.mu1 + q.mu2)
    peak = q.n if served_growth > 0 else theta - 1 if refused_growth > 0 else 0

    def weight(level: int) -> float:
        """Relative to the peak's, so that it cannot overflow."""
        refused_steps = min(level, theta - 1) - min(peak, theta - 1)
        served_steps = level - peak - refused_steps
        return math.exp(refused_growth * refused_steps + served_growth * served_steps)

    first_class, both_classes = q.mu1 * q.r1, q.mu1 * q.r1 + q.mu2 * q.r2
    stretches = (
        _GeometricRun(0, 0, 0.0, -q.mu1 * q.c21 - q.mu2 * q.c22),
        _GeometricRun(1, theta - 1, refused_growth, first_class - q.mu2 * q.c22),
        _GeometricRun(theta, q.k, served_growth, both_classes - q.mu2 * q.p),
        _GeometricRun(q.k + 1, q.n, served_growth, both_classes),
    )
    # Every lot is charged C3 at the end. One that finds the store full costs C4 in its place.
    total_mass, money = 0.0, q.lam * (q.c3 - q.c4) * weight(q.n)
    for stretch in stretches:
        if stretch.first <= stretch.last:
            heavy_end, relative_mass, holding = _sum_up(q, stretch)
            mass = weight(heavy_end) * relative_mass
            total_mass += mass
            money += mass * (stretch.reward - holding)
    return money / total_mass - q.lam * q.c3


def threshold_profit(scenario: Scenario, threshold: int) -> float:
    """The profit of serving exactly from `threshold` up, by sums of geometric series.

    It keeps its digits at and near the poles `lam = mu1` and `lam = mu1 + mu2`, at any capacity.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        threshold: From 1, which always serves, to `K + 1`, which never does.

    Returns:
        The long-run profit per unit time.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> round(solvers.threshold_profit(paper, 16), 6)
        21.094173
    """
    known = as_two_class(scenario) if isinstance(scenario, Scenario) else None
    q = known or queue_of(scenario).queue  # A solver would allocate memory for each level.
    return _closed_form(q, whole("the threshold", threshold, 1, q.k + 1))


def best_threshold(scenario: Scenario) -> BestThreshold:
    """The best of the thresholds `1..K + 1`. Where profits tie to rounding, margins decide.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.

    Returns:
        A `BestThreshold`: the `threshold`, its `profit`, and the `profits` of all thresholds.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> best = solvers.best_threshold(paper)
        >>> best.threshold, round(best.profit, 6)
        (5, 21.545021)
    """
    queue = queue_of(scenario)
    return BestThreshold(*queue.best_threshold(), queue.thresholds()[0])


def threshold_signs(scenario: Scenario, threshold: int) -> ThresholdSigns:
    """The margins of Theorem 13. Their signs hold where no neighbouring threshold earns more.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        threshold: From 1, which always serves, to `K + 1`, which never does.

    Returns:
        A `ThresholdSigns`: the margins just under the threshold (`below_if_served`, `below`) and at
        it (`at`, `at_if_refused`), and whether their signs `hold`.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> [solvers.threshold_signs(paper, threshold).hold for threshold in (4, 5, 6)]
        [False, True, False]
    """
    queue = queue_of(scenario)
    k = queue.queue.k
    t = whole("the threshold", threshold, 1, k + 1)

    def margin(level: int, under: int) -> float | None:
        if not 1 <= level <= k:
            return None
        table = 1.0 * (np.arange(1, k + 1) >= under)
        return float(queue.values(table, 0.0).margins[level - 1])

    refused = margin(t - 1, under=t - 1), margin(t - 1, under=t)
    served = margin(t, under=t), margin(t, under=t + 1)
    tie = 1e-11 * abs(queue.advantage)
    right_to_refuse = all(m is None or m <= tie for m in refused)
    right_to_serve = all(m is None or m >= -tie for m in served)
    return ThresholdSigns(*refused, *served, hold=right_to_refuse and right_to_serve)
