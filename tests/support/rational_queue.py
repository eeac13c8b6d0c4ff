"""The paper's equations typed in as they stand, in fractions, with none of the solvers' code."""

from fractions import Fraction

from rationing.core.scenario.two_class import as_two_class


def exactly(number):
    return Fraction(repr(float(number)))


def chain(scenario, d, penalty=None):
    """The rate up, and for each level the rate down (3) and the reward (7)."""
    q = as_two_class(scenario)
    lam, mu1, mu2, c21, c22, c3, c4, r1, r2 = map(
        exactly, (q.lam, q.mu1, q.mu2, q.c21, q.c22, q.c3, q.c4, q.r1, q.r2)
    )
    p = exactly(q.p) if penalty is None else penalty
    down, rewards = [], []
    for i, served in enumerate([0, *map(exactly, d), *[1] * (q.n - q.k)]):
        down.append(mu1 * (i > 0) + mu2 * served)
        reward = mu1 * (r1 if i else -c21) - lam * (c3 if i < q.n else c4)
        reward += mu2 * (served * (r2 - p * (i <= q.k)) - (1 - served) * c22)
        rewards.append(
            reward - (exactly(q.c1[i]) if isinstance(q.c1, tuple) else exactly(q.c1) * i)
        )
    return lam, down, rewards, r2 + c22 - p


def profit_and_margins(scenario, d, penalty=None):
    """By (5), (13) and the forward recursion (36)."""
    lam, down, rewards, advantage = chain(scenario, d, penalty)
    weights = [Fraction(1)]
    for rate in down[1:]:
        weights.append(weights[-1] * lam / rate)
    profit = sum(w * f for w, f in zip(weights, rewards, strict=True)) / sum(weights)
    factor, margins = 0, []
    for i in range(len(d)):
        factor = (down[i] * factor + rewards[i] - profit) / lam
        margins.append(factor + advantage)
    return profit, margins


def profit(scenario, d):
    return profit_and_margins(scenario, d)[0]


def critical(scenario, d):
    """(45): each margin is linear in the penalty."""
    at_0, at_1 = (profit_and_margins(scenario, d, Fraction(p))[1] for p in (0, 1))
    return [a / (a - b) for a, b in zip(at_0, at_1, strict=True)]


def index(scenario):
    """The index by its definition."""
    k = as_two_class(scenario).k
    d, found = [0] * k, [None] * k
    for _ in range(k):
        values = critical(scenario, d)
        best = max((i for i in range(k) if not d[i]), key=values.__getitem__)
        d[best], found[best] = 1, values[best]
    return found
