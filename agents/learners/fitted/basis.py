"""The smooth functions of the afterstate, of which the potentials are a weighted sum.

Each axis has its own *curves*: the leading principal components of a random smooth function (one
with a Matern 5/2 covariance), weighed by how often each position was visited. A curve's *variance*
says how much of such a function it explains, so wigglier curves have less.

A basis function is a product of curves on one, two or three axes, and those axes are its *term*.
Axes share a term only if they were seen to move together, or if one is a context such as a phase.
So independent products get a plain sum. Of all products, those with the most variance are kept.
"""

import itertools
from typing import NamedTuple

import numpy as np

from rationing.agents.learners.fitted.afterstates import Effects, is_taken, write_money
from rationing.agents.learners.warehouse.observations import CONTEXT, Situations
from rationing.agents.learners.warehouse.sample_path import Steps
from rationing.core.jit import compiled
from rationing.core.results import Array

_KNOTS, _MOST_CURVES, _FEWEST_CURVES = 96, 16, 3
_EVEN_SHARE = 0.1  # Of the weight on an axis, so that rare positions count too.
_LEAST_CORRELATION = 0.08
_SAMPLE = 50_000
_MOST_TERMS = 300  # Of each order above the first.
_PER_FURTHER_AXIS = 0.5  # What a term's variance is multiplied by.

Term = tuple[int, ...]


class SmoothBasis(NamedTuple):
    curves: Array
    """Each curve's value at each position of its axis, end to end. The first is the constant 1."""
    starts: Array
    """Where each curve starts there."""
    axis_of: Array
    """Each curve's axis."""
    factors: Array
    """`(functions, 3)`: the curves whose product each function is."""
    of_contexts: Array
    """The functions that depend on contexts alone, which no action can change."""


class Prior(NamedTuple):
    """What is expected of the weights, up to a scale for each term."""

    variance: Array
    """By function."""
    term: Array
    """By function."""
    family: Array
    """By term. Terms of one family have as many axes, and as many contexts among them."""


def _curves(visits: Array, smoothness: float) -> tuple[Array, Array]:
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


def _links(position: Array, steps: Steps, kinds: Array) -> Array:
    """For each pair of axes, whether they may share a term."""
    moves = position[steps.next_row[-_SAMPLE:]] - position[steps.row[-_SAMPLE:]]
    moves = moves.astype(np.float32)
    moves -= moves.mean(axis=0)
    moves /= np.linalg.norm(moves, axis=0) + 1e-30
    least = max(_LEAST_CORRELATION, 5 / np.sqrt(len(moves)))
    is_context = kinds == CONTEXT
    links = np.abs(moves.T @ moves) > least
    if len(kinds) - is_context.sum() <= 4:  # So few axes can afford every term.
        links[:] = True
    return np.asarray(links | is_context | is_context[:, None])


def _terms(links: Array) -> list[Term]:
    """Each axis alone, each linked pair, and each three that are all linked."""
    pairs = [tuple(pair) for pair in np.argwhere(np.triu(links, 1)).tolist()][:_MOST_TERMS]
    triples = [
        (first, second, third)
        for first, second in pairs
        for third in np.flatnonzero(links[first] & links[second]).tolist()
        if third > second
    ]
    return [*((axis,) for axis in range(len(links))), *pairs, *triples[:_MOST_TERMS]]


def _leading_products(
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


def choose_basis(
    position: Array, steps: Steps, kinds: Array, effects: Effects, *, count: int, smoothness: float
) -> tuple[SmoothBasis, Prior]:
    """About `count` functions, for the positions that were seen."""
    sizes = effects.highest + effects.shift.max(axis=0).clip(0) + 1
    sample = position[:: len(position) // _SAMPLE + 1]
    by_axis = [
        _curves(np.bincount(column, minlength=size), smoothness)
        for column, size in zip(sample.T, sizes, strict=True)
    ]
    terms = _terms(_links(position, steps, kinds))
    products = _leading_products(terms, [variances for _, variances in by_axis], count)

    # Number the curves that are used. The constant fills the factors of a short product.
    numbers: dict[tuple[int, int], int] = {}
    factors = np.zeros((len(products), 3), dtype=np.intp)
    for row, (_, term, ranks) in zip(factors, products, strict=True):
        for place, curve in enumerate(zip(terms[term], ranks, strict=True)):
            row[place] = numbers.setdefault(curve, len(numbers) + 1)
    contexts = [int(np.sum(kinds[list(term)] == CONTEXT)) for term in terms]
    curves = [np.ones(sizes[0]), *(by_axis[axis][0][rank] for axis, rank in numbers)]
    basis = SmoothBasis(
        curves=np.concatenate(curves).astype(np.float32),
        starts=np.cumsum([0, *map(len, curves[:-1])]),
        axis_of=np.array([0, *(axis for axis, _ in numbers)]),
        factors=factors,
        of_contexts=np.flatnonzero([contexts[term] == len(terms[term]) for _, term, _ in products]),
    )
    shapes = [4 * len(term) + count for term, count in zip(terms, contexts, strict=True)]
    prior = Prior(
        variance=np.array([variance for variance, _, _ in products]),
        term=np.array([term for _, term, _ in products], dtype=np.intp),
        family=np.unique(shapes, return_inverse=True)[1],
    )
    return basis, prior


@compiled
def design_matrix(
    basis: SmoothBasis, effects: Effects, situations: Situations, rows: Array, actions: Array
) -> Array:
    """`(unknowns, rows)`: what each action is worth, as a multiple of each unknown.

    The unknowns are the weights of the basis functions, and then the amounts of money. Beyond the
    positions that were seen, an action is judged as it is at their edge.
    """
    functions, axes = len(basis.factors), len(effects.highest)
    out = np.empty((functions + effects.columns.max() + 1, len(rows)), np.float32)
    out[functions:] = 0
    afterstates = np.empty((axes, len(rows)), np.uint32)
    for i, row in enumerate(rows):
        taken = is_taken(effects, situations, row, actions[i])
        write_money(effects, situations, row, taken, out[functions:, i])
        for axis in range(axes):
            position = min(situations.position[row, axis], effects.highest[axis])
            afterstates[axis, i] = max(
                position + taken * effects.shift[situations.offer[row], axis], 0
            )

    values = np.empty((len(basis.starts), len(rows)), np.float32)
    for curve in range(len(values)):
        heights, places = basis.curves[basis.starts[curve] :], afterstates[basis.axis_of[curve]]
        for i in range(len(rows)):
            values[curve, i] = heights[places[i]]
    for function in range(functions):
        first, second, third = basis.factors[function]
        a, b, c, product = values[first], values[second], values[third], out[function]
        for i in range(len(rows)):
            product[i] = a[i] * b[i] * c[i]
    return out
