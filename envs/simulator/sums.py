"""Sums of many terms, of which an event changes one or two: rates, and the costs of stocks.

A copy's row keeps such a sum as a binary tree, with the floats' bits in its whole numbers. Node 1
is the root, node `n` is the sum of nodes `2n` and `2n + 1`, and the terms are the leaves. Changing
a term, and drawing one by its share, each take a step for each level. Every node is added up
afresh from its children, so no rounding builds up.
"""

from typing import Any

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array
from rationing.envs.simulator.tables import Tree

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


@inlined
def _node(tree: Tree, node: int, state: Array, i: int) -> Any:
    return np.int64(state[i, _U(tree.column + node)]).view(np.float64)


@inlined
def total(tree: Tree, state: Array, i: int) -> float:
    return _node(tree, 1, state, i)


@inlined
def put(tree: Tree, term: int, value: float, state: Array, i: int) -> None:
    """Give one term a new value."""
    node = tree.leaves + term
    while node:
        state[i, _U(tree.column + node)] = np.float64(value).view(np.int64)
        value += _node(tree, node ^ 1, state, i)
        node >>= 1


@inlined
def find(tree: Tree, spot: float, state: Array, i: int) -> tuple[int, float]:
    """With the terms laid end to end: the one that covers `spot`, and how far into it that is.

    It is never a term of 0, even if rounding has put `spot` past the end.
    """
    node = 1
    while node < tree.leaves:
        node *= 2
        left = _node(tree, node, state, i)
        goes_right = (spot >= left) & (_node(tree, node + 1, state, i) > 0)
        spot -= left * goes_right
        node += goes_right
    return node - tree.leaves, spot
