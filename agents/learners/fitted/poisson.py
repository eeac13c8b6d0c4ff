"""The Poisson equation along a sample path, as least-squares temporal differences.

Let `x` be a step's column of `basis.design_matrix`, with a 1 added for the reward rate, and `x'`
the column for the action that the policy takes next, with a 0 added. Then the unknowns `w` have

    reward = (x - x') . w + noise,

and the noise is uncorrelated with `x`. Summing `x` times this over the steps gives
`b = A w + error`. The error's covariance is `C`, the sum of `x x^T`, times the noise's variance.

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
from rationing.agents.learners.warehouse.observations import Situations
from rationing.agents.learners.warehouse.sample_path import Steps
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
        weights = unknowns[:-1].astype(np.float32)
        margins: list[Array] = [np.zeros(0)]
        for some in _chunks(rows):
            yes = np.ones(len(some), dtype=bool)
            margins.append(weights @ self.columns(some, yes) - weights @ self.columns(some, ~yes))
        return np.concatenate(margins)


def _chunks(rows: Array) -> Iterator[Array]:
    return (rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK))


class PoissonEquations:
    """For the policy that takes `next_actions` at the situations to which the `steps` lead."""

    def __init__(self, design: Design, steps: Steps, next_actions: Array) -> None:
        self._design, self._steps, self._next_actions = design, steps, next_actions
        # Centring and scaling the rewards changes no decision.
        rewards = steps.reward
        self._rewards = ((rewards - rewards.mean()) / (rewards.std() or 1)).astype(np.float32)
        size = len(self._now(np.arange(1))) + 1
        gram, self._a = np.zeros((2, size, size))
        self._b = np.zeros(size)
        for chunk in _chunks(np.arange(len(rewards))):
            now = self._now(chunk)
            gram[:-1, :-1] += now @ now.T
            gram[-1, :-1] += now.sum(axis=1)
            self._add(now, now - self._next(chunk, next_actions[chunk]))
            self._b[:-1] += now @ self._rewards[chunk]
        gram[-1, -1] = len(rewards)
        self._a[:, -1] = gram[:, -1] = gram[-1]
        ridge = np.diag(_RIDGE * gram.diagonal() + 0.01)
        self._root_of_c = linalg.cholesky(gram + ridge, lower=True)

    def _now(self, chunk: Array) -> Array:
        """`x`, for the steps with these numbers."""
        return self._design.columns(self._steps.row[chunk], self._steps.action[chunk])

    def _next(self, chunk: Array, actions: Array) -> Array:
        """`x'`, if these actions come next."""
        columns = self._design.columns(self._steps.next_row[chunk], actions)
        columns[self._design.basis.of_contexts] = 0
        return columns

    def _add(self, now: Array, change: Array) -> None:
        self._a[:-1, :-1] += now @ change.T
        self._a[-1, :-1] += change.sum(axis=1)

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
        """The variance of the temporal differences, from a sample."""
        weights, errors, count = unknowns[:-1].astype(np.float32), [], len(self._rewards)
        for chunk in _chunks(np.arange(0, count, count // _NOISE_SAMPLE + 1)):
            change = self._now(chunk) - self._next(chunk, self._next_actions[chunk])
            errors.append(self._rewards[chunk] - unknowns[-1] - weights @ change)
        return float(np.mean(np.concatenate(errors) ** 2)) + 1e-12

    def normal_equations(self) -> tuple[Array, Array]:
        """`A^T C^-1 A` and `A^T C^-1 b`."""
        a, b = (linalg.solve_triangular(self._root_of_c, m, lower=True) for m in (self._a, self._b))
        return a.T @ a, a.T @ b
