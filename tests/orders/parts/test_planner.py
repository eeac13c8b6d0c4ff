"""Plans that are searched in simulations first, against the exact figures and the exact search."""

import pytest

import rationing
from rationing.orders.parts import planner
from rationing.solvers.rules import plan_methods
from rationing.solvers.rules.part import Ordering, Part

TARGETS = {"export": 0.97, "home": 0.8}


def fast_mover(**keys):
    home = {"name": "home", "price": 0, "low_stock": 900, "sizes": {3: 0.5, 12: 0.4, 41: 0.1}}
    home["two_speed"] = {"rates": [2, 0], "durations": [1, 1]}
    export = {"name": "export", "price": 0, "rate": 0.3, "sizes": {10: 1}}
    supply = {"reorder_point": 0, "lot": 100, "lead_time": 3, "stages": 1, "unit_cost": 0}
    keys |= {"capacity": 900, "holding_cost": 1, "supply": supply, "demand": [export, home]}
    return Part.of(rationing.load(keys), TARGETS)


@pytest.fixture
def simulating(monkeypatch):
    """No chain counts as quick, and the budget is small."""
    monkeypatch.setattr(planner, "QUICK_TRANSITIONS", 100)
    monkeypatch.setattr(planner.best_plan, "ONE_OF_MANY", planner.best_plan.Budget(1e9, 0))


def test_a_plan_from_simulations_is_evaluated_exactly(simulating):
    plan = planner.plan_part(fast_mover(), alone=False)
    exact = rationing.evaluate(plan.scenario, plan)
    assert (plan.figures, plan.exhaustive) == ("exact", False)
    assert plan.profit == pytest.approx(exact.profit)
    assert plan.shelf_rates == pytest.approx(exact.shelf_rates)
    assert all(exact.shelf_rates[name] >= target for name, target in TARGETS.items())


@pytest.mark.slow
def test_a_plan_from_simulations_is_near_the_best(simulating, monkeypatch):
    plan = planner.plan_part(fast_mover(), alone=False)
    monkeypatch.undo()
    best = planner.plan_part(fast_mover(), alone=False)
    assert plan.mean_stock == pytest.approx(best.mean_stock, rel=0.05)


@pytest.mark.slow
def test_a_part_that_is_too_large_keeps_its_simulated_figures(simulating, monkeypatch):
    monkeypatch.setattr(plan_methods, "MAX_TRANSITIONS", 800)
    plan = planner.plan_part(fast_mover(), alone=False)
    exact = rationing.evaluate(plan.scenario, plan)
    assert plan.figures == "simulated" and "simulated" in plan.remarks[-1]
    assert plan.shelf_rates == pytest.approx(exact.shelf_rates, abs=0.008)
    assert plan.mean_stock == pytest.approx(-exact.profit, rel=0.008)


def test_chains_and_simulations_allow_alike_for_an_error_in_the_rates(monkeypatch):
    plan = Ordering(90, 100), {"home": 20}
    certain = planner.shelf_rates_of(fast_mover(), *plan)
    by_chain = planner.shelf_rates_of(fast_mover(demand_cv=0.5), *plan)
    monkeypatch.setattr(planner, "QUICK_TRANSITIONS", 100)
    simulated = planner.shelf_rates_of(fast_mover(demand_cv=0.5), *plan)
    assert simulated != by_chain and simulated == pytest.approx(by_chain, abs=0.008)
    assert by_chain["home"] < certain["home"] - 0.03


def in_hundreds():
    """Its exact search is still quick, as every size is a multiple of 4."""
    home = {"name": "home", "price": 0, "low_stock": 3600, "rate": 1}
    home["sizes"] = {12: 0.5, 48: 0.4, 164: 0.1}
    export = {"name": "export", "price": 0, "rate": 0.3, "sizes": {40: 1}}
    supply = {"reorder_point": 0, "lot": 400, "lead_time": 3, "stages": 1, "unit_cost": 0}
    keys = {"capacity": 3600, "holding_cost": 1, "supply": supply, "demand": [export, home]}
    return Part.of(rationing.load(keys), TARGETS)


def test_slopes_come_near_the_best_plan_in_few_chains(monkeypatch):
    best = planner.plan_part(in_hundreds(), alone=False)
    made, make = [], plan_methods.ByChain._make
    monkeypatch.setattr(
        plan_methods.ByChain, "_make", lambda self, at: made.append(at) or make(self, at)
    )
    monkeypatch.setattr(planner, "QUICK_TRANSITIONS", 100)
    plan = planner.plan_part(in_hundreds(), alone=False)
    exact = rationing.evaluate(plan.scenario, plan)
    assert all(exact.shelf_rates[name] >= target for name, target in TARGETS.items())
    assert plan.mean_stock < 1.02 * best.mean_stock < plan.without_rationing.mean_stock
    assert plan.figures == "exact" and len(made) <= 18


def two_classes(gold, web, targets, **supply):
    web |= {"name": "web", "low_stock": 20_000}
    supply |= {"reorder_point": 0, "lead_time": 14}
    demand = [gold | {"name": "gold"}, web]
    keys = {"capacity": 20_000, "holding_cost": 0.01, "supply": supply, "demand": demand}
    return Part.of(rationing.load(keys), targets)


def test_a_level_climbs_far_from_a_start_that_hardly_rations():
    gold = {"rate": 2.484, "sizes": {2: 0.437, 5: 0.087, 12: 0.203, 24: 0.135, 100: 0.138}}
    web = {"rate": 2.58, "sizes": {1: 0.457, 3: 0.314, 12: 0.154, 60: 0.047, 100: 0.028}}
    gold["price"] = web["price"] = 0
    supply = {"lot": 500, "lead_time_sd": 0, "unit_cost": 0}
    part = two_classes(gold, web, {"gold": 0.999, "web": 0.9}, **supply)
    plan = planner.plan_part(part, alone=False)
    assert plan.levels["web"] > 300 and plan.mean_stock < 0.95 * plan.without_rationing.mean_stock


def test_a_move_across_the_ridge_is_tried_again_at_half_its_length():
    gold = {
        "rate": 0.747,
        "price": 2,
        "sizes": {2: 0.663, 6: 0.093, 12: 0.023, 24: 0.133, 60: 0.088},
    }
    web = {
        "rate": 4.289,
        "price": 1.5,
        "sizes": {1: 0.355, 3: 0.211, 24: 0.301, 36: 0.083, 48: 0.05},
    }
    supply = {"lot": 1000, "lead_time_sd": 7, "unit_cost": 1}
    part = two_classes(gold, web, {"gold": 0.98, "web": 0.7}, **supply)
    # Compass search over exact chains ends here.
    known = part.ordered(Ordering(1183, 1000))
    profit = rationing.evaluate(known, "levels:web=87").profit
    assert planner.plan_part(part, alone=False).profit > 0.995 * profit
