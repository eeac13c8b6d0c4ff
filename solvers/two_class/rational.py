"""The two-class queue in exact arithmetic. Each number is the decimal that was written.

Rates and rewards are scaled to integers, and so are the weights (5). Each weight follows from the
last by a small factor, so no two long numbers are multiplied or reduced inside a loop.
"""

import dataclasses
import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.results import Progress
from rationing.core.scenario.schema import as_fraction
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


class Rational:
    """The exact solver, for one scenario. Past its limits of size, making it refuses at once."""

    def __init__(self, queue: Queue) -> None:
        scenario, q = queue.scenario, queue.queue
        self.queue, self.scenario, self.n, self.k = queue, scenario, q.n, q.k
        lam, mu1, mu2 = rates = [as_fraction(rate) for rate in (q.lam, q.mu1, q.mu2)]
        scale = math.lcm(*(rate.denominator for rate in rates))
        unit = Fraction(math.gcd(*(int(rate * scale) for rate in rates)), scale)
        self.up, self.first, self.second = (int(rate / unit) for rate in rates)
        digits = q.n * math.log10(max(self.up, self.first + self.second))
        if q.n > MAX_CAPACITY or digits > MAX_DIGITS:
            raise InputError(
                f"{scenario.name}: exact arithmetic takes a capacity of up to {MAX_CAPACITY:,} and "
                f"fractions of up to {MAX_DIGITS:,} digits. This has {q.n:,} and about "
                f"{digits:,.0f}. Lower capacity, round the rates, or leave out exact."
            )
        c21, c22, c3, c4, r1, r2, p = map(as_fraction, (q.c21, q.c22, q.c3, q.c4, q.r1, q.r2, q.p))
        if isinstance(q.c1, tuple):
            holding = [as_fraction(cost) for cost in q.c1]
        else:
            each = as_fraction(q.c1)
            holding = [each * i for i in range(q.n + 1)]
        rewards = [
            (mu1 * r1 if i else -mu1 * c21)
            + (mu2 * r2 if i > q.k else -mu2 * c22)
            - lam * (c3 if i < q.n else c4)
            - holding[i]
            for i in range(q.n + 1)
        ]
        advantage = (r2 + c22 - p) * unit
        self.unit = unit
        self.scale = math.lcm(advantage.denominator, *(reward.denominator for reward in rewards))
        self.refusing = [int(reward * self.scale) for reward in rewards]
        self.advantage = int(advantage * self.scale)

    def _weights(self, downs: list[int], factor: int) -> Iterator[int]:
        """`factor` times the weight of each level, from 0 up."""
        weight = factor * math.prod(downs)
        yield weight
        for down in downs:
            weight = weight // down * self.up
            yield weight

    def evaluate(self, served: list[bool]) -> tuple[Fraction, list[float], list[int]]:
        """A policy's profit, its margins rounded to floats, and their exact signs."""
        downs = [self.first + self.second * d for d in served + [True] * (self.n - self.k)]
        rewards = self.refusing.copy()
        for i, d in enumerate(served, 1):
            rewards[i] += d * self.second * self.advantage
        mass = money = 0
        for weight, reward in zip(self._weights(downs, 1), rewards, strict=True):
            mass, money = mass + weight, money + weight * reward
        # Summing the Poisson equation up to `i`: lam pi(i) G(i + 1) = sum of pi(j) (f(j) - eta).
        margins, signs, excess = [], [], 0
        masses, moneys = self._weights(downs, mass), self._weights(downs, money)
        for reward, by_mass, by_money in zip(rewards[: self.k], masses, moneys, strict=False):
            excess += by_mass * reward - by_money
            top = (excess + by_mass * self.up * self.advantage) * self.unit.denominator
            margins.append(_rounded(top, by_mass * (self.up * self.scale * self.unit.numerator)))
            signs.append((top > 0) - (top < 0))
        return LongFraction(money, mass * self.scale), margins, signs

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
