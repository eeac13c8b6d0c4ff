"""Closed forms, the best threshold and Theorem 13."""

import drawing
import mpmath
import pytest
import rational_queue
import reference
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rationing
from rationing import solvers
from rationing.core.scenario.two_class import as_two_class


def true_profit(scenario, threshold):
    k = as_two_class(scenario).k
    return rational_queue.profit(scenario, [i >= threshold for i in range(1, k + 1)])


@pytest.mark.parametrize("name", reference.TWO_CLASS)
def test_reference_answers(name):
    scenario, answer = reference.case(name)
    best = solvers.best_threshold(scenario)
    assert best.threshold == answer["best_threshold"]
    for threshold, key in (
        (best.threshold, "best_threshold_profit"),
        (1, "always_profit"),
        (len(best.profits), "never_profit"),
    ):
        assert solvers.threshold_profit(scenario, threshold) == approx(answer[key], rel=1e-12)
    assert solvers.threshold_signs(scenario, best.threshold).hold


@given(st.integers(0, 10**6))
def test_every_threshold_and_its_signs(seed):
    scenario = drawing.two_class(seed)
    k = as_two_class(scenario).k
    true = [true_profit(scenario, t) for t in range(1, k + 2)]
    best = solvers.best_threshold(scenario)
    assert true[best.threshold - 1] == max(true)
    for t, profit in enumerate(true, 1):
        assert solvers.threshold_profit(scenario, t) == approx(float(profit), abs=1e-11)
        assert best.profits[t - 1] == approx(float(profit), abs=1e-11)
        signs = solvers.threshold_signs(scenario, t)
        assert signs.hold == (profit == max(true[max(t - 2, 0) : t + 1]))
        assert (signs.below is None, signs.at is None) == (t == 1, t == k + 1)


def test_the_four_margins_of_theorem_13():
    scenario = rationing.load("paper")
    signs = solvers.threshold_signs(scenario, 5)
    found = signs.below_if_served, signs.below, signs.at, signs.at_if_refused
    for margin, (level, under) in zip(found, [(4, 4), (4, 5), (5, 5), (5, 6)], strict=True):
        true = rational_queue.profit_and_margins(scenario, [i >= under for i in range(1, 16)])[1]
        assert margin == approx(float(true[level - 1]), abs=1e-12)


@pytest.mark.parametrize("pole", [4, 6])
@pytest.mark.parametrize("offset", [0, 1e-15, -1e-12, 1e-9, -1e-6, 1e-4, -2.2e-4, 2.4e-4, 1e-2])
def test_at_and_near_the_poles(pole, offset):
    scenario = rationing.load("paper").replace({"supply.rate": pole * (1 + offset)})
    for threshold in (1, 8, 16):
        true = float(true_profit(scenario, threshold))
        assert solvers.threshold_profit(scenario, threshold) == approx(true, abs=1e-12)


@pytest.mark.parametrize("rate", [3, 6 - 1e-7, 6 + 1e-9, 50])
def test_ten_million_levels_against_the_textbook_queue(rate):
    n = 10**7
    changes = {"capacity": n, "supply.rate": rate, "demand.regular.penalty": 0}
    with mpmath.workdps(60):
        lam = mpmath.mpf(rate)
        rho = lam / 6
        empty = (1 - rho) / (1 - rho ** (n + 1))
        full, stock = empty * rho**n, rho / (1 - rho) - (n + 1) / (rho ** -(n + 1) - 1)
        true = float(90 * (1 - empty) - 18 * empty - lam * (5 * (1 - full) + full) - stock)
    found = solvers.threshold_profit(rationing.load("paper").replace(changes), 1)
    assert found == approx(true, rel=1e-12)
