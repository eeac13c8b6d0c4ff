"""Fixed lead times, against published figures, direct calculations and the simulator."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import rationing
from rationing import InputError

FIXED = {"supply.stages": None, "supply.lead_time_sd": 0}
STOCKPYL = {
    "capacity": 40,
    "holding_cost": 20,
    "backorder_limit": 40,
    "backorder_cost": 150,
    "supply": {"reorder_point": 3, "lot": 5, "lead_time": 2, "lead_time_sd": 0}
    | {"unit_cost": 0, "order_cost": 100},
    "demand": [{"name": "all", "rate": 1.5, "price": 0, "waits": True}],
}


def lumpy(**supply):
    ordering = {"reorder_point": 11, "lead_time": 2, "lead_time_sd": 0, "unit_cost": 1} | supply
    sizes = {1: 0.6, 3: 0.3, 8: 0.1}
    demand = [
        {"name": "a", "rate": 0.5, "price": 2, "lost_sale_cost": 9, "sizes": sizes},
        {"name": "b", "rate": 0.4, "price": 1, "sizes": {2: 1}, "low_stock": 60},
    ]
    return rationing.load({"capacity": 60, "holding_cost": 1, "supply": ordering, "demand": demand})


def test_the_published_costs():
    found = rationing.evaluate(rationing.load("reorder").replace(FIXED), "levels:routine=3")
    assert found.extrapolated and abs(found.profit + 52.4932) < min(found.bound + 5e-5, 0.002)
    found = rationing.evaluate(STOCKPYL, "always")
    assert not found.extrapolated and found.profit == pytest.approx(-107.92358, abs=1e-5)


def test_the_plan_is_stockpyls():
    plan = rationing.plan(STOCKPYL, lots=range(1, 12))
    assert (plan.reorder_point, plan.lot, plan.figures) == (3, 5, "exact")


@pytest.mark.parametrize(
    ("scenario", "policy"),
    [
        (STOCKPYL, "always"),
        (lumpy(), "always"),
        (lumpy(lot=20), "levels:b=4"),
        pytest.param(lumpy(lot=3, channels=1, lead_time=1), "levels:b=4", marks=pytest.mark.slow),
    ],
)
def test_the_simulator_agrees(scenario, policy):
    found, played = rationing.evaluate(scenario, policy), rationing.simulate(scenario, policy)
    low, high = played.interval
    assert abs(found.profit - played.profit) < high - low + found.bound
    assert played.shelf_rates == pytest.approx(found.shelf_rates, abs=0.004)


def test_every_lot_takes_the_lead_time_exactly():
    trace = rationing.simulate(lumpy(), "always", events=5000, trace=True).trace
    sold = np.append(0, np.cumsum(trace.size * trace.accepted))
    in_the_last_lead_time = sold[1:] - sold[np.searchsorted(trace.time, trace.time - 2)]
    later = trace.time > 2
    assert np.array_equal(trace.on_order[later, 0], in_the_last_lead_time[later])


def test_what_cannot_be_done_is_refused():
    with pytest.raises(InputError, match=r"within 0\.5%"):
        rationing.evaluate(lumpy(reorder_point=59), "levels:b=9")

    def make(scenario):
        return gym.make("rationing:Rationing-v1", scenario=scenario)

    for needs_a_chain in (rationing.solve, rationing.evaluate, make):
        with pytest.raises(InputError, match="stages"):
            needs_a_chain(lumpy())


def test_a_plan_asks_for_the_spread_only_where_it_matters():
    with pytest.raises(InputError, match="lead_time_sd = 0"):
        rationing.plan(rationing.load("reorder").replace({"supply.stages": None}))
    spares = rationing.load("spares")
    for changes in ({"supply.stages": None}, FIXED):
        plan = rationing.plan(spares.replace(changes), targets={"gold": 0.98})
        assert plan.profit == pytest.approx(rationing.plan(spares, targets={"gold": 0.98}).profit)


@pytest.mark.slow
@pytest.mark.parametrize(("lot", "figures"), [(1, "simulated"), (20, "extrapolated")])
def test_a_rationed_plan_says_where_its_figures_come_from(lot, figures):
    plan = rationing.plan(lumpy(lot=lot), targets={"a": 0.95, "b": 0.6})
    played = rationing.simulate(plan.scenario, plan, seed=5, events=3 * 10**6)
    assert plan.figures == figures and figures in plan.remarks[-1] and plan.levels["b"] > 1
    assert plan.profit == pytest.approx(played.profit, rel=0.005)
    assert plan.shelf_rates == pytest.approx(played.shelf_rates, abs=0.005)


@pytest.mark.parametrize("sizes", [{1: 1}, {2: 1}], ids=["by chain", "by formula"])
def test_a_promise_allows_for_the_error_in_the_rates(sizes):
    """Against Erlang's loss formula, averaged over a fine grid of rates."""
    supply = {"reorder_point": 0, "lead_time": 2, "lead_time_sd": 0, "unit_cost": 0}
    demand = [{"name": "all", "rate": 1, "price": 0, "sizes": sizes}]
    keys = {"capacity": 60, "holding_cost": 1, "supply": supply, "demand": demand}
    plan = rationing.plan(keys | {"demand_cv": 0.5}, targets={"all": 0.95})
    loads = 2 * stats.gamma(4, scale=1 / 4).ppf((np.arange(20_000) + 0.5) / 20_000)
    servers = (plan.reorder_point + 1) // min(sizes)
    lost = stats.poisson.pmf(servers, loads) / stats.poisson.cdf(servers, loads)
    assert plan.shelf_rates["all"] == pytest.approx(1 - lost @ loads / loads.sum(), abs=3e-4)
    assert plan.reorder_point > rationing.plan(keys, targets={"all": 0.95}).reorder_point
