"""Smooth functions of a few *axes*, on each of which a *position* is a whole number.

Each axis has its own *curves*: the leading principal components of a random smooth function (one
with a Matern 5/2 covariance), weighed by how often each position was visited. A curve's *variance*
says how much of such a function it explains, so wigglier curves have less.

A basis function is a product of curves on one, two or three axes, and those axes are its *term*.
Of all products, those with the most variance are kept.
"""

import itertools

import numpy as np

from rationing.core.results import Array

_KNOTS, _MOST_CURVES, _FEWEST_CURVES = 96, 16, 3
_EVEN_SHARE = 0.1  # Of the weight on an axis, so that rare positions count too.
_MOST_TERMS = 300  # Of each order above the first.
_PER_FURTHER_AXIS = 0.5  # What a term's variance is multiplied by.

Term = tuple[int, ...]


def curves_of(visits: Array, smoothness: float) -> tuple[Array, Array]:
    """One axis's `(curves, positions)`, and their variances, which sum to 1."""
    size = len(visits)
    places = np.arange(size) / size
    shares = (1 - _EVEN_SHARE) * visits / visits.sum() + _EVEN_SHARE / size

    # Gather the positions in knots, which lie closer where the visits are many.
    _, knot_of = np.unique(np.rint((places + shares.cumsum()) / 2 * _KNOTS), return_inverse=True)
    weights = np.bincount(knot_of, shares)
    knots = np.bincount(knot_of, shares * places) / weights

    # The covariance of each position with each knot, with the mean taken off on both sides.
    distances = np.abs(places[:, None] - knots) / smoothness
    covariance = (1 + distances + distances**2 / 3) * np.exp(-distances)
    covariance -= (covariance @ weights)[:, None]
    covariance -= shares @ covariance

    scaled = (np.sqrt(shares)[:, None] * covariance) * np.sqrt(weights)
    components, variances, _ = np.linalg.svd(scaled, full_matrices=False)
    count = min(len(knots) - 1, _MOST_CURVES, int(np.sum(variances > 1e-9 * variances[0])))
    return components[:, :count].T / np.sqrt(shares), variances[:count] / variances[:count].sum()


def terms_of(links: Array) -> list[Term]:
    """Each axis alone, each linked pair, and each three that are all linked."""
    pairs = [tuple(pair) for pair in np.argwhere(np.triu(links, 1)).tolist()][:_MOST_TERMS]
    triples = [
        (first, second, third)
        for first, second in pairs
        for third in np.flatnonzero(links[first] & links[second]).tolist()
        if third > second
    ]
    return [*((axis,) for axis in range(len(links))), *pairs, *triples[:_MOST_TERMS]]


def leading_products(
    terms: list[Term], variances: list[Array], count: int
) -> list[tuple[float, int, Term]]:
    """The variance, the term and the curve on each of its axes, for the functions to keep."""
    certain: list[tuple[float, int, Term]] = []
    others: list[tuple[float, int, Term]] = []
    for number, term in enumerate(terms):
        depth = _MOST_CURVES // len(term)
        for ranks in itertools.product(*(range(len(variances[a][:depth])) for a in term)):
            variance = _PER_FURTHER_AXIS ** (len(term) - 1)
            for axis, rank in zip(term, ranks, strict=True):
                variance *= variances[axis][rank]
            is_certain = len(term) == 1 and ranks[0] < _FEWEST_CURVES
            (certain if is_certain else others).append((variance, number, ranks))
    return certain + sorted(others, reverse=True)[: max(count - len(certain), 0)]
