"""The two-class queue in exact arithmetic. Each number is the decimal that was written.

Rates and rewards are scaled to integers, and so are the weights (5). Each weight follows from the
last by a small factor, so no two long numbers are multiplied or reduced inside a loop.

With weights `w` and rewards `f`, the profit `eta` is `money / mass`, the sums of `w f` and of `w`.
Summing the Poisson equation (26) over the levels up to `i` gives the realization factors:

    lam w(i) G(i + 1) = sum over j <= i of w(j) (f(j) - eta).

Both sides are multiplied by `mass`, so a margin's sign is that of an integer.
"""

import dataclasses
import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.results import Progress
from rationing.core.scenario.schema import as_fraction
from rationing.core.scenario.two_class import TwoClass
from rationing.solvers.solution import Solution
from rationing.solvers.two_class import index
from rationing.solvers.two_class.queue import Queue

MAX_CAPACITY = 10_000
MAX_DIGITS = 50_000


class LongFraction(Fraction):
    """A fraction that can be printed at any length. Python's own stop at 4,300 digits."""

    __slots__ = ()

    def __str__(self) -> str:
        top, bottom = Decimal(self.numerator), Decimal(self.denominator)
        return f"{top}" if bottom == 1 else f"{top}/{bottom}"

    def __repr__(self) -> str:
        return f"Fraction({Decimal(self.numerator)}, {Decimal(self.denominator)})"


def _rounded(top: int, bottom: int) -> float:
    try:
        return top / bottom
    except OverflowError:
        return math.inf if top > 0 else -math.inf


class _Exact(NamedTuple):
    """A policy's exact evaluation."""

    profit: Fraction
    margins: list[float]
    """Rounded to floats."""
    signs: list[int]
    """Of the margins before rounding."""


def _common_unit(rates: list[Fraction]) -> Fraction:
    """The largest number of which every rate is a whole multiple."""
    denominator = math.lcm(*(rate.denominator for rate in rates))
    return Fraction(math.gcd(*(int(rate * denominator) for rate in rates)), denominator)


def _rewards_of_never_serving(q: TwoClass) -> list[Fraction]:
    """(7) to (11), with every `d_i` at 0."""
    lam, mu1, mu2 = map(as_fraction, (q.lam, q.mu1, q.mu2))
    c21, c22, c3, c4, r1, r2 = map(as_fraction, (q.c21, q.c22, q.c3, q.c4, q.r1, q.r2))
    if isinstance(q.c1, tuple):
        holding = [as_fraction(cost) for cost in q.c1]
    else:
        each = as_fraction(q.c1)
        holding = [each * i for i in range(q.n + 1)]
    return [
        (mu1 * r1 if i else -mu1 * c21)
        + (mu2 * r2 if i > q.k else -mu2 * c22)
        - lam * (c3 if i < q.n else c4)
        - holding[i]
        for i in range(q.n + 1)
    ]


class Rational:
    """The exact solver, for one scenario. Past its limits of size, making it refuses at once."""

    def __init__(self, queue: Queue) -> None:
        scenario, q = queue.scenario, queue.queue
        self.queue, self.scenario, self.n, self.k = queue, scenario, q.n, q.k
        rates = [as_fraction(rate) for rate in (q.lam, q.mu1, q.mu2)]
        self.rate_unit = _common_unit(rates)
        self.lam, self.mu1, self.mu2 = (int(rate / self.rate_unit) for rate in rates)
        digits = q.n * math.log10(max(self.lam, self.mu1 + self.mu2))
        if q.n > MAX_CAPACITY or digits > MAX_DIGITS:
            raise InputError(
                f"{scenario.name}: exact arithmetic takes a capacity of up to {MAX_CAPACITY:,} and "
                f"fractions of up to {MAX_DIGITS:,} digits. This has {q.n:,} and about "
                f"{digits:,.0f}. Lower capacity, round the rates, or leave out exact."
            )
        rewards = _rewards_of_never_serving(q)
        advantage = (as_fraction(q.r2) + as_fraction(q.c22) - as_fraction(q.p)) * self.rate_unit
        self.money_scale = math.lcm(*(each.denominator for each in (advantage, *rewards)))
        """Rewards are kept as integers, multiplied by this."""
        self.refusing = [int(reward * self.money_scale) for reward in rewards]
        self.advantage = int(advantage * self.money_scale)
        """What serving adds to a level's reward, for each `rate_unit` of class 2's rate."""

    def _weights(self, downs: list[int], factor: int) -> Iterator[int]:
        """`factor` times the weight of each level, from 0 up."""
        weight = factor * math.prod(downs)
        yield weight
        for down in downs:
            weight = weight // down * self.lam
            yield weight

    def evaluate(self, served: list[bool]) -> _Exact:
        """The policy that serves at these of the levels `1..K`."""
        downs = [self.mu1 + self.mu2 * d for d in served + [True] * (self.n - self.k)]
        rewards = self.refusing.copy()
        for level, d in enumerate(served, 1):
            rewards[level] += d * self.mu2 * self.advantage
        mass = money = 0
        for weight, reward in zip(self._weights(downs, 1), rewards, strict=True):
            mass, money = mass + weight, money + weight * reward

        margins, signs = [], []
        excess = 0  # `mass` times the sum of `w (f - eta)` so far.
        divisor = self.lam * self.money_scale * self.rate_unit.numerator
        by_mass, by_money = self._weights(downs, mass), self._weights(downs, money)
        levels = zip(rewards[: self.k], by_mass, by_money, strict=False)
        for reward, weight_times_mass, weight_times_money in levels:
            excess += weight_times_mass * reward - weight_times_money
            numerator = excess + weight_times_mass * self.lam * self.advantage
            numerator *= self.rate_unit.denominator
            margins.append(_rounded(numerator, weight_times_mass * divisor))
            signs.append((numerator > 0) - (numerator < 0))
        return _Exact(LongFraction(money, mass * self.money_scale), margins, signs)

    def confirm(self, found: Solution, progress: Progress, *, improve: bool = True) -> Solution:
        """Redo `found` exactly. With `improve`, switch what rounding misled, until none is left."""
        served, rounds = [bool(d) for d in np.asarray(found.policy)], 0
        while True:
            progress("solving exactly", rounds, None)
            profit, margins, signs = self.evaluate(served)
            better = [sign > 0 if sign else d for d, sign in zip(served, signs, strict=True)]
            if better == served or not improve:
                break
            if rounds == 0 and index.has_index(self.queue):
                # Floats can see thousands of ties in a row, and each round may settle only a few.
                curve = index.penalty_curve(self.scenario)
                better = [bool(d) for d in np.asarray(curve.policy(self.queue.queue.p))]
            served, rounds = better, rounds + 1
        return dataclasses.replace(
            found,
            profit=float(profit),
            policy=Policy.from_table(self.scenario, served),
            margins=np.array(margins),
            bound=0.0 if better == served else found.bound,
            exact_profit=profit,
        )
