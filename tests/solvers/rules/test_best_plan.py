"""The best plan: against the reference answers, brute force, Erlang's formula and HiGHS."""

import json
import math

import numpy as np
import pytest
from plain_plans import best_of, every_plan, random_part
from reference import LEAD_TIMES
from scipy import optimize

import rationing
from rationing.core.results import silent
from rationing.core.states.space import space_of
from rationing.solvers.general.optimum import linear_program
from rationing.solvers.rules import best_plan, plan_search
from rationing.solvers.rules.best_plan import Budget
from rationing.solvers.rules.bounds import Bounds
from rationing.solvers.rules.part import Ordering, Part
from rationing.solvers.rules.plan_methods import ByChain

SPARES = {"gold": 0.98, "silver": 0.95, "bronze": 0.85}


def spares(**changes):
    return rationing.load("spares").replace({k.replace("__", "."): x for k, x in changes.items()})


def assert_is(plan, answer):
    assert (plan.reorder_point, plan.levels) == (answer["reorder_point"], answer["levels"])
    assert plan.profit == pytest.approx(answer["profit"], abs=1e-8)
    assert plan.shelf_rates == pytest.approx(answer["shelf_rates"], abs=1e-8)


@pytest.mark.parametrize("name", ["machine", "reorder", "spares"])
def test_the_reference_plans(name):
    answer = LEAD_TIMES[name]["plan"]
    plan = rationing.plan(name, targets=answer["targets"])
    assert_is(plan, answer)
    assert plan.exhaustive and plan.remarks == ()
    most = answer["any_policy_at_that_reorder_point"]
    assert plan.any_policy_profit == pytest.approx(most, abs=1e-8)
    if answer["without_rationing"] is None:
        assert plan.without_rationing is None
    else:
        assert_is(plan.without_rationing, answer["without_rationing"])


def check_against_brute_force(scenario, targets, lots):
    plans = list(every_plan(scenario, lots))
    part = Part.of(scenario, targets, lots)
    ceiling = Bounds(part)
    for each in plans:
        if best_of([each], targets) and each.point is not None:
            assert each.point in ceiling.promising(each.lot, each.profit)

    if (best := best_of(plans, targets)) is None:
        with pytest.raises(rationing.InputError, match="no plan meets the targets"):
            rationing.plan(scenario, targets=targets, lots=lots)
        return
    plan = rationing.plan(scenario, targets=targets, lots=lots)
    assert plan.exhaustive and plan.profit == pytest.approx(best.profit, abs=1e-8)
    key = plan.reorder_point, plan.lot, plan.levels
    (same,) = (each for each in plans if (each.point, each.lot, each.levels) == key)
    assert (plan.profit, plan.mean_stock) == pytest.approx((same.profit, same.mean_stock), abs=1e-8)
    assert plan.shelf_rates == pytest.approx(same.shelf_rates, abs=1e-9)
    assert rationing.evaluate(plan.scenario, plan.policy).profit == pytest.approx(same.profit)
    assert plan.profit - 1e-8 <= plan.any_policy_profit
    assert plan.any_policy_profit <= rationing.solve(plan.scenario).profit + 1e-7

    serving_all = best_of([each for each in plans if not each.rations], targets)
    assert (plan.without_rationing is None) == (serving_all is None)
    if serving_all:
        assert plan.without_rationing.profit == pytest.approx(serving_all.profit, abs=1e-8)


@pytest.mark.filterwarnings("ignore:.*has no effect")
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 16))]
)
def test_random_parts_against_brute_force(seed):
    check_against_brute_force(*random_part(seed))


def test_a_chain_that_splits_is_evaluated_from_its_start():
    """With both classes rationed, orders of 2 and 3 strand the stock at one of several levels."""
    demand = {"rate": 1, "price": 1, "low_stock": 6}
    classes = [demand | {"name": f"by{size}", "sizes": {size: 1}} for size in (2, 3)]
    supply = {"reorder_point": 0, "lot": 6, "lead_time": 1, "unit_cost": 9}
    scenario = rationing.load(
        {"capacity": 6, "holding_cost": 1, "supply": supply, "demand": classes}
    )
    plans = list(every_plan(scenario))
    evaluator = ByChain(Part.of(scenario)).at(Ordering(0, 6))
    figures = evaluator(np.array([[*each.levels.values()] for each in plans]))
    assert figures.profits == pytest.approx([each.profit for each in plans])
    assert any(0.01 < each.mean_stock % 1 < 0.99 and not each.shelf_rates["by2"] for each in plans)


