"""The penalty index, against its definition in fractions."""

import drawing
import numpy as np
import pytest
import rational_queue
import reference
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from tiers import first_quick

import rationing
from rationing import InputError, Scenario, solvers
from rationing.solvers.two_class import switches

PENALTY = "demand.regular.penalty"


def true_index(scenario):
    return np.array(rational_queue.index(scenario), dtype=float)


@pytest.mark.parametrize("name", reference.TWO_CLASS)
def test_reference_answers(name):
    scenario, answer = reference.case(name)
    assert rationing.penalty_index(scenario) == approx(answer["index"], abs=1e-10)


@given(st.integers(0, 10**6))
def test_the_index_and_its_curve(seed):
    scenario = drawing.two_class(seed)
    curve = solvers.penalty_curve(scenario)
    assert curve.index == approx(true_index(scenario), abs=1e-10)
    assert np.array_equal(curve.index[curve.order - 1], curve.breakpoints)
    for penalty in (*(curve.breakpoints + 1e-6), curve.breakpoints[-1] - 1):
        d = np.asarray(curve.policy(penalty))
        profit, margins = rational_queue.profit_and_margins(
            scenario, d, rational_queue.exactly(penalty)
        )
        assert [margin > 0 for margin in margins] == d.tolist()
        assert curve.profit(penalty) == approx(float(profit), abs=1e-10)


def test_a_level_is_served_at_its_own_index():
    curve = solvers.penalty_curve(rationing.load("paper"))
    assert reference.bits(curve.policy(curve.index[11])) == "000000000001100"
    assert reference.bits(curve.policy(np.nextafter(curve.index[11], 9))) == "000000000000100"


@pytest.mark.parametrize("seed", first_quick(6, range(16)))
def test_flat_holding_between_two_peaks(seed):
    """Many critical penalties then agree to every digit, yet the order of switching matters."""
    rng = np.random.default_rng(seed)
    n = 30 + seed % 3 * 5
    steps = rng.integers(1, 9, n + 1) * (rng.random(n + 1) < 0.08)
    signs = [0, 1, -1, rng.choice([-1, 1], n + 1)][seed % 4]
    money = dict(zip(["C3", "C21", "C22"], rng.integers(0, 15, 3), strict=True))
    scenario = Scenario.two_class(
        N=n, K=30, lam=100, mu1=1, mu2=9999, C1=np.cumsum(steps * signs), R=10, **money
    )
    assert rationing.penalty_index(scenario) == approx(true_index(scenario), abs=1e-9)


@pytest.mark.parametrize("holding", first_quick(2, [1, -1]))
@pytest.mark.parametrize("rate", [0.5, 4, 5, 6, 60])
def test_policy_iteration_changes_its_mind_at_each_index(rate, holding):
    """At this size the stationary law spans far more than the range of a float."""
    changes = {"capacity": 5000, "demand.regular.low_stock": 4000, "supply.rate": rate}
    scenario = rationing.load("paper").replace(changes | {"holding_cost": holding})
    curve = solvers.penalty_curve(scenario)
    for level in (0, 1234, 3999):
        for side in (-1, 1):
            penalty = curve.index[level] + side * 1e-6 * (1 + abs(curve.index[level]))
            best = rationing.solve(scenario.replace({PENALTY: penalty}))
            assert curve.profit(penalty) == approx(best.profit, rel=1e-9)
            assert np.asarray(best.policy)[level] == (side < 0)


def test_free_holding_at_a_size_where_floats_see_only_ties():
    changes = {"capacity": 2500, "demand.regular.low_stock": 2000, "supply.rate": 5}
    scenario = rationing.load("paper").replace(changes | {"holding_cost": 0})
    curve = solvers.penalty_curve(scenario)
    for penalty in (-2.999996, -1e-6):
        exact = rationing.solve(scenario.replace({PENALTY: penalty}), exact=True)
        assert np.array_equal(curve.policy(penalty), exact.policy)


def test_monotone_holding_never_takes_the_quadratic_method(monkeypatch):
    monkeypatch.delattr(switches, "switch_greedily")
    large = {"capacity": 10**5, "demand.regular.low_stock": 10**5}
    for holding in (1, -1, np.sqrt(np.arange(10**5 + 1))):
        scenario = rationing.load("paper").replace(large | {"holding_cost": holding})
        assert np.isfinite(rationing.penalty_index(scenario)).all()


def test_holding_that_rises_and_falls_can_give_a_gap():
    holding = [0, 30, 0, 30, 0]
    scenario = Scenario.two_class(N=4, K=4, lam=2, mu1=1, mu2=2, C1=holding, C3=1, R=5)
    index = rationing.penalty_index(scenario)
    assert index == approx(true_index(scenario))
    assert index[1] < min(index[0], index[2])


def test_limits():
    k = 10_001
    changes = {"capacity": k, "demand.regular.low_stock": k, "holding_cost": np.arange(k + 1) % 2}
    with pytest.raises(InputError, match="holding_cost both rises and falls.*10,000"):
        rationing.penalty_index(rationing.load("paper").replace(changes))
    with pytest.raises(InputError, match="four-classes: the penalty index needs the two-class"):
        rationing.penalty_index("four-classes")
