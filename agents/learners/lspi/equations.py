"""Least-squares temporal differences for a policy, from steps that other policies took.

Values are `v = x . w` and the advantages of accepting are `d = z . u`, for features `x` and `z`.
A step with the action `a`, which had the chance `p`, has the temporal difference

    error = reward - rate + v' - v.

1. A ridge regression of the errors on `(a - p) z` gives `u`, as a linear function of `w`.
2. Had the step taken the policy's action `b`, its error would be `error + (b - a) d` on average.
   That must be uncorrelated with `x`, which gives `w` and the rate.

No action moves the memory, so its own value would only add noise to the errors. So functions of
the memory alone are left out of `v'`, which makes them a reward rate for each memory.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from rationing.agents.learners.lspi.features import Features, evaluate, rows_by_context
from rationing.agents.learners.lspi.grid import Places
from rationing.agents.learners.lspi.history import History
from rationing.agents.learners.smooth.rare_rewards import spread_out
from rationing.core.results import Array

_CHUNK = 1000  # Steps. Their features stay in the processor's cache.
_RIDGE = 2e-5  # Of the diagonal. The features are summed in single precision.
_NOISE_SAMPLE = 10_000


def _root(gram: Array, ridge: float = _RIDGE) -> Array:
    """Its Cholesky factor. If rounding has left it indefinite, the ridge grows."""
    try:
        return linalg.cholesky(gram + np.diag(ridge * gram.diagonal() + 0.01), lower=True)
    except linalg.LinAlgError:
        return _root(gram, 10 * ridge)


def _chunks(rows: Array) -> Iterator[Array]:
    return (rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK))


class Equations:
    """The unknowns are `w`, and last the rate. At first the policy is to do what was done."""

    def __init__(
        self, history: History, places: Places, features: Features, focus: Array, ridge: float
    ) -> None:
        """`focus` is each step's weight in the regression."""
        self._places, self._features = places, features
        self._copies, self._policy = history.actions.shape[1], history.actions.ravel()
        self._rows = rows_by_context(places, len(self._policy), len(features.starts) - 1)
        self._functions = np.vstack([features.of_values, [0, 0, 0]])
        self._has_future = np.append(~features.of_memory, False)
        rewards = spread_out(history.rewards.ravel(), self._extremes)
        rewards = rewards - rewards.mean()  # Centring and scaling change no decision.
        self._rewards = (rewards / (rewards.std() or 1)).astype(np.float32)
        self._sum_over_steps(history.surprises.ravel(), focus.astype(np.float32), ridge)

    def _extremes(self) -> Iterator[Array]:
        """The lower of each step's two positions on an axis, and then the higher."""
        for position in self._places.position:
            yield np.minimum(position[: -self._copies], position[self._copies :])
            yield np.maximum(position[: -self._copies], position[self._copies :])

    def _x_and_fall(self, rows: Array) -> tuple[Array, Array]:
        """`x` with a 1 added, and what the unknowns multiply in `rate + v - v'`."""
        curves, position = self._features.curves, self._places.position
        now = evaluate(curves, self._functions, position, rows)
        then = evaluate(curves, self._functions, position, rows + self._copies)
        then[~self._has_future] = 0
        return now, np.subtract(now, then, out=then)

    def _z(self, context: int, rows: Array) -> Array:
        functions = self._features.of_advantages[self._features.own(context)]
        return evaluate(self._features.curves, functions, self._places.position, rows)

    def _sum_over_steps(self, surprises: Array, focus: Array, ridge: float) -> None:
        size, count = len(self._functions), len(self._features.variances)
        gram, self._x_fall = np.zeros((2, size, size))
        self._x_reward, self._x_z = np.zeros(size), np.zeros((size, count))
        self._u_of_reward, self._u_of_fall = np.zeros(count), np.zeros((count, size))
        for context, rows in enumerate(self._rows):
            own = self._features.own(context)
            z_z = np.diag(ridge / self._features.variances[own])
            for chunk in _chunks(rows):
                (x, fall), z = self._x_and_fall(chunk), self._z(context, chunk) * surprises[chunk]
                gram += x @ x.T
                self._x_fall += x @ fall.T
                self._x_reward += x @ self._rewards[chunk]
                weighted = z * focus[chunk]
                z_z += weighted @ z.T
                self._u_of_reward[own] += weighted @ self._rewards[chunk]
                self._u_of_fall[own] += weighted @ fall.T
            z_z += np.diag(_RIDGE * z_z.diagonal())
            for sums in (self._u_of_reward, self._u_of_fall):
                sums[own] = np.linalg.solve(z_z, sums[own])
        self._root_of_c = _root(gram)

    def advantage_weights(self, unknowns: Array) -> Array:
        """`u`."""
        return self._u_of_reward - self._u_of_fall @ unknowns

    def follow(self, accepts: Array) -> None:
        """Go over to the policy that takes these actions, with one for each step."""
        change = accepts.astype(np.float32) - self._policy
        for context, rows in enumerate(self._rows):
            own = self._features.own(context)
            for chunk in _chunks(rows[change[rows] != 0]) if own.stop > own.start else ():
                x = evaluate(self._features.curves, self._functions, self._places.position, chunk)
                self._x_z[:, own] += x @ (self._z(context, chunk) * change[chunk]).T
        self._policy = accepts

    def noise(self, unknowns: Array) -> float:
        """The variance of the temporal differences, with those of the values from a sample."""
        count = len(self._rewards)
        rows = np.arange(0, count, count // _NOISE_SAMPLE + 1)
        falls = unknowns.astype(np.float32) @ self._x_and_fall(rows)[1]
        # The rewards' own variance is 1, and a sample could miss the rare ones that make it up.
        return max(1 + float(np.mean(falls * (falls - 2 * self._rewards[rows]))), 0.01)

    def normal_equations(self) -> tuple[Array, Array]:
        """`A^T C^-1 A` and `A^T C^-1 b`."""
        a = self._x_fall + self._x_z @ self._u_of_fall
        b = self._x_reward + self._x_z @ self._u_of_reward
        a, b = (linalg.solve_triangular(self._root_of_c, m, lower=True) for m in (a, b))
        return a.T @ a, a.T @ b
