"""The rungs' draws, and the guesses that are fixed from them."""

import hashlib
import json

import numpy as np
import pytest

import rationing
from rationing.benchmarks.leaderboard import generation
from rationing.benchmarks.leaderboard.guesses import GUESSES, Levels, Ordering, Sibling, guess
from rationing.benchmarks.leaderboard.ladders import RUNGS
from rationing.core.scenario import builtin
from rationing.core.scenario.definition import spelled_out
from rationing.core.states.features import Features
from rationing.core.states.space import space_of

FIRST_RUNGS = ["wide-8", "coupled-3", "delay-5", "hidden-2", "rare-1e3"]


def test_a_seed_gives_the_same_rungs_in_every_release():
    drawn = [rationing.generate(seed, kind=rung) for rung in RUNGS for seed in (0, 1)]
    money = [
        [[each.price, each.lost_sale_cost, each.penalty] for each in scenario.demands]
        + [[each.rate, each.unit_cost] for each in scenario.supplies]
        + [each.holding_cost for each in scenario.products]
        for scenario in drawn
    ]
    assert hashlib.sha256(json.dumps(money).encode()).hexdigest()[:16] == "26143450ca2a9c4b"


@pytest.mark.parametrize("rung", [rung for rung in RUNGS if rung in builtin.files()])
def test_siblings_differ_but_show_an_agent_what_the_built_in_rung_does(rung):
    one, other = (rationing.generate(seed, kind=rung) for seed in (0, 1))
    assert one.demands != other.demands and one == rationing.generate(0, kind=rung)
    assert [each.capacity for each in one.products] == [each.capacity for each in other.products]
    assert Features(space_of(one)).names == Features(space_of(rationing.load(rung))).names


@pytest.mark.parametrize("rung", ["hidden-2", "hidden-20", "hidden-200"])
def test_hidden_siblings_share_their_demand_so_a_guess_that_filters_is_told_nothing(rung):
    one, other = (spelled_out(rationing.generate(seed, kind=rung))["demand"] for seed in (0, 1))
    assert one[0]["two_speed"] == other[0]["two_speed"] and one[1]["rate"] == other[1]["rate"]


def trivial_share(scenario):
    best = rationing.evaluate(scenario, "optimal")
    trivial = max(rationing.evaluate(scenario, p).profit for p in ("never", "always", "random"))
    return (best.profit - trivial) / -best.profit  # All the money of `delay` is cost.


def test_draws_in_which_a_trivial_policy_is_nearly_optimal_are_rejected(monkeypatch):
    def least():
        return min(trivial_share(rationing.generate(seed, kind="delay-5")) for seed in range(25))

    assert least() > 0.099
    monkeypatch.setattr(generation, "_stake", lambda scenario: 1.0)
    assert least() < 0.05


def test_every_kind_has_a_guess():
    assert list(GUESSES) == list(generation.KINDS)


@pytest.mark.parametrize("kind", [*FIRST_RUNGS, "band", "general"])
def test_a_guess_does_not_depend_on_the_money(kind):
    scenario = rationing.generate(3, kind=kind)
    dearer = scenario.replace({f"demand.{scenario.demands[0].name}.lost_sale_cost": 999})
    assert repr(guess(kind, scenario)._stored()) == repr(guess(kind, dearer)._stored())


def test_the_forms_of_a_guess():
    scenario = rationing.generate(0, kind="delay-5")
    base_stock = np.asarray(rationing.Policy.critical_levels(scenario, {"supply": 7}))
    assert np.array_equal(Ordering(1, 7).on(scenario), base_stock)
    assert np.array_equal(Levels(0.5).on(scenario), base_stock)
    assert rationing.score(scenario, Sibling("delay-5", 0).on(scenario)).gap == 0
    assert rationing.score(scenario, Sibling("delay-5", 1).on(scenario)).gap > 0


@pytest.mark.slow
@pytest.mark.parametrize("rung", FIRST_RUNGS)
def test_a_guess_beats_the_trivial_policies_by_less_than_one_nine(rung):
    drawn = (rationing.generate(seed, kind=rung) for seed in range(7000, 7030))
    nines = [rationing.score(each, guess(rung, each), steps=20_000).nines for each in drawn]
    assert 0.2 < np.mean(nines) < 1
