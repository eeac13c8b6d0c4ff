"""Copies can start in stationary phases, and with stocks far apart."""

import numpy as np
import pytest

import rationing
from rationing.envs.copies import Copies, fullest_stocks
from rationing.envs.simulator.phases import PhaseChain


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


def test_full_copies_start_as_high_as_the_lots_add_up_to():
    copies = Copies(two_seasons(), 4, "index", None)
    usual = copies.start(0)
    apart = copies.start(0, full=np.array([False, True, False, True]))
    assert apart[::2].tolist() == usual[::2].tolist()
    assert copies.states().stocks[1::2, 0].tolist() == [8, 8]


@pytest.mark.parametrize("name", ["reorder", "crew", "machine", "assembly"])
def test_the_fullest_stocks_are_a_state(name):
    space = Copies(rationing.load(name), 1, "features", None).space
    stocks = fullest_stocks(space)
    assert stocks.all() and space.inventories.can_start_with(stocks)
