"""A simulation's interval holds the exact profit, or it is infinite and a warning says why."""

import math
from pathlib import Path

import numpy as np
import pytest

import rationing
from rationing.core.errors import RationingWarning
from rationing.core.states.space import space_of
from rationing.envs.long_runs.recurrence import can_split

SPLIT_CHAIN = rationing.load(Path(__file__).with_name("split-chain.json"))


def store(supply, *demands, capacity=20, holding_cost=0.5):
    named = [{"name": name, **demand} for name, demand in zip("abc", demands, strict=False)]
    keys = {"capacity": capacity, "holding_cost": holding_cost, "supply": supply, "demand": named}
    return rationing.load(keys)


def seasons(rates, durations, capacity=20):
    return store(
        {"rate": 3, "unit_cost": 4, "optional": True},
        {"two_speed": {"rates": rates, "durations": durations}, "price": 30, "lost_sale_cost": 40},
        {"rate": 3, "price": 10, "low_stock": 20},
        capacity=capacity,
    )


def tender(rate):
    return store(
        {"rate": 5, "unit_cost": 4},
        {"rate": 3, "price": 20},
        {"rate": 10, "price": 8, "low_stock": 20},
        {"rate": rate, "price": 1e6, "low_stock": 20},
        holding_cost=0.2,
    )


def gift(rate):
    """Now and then a free lot fills the store, and is costly to hold."""
    supplies = [{"rate": 1, "unit_cost": 1}, {"rate": rate, "lot": 900, "unit_cost": 0}]
    return store(supplies, {"rate": 3, "price": 5, "low_stock": 1}, capacity=1000)


# Each has a scenario and a policy.
CASES = {
    "plain": ("paper", "threshold:7"),
    "split chain": (SPLIT_CHAIN, "optimal"),
    "slow seasons": (seasons([0.5, 3], [1e5, 1e5]), "levels:b=1,supply=10"),
    "uneven seasons": (seasons([0.5, 9], [4e4, 1e4]), "levels:b=1,supply=10"),
    "some seasons in a run": (seasons([0.5, 3], [2000, 2000]), "levels:b=1,supply=10"),
    "many seasons in a run": (seasons([0.5, 3], [300, 300]), "levels:b=1,supply=10"),
    "rare class": (tender(2e-6), "levels:b=3,c=1"),
    "a few of a rare class": (tender(6e-5), "levels:b=3,c=1"),
    "rare lot": (gift(3e-6), "always"),
}


def held(name, seeds):
    """For each seed, whether a finite interval held the exact profit."""
    scenario, policy = CASES[name]
    exact = rationing.evaluate(scenario, policy)
    runs = [rationing.simulate(scenario, exact.policy, seed=seed, threads=1) for seed in seeds]
    return [not run.warning and run.interval[0] < exact.profit < run.interval[1] for run in runs]


@pytest.mark.parametrize("name", ["split chain", "slow seasons", "rare class", "rare lot"])
def test_the_default_interval_holds_the_exact_profit(name):
    assert all(held(name, range(2)))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_nine_in_ten_intervals_hold_it(name):
    assert np.mean(held(name, range(100))) >= 0.9


def test_slow_phases_are_noticed_at_any_size():
    small, vast = (seasons([0.5, 3], [1e5, 1e5], capacity) for capacity in (20, 12_000))
    runs = [
        rationing.simulate(each, "levels:b=1,supply=10", events=10**6) for each in (small, vast)
    ]
    assert runs[0].runs == runs[1].runs == 400 and runs[0].interval == runs[1].interval


def served_only_between(low, high, lot=1):
    """Outside this range of stocks, `b` is refused and the stock drifts up."""
    scenario = store(
        {"rate": 3, "unit_cost": 4, "lot": lot},
        {"rate": 1, "price": 20, "sizes": {lot: 1}},
        {"rate": 4, "price": 15, "sizes": {lot: 1}, "low_stock": 100 * lot},
        capacity=100 * lot,
    )
    return scenario, [low <= stock / lot <= high for stock in range(lot, 100 * lot + 1)]


def slowly_filling():
    return store(
        {"rate": 3, "unit_cost": 1}, {"rate": 2.9, "price": 9, "low_stock": 1}, capacity=10**6
    ), "always"


@pytest.mark.parametrize(
    ("case", "options", "cause"),
    [
        (("paper", "always"), {"events": 100}, "too short"),
        (CASES["split chain"], {"runs": 1}, "can split"),
        (CASES["slow seasons"], {"events": 50_000, "trace": True}, "change too slowly"),
        (CASES["slow seasons"], {"runs": 3}, "phases of 'a' change too slowly"),
        ((seasons([1, 900], [1e7, 1]), "always"), {}, "phase . of 'a' is too rare"),
        (served_only_between(1, 35), {}, "lingers"),
        (served_only_between(1, 35, lot=2), {}, "lingers"),
        (slowly_filling(), {}, "mixes too slowly"),
        (slowly_filling(), {"runs": 50}, "still drifts"),
    ],
)
def test_runs_that_cannot_tell_give_no_interval(case, options, cause):
    with pytest.warns(RationingWarning, match=cause):
        run = rationing.simulate(*case, **options)
    assert run.interval == (-math.inf, math.inf) and "`events=`" in run.warning


def test_a_vast_store_that_drains_is_not_taken_to_linger():
    vast = rationing.load("paper").replace({"capacity": 10**6})
    run = rationing.simulate(vast, "always")
    assert run.runs == 1 and run.warning is None


def test_money_that_never_varies_is_not_taken_to_drift():
    scenario = store(
        {"rate": 1, "unit_cost": 0}, {"rate": 1, "price": 0}, capacity=1, holding_cost=[0.3, 0.3]
    )
    for runs in (1, 30):
        run = rationing.simulate(scenario, "always", events=10**5, runs=runs)
        assert run.interval == pytest.approx((-0.3, -0.3))


@pytest.mark.parametrize(
    ("supply", "demand", "splits"),
    [
        ({"rate": 1}, {"low_stock": 5}, False),
        ({"rate": 1, "optional": True}, {}, False),
        ({"reorder_point": 5, "lead_time": 1}, {"low_stock": 5}, False),
        ({"rate": 1, "optional": True}, {"low_stock": 5}, True),
        ({"rate": 1, "lot": 2}, {"sizes": {2: 1}}, True),
        ({"reorder_point": 5, "lead_time": 1, "lot": 2}, {"low_stock": 5}, True),
    ],
)
def test_only_forced_single_units_rule_out_a_split(supply, demand, splits):
    assert (
        can_split(space_of(store({"unit_cost": 1, **supply}, {"rate": 1, "price": 1, **demand})))
        == splits
    )
