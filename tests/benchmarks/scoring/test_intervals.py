"""A path's interval holds the exact score, or the path is refused, where a path is easily fooled.

`examples/calibrate_paths.py` measures the coverage with more seeds.
"""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import rationing


def hard(name):
    return rationing.load(Path(__file__).parents[3] / "examples" / "hard_paths" / f"{name}.json")


def covered(scenario, agent, truth, seeds, **options):
    found = [rationing.score(scenario, agent, method="path", seed=s, **options) for s in seeds]
    return sum(each.interval[0] <= truth <= each.interval[1] for each in found), found


def test_slow_phases_start_as_in_the_long_run():
    count, found = covered(
        hard("slow-seasons"), "levels:b=1,supply=10", 0.376, range(5), steps=10**5
    )
    assert count == 5 and np.ptp(found[0].interval) < 0.5


def test_a_phase_too_rare_to_be_drawn_is_allowed_for():
    changes = {"capacity": 30, "demand.a.two_speed.durations": [1e7, 2e4]}
    scenario, rule = hard("slow-seasons").replace(changes), "levels:b=1,supply=3"
    truth = rationing.score(scenario, rule).score
    assert covered(scenario, rule, truth, range(5), steps=10**5)[0] == 5


def test_a_class_too_rare_to_be_met_is_allowed_for():
    scenario, rule = hard("rare-tender"), "levels:web=3,tender=21"
    truth = rationing.score(scenario, rule).score
    count, found = covered(scenario, rule, truth, range(10), steps=10**5)
    assert truth == approx(0.5743, abs=1e-4) and count == 10
    assert any("too rare" in (each.warning or "") for each in found)


def test_only_the_optimum_has_an_interval_of_no_width():
    seldom = [0] * 4 + [1 - 1e-6] + [1] * 10
    found = rationing.score("paper", seldom, method="path", steps=6400)
    assert found.score == 1 and found.interval[0] < rationing.score("paper", seldom).score < 1
    assert rationing.score("paper", "threshold:5", method="path", steps=6400).interval == (1, 1)


class Lingering:
    """It serves at stock 1 to 35 only. The stock takes ages to pass that, and then stays high."""

    def __init__(self, state=None):
        self.state = state

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return observations[:, 0] < 0.355, self.state


def test_an_agent_that_lingers_is_tabulated_or_refused():
    scenario = hard("lingering")
    exact = rationing.score(scenario, Lingering())
    assert exact.exact and exact.score == approx(-1.495, abs=1e-3)
    for agent in (Lingering(state="kept"), exact.policy):
        with pytest.raises(rationing.InputError, match="lingers where it starts"):
            rationing.score(scenario, agent, method="path", steps=10**5)


def test_an_agent_that_lingers_above_deep_backorders_is_refused():
    scenario = rationing.load(
        {
            **{"capacity": 5, "holding_cost": 1, "backorder_limit": 100, "backorder_cost": 1},
            "supply": {"rate": 3, "unit_cost": 4},
            "demand": [
                {"name": "a", "rate": 1, "price": 20, "waits": True},
                {"name": "b", "rate": 8, "price": 15, "low_stock": 5, "waits": True},
            ],
        }
    )

    def agent(index):
        return index - 100 < -25

    assert rationing.score(scenario, agent, observation="index").gap > 50
    with pytest.raises(rationing.InputError, match="lingers where it starts"):
        rationing.score(scenario, agent, observation="index", method="path", steps=10**5)


def test_a_warehouse_too_large_to_fill_is_refused():
    huge = hard("lingering").replace({"capacity": 10**5, "demand.b.low_stock": 10**5})
    with pytest.raises(rationing.InputError, match="cannot fill the warehouse"):
        rationing.score(huge, Lingering(state="kept"), steps=6400)


@pytest.mark.parametrize("capacity", [40, 7000])
def test_hidden_phases_too_slow_to_measure_are_refused_before_any_solve(capacity, monkeypatch):
    monkeypatch.delattr("rationing.solvers.methods.solve")
    with pytest.raises(rationing.SolverError, match="phases of contract take about .* to mix"):
        rationing.solve(hard("slow-hidden").replace({"capacity": capacity}))


@pytest.mark.parametrize("name", ["delay-5", "delay-10"])
def test_an_agent_that_never_orders_has_no_noise_and_is_not_taken_to_drift(name):
    found = rationing.score(name, "never", method="path", steps=20_000)
    assert found.gap == pytest.approx(rationing.score(name, "never").gap)
