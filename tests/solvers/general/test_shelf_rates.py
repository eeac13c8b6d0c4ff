"""The share of units that is handed over at once."""

import drawing
import numpy as np
import pytest

import rationing


def test_a_base_stock_with_backorders_is_a_queue():
    """The shortfall from a full store is an M/M/1/7 queue, and the shelf is bare from 3 on."""
    demand = {"name": "all", "rate": 4, "price": 1, "waits": True}
    store = {"capacity": 3, "holding_cost": 1, "backorder_limit": 4}
    found = rationing.evaluate(store | {"supply": {"rate": 5, "unit_cost": 0}, "demand": [demand]})
    law = 0.8 ** np.arange(8) / (0.8 ** np.arange(8)).sum()
    assert found.shelf_rates["all"] == pytest.approx(law[:3].sum())
    assert found.fill_rates["all"] == pytest.approx(law[:7].sum())


@pytest.mark.parametrize("seed", range(12))
def test_the_simulator_agrees_on_random_mixes(seed):
    scenario = drawing.general(seed)
    exact = rationing.evaluate(scenario, "random")
    simulated = rationing.simulate(scenario, "random", events=500_000, runs=100)
    assert simulated.shelf_rates == pytest.approx(exact.shelf_rates, abs=0.02)
    for demand in (demand for demand in scenario.demands if not demand.waits):
        assert exact.shelf_rates[demand.name] == pytest.approx(exact.fill_rates[demand.name])
        assert simulated.shelf_rates[demand.name] == simulated.fill_rates[demand.name]


def test_commands_show_both_rates_only_when_a_class_waits(cli):
    printed = cli("evaluate", "backorders", "--policy", "always").out
    assert "shelf rate" in printed and "83.27%" in printed and "13.15%" in printed
    assert "shelf rate" in cli("simulate", "backorders", "--events", "1e4", "--runs", "1e1").out
    assert "shelf rate" not in cli("evaluate", "paper").out