def test_enumeration_finds_what_local_search_misses(monkeypatch):
    monkeypatch.setattr(plan_search, "NEARBY", ())
    monkeypatch.setattr(plan_search, "CHEAP", 0)
    part, answer = Part.of(rationing.load("spares"), SPARES), LEAD_TIMES["spares"]["plan"]
    hasty, proved = (
        best_plan.plan_from(ByChain(part), best_plan.search(ByChain(part), Budget(0, work), silent))
        for work in (0, 1e10)
    )
    assert not hasty.exhaustive and hasty.profit < answer["profit"] - 0.1
    assert all(hasty.shelf_rates[name] >= target for name, target in SPARES.items())
    assert proved.exhaustive
    assert_is(proved, answer)


@pytest.mark.parametrize("name", ["machine", "reorder", "spares"])
def test_local_search_alone_finds_the_reference_plans(name, monkeypatch):
    monkeypatch.setattr(plan_search, "CHEAP", 0)
    answer = LEAD_TIMES[name]["plan"]
    part = Part.of(rationing.load(name), answer["targets"])
    found = best_plan.search(ByChain(part), Budget(math.inf, 0), silent)
    assert_is(best_plan.plan_from(ByChain(part), found), answer)


def lumpy(sizes, lot=1, **more):
    demand = {"name": "all", "rate": 0.002, "sizes": sizes, "price": 0} | more
    supply = {"lead_time": 60, "stages": 1, "reorder_point": 1, "lot": lot, "unit_cost": 0}
    return {"capacity": 400, "holding_cost": 1, "supply": supply, "demand": [demand]}


def test_a_row_of_a_table_crosses_the_stocks_at_which_no_order_fits():
    (row,) = rationing.plan_parts([{"part": "A"}], lumpy({25: 1}), targets={"all": 0.95}).parts
    assert (row.plan.reorder_point, row.plan.exhaustive) == (41, True)


@pytest.mark.parametrize(
    ("scenario", "target"),
    [
        (lumpy({1: 0.5, 40: 0.5}), 0.95),
        (lumpy({25: 1}, lot=25), 0.95),
        (lumpy({12: 0.6, 30: 0.4}, lot=5), 0.9),
        (lumpy({25: 1}, lost_sale_cost=2000), 0),
    ],
)
def test_local_search_jumps_by_whole_orders(scenario, target):
    """Against every reorder point up to 70."""
    scenario = rationing.load(scenario)
    ordered = (scenario.replace({"supply.reorder_point": point}) for point in range(71))
    figures = (rationing.evaluate(each, "always") for each in ordered)
    best = max(each.profit for each in figures if each.shelf_rates["all"] >= target)
    part = Part.of(scenario, {"all": target})
    found = best_plan.search(ByChain(part), Budget(math.inf, 0), silent).rationed
    assert not found.shortfall and found.profit == pytest.approx(best)


def test_the_scenarios_own_reorder_point_and_lot_need_not_fit():
    data = spares().to_dict()
    data["supply"]["reorder_point"] = 99
    assert_is(rationing.plan(data, targets=SPARES), LEAD_TIMES["spares"]["plan"])
    assert rationing.plan_parts([{"part": "A"}], data, targets=SPARES).totals.planned == 1
    data["supply"]["lot"] = 50
    assert_is(rationing.plan(data, targets=SPARES, lots=[1]), LEAD_TIMES["spares"]["plan"])
    with pytest.raises(rationing.InputError, match="a lot of 50 does not fit"):
        rationing.plan(data)


def test_stages_that_cannot_matter_are_not_paid_for():
    """A thousand stages would make 10^17 states. Serving everyone gives Erlang's loss formula."""
    plan = rationing.plan(spares(supply__stages=1000, capacity=10**6), targets=SPARES)
    assert_is(plan, LEAD_TIMES["spares"]["plan"])
    assert plan.exhaustive and plan.scenario.supplies[0].stages == 1000
    assert plan.any_policy_profit is None and "was not worked out" in plan.remarks[0]
    terms = [3.0**n / math.factorial(n) for n in range(plan.without_rationing.reorder_point + 2)]
    assert plan.without_rationing.shelf_rates["gold"] == pytest.approx(1 - terms[-1] / sum(terms))


@pytest.mark.parametrize(
    "change",
    [
        {"supply.lot": 2},
        {"supply.channels": 5},
        {"demand.gold.sizes": {2: 1}},
        {"demand.gold.erlang": 2},
    ],
)
def test_stages_that_matter_are_kept(change):
    plan = rationing.plan(rationing.load("spares").replace(change), targets=SPARES)
    assert plan.profit == pytest.approx(rationing.evaluate(plan.scenario, plan).profit, abs=1e-9)
    one_stage = plan.scenario.replace({"supply.stages": 1})
    assert plan.profit != pytest.approx(rationing.evaluate(one_stage, plan).profit, abs=1e-5)


