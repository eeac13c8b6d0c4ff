"""A sample path in whole numbers, and what accepting an offer does, both learned from features.

The features list stocks as fractions. Their smallest step is one unit, so the stocks lie on a
lattice. An offer that is taken moves the stock by a fixed shift, and the stock that it leaves,
the *afterstate*, is all that the future depends on. Learners that share data between actions and
between neighbouring levels start here.
"""

import dataclasses
from collections.abc import Callable
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from rationing.core.errors import InputError
from rationing.core.results import Array

MAX_POINTS = 2 * 10**6


class Path:
    """Every step that was taken, with each distinct observation stored once."""

    def __init__(self, env: Any) -> None:
        self.env, self.fields = env, list(env.observation_fields)
        self.seen: dict[bytes, int] = {}
        self._steps: list[tuple[Array, ...]] = []

    def _numbers(self, observations: Array) -> Array:
        seen = self.seen
        return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in observations])

    def extend(self, behaviour: Callable[[Array], Array], steps: int) -> None:
        """Play one episode of every copy."""
        observations = self.env.reset()[0]
        numbers, actions, rewards = [self._numbers(observations)], [], []
        for _ in range(steps):
            actions.append(behaviour(observations))
            observations, reward, *_ = self.env.step(actions[-1])
            numbers.append(self._numbers(observations))
            rewards.append(reward)
        self._steps.append(tuple(map(np.ravel, (numbers[:-1], actions, rewards, numbers[1:]))))

    def arrays(self) -> tuple[Array, ...]:
        """The distinct observations. Then for each step: which it saw, the action, the reward,
        and which it saw next."""
        rows = np.frombuffer(b"".join(self.seen), np.float32).reshape(len(self.seen), -1)
        return rows, *map(np.concatenate, zip(*self._steps, strict=True))


class Lattice:
    """Turns features into whole numbers: the offer, the joint phase, and each stock."""

    def __init__(self, path: Path, rows: Array) -> None:
        fields, space = path.fields, path.env.single_observation_space
        self._stocks = [i for i, name in enumerate(fields) if name.startswith("stock:")]
        offer = [i for i, name in enumerate(fields) if name.startswith("stream:") or name == "size"]
        phase = [i for i, name in enumerate(fields) if name.startswith("phase:")]
        self.decision, self.low_stock = fields.index("decision"), fields.index("low_stock")
        self._units = np.array([self._denominator(rows[:, i], space.low[i]) for i in self._stocks])
        self.zero = np.rint(-space.low[self._stocks] * self._units).astype(int)
        """Where each product's empty shelf lies. Positions below it are backorders."""
        self.shape = tuple(self.zero + self._units + 1)
        # A random projection tells the distinct one-hot codes apart in one product.
        self._codes = np.zeros((len(fields), 2))
        for column, group in enumerate((offer, phase)):
            self._codes[group, column] = np.random.default_rng(0).random(len(group))
        self._known = [np.unique(codes.round(9)) for codes in (rows @ self._codes).T]
        self._cuts = [(known[1:] + known[:-1]) / 2 for known in self._known]
        self.offers, self.phases = map(len, self._known)
        self.points = int(np.prod(self.shape, dtype=float))
        if self.points * self.phases * self.offers > MAX_POINTS:
            raise InputError(
                f"this learner keeps tables of up to {MAX_POINTS:,} observations. Use actor-critic."
            )
        self.grid = np.indices(self.shape).reshape(len(self.shape), -1).T
        """The stocks at each point."""

    @staticmethod
    def _denominator(values: Array, low: float) -> int:
        distinct = np.unique(np.append(values, low))
        gaps = np.diff(distinct.astype(float))
        finest = int(1.1 / gaps.min()) + 1 if len(gaps) else 1
        near = (Fraction(float(x)).limit_denominator(4 * finest) for x in distinct[:50])
        return lcm(*(fraction.denominator for fraction in near))

    def read(self, observations: Array) -> tuple[Array, Array, Array]:
        """Each observation's offer, phase and point. One never seen is read as one that was."""
        codes = (observations @ self._codes).T
        offers, phases = (cuts.searchsorted(x) for cuts, x in zip(self._cuts, codes, strict=True))
        stocks = np.rint(observations[:, self._stocks] * self._units).astype(int) + self.zero
        return offers, phases, self.point(stocks)

    def point(self, stocks: Array) -> Array:
        """The number of the nearest point."""
        return np.ravel_multi_index(tuple(np.moveaxis(stocks, -1, 0)), self.shape, mode="clip")


