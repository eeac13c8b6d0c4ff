import itertools

import numpy as np
import pytest

import rationing
from rationing.core.results import silent
from rationing.core.states.space import space_of
from rationing.solvers.chains import quick_stationary
from rationing.solvers.oracles import oracle_for
from rationing.solvers.rules import critical_levels
from rationing.solvers.rules.critical_levels import level_choices


@pytest.mark.parametrize("name", ["batches", "bursty", "backorders", "supply-control"])
def test_the_search_finds_what_trying_everything_does(name, monkeypatch):
    everything = rationing.best_levels(name)
    monkeypatch.setattr(critical_levels, "EXHAUSTIVE", 0)
    searched = rationing.best_levels(name)
    assert everything.exhaustive and not searched.exhaustive
    assert searched.profit == pytest.approx(everything.profit)


def test_the_gap_is_exact():
    found = rationing.best_levels("assembly")
    policy = rationing.Policy.critical_levels("assembly", found.levels)
    assert found.gap == pytest.approx(rationing.score("assembly", policy).gap) and found.gap > 0.1
    assert rationing.best_levels("four-classes").gap == 0  # Critical levels are optimal there.


def profits_by_rule(scenario):
    """Every rule's profit, with its table made from the rule's definition and the listed states.

    There is one product. The levels run past both ends of those that the search looks at.
    """
    space, (product,) = space_of(scenario), scenario.products
    offers, states = space.split(space.decisions)
    stock = position = states.stocks[:, 0]
    for pipeline in space.pipelines:
        position = position + pipeline.lot * states.pipelines[:, pipeline.columns].sum(axis=1)
    names = list(dict.fromkeys(offer.name for offer in space.offers))
    span = range(-product.backorder_limit - 1, product.capacity + 3)
    by_table, by_levels = {}, {}
    for levels in itertools.product(span, repeat=len(names)):
        table = np.zeros(len(offers), bool)
        for row, offer in enumerate(space.offers):
            level = levels[names.index(offer.name)]
            if offer.is_supply:
                table |= (offers == row) & (position + offer.size <= level)
            else:
                table |= (offers == row) & (stock - offer.size + 1 >= level)
        if table.tobytes() not in by_table:
            policy = rationing.Policy.from_table(scenario, table)
            by_table[table.tobytes()] = rationing.evaluate(scenario, policy).profit
        by_levels[levels] = by_table[table.tobytes()]
    return by_levels


REVIEWS = {
    "capacity": 7,
    "holding_cost": 1.5,
    "backorder_limit": 1,
    "backorder_cost": 2,
    "supply": {"rate": 2, "optional": True, "lot": 2, "lead_time": 1.5, "unit_cost": 5},
    "demand": [
        {"name": "dear", "rate": 0.6, "price": 20, "lost_sale_cost": 10, "waits": True},
        {"name": "cheap", "rate": 1, "price": 7, "low_stock": 4},
    ],
}


@pytest.mark.parametrize("name", [REVIEWS, "machine", "waiting"], ids=["reviews", None, None])
def test_with_lead_times_no_other_levels_earn_more(name, monkeypatch):
    scenario = rationing.load(name)
    profits = profits_by_rule(scenario)
    tried_all = rationing.best_levels(scenario)
    monkeypatch.setattr(critical_levels, "EXHAUSTIVE", 0)
    for found in (tried_all, rationing.best_levels(scenario)):
        assert found.profit == pytest.approx(max(profits.values()))
        assert found.profit == pytest.approx(profits[tuple(found.levels.values())])


@pytest.mark.parametrize("sweeps_settle", [True, False])
def test_on_a_large_scenario_the_start_is_improved_and_the_profit_is_exact(
    sweeps_settle, monkeypatch
):
    scenario = rationing.generate(4, kind="coupled-6")
    monkeypatch.setattr(critical_levels, "MOST_SEARCHED", 0)
    if not sweeps_settle:
        monkeypatch.setattr(quick_stationary, "quick_stationary", lambda *_: 0)
    oracle = oracle_for(scenario)
    found = oracle.best_levels(silent)
    assert found.profit == pytest.approx(oracle.profit(found.policy)[0], rel=1e-9)
    search = critical_levels.LevelSearch(scenario, level_choices(oracle.space), silent, "")
    start = critical_levels._nearest_in_number(search, oracle.chains[0].solution)
    assert found.profit > search.profit(start) + 0.01


def test_on_a_large_scenario_like_streams_get_one_level(monkeypatch):
    monkeypatch.setattr(critical_levels, "MOST_SEARCHED", 0)
    found = oracle_for(rationing.load("coupled-6")).best_levels(silent)
    assert set(found.levels.values()) == {2}  # The start gives one class a level of 3.
