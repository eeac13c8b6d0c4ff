"""The Poisson equation along a sample path, as least-squares temporal differences.

Let `x` be a step's column of `basis.design_matrix`, and `x'` the column for the action that the
policy takes next. Then the unknowns `w` have

    reward = rate + (x - x') . w + noise,

and the noise is uncorrelated with `x`. Summing `x` less its mean times this over the steps gives
`b = A w + error`. The error's covariance is `C`, the scatter of `x`, times the noise's variance.
Each independent part has such an equation, in its own rewards and unknowns (`credit.py`).

A context, such as a phase, runs on whatever the actions. Its own potential would cancel in every
margin, and its swings would only add noise. So functions of contexts alone are 0 in `x'` too,
which makes them a reward rate for each context.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rationing.agents.learners.fitted.afterstates import Effects
from rationing.agents.learners.fitted.basis import SmoothBasis, design_matrix
from rationing.agents.learners.fitted.credit import Credit
from rationing.agents.learners.warehouse.observations import Situations
from rationing.agents.learners.warehouse.sample_path import Steps
from rationing.core.jit import compiled
from rationing.core.results import Array

_CHUNK = 1000  # Steps. Their columns stay in the processor's cache.
_RIDGE = 2e-5  # Of the diagonal. The columns are summed in single precision.
_NOISE_SAMPLE = 20_000


class Design(NamedTuple):
    """Puts the actions in some situations in terms of the unknowns."""

    basis: SmoothBasis
    effects: Effects
    situations: Situations

    def columns(self, rows: Array, actions: Array) -> Array:
        return design_matrix(*self, rows, actions)

    def margins(self, rows: Array, unknowns: Array) -> Array:
        """What accepting gains over declining at each of these rows."""
        weights = unknowns.astype(np.float32)
        margins: list[Array] = [np.zeros(0)]
        for some in _chunks(rows):
            yes = np.ones(len(some), dtype=bool)
            margins.append(weights @ self.columns(some, yes) - weights @ self.columns(some, ~yes))
        return np.concatenate(margins)


def _chunks(rows: Array) -> Iterator[Array]:
    return (rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK))


@compiled
def _add_some_products(sums: Array, left: Array, right: Array, pairs: Array) -> None:
    for i, j in pairs:
        sums[i, j] += np.dot(left[i], right[j])


class PoissonEquations:
    """For the policy that takes `next_actions` at the situations to which the `steps` lead."""

    def __init__(self, design: Design, credit: Credit, steps: Steps, next_actions: Array) -> None:
        self._design, self._credit = design, credit
        self._steps, self._next_actions = steps, next_actions
        self._is_same_part = credit.part[:, None] == credit.part
        self._pairs = None if self._is_same_part.all() else np.argwhere(self._is_same_part)
        size, count = len(credit.part), len(steps.row)
        gram, self._a = np.zeros((2, size, size))
        self._b, self._mean, self._total_change = np.zeros((3, size))
        total_rewards = np.zeros(len(credit.explained))
        for chunk in _chunks(np.arange(count)):
            now, rewards = self._now(chunk), credit.rewards(chunk)
            self._add_products(gram, now, now)
            self._add(now, now - self._next(chunk, next_actions[chunk]))
            self._b += np.einsum("us,us->u", now, rewards[credit.part])
            self._mean += now.sum(axis=1) / count
            total_rewards += rewards.sum(axis=1)
        self._b -= self._mean * total_rewards[credit.part]
        ridge = np.diag(_RIDGE * gram.diagonal() + 0.01)
        scatter = self._centred(gram, count * self._mean)
        self._root_of_c = linalg.cholesky(scatter + ridge, lower=True)

    def _add_products(self, sums: Array, left: Array, right: Array) -> None:
        """Add `left @ right.T`, but only within each part."""
        if self._pairs is None:
            sums += left @ right.T
        else:
            _add_some_products(sums, left, right, self._pairs)

    def _centred(self, sums: Array, totals: Array) -> Array:
        """Sums of `x` times something, as if `x` had the mean 0. `totals` are that thing's own."""
        return sums - self._is_same_part * np.outer(self._mean, totals)

    def _now(self, chunk: Array) -> Array:
        """`x`, for the steps with these numbers."""
        return self._design.columns(self._steps.row[chunk], self._steps.action[chunk])

    def _next(self, chunk: Array, actions: Array) -> Array:
        """`x'`, if these actions come next."""
        columns = self._design.columns(self._steps.next_row[chunk], actions)
        columns[self._design.basis.of_contexts] = 0
        return columns

    def _add(self, now: Array, change: Array) -> None:
        self._add_products(self._a, now, change)
        self._total_change += change.sum(axis=1)

    def follow(self, unknowns: Array) -> None:
        """Go over to the policy that takes the signs of these unknowns' margins."""
        wanted, next_rows = self._next_actions.copy(), self._steps.next_row
        choosing = self._design.situations.is_decision[next_rows]
        wanted[choosing] = self._design.margins(next_rows[choosing], unknowns) > 0
        for chunk in _chunks(np.flatnonzero(wanted != self._next_actions)):
            change = self._next(chunk, ~wanted[chunk]) - self._next(chunk, wanted[chunk])
            self._add(self._now(chunk), change)
        self._next_actions = wanted

    def noise(self, unknowns: Array) -> float:
        """The variance of a part's temporal differences, from a sample."""
        credit, count, errors = self._credit, len(self._steps.row), []
        is_own = credit.part == np.arange(len(credit.explained))[:, None]
        weights = (is_own * unknowns).astype(np.float32)
        for chunk in _chunks(np.arange(0, count, count // _NOISE_SAMPLE + 1)):
            change = self._now(chunk) - self._next(chunk, self._next_actions[chunk])
            errors.append(credit.rewards(chunk) - weights @ change)
        return float(np.hstack(errors).var(axis=1).mean()) + 1e-12

    def normal_equations(self) -> tuple[Array, Array]:
        """`A^T C^-1 A` and `A^T C^-1 b`."""
        sums = self._centred(self._a, self._total_change), self._b
        a, b = (linalg.solve_triangular(self._root_of_c, each, lower=True) for each in sums)
        return a.T @ a, a.T @ b
