"""The value of rationing: the gain over the best base stock with first come, first served."""

import csv
import itertools

import numpy as np
import pytest
from pytest import approx

import rationing
from rationing.reports.explanation import words
from rationing.solvers.rules import base_stock
from rationing.studies import explanation, sweeps

SHOP = {
    "capacity": 20,
    "holding_cost": 1,
    "supply": {"rate": 3, "unit_cost": 2, "optional": True},
    "demand": [
        {"name": "dear", "rate": 1, "price": 30},
        {"name": "cheap", "rate": 1.5, "price": 5, "low_stock": 10},
    ],
}


def shop_profit(level):
    """Serving everyone under a base stock is the M/M/1 queue with that much room."""
    chances = (3 / 2.5) ** np.arange(level + 1)
    chances /= chances.sum()
    return (
        (1 - chances[0]) * (30 + 1.5 * 5)
        - (1 - chances[-1]) * 3 * 2
        - chances @ np.arange(level + 1)
    )


def test_the_value_of_rationing_does_not_grow_with_idle_capacity(tmp_path):
    level = max(range(21), key=shop_profit)
    found = rationing.sweep(SHOP, "capacity", 20, 500, points=3, out=tmp_path / "a.csv")
    assert [point.best_base_stock.exhaustive for point in found.points] == [True, True, False]
    gain = found.points[0].profit - shop_profit(level)
    with open(found.paths[0]) as file:
        for row in csv.DictReader(file):
            assert int(row["base_stock:supply"]) == level
            assert float(row["base_stock_profit"]) == approx(shop_profit(level))
            assert float(row["value_of_rationing"]) == approx(gain) and gain > 1


def test_explain_says_it_only_where_lots_are_optional():
    found = rationing.explain(SHOP)
    (said,) = (line for line in words.earnings(found) if "value of rationing" in line)
    profit = max(map(shop_profit, range(21)))
    assert f"earns {profit:.6g}. This rule earns {found.profit - profit:.4g} more" in said
    assert rationing.explain("paper").best_base_stock is None


@pytest.mark.parametrize("name", ["assembly", "supply-control"])
def test_the_search_finds_what_trying_everything_does(name, monkeypatch):
    monkeypatch.setattr(base_stock, "EXHAUSTIVE", 0)
    scenario = rationing.load(name)
    found = base_stock.best_base_stock(scenario, rationing.solve(scenario), max_states=10**4)
    choices = [range(product.capacity + 1) for product in scenario.products]  # A supply for each.
    rules = (
        rationing.Policy.critical_levels(scenario, dict(zip(found.levels, levels, strict=True)))
        for levels in itertools.product(*choices)
    )
    assert found.profit == approx(max(rationing.evaluate(scenario, rule).profit for rule in rules))


def test_past_the_limit_it_is_left_out_and_that_is_said(cli, monkeypatch):
    monkeypatch.setattr(sweeps, "MAX_BASE_STOCK_STATES", 30)
    monkeypatch.setattr(explanation, "MAX_BASE_STOCK_STATES", 10)
    rationing.load(SHOP).save("shop.toml")
    done = cli("sweep", "shop.toml", "capacity", 40, 20, "--points", 2, "--out", "a.csv")
    assert done.status == 0 and "value of rationing" in done.out and "left out" in done.err
    assert "base stock is left out" in cli("explain", "shop.toml").out
    with open("a.csv") as file:
        assert [bool(row["value_of_rationing"]) for row in csv.DictReader(file)] == [False, True]
