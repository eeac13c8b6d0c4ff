"""The smooth functions of the afterstate, of which the potentials are a weighted sum.

Each is a product of curves on up to three axes, which are its term (`smooth/curves.py`).
Axes share a term only if they were seen to move together, or if one is a context such as a phase.
So independent products get a plain sum.
"""

from typing import NamedTuple

import numpy as np

from rationing.agents.learners.fitted.afterstates import Effects, is_taken, write_money
from rationing.agents.learners.smooth.curves import curves_of, leading_products, terms_of
from rationing.agents.learners.smooth.posterior import Prior
from rationing.agents.learners.warehouse.observations import CONTEXT, Situations
from rationing.agents.learners.warehouse.sample_path import Steps
from rationing.core.jit import compiled
from rationing.core.results import Array

_LEAST_CORRELATION = 0.08
_SAMPLE = 50_000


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


def links_of(position: Array, steps: Steps, kinds: Array, *, least: float) -> Array:
    """By pair of axes, whether they may share a term: their moves have the `least` correlation."""
    moves = position[steps.next_row[-_SAMPLE:]] - position[steps.row[-_SAMPLE:]]
    moves = moves.astype(np.float32)
    moves -= moves.mean(axis=0)
    moves /= np.linalg.norm(moves, axis=0) + 1e-30
    least = max(least, 5 / np.sqrt(len(moves)))
    is_context = kinds == CONTEXT
    links = np.abs(moves.T @ moves) > least
    if len(kinds) - is_context.sum() <= 4:  # So few axes can afford every term.
        links[:] = True
    return np.asarray(links | is_context | is_context[:, None])


def choose_basis(
    position: Array, steps: Steps, kinds: Array, effects: Effects, *, count: int, smoothness: float
) -> tuple[SmoothBasis, Prior]:
    """About `count` functions, for the positions that were seen."""
    sizes = effects.highest + effects.shift.max(axis=0).clip(0) + 1
    sample = position[:: len(position) // _SAMPLE + 1]
    by_axis = [
        curves_of(np.bincount(column, minlength=size), smoothness)
        for column, size in zip(sample.T, sizes, strict=True)
    ]
    terms = terms_of(links_of(position, steps, kinds, least=_LEAST_CORRELATION))
    products = leading_products(terms, [variances for _, variances in by_axis], count)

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
