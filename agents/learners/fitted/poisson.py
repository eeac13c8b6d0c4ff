"""The Poisson equation along a sample path, as least-squares temporal differences.

Let `x` be a step's column of `basis.design`, with a 1 added for the reward rate, and `x'` the
column for the answer that the policy gives next, with a 0 added. Then the unknowns `w` have

    reward = (x - x') . w + noise,

and the noise is uncorrelated with `x`. Summing `x` times this over the steps gives
`b = A w + error`. The error's covariance is `C`, the sum of `x x^T`, times the noise's variance.

A context, such as a phase, runs on whatever is answered. Its own potential would cancel in every
margin, and its swings would only add noise. So functions of contexts alone are 0 in `x'` too,
which makes them a reward rate for each context.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rationing.agents.learners.fitted.afterstates import Effects, Situations
from rationing.agents.learners.fitted.basis import SmoothBasis, design
from rationing.core.results import Array

_CHUNK = 1000  # Steps. Their columns stay in the processor's cache.
_RIDGE = 2e-5  # Of the diagonal. The columns are summed in single precision.
_NOISE_SAMPLE = 20_000


class Described(NamedTuple):
    """Some situations, with all that it takes to put their answers in terms of the unknowns."""

    basis: SmoothBasis
    effects: Effects
    met: Situations

    def columns(self, rows: Array, actions: Array) -> Array:
        return design(*self, rows, actions)

    def margins(self, rows: Array, unknowns: Array) -> Array:
        """What accepting gains over declining at each of these rows."""
        weights = unknowns[:-1].astype(np.float32)
        margins: list[Array] = [np.zeros(0)]
        for some in _chunks(rows):
            yes = np.ones(len(some), dtype=bool)
            margins.append(weights @ self.columns(some, yes) - weights @ self.columns(some, ~yes))
        return np.concatenate(margins)


def _chunks(rows: Array) -> Iterator[Array]:
    return (rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK))


class PoissonEquations:
    """For the steps so far: the one from row `i` of the situations leads to row `i + copies`.

    The policy is given by `next_actions`, its answer at the row that each step leads to.
    """

    def __init__(
        self, described: Described, actions: Array, rewards: Array, next_actions: Array
    ) -> None:
        self._described, self._actions, self._next_actions = described, actions, next_actions
        self._copies = len(described.met.offer) - len(actions)
        # Centring and scaling the rewards changes no decision.
        self._rewards = ((rewards - rewards.mean()) / (rewards.std() or 1)).astype(np.float32)
        size = len(self._now(np.arange(1))) + 1
        gram, self._a = np.zeros((2, size, size))
        self._b = np.zeros(size)
        for steps in _chunks(np.arange(len(actions))):
            now = self._now(steps)
            gram[:-1, :-1] += now @ now.T
            gram[-1, :-1] += now.sum(axis=1)
            self._add(now, now - self._next(steps, next_actions[steps]))
            self._b[:-1] += now @ self._rewards[steps]
        gram[-1, -1] = len(actions)
        self._a[:, -1] = gram[:, -1] = gram[-1]
        ridge = np.diag(_RIDGE * gram.diagonal() + 0.01)
        self._root_of_c = linalg.cholesky(gram + ridge, lower=True)

    def _now(self, steps: Array) -> Array:
        return self._described.columns(steps, self._actions[steps])

    def _next(self, steps: Array, answers: Array) -> Array:
        columns = self._described.columns(steps + self._copies, answers)
        columns[self._described.basis.of_contexts] = 0
        return columns

    def _add(self, now: Array, change: Array) -> None:
        self._a[:-1, :-1] += now @ change.T
        self._a[-1, :-1] += change.sum(axis=1)

    def follow(self, unknowns: Array) -> None:
        """Go over to the policy that takes the signs of these unknowns' margins."""
        wanted = self._next_actions.copy()
        choosing = np.flatnonzero(self._described.met.is_decision[self._copies :])
        wanted[choosing] = self._described.margins(choosing + self._copies, unknowns) > 0
        for steps in _chunks(np.flatnonzero(wanted != self._next_actions)):
            change = self._next(steps, ~wanted[steps]) - self._next(steps, wanted[steps])
            self._add(self._now(steps), change)
        self._next_actions = wanted

    def noise(self, unknowns: Array) -> float:
        """The variance of the temporal differences, from a sample."""
        weights, errors, count = unknowns[:-1].astype(np.float32), [], len(self._actions)
        for steps in _chunks(np.arange(0, count, count // _NOISE_SAMPLE + 1)):
            change = self._now(steps) - self._next(steps, self._next_actions[steps])
            errors.append(self._rewards[steps] - unknowns[-1] - weights @ change)
        return float(np.mean(np.concatenate(errors) ** 2)) + 1e-12

    def normal_equations(self) -> tuple[Array, Array]:
        """`A^T C^-1 A` and `A^T C^-1 b`."""
        a, b = (linalg.solve_triangular(self._root_of_c, m, lower=True) for m in (self._a, self._b))
        return a.T @ a, a.T @ b
