"""The two-class solver is chosen only where it gives the general solver's answer."""

import pytest

import rationing
from rationing.core.results import silent
from rationing.core.scenario.schema import Demand, Product, Supply
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.general.optimum.policy_iteration import GeneralSolver

TIMING = {
    "rate": {"rate": 2.5},
    "erlang": {"erlang": 2},
    "two_speed": {"rate": None, "two_speed": {"rates": [1, 4], "durations": [2, 2]}},
    "d0": {"rate": None, "d0": [[-2.5]], "d1": [[2.5]]},
    "d1": {"rate": None, "d0": [[-2, 1], [1, -4]], "d1": [[1, 0], [0, 3]]},
    "sizes": {"sizes": {2: 1}},
}
# For every key of the schema, a change that moves it off its default.
CHANGES = {
    Product: {
        "capacity": {"capacity": 9},
        "holding_cost": {"holding_cost": 2},
        "backorder_limit": {"backorder_limit": 2},
        "backorder_cost": {"backorder_cost": 2},
    },
    Supply: TIMING
    | {
        "unit_cost": {"unit_cost": 2},
        "reject_cost": {"reject_cost": 3},
        "optional": {"optional": True},
        "lot": {"lot": 2},
        "order_cost": {"order_cost": 3},
        "lead_time": {"lead_time": 1},
        "stages": {"lead_time": 1, "stages": 2},
        "lead_time_sd": {"lead_time": 1, "lead_time_sd": 0.7},
        "channels": {"lead_time": 1, "channels": 1},
        "reorder_point": {"lead_time": 1, "rate": None, "reorder_point": 5},
    },
    Demand: TIMING
    | {
        "price": {"price": 7},
        "lost_sale_cost": {"lost_sale_cost": 2},
        "low_stock": {"low_stock": 3},
        "penalty": {"penalty": 2},
        "waits": {"waits": True},
        "needs": {"needs": {"stock": 2}},
    },
}
PLACES = {"": Product, "supply.": Supply, "demand.0.": Demand, "demand.1.": Demand}
QUEUE = rationing.Scenario.two_class(N=8, K=4, lam=3, mu1=2, mu2=2, C1=1, C3=5, R=15, C21=4, P=6)


@pytest.mark.parametrize("table", CHANGES)
def test_every_key_of_the_schema_is_tried(table):
    assert set(table.model_fields) - {"name", "product", "hidden"} == set(CHANGES[table])


@pytest.mark.parametrize("place", ["supply.", "demand.0.", "demand.1."])
def test_a_hidden_stream_closes_the_fast_path(place):
    """The general solver does not take it either, so there is no answer to compare."""
    change = TIMING["two_speed"] | {"hidden": True}
    assert (
        as_two_class(QUEUE.replace({place + key: value for key, value in change.items()})) is None
    )


@pytest.mark.parametrize(
    ("place", "key"), [(place, key) for place, table in PLACES.items() for key in CHANGES[table]]
)
def test_no_key_is_ignored(place, key):
    change = CHANGES[PLACES[place]][key]
    scenario = QUEUE.replace({place + name: value for name, value in change.items()})
    assert rationing.solve(scenario).profit == pytest.approx(
        GeneralSolver(scenario).solve(silent).profit
    )


def test_a_key_that_it_has_never_heard_of_closes_the_fast_path(monkeypatch):
    from rationing.core.scenario.two_class import TWO_CLASS_KEYS

    dearer = QUEUE.replace({"supply.reject_cost": 3})
    assert as_two_class(dearer) is not None
    monkeypatch.setitem(TWO_CLASS_KEYS, Supply, TWO_CLASS_KEYS[Supply] - {"reject_cost"})
    assert as_two_class(dearer) is None and as_two_class(QUEUE) is not None
