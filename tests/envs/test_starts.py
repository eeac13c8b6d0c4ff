"""Copies can start in stationary phases, or take over from others."""

import numpy as np
import pytest

import rationing
from rationing.envs.copies import Copies
from rationing.envs.simulator.phases import PhaseChain
from rationing.envs.single import RationingEnv


def two_seasons(**regular):
    """Class `a` is busy for a quarter of the time, in seasons that no test outlasts."""
    seasons = {"rates": [1, 9], "durations": [3e9, 1e9]}
    return rationing.load(
        {
            "capacity": 9,
            "holding_cost": 1,
            "supply": {"rate": 3, "unit_cost": 1, "lot": 2},
            "demand": [
                {"name": "a", "two_speed": seasons, "price": 5, **regular},
                {"name": "b", "rate": 2, "price": 4, "low_stock": 3},
            ],
        }
    )


def test_a_two_speed_stream_has_its_textbook_constants():
    chain = PhaseChain(two_seasons().demands[0])
    assert chain.stationary == pytest.approx([0.75, 0.25])
    assert chain.offer_rate == pytest.approx(3)
    assert chain.visit_rates * 4e9 == pytest.approx([1, 1])
    assert chain.mixing_time == pytest.approx(1 / (1 / 3e9 + 1 / 1e9))


def test_an_erlang_stream_is_as_long_in_each_stage():
    chain = PhaseChain(two_seasons().replace({"demand.b.erlang": 4}).demands[1])
    assert chain.stationary == pytest.approx([0.25] * 4) and chain.offer_rate == pytest.approx(2)


# If the environment stops at `a` too, the steps come at rates 3 and 11 in the two seasons.
@pytest.mark.parametrize(("keys", "busy"), [({}, 0.25), ({"low_stock": 3}, 11 / (11 + 3 * 3))])
def test_each_phase_gets_its_share_of_the_steps(keys, busy):
    copies = Copies(two_seasons(**keys), 5000, "features", None)
    copies.start(0, stationary=True)
    assert copies.states().phases.mean() == pytest.approx(busy, abs=0.025)
    copies.start(0)
    assert not copies.states().phases.any()


def test_copies_take_over_from_others_of_another_kind():
    scenario, accept = rationing.load("hidden-20"), np.ones(3, dtype=bool)
    unbroken, first = (Copies(scenario, 3, kind, None) for kind in ("features", "index"))
    for copies in (unbroken, first):
        copies.start(4)
        for _ in range(5):
            copies.step(accept, copies.nobody)
    expected = unbroken.observe()
    second, single = Copies(scenario, 2, "features", None), RationingEnv(scenario)
    assert np.array_equal(second.take_over(first, np.array([2, 0])), expected[[2, 0]])
    single._take_over(second, 0)
    assert np.array_equal(single.reset()[0], expected[2])
    for _ in range(5):
        expected, rewards, _ = unbroken.step(accept, unbroken.nobody)
        observation, reward, *_ = single.step(1)
        assert np.array_equal(observation, expected[2]) and reward == rewards[2]
    assert np.array_equal(second.take_over(single._copies, np.array([0, 0])), expected[[2, 2]])
