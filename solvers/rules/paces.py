"""The error of the demand rates, as a few paces at which all classes may be ordering.

With `demand_cv`, the true rates are the scenario's times one factor, which has a gamma distribution
with mean 1. A plan's profit and stock are means over that factor. Its shelf rates weigh each factor
by the units that are asked for under it. The means are taken by Gauss quadrature.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array

_NEGLIGIBLE = 1e-4


class Paces(NamedTuple):
    """Factors on the rates of all classes, and their chances."""

    factors: Array
    chances: Array

    @property
    def unit_shares(self) -> Array:
        """The share of all units that is asked for at each pace."""
        return self.chances * self.factors


def paces_of(cv: float) -> Paces:
    """The nodes of generalised Gauss-Laguerre quadrature, by Golub and Welsch's method."""
    if cv < _NEGLIGIBLE:
        return Paces(np.ones(1), np.ones(1))
    shape, degrees = cv**-2, np.arange(3 if cv < 0.1 else 6)
    below_diagonal = np.sqrt(degrees[1:] * (degrees[1:] + shape - 1))
    nodes, vectors = np.linalg.eigh(np.diag(2 * degrees + shape) + np.diag(below_diagonal, -1))
    chances = vectors[0] ** 2
    kept = chances * np.maximum(nodes / shape, 1) > _NEGLIGIBLE
    nodes, chances = nodes[kept], chances[kept] / chances[kept].sum()
    return Paces(nodes / (chances @ nodes), chances)


EXACT = paces_of(0)