def test_any_policy_against_the_whole_linear_program():
    """Both targets bind. Here a shelf rate is a rate of accepting, over the rate of orders."""
    targets = {"silver": 0.99, "bronze": 0.96}
    cheap = {f"demand__{name}__lost_sale_cost": 1 for name in targets}
    plan = rationing.plan(spares(**cheap), targets=targets)
    program, space = linear_program.program(plan.scenario), space_of(plan.scenario)
    streams, _ = space.streams_and_levels(space.decisions)
    rows = [
        np.append(np.zeros(space.states), -1.0 * (streams == s) / space.streams[s].rate)
        for s in space.controllable
    ]
    program["A_ub"] = np.vstack([program["A_ub"].toarray(), rows])
    program["b_ub"] = np.append(program["b_ub"], [-target for target in targets.values()])
    found = optimize.linprog(**program)
    assert (found.ineqlin.marginals[-2:] < 0).all()
    assert plan.any_policy_profit == pytest.approx(-found.fun, abs=1e-6)
    assert (
        plan.profit + 0.01 < plan.any_policy_profit < rationing.solve(plan.scenario).profit - 0.01
    )


def test_optional_supply_gets_a_base_stock():
    plan, best = rationing.plan("supply-control"), rationing.best_levels("supply-control")
    assert (plan.reorder_point, plan.levels, plan.exhaustive) == (None, best.levels, True)
    assert plan.rules[0] == "supply: make until 16"


def test_of_equal_plans_the_least_stock_wins():
    free = {f"demand__{name}__lost_sale_cost": 0 for name in SPARES}
    assert rationing.plan(spares(holding_cost=0, **free), targets={"gold": 0.9}).reorder_point == 1


def test_hidden_phases_change_no_plan():
    bursts = {"demand__gold__rate": None}
    bursts["demand__gold__two_speed"] = {"rates": [0.2, 0], "durations": [5, 15]}
    seen = rationing.plan(spares(**bursts))
    hidden = rationing.plan(spares(**bursts, demand__gold__hidden=True))
    assert hidden.profit == seen.profit and hidden.scenario.demands[0].hidden
    assert "sees the hidden phases" in hidden.remarks[0]


def test_what_holds_a_plan_down_is_remarked_on():
    small = {"capacity": 5, "demand__silver__low_stock": 5, "demand__bronze__low_stock": 1}
    capacity, low_stock = rationing.plan(spares(**small, supply__reorder_point=0)).remarks
    assert "at the capacity of 5" in capacity and "bronze is held down" in low_stock
    assert "largest that was tried, 11" in rationing.plan("reorder", lots=[10, 11]).remarks[0]
    assert "above 2 do not fit" in rationing.plan("spares", lots=[1, 2, 13]).remarks[0]


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("spares", {"targets": dict.fromkeys(SPARES, 0.99999)}, r"Raise capacity \(now 12\)"),
        ("spares", {"targets": SPARES, "lots": range(10, 61)}, "use a smaller lot"),
        (spares(supply__channels=1), {"targets": SPARES}, "at most 0.1 can be.*channels"),
        ("paper", {"targets": {"priority": 0.9}}, "Raise the supply's rate"),
        (spares(supply__stages=900, supply__lot=2), {"targets": SPARES}, "Use fewer stages"),
        ("spares", {"targets": {"glod": 0.9}}, "Did you mean 'gold'"),
        ("spares", {"targets": {"gold": 98}}, "write 0.98"),
        ("spares", {"targets": {"gold": 1}}, "below 1"),
        ("spares", {"targets": {"gold": math.nan}}, "cannot be nan"),
        ("spares", {"targets": {"gold": 0.9, "Gold": 0.8}}, "given twice"),
        ("spares", {"targets": [0.9]}, "targets are a dict"),
        ("spares", {"lots": []}, "none to choose from"),
        ("spares", {"lots": [0]}, "a lot must be"),
        ("spares", {"lots": "1:3"}, "whole numbers"),
        ("spares", {"lots": [13]}, "no lot of 13 or more fits"),
        ("kit", {}, "one product"),
    ],
)
def test_errors_name_what_to_change(scenario, options, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.plan(scenario, **options)


def test_a_saved_plan_is_a_scenario_and_a_policy(tmp_path):
    plan, path = rationing.plan("spares", targets={"bronze": 0.99}), tmp_path / "plan.json"
    plan.save(path)
    assert rationing.load(path) == plan.scenario != rationing.load("spares")
    assert rationing.evaluate(path, path).shelf_rates == pytest.approx(plan.shelf_rates)
    for policy in (plan, path):
        with pytest.raises(rationing.InputError, match="another reorder point"):
            rationing.evaluate("spares", policy)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(rationing.InputError, match="Upgrade"):
        rationing.load(path)
