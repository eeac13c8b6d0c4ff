"""Linear-time passes over a birth-death chain that neither overflow nor amplify rounding.

Cut the chain between levels `i - 1` and `i`. Let `a` and `b` be the stationary mass below and above
the cut, in units of level `i - 1`'s, and `m_a` and `m_b` the mean rewards there. Summing the
Poisson equation over the levels below gives the realization factor

    G(i) = (m_a - m_b) / (lam * (1/a + 1/b)).

`a` and `m_a` come from one pass up, and `b` and `m_b` from one pass down. Each is a sum of positive
terms or a weighted mean, so it is stable whichever way the stock drifts, and with any number of
peaks. A mass carries a separate exponent, because it can pass 10^308 and come back.
"""

import math

from rationing.core.jit_later import compiled_later
from rationing.core.results import Array

_STEP, _HIGH, _LOW = 2.0**500, 2.0**600, 2.0**100

Tail = tuple[float, int, float]
"""Of the levels above a cut: their mass over that of the level below it, the mass's exponent, and
their mean reward."""
NO_TAIL: Tail = (0.0, 0, 0.0)


def _rescaled(mass: float, power: int) -> tuple[float, int]:
    if mass > _HIGH:
        return mass / _STEP, power + 1
    if power > 0 and mass < _LOW:
        return mass * _STEP, power - 1
    return mass, power


def _blend(mean: float, mass: float, reward: float) -> float:
    """The mean of `mass` at `mean` and one more unit at `reward`."""
    share = 1 / (1 + mass)
    return mean + (reward - mean) * share if mass > 1 else (reward + mass * mean) * share


@compiled_later(_rescaled, _blend)
def pass_up(lam: float, down: Array, rewards: Array, masses: Array, means: Array) -> None:
    """For each `i`: the mass of levels `0..i` over level `i`'s, and their mean reward.

    `down[i]` is the rate from `i` to `i - 1`. A mass past 2^600 is written as infinite.
    """
    mass, power, mean, gap = 0.0, 0, 0.0, 1 / lam
    for i in range(len(masses)):
        mass, power = _rescaled(mass * (down[i] * gap), power)
        if power == 0:
            mean = _blend(mean, mass, rewards[i])
        mass += 1
        masses[i], means[i] = mass if power == 0 else math.inf, mean


@compiled_later(_rescaled, _blend)
def pass_down(
    lam: float, down: Array, rewards: Array, masses: Array, means: Array, top: Tail
) -> Tail:
    """For each `i`: the mass of the levels above it over level `i`'s, and their mean reward.

    `top` sums up any levels above these, and the result does so for all of them. The outputs may
    be shorter than the chain.
    """
    mass, power, mean = top
    for i in range(len(down) - 1, -1, -1):
        if i < len(masses):
            masses[i], means[i] = mass if power == 0 else math.inf, mean
        if power == 0:
            mean = _blend(mean, mass, rewards[i])
        mass, power = _rescaled((mass + 1) * (lam / down[i]), power)
    return mass, power, mean


@compiled_later()
def factors(
    lam: float, below: Array, mean_below: Array, above: Array, mean_above: Array,
    out: Array, noise: Array,
) -> None:  # fmt: skip
    """`G(1), G(2), ...` from the two passes, and how much of each may be rounding."""
    for i in range(len(out)):
        reach = 1 / (lam * (1 / below[i] + 1 / above[i]))
        gap = mean_below[i] - mean_above[i]
        doubt = 2.0**-46 * (abs(mean_below[i]) + abs(mean_above[i]))
        out[i] = gap * reach if gap != 0 else 0.0
        noise[i] = doubt * min(reach, _HIGH) if abs(gap) > doubt else max(abs(out[i]), 0.0)


@compiled_later()
def improve(advantage: float, factors: Array, noise: Array, table: Array) -> int:
    """Switch each decision of `table` whose margin is clearly against it. Returns their number."""
    switched, tie = 0, 2.0**-46 * abs(advantage)
    for i in range(len(table)):
        margin, doubt = factors[i] + advantage, noise[i] + tie
        better = 1.0 if margin > doubt else 0.0 if margin < -doubt else table[i]
        switched += int(better != table[i])
        table[i] = better
    return switched


@compiled_later()
def is_ceiling(
    profit: float, lam: float, mu1: float, mu2: float, advantage: float, k: int, refusing: Array
) -> bool:
    """Whether no policy earns more than `profit`. `refusing` has the rewards of never serving.

    That is so exactly when some `G` makes the optimality equation an inequality at every level.
    The least `G(i + 1)` that level `i` allows is the best for all later levels, so one pass
    decides. It stays below the optimal `G`, and where it runs away downward it only gains room.
    """
    factor, slack, gap = 0.0, 0.0, 1 / lam
    for i in range(len(refusing)):
        slack = refusing[i] - profit
        if i > 0:
            second = max(factor + advantage, 0.0) if i <= k else factor
            slack += mu1 * factor + mu2 * second
        factor = slack * gap
    return slack <= 0
