"""Geometric multigrid, against dense algebra and SciPy's sparse LU."""

import functools
import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rationing.solvers.chains.iterative import coarse_boxes, multilevel
from rationing.solvers.chains.iterative.stencils import Box, Smoother, stencil_of, strides_of
from rationing.solvers.chains.sparse_rows import rows_of

ASSEMBLY = {(1, 0): 3.0, (0, 1): 7.0, (-1, -2): 3.2, (0, -1): 1.0}


def walk(stocks, moves, phases=1, seed=0, inside=lambda *stocks: True):
    """The rates of stocks that make these moves, each a little off; and the states' box."""
    rng, shape = np.random.default_rng(seed), (*stocks, phases)
    points = np.argwhere(np.ones(shape))
    states = np.flatnonzero(inside(*points.T[:-1]) * np.ones(len(points)))
    steps = {(*move, 0): rate for move, rate in moves.items()}
    steps |= {(0,) * len(stocks) + (way,): 0.5 for way in (1, -1)}
    rates = sparse.csr_array((len(points),) * 2)
    for step, rate in steps.items():
        before = np.flatnonzero(((points + step >= 0) & (points + step < shape)).all(axis=1))
        after = np.ravel_multi_index((points[before] + step).T, shape)
        values = rate * rng.uniform(0.9, 1.1, len(before))
        rates += sparse.csr_array((values, (before, after)), shape=rates.shape)
    rates = rates[states][:, states]
    rates.indices, rates.indptr = rates.indices.astype(np.int32), rates.indptr.astype(np.int32)
    return rates, Box.whole(stocks, phases).of(states)


def dense(stencil):
    count, shifts = stencil.entries.shape[1], stencil.offsets @ strides_of(stencil.shape)
    matrix, (k, point) = np.zeros((count, count)), np.nonzero(stencil.entries)
    np.add.at(matrix, (point, point + shifts[k]), stencil.entries[k, point])
    return matrix


def stencil_and_matrix(rates, box, transposed=False):
    rates_out = rates.sum(axis=1) + 0.1
    matrix = np.zeros((np.prod(box.shape),) * 2)
    matrix[np.ix_(box.points, box.points)] = np.diag(rates_out) - rates.toarray()
    stencil = stencil_of(rows_of(rates), rates_out, box, transposed, 32)
    return stencil, matrix.T if transposed else matrix


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("stocks", [(9, 12), (6, 4), (4, 7)])
def test_each_coarser_stencil_is_galerkins(stocks, transposed):
    rates, box = walk(stocks, ASSEMBLY, phases=2, inside=lambda a, b: a + b > 1)
    stencil, matrix = stencil_and_matrix(rates, box, transposed)
    assert dense(stencil) == pytest.approx(matrix)
    kept = [np.arange(length) for length in box.shape]
    for halving in itertools.chain(*coarse_boxes._halvings(box.shape, stencil.offsets)):
        by_axis = [np.eye(len(each)) for each in kept]
        fine, coarse = kept[halving._axis], halving.stocks
        hats = [np.interp(fine, coarse, unit) for unit in np.eye(len(coarse))]
        by_axis[halving._axis], kept[halving._axis] = np.transpose(hats), coarse
        interpolation = functools.reduce(np.kron, by_axis)
        stencil, matrix = halving.coarser(stencil), interpolation.T @ matrix @ interpolation
        assert dense(stencil) == pytest.approx(matrix, abs=1e-10)
    assert stencil.shape == (2, 3, 3)


@pytest.mark.parametrize("along_a_line", [{}, {(0, -2): 1.0, (0, 3): 0.5}])
def test_a_smoother_is_symmetric_gauss_seidel(along_a_line):
    stencil, matrix = stencil_and_matrix(*walk((5, 8), ASSEMBLY | along_a_line, phases=2))
    x, right = np.random.default_rng(0).normal(size=(2, len(matrix)))
    found = Smoother(stencil).improved(x, right, 1)
    for half in (np.tril, np.triu):
        x = x + np.linalg.solve(half(matrix), right - matrix @ x)
    assert found == pytest.approx(x)


CHAINS = {
    "two stocks": lambda: walk((50, 71), ASSEMBLY),
    "phases": lambda: walk((40, 40), ASSEMBLY, phases=3),
    "part of the box": lambda: walk((60, 60), ASSEMBLY, inside=lambda a, b: (a < 45) & (b < 53)),
    "three stocks": lambda: walk(
        (14, 15, 16), {(1, 0, 0): 3, (0, 1, 0): 3, (0, 0, 1): 3.2, (-1, -1, -1): 3.1}
    ),
}


@pytest.fixture
def cycles(monkeypatch):
    """Has an entry for each cycle on coarse boxes."""
    made, cycle = [], coarse_boxes.CoarseBoxes.cycle

    def counted(self, right):
        made.append(len(right))
        return cycle(self, right)

    monkeypatch.setattr(coarse_boxes.CoarseBoxes, "cycle", counted)
    return made


@pytest.mark.parametrize("name", CHAINS)
def test_a_leaking_chain_is_solved_in_few_cycles(name, cycles):
    rates, box = CHAINS[name]()
    right, leak = np.random.default_rng(0).random(len(box.points)), np.full(len(box.points), 1e-3)
    x, gain = multilevel.MultilevelSolver(rates, leak, multilevel.Effort(), box).solve(right, 1e-9)
    expected = spsolve((sparse.diags_array(rates.sum(axis=1) + leak) - rates).tocsc(), right)
    assert gain == 0 and x == pytest.approx(expected, rel=1e-7)
    assert 0 < len(cycles) <= 16


@pytest.mark.parametrize("name", CHAINS)
def test_a_closed_chain_gets_its_gain_and_distribution(name, cycles):
    rates, box = CHAINS[name]()
    right = np.random.default_rng(0).random(len(box.points))
    matrix = (sparse.diags_array(rates.sum(axis=1)) - rates).tolil()
    matrix[:, 0] = 1
    expected = spsolve(matrix.T.tocsc(), np.eye(1, len(right))[0])

    effort = multilevel.Effort()
    solver = multilevel.MultilevelSolver(rates, None, effort, box)
    assert solver.solve(right, 1e-9)[1] == pytest.approx(expected @ right, rel=1e-8)
    solving = len(cycles)
    assert np.abs(solver.occupation(right) - expected).sum() < 1e-10
    assert effort.coarsener and 0 < solving <= 16 and solving < len(cycles) <= solving + 30


@pytest.mark.parametrize("moves", [ASSEMBLY | {(1, 0): 30.0}, ASSEMBLY | {(0, 8): 0.1}])
def test_a_strong_drift_or_a_large_lot_is_left_to_groups(moves, cycles):
    rates, box = walk((40, 40), moves)
    multilevel.MultilevelSolver(rates, None, multilevel.Effort(), box).solve(np.arange(1600.0), 0.1)
    assert not cycles


def test_boxes_that_fail_give_way_to_groups(monkeypatch):
    monkeypatch.setattr(coarse_boxes.CoarseBoxes, "cycle", lambda self, r: np.append(r, 0) * np.nan)
    rates, box = CHAINS["two stocks"]()
    right, effort = np.random.default_rng(0).random(len(box.points)), multilevel.Effort()
    solver = multilevel.MultilevelSolver(rates, None, effort, box)
    shares = solver.occupation(right)
    assert np.abs(shares @ rates - shares * rates.sum(axis=1)).sum() < 1e-12
    assert solver.solve(right, 1e-6)[1] == pytest.approx(shares @ right, rel=1e-5)
    assert effort.coarsener is None