@dataclasses.dataclass
class Experience:
    """The path on the lattice. Tables have an entry for each offer, point and action."""

    lattice: Lattice
    leaves: Array
    """A table of the point that is left."""
    deals: Array
    """A table that numbers the cases in which an answer may bring different money."""
    deal: Array
    """This and the rest have an entry for each step."""
    reward: Array
    phase: Array
    after: Array
    next_offer: Array
    next_phase: Array
    next_point: Array

    def worth(self, money: Array, values: Array) -> Array:
        """For each offer, point, action and phase: the deal's money plus the afterstate's value."""
        return money[self.deals][..., None] + values[self.leaves]

    def policy(self, money: Array, values: Array) -> Callable[[Array], Array]:
        """Accept exactly where the margin is positive."""
        worth, lattice = self.worth(money, values), self.lattice
        accepts = worth[:, :, 1] >= worth[:, :, 0]

        def agent(observations: Array) -> Array:
            offers, phases, points = lattice.read(observations)
            return accepts[offers, points, phases]

        return agent


def _shift(
    stock: Array, onward: Array, phase: Array, still: Array, taken: Array, declined: Array, top: int
) -> int:
    """The move of one product under which taken offers drift on just as declined ones do.

    The drift is that of each phase, since a policy may take offers in one phase and decline them
    in another.
    """
    if not (taken.any() and declined.any()):
        return 0
    levels = np.arange(top)
    expected = np.empty((phase.max() + 1, top))
    for p in range(len(expected)):
        own = still & (phase == p)
        own = own if own.any() else still
        counts = np.bincount(stock[own])
        known = np.flatnonzero(counts)
        drift = np.bincount(stock[own], (onward - stock)[own])[known] / counts[known]
        expected[p] = levels + np.interp(levels, known, drift)
    excess = onward[taken].mean() - (onward - expected[phase, stock])[declined].mean()
    shares = np.bincount((phase * top + stock)[taken], minlength=expected.size) / taken.sum()
    low, high = stock[taken].min(), stock[taken].max()
    shares = shares.reshape(expected.shape)[:, low : high + 1]
    predicted = sum(np.correlate(*pair, "valid") for pair in zip(expected, shares, strict=True))
    return int(np.abs(predicted - excess).argmin() - low)


def digest(path: Path) -> Experience:
    """Learn the lattice, each offer's shift and where it is a decision, and apply them."""
    rows, before, action, reward, following = path.arrays()
    lattice = Lattice(path, rows)
    offers, phases, points = lattice.read(rows)
    asked, low = rows[:, lattice.decision] > 0, rows[:, lattice.low_stock]

    # An offer that is no decision is forced above `low_stock`, and impossible at or below it.
    # Astride `low_stock`, the penalty differs from level to level.
    impossible, forced = 0, 1
    cases = np.where(asked, 2 + np.unique(np.maximum(low, 0), return_inverse=True)[1], low > 0)
    table = np.full((lattice.offers, lattice.points), -1)
    table[offers, points] = cases
    for row in table:  # A point that was never seen is taken to be like the nearest that was.
        unseen = (row < 0).reshape(lattice.shape)
        nearest = ndimage.distance_transform_edt(
            unseen, return_distances=False, return_indices=True
        )
        row[:] = row.reshape(lattice.shape)[tuple(nearest)].ravel()

    offer, stocks, onward = (
        offers[before],
        lattice.grid[points[before]],
        lattice.grid[points[following]],
    )
    taken, declined = asked[before] & (action == 1), asked[before] & (action == 0)
    still = declined | (cases[before] == impossible)
    shifts = np.zeros((lattice.offers, 1, len(lattice.shape)), dtype=int)
    for o in range(lattice.offers):
        own = offer == o
        for p, top in enumerate(lattice.shape):
            shifts[o, 0, p] = _shift(
                stocks[:, p], onward[:, p], phases[before], still, taken & own, declined & own, top
            )

    moved = lattice.grid + shifts
    table[((moved < 0) | (moved >= lattice.shape)).any(axis=-1)] = impossible
    takes = np.stack([table == forced, table != impossible], axis=-1)
    leaves = np.where(takes, lattice.point(moved)[..., None], np.arange(lattice.points)[:, None])
    labels = takes * table[..., None] * lattice.offers + np.arange(lattice.offers)[:, None, None]
    deals = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    step = (offer, points[before], action.astype(int))
    return Experience(
        *(lattice, leaves, deals, deals[step], reward, phases[before], leaves[step]),
        *(offers[following], phases[following], points[following]),
    )


def episodes(steps: int, rounds: int, episode: int) -> tuple[int, list[int]]:
    """How many copies to run, and the length of their episode in each round."""
    copies = max(steps // (rounds * episode), 1)
    lengths = np.diff(np.linspace(0, steps // copies, rounds + 1, dtype=int))
    return copies, lengths[lengths > 0].tolist()


def one_hot(labels: Array, count: int) -> sparse.csr_array:
    """A row for each label."""
    return sparse.eye_array(count, format="csr")[labels]


def hats(size: int, knots: Array) -> sparse.csr_array:
    """For each of `size` levels, the weights that interpolate between the knots beside it."""
    return sparse.csr_array(
        np.array([np.interp(range(size), knots, row) for row in np.eye(len(knots))]).T
    )
