"""Plans that are searched in packs, against the exact figures and the search in units."""

import pytest

import rationing
from rationing.orders.parts import fast_movers
from rationing.solvers.rules import plan_search
from rationing.solvers.rules.part import Ordering, Part

TARGETS = {"export": 0.97, "home": 0.8}


def fast_mover(sizes):
    home = {"name": "home", "price": 0, "low_stock": 900, "sizes": sizes}
    home["two_speed"] = {"rates": [2, 0], "durations": [1, 1]}
    export = {"name": "export", "price": 0, "rate": 0.3, "sizes": {10: 1}}
    supply = {"reorder_point": 0, "lot": 100, "lead_time": 3, "unit_cost": 0}
    return rationing.load(
        {"capacity": 900, "holding_cost": 1, "supply": supply, "demand": [export, home]}
    )


@pytest.fixture
def part(monkeypatch):
    """One that is searched in packs of 20, with a small budget."""
    monkeypatch.setattr(fast_movers, "QUICK_TRANSITIONS", 100)
    monkeypatch.setattr(fast_movers.best_plan, "ONE_OF_MANY", fast_movers.Budget(3e7, 0))
    return Part.of(fast_mover({3: 0.5, 12: 0.4, 41: 0.1}), TARGETS)


def test_a_plan_from_packs_is_exact_in_units(part):
    assert fast_movers.choose_pack(part) == 20
    plan = fast_movers.plan_part(part, alone=False)
    exact = rationing.evaluate(plan.scenario, plan)
    assert (plan.lot, plan.pack, plan.exhaustive) == (100, 1, False)
    assert (plan.profit, plan.shelf_rates) == (
        pytest.approx(exact.profit),
        pytest.approx(exact.shelf_rates),
    )
    assert all(exact.shelf_rates[name] >= target for name, target in TARGETS.items())


@pytest.mark.slow
def test_a_plan_from_packs_is_near_the_best(part, monkeypatch):
    plan = fast_movers.plan_part(part, alone=False)
    monkeypatch.setattr(fast_movers.best_plan, "ONE_OF_MANY", fast_movers.Budget(1e10, 0))
    in_units = fast_movers.plan_part(part, alone=False, pack=1)
    assert plan.mean_stock - in_units.mean_stock == pytest.approx(0, abs=10)  # Half a pack.


def test_a_part_that_is_too_large_keeps_the_figures_in_packs_but_counts_in_units(monkeypatch):
    """Orders of 1 are so rare that packs of 10 lose next to nothing."""
    monkeypatch.setattr(plan_search, "MAX_TRANSITIONS", 800)
    scenario = fast_mover({1: 1e-9, 10: 0.7, 30: 0.3 - 1e-9})
    plan = fast_movers.plan_part(Part.of(scenario, TARGETS), alone=True, pack=10)
    assert (plan.pack, plan.lot, plan.reorder_point % 10, plan.levels["home"] % 10) == (
        10,
        100,
        4,
        1,
    )
    assert "packs of 10" in plan.remarks[0] and plan.any_policy_profit is None
    exact = rationing.evaluate(
        plan.scenario.replace({"demand.home.sizes": {10: 0.7, 30: 0.3}}), plan
    )
    assert plan.shelf_rates == pytest.approx(exact.shelf_rates, abs=1e-6)
    assert plan.mean_stock == pytest.approx(-exact.profit, abs=1e-4)
    part, ordering = Part.of(scenario), Ordering(plan.reorder_point, plan.lot)
    again = fast_movers.shelf_rates_of(part, ordering, plan.levels, plan.pack)
    assert again == pytest.approx(plan.shelf_rates)


def test_slow_movers_are_not_packed():
    assert fast_movers.choose_pack(Part.of(rationing.load("reorder"), lots=range(10, 61))) == 1
