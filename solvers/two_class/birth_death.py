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
from typing import NamedTuple

import numpy as np

from rationing.core.jit_later import compiled_later
from rationing.core.results import Array

_STEP, _HIGH, _LOW = 2.0**500, 2.0**600, 2.0**100

Tail = tuple[float, int, float]
"""Of the levels above a cut: their mass over that of the level below it, the mass's exponent, and
their mean reward."""
NO_TAIL: Tail = (0.0, 0, 0.0)


class Levels(NamedTuple):
    """A chain: `down[i]` is the rate from level `i` to `i - 1`."""

    down: Array
    rewards: Array


class Passes(NamedTuple):
    """For each level `i`, the two sides of the cut above it.

    Masses are over that of level `i`, and past 2^600 they are written as infinite.
    """

    mass_below: Array
    """Of the levels `0..i`."""
    mean_below: Array
    """Their mean reward."""
    mass_above: Array
    mean_above: Array

    @staticmethod
    def room_for(levels: int) -> "Passes":
        return Passes(*np.empty((4, levels)))

    def stationary(self) -> Array:
        """Each level's share of time."""
        return 1 / (self.mass_below + self.mass_above)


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


@compiled_later()
def write_rates(
    table: Array, mu1: float, mu2: float, advantage: float, refusing: Array,
    down: Array, rewards: Array,
) -> None:  # fmt: skip
    """The rate down and the reward at the levels `1..K`, whose decisions are in `table`."""
    for i in range(len(table)):
        served = table[i] * mu2
        down[i + 1], rewards[i + 1] = served + mu1, served * advantage + refusing[i + 1]


@compiled_later(_rescaled, _blend)
def both_passes(lam: float, lower: Levels, upper: Levels, top: Tail, out: Passes) -> Tail:
    """Pass up the chain `lower` and down the chain `upper`, over the levels that `out` has.

    `top` sums up any levels above those, and the result does so for all. Each step of a pass
    waits for the one before, so the two passes in one loop take little longer than one.
    """
    below, below_power, mean_below, gap = 0.0, 0, 0.0, 1 / lam
    above, above_power, mean_above = top
    for i in range(len(out.mass_below)):
        below, below_power = _rescaled(below * (lower.down[i] * gap), below_power)
        if below_power == 0:
            mean_below = _blend(mean_below, below, lower.rewards[i])
        below += 1
        out.mass_below[i] = below if below_power == 0 else math.inf
        out.mean_below[i] = mean_below

        j = len(out.mass_below) - 1 - i
        out.mass_above[j] = above if above_power == 0 else math.inf
        out.mean_above[j] = mean_above
        if above_power == 0:
            mean_above = _blend(mean_above, above, upper.rewards[j])
        above, above_power = _rescaled((above + 1) * (lam / upper.down[j]), above_power)
    return above, above_power, mean_above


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
