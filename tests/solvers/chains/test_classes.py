"""Communicating classes and the solves that follow their order, against SciPy and dense algebra."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from rationing.solvers.chains import classes
from rationing.solvers.chains.block_triangular import BlockTriangularSolver
from rationing.solvers.chains.sparse_rows import rows_of

STATES = 60


def draining(seed):
    """Rates that mostly lead down, so that there are classes of many sizes."""
    rng = np.random.default_rng(seed)
    rates = rng.exponential(size=(STATES, STATES))
    falls = np.subtract.outer(np.arange(STATES), np.arange(STATES))
    chances = np.select([falls > 4, falls > 0, falls == 0, falls > -4], [0.01, 0.45, 0, 0.1])
    return sparse.csr_array(rates * (rng.random(rates.shape) < chances))


@pytest.mark.parametrize("seed", range(20))
def test_the_classes_are_scipys_and_lead_only_to_earlier_ones(seed):
    rates = draining(seed)
    labels, is_closed = classes.all_classes(rows_of(rates))
    count, theirs = csgraph.connected_components(rates, connection="strong")
    assert len(is_closed) == count
    assert np.array_equal(np.equal.outer(labels, labels), np.equal.outer(theirs, theirs))
    sources, targets = (labels[ends] for ends in rates.nonzero())
    assert (targets <= sources).all()
    assert set(np.flatnonzero(~is_closed)) == set(sources[targets != sources])


@pytest.mark.parametrize("seed", range(5))
def test_a_search_from_one_state_sees_what_it_reaches(seed):
    rates = draining(seed)
    room = classes.room_to_search(STATES)
    classes.search(rows_of(rates), 30, 30, room)
    reached = csgraph.breadth_first_order(rates, 30, return_predecessors=False)
    assert set(np.flatnonzero(room.labels != classes.UNSEEN)) == set(reached)


@pytest.mark.parametrize("seed", range(20))
def test_solving_class_by_class_is_the_dense_solve(seed):
    rates = draining(seed)
    labels, is_closed = classes.all_classes(rows_of(rates))
    transient = np.flatnonzero(~is_closed[labels])
    solver = BlockTriangularSolver(rates, transient, classes.listed(labels, ~is_closed))
    dense = (np.diag(rates.sum(axis=1)) - rates.toarray())[np.ix_(transient, transient)]
    right = np.random.default_rng(seed).random(len(transient))
    assert solver.solve(right, 0.0)[0] == pytest.approx(np.linalg.solve(dense, right), rel=1e-9)
    assert solver.occupation(right) == pytest.approx(np.linalg.solve(dense.T, right), rel=1e-9)
