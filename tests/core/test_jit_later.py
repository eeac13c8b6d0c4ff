"""A small queue is solved without numba, and to the same last bit as with it."""

import subprocess
import sys

import numpy as np
import pytest

import rationing
from rationing.core.jit_later import CompiledLater
from rationing.solvers import methods

STEEP = {"capacity": 900, "supply.rate": 0.5, "demand.regular.low_stock": 700}  # Masses overflow.


def answers(scenario, rows_left, monkeypatch):
    monkeypatch.setattr(CompiledLater, "rows_left", rows_left)
    best = methods.solve(scenario)
    found = methods.evaluate(scenario, best.policy)
    parts = [best.profit, best.bound, best.margins, found.stationary, found.potentials]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize(("name", "changes"), [("paper", {}), ("band", {}), ("paper", STEEP)])
def test_interpreted_and_compiled_kernels_agree_exactly(name, changes, monkeypatch):
    scenario = rationing.load(name).replace(changes)
    np.testing.assert_array_equal(*(answers(scenario, rows, monkeypatch) for rows in (10**9, 0)))


def test_numba_is_imported_only_for_a_large_queue():
    script = """
import sys, rationing
for capacity in (100, 100_000):
    rationing.solve(rationing.load("paper").replace({"capacity": capacity}))
    print("numba" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["False", "True"]
