"""What the equations of least-squares temporal differences say about their unknowns.

A normal prior on the weights gives a normal posterior. Its mean exists however few the data, and
is near 0 for wiggles that they cannot tell from noise. The prior's scale in each term is that
which the data make likeliest, by MacKay's fixed point, so a term that does not matter is
switched off.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from rationing.core.results import Array

# Variances, in units of the rewards' own.
_VAGUE, _FIRST_SCALE = 1e4, 100.0
_ROUNDS_OF_SCALING = 5
_FEW_UNKNOWNS = 120


class Prior(NamedTuple):
    """What is expected of the weights, up to a scale for each term."""

    variance: Array
    """By function."""
    term: Array
    """By function."""
    family: Array
    """By term. Terms of one family have as many axes, and as many contexts among them."""


class Equations(Protocol):
    """`b = A w + error`, where the error's covariance is `C` times the noise's variance."""

    def normal_equations(self) -> tuple[Array, Array]:
        """`A^T C^-1 A` and `A^T C^-1 b`."""

    def noise(self, unknowns: Array) -> float:
        """The variance of the temporal differences."""


def affordable(improvements: int, unknowns: int) -> int:
    """More steps of policy iteration where they are cheap. A long reserve takes many to build."""
    return improvements * min(max(_FEW_UNKNOWNS // unknowns, 1), 5)


class Posterior(NamedTuple):
    mean: Array
    root: Array
    """`mean + root @ z` is a draw, if `z` is standard normal."""

    def draws(self, count: int, spread: float, rng: np.random.Generator) -> Array:
        """`(unknowns, count)`, and `spread` times as far from the mean."""
        noise = self.root @ rng.standard_normal((self.root.shape[1], count))
        return (self.mean[:, None] + spread * noise).astype(np.float32)


def _posterior(information: Array, evidence: Array, prior_variances: Array) -> Posterior:
    spreads = np.sqrt(prior_variances)
    precision = spreads[:, None] * information * spreads
    precision += (1 + 1e-13 * precision.diagonal().max()) * np.eye(len(spreads))
    inverse, _ = linalg.lapack.dtrtri(linalg.cholesky(precision))
    root = spreads[:, None] * inverse
    return Posterior(root @ (root.T @ evidence), root)


class Estimator:
    """Solves one round's equations, and keeps the scales of the prior from solve to solve."""

    def __init__(self, equations: Equations, prior: Prior, sharing: float) -> None:
        self._equations, self._prior, self._sharing = equations, prior, sharing
        self._noise, self._scales = 1.0, np.full(len(prior.family), _FIRST_SCALE)

    def _variances(self, unknowns: int) -> Array:
        """The prior's: of the weights, and then of the other unknowns, such as money."""
        prior, variances = self._prior, np.full(unknowns, _VAGUE)
        variances[: len(prior.term)] = prior.variance * self._scales[prior.term]
        return variances

    def _likeliest_scales(self, posterior: Posterior, variances: Array) -> Array:
        """A term's scale is its weights' mean square, over as many as the data have determined.

        It is drawn towards its family's, as if by `sharing` more weights.
        """
        prior, weights, terms = self._prior, slice(len(self._prior.term)), len(self._prior.family)
        determined = 1 - (posterior.root[weights] ** 2).sum(axis=1) / variances[weights]
        squares = np.bincount(prior.term, posterior.mean[weights] ** 2 / prior.variance, terms)
        counts = np.bincount(prior.term, determined.clip(1e-9), terms)
        pooled = np.bincount(prior.family, squares) / (np.bincount(prior.family, counts) + 1e-9)
        scales = (squares + self._sharing * pooled[prior.family]) / (counts + self._sharing)
        return scales.clip(1e-6, 1e15)

    def solve(self) -> Posterior:
        """For the policy that the equations now follow."""
        information, evidence = self._equations.normal_equations()
        for done in range(_ROUNDS_OF_SCALING):
            variances = self._variances(len(evidence))
            posterior = _posterior(information / self._noise, evidence / self._noise, variances)
            self._scales = self._likeliest_scales(posterior, variances)
            if done == 0:
                self._noise = self._equations.noise(posterior.mean)
        return posterior
