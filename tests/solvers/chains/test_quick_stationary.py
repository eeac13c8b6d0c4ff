"""The one-call stationary distribution, against the limit of a dense matrix's powers."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from rationing.solvers.chains import quick_stationary
from rationing.solvers.chains.classes import room_to_search
from rationing.solvers.chains.sparse_rows import rows_of


def limit(rates):
    """Row `s` is the long-run distribution from `s`."""
    step = np.eye(len(rates)) + (rates - np.diag(rates.sum(axis=1))) / (1 + rates.sum())
    for _ in range(50):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
    return step


def stationary_of(rates, phases=1):
    count, pi = len(rates), np.zeros(len(rates))
    sweeps = quick_stationary.Sweeps(np.arange(count // phases), phases, np.zeros(count))
    rows = rows_of(csr_array(rates))
    work = quick_stationary.quick_stationary(rows, 0, sweeps, pi, room_to_search(count))
    return pi if work else None


def test_random_chains_are_solved_unless_they_split():
    rng, split = np.random.default_rng(0), 0
    for _ in range(200):
        rates = rng.uniform(0.5, 2, (8, 8)) * (rng.random((8, 8)) < 0.22) * (1 - np.eye(8))
        limits = limit(rates)
        if np.ptp(limits[limits[0] > 1e-12], axis=0).max() > 1e-6:
            split += 1
            assert stationary_of(rates) is None
        else:
            assert stationary_of(rates) == pytest.approx(limits[0], abs=1e-9)
    assert 10 < split < 100


def test_sweeps_settle_a_periodic_flow():
    """Steps of 2 round a ring of 201 take two sweeps to come back, and make a wide band."""
    speeds = np.random.default_rng(0).uniform(1, 3, 201)
    rates = np.roll(np.diag(speeds), 2, axis=1)
    assert stationary_of(rates) == pytest.approx(1 / speeds / (1 / speeds).sum(), abs=1e-12)


@pytest.mark.parametrize("switching", [1e-4, 1, 1e3])
def test_sweeps_settle_phases_of_any_speed(switching):
    """A ring of 100 inventories, which each of three phases goes round in its own steps."""
    rng, ring = np.random.default_rng(0), np.eye(100)
    rates = np.kron(ring, switching * rng.uniform(1, 2, (3, 3)) * (1 - np.eye(3)))
    for phase, step in enumerate((1, 3, 7)):
        moves = np.roll(ring, step, axis=1) * rng.uniform(1, 3, (100, 1))
        rates += np.kron(moves, np.diag(np.eye(3)[phase]))
    assert stationary_of(rates, phases=3) == pytest.approx(limit(rates)[0], rel=1e-7)
