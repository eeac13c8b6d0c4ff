import tracemalloc

import numba
import numpy as np
import pytest
from reference import ANSWERS, case
from scipy import stats

import rationing
from rationing.envs.simulator import draws

pytestmark = pytest.mark.filterwarnings("ignore:the long-run profit has no interval")


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize("events", [300_000, pytest.param(3 * 10**6, marks=pytest.mark.slow)])
def test_the_simulator_finds_the_reference_profits(name, events):
    scenario, answer = case(name)
    for policy in ("optimal", "random"):
        run = rationing.simulate(scenario, policy, events=events, seed=1)
        assert run.warning is None
        width = run.interval[1] - run.interval[0]
        assert run.profit == pytest.approx(answer[f"{policy}_profit"], abs=width + 1e-3)
        assert sum(run.money.values()) == pytest.approx(run.profit)
        assert all(shares.sum() == pytest.approx(1) for shares in run.levels.values())


def test_levels_fill_rates_and_money_match_theory():
    run, exact = rationing.simulate("backorders", events=10**7), rationing.evaluate("backorders")
    assert run.levels["stock"] == pytest.approx(exact.levels["stock"], abs=2e-3)
    assert run.fill_rates == pytest.approx(exact.fill_rates, abs=3e-3)
    assert run.money == pytest.approx(exact.money, rel=0.03, abs=0.01)


def test_the_trace_holds_the_money_of_real_events():
    run = rationing.simulate("paper", "random", events=5000, trace=True)
    trace = run.trace
    before = np.append(0, trace.stock[:-1, 0])
    money = trace.money + before * np.diff(trace.time, prepend=0)
    taken = np.choose(trace.stream, [-5, 15, 15 - 0.1 * (before <= 15)])
    assert money == pytest.approx(
        np.where(trace.accepted, taken, np.choose(trace.stream, [-1, -4, -1]))
    )
    assert np.array_equal(
        trace.stock[:, 0] - before, trace.accepted * np.where(trace.stream, -1, 1)
    )
    assert trace.money.sum() / trace.time[-1] == pytest.approx(run.profit)


@pytest.mark.parametrize("name", ["paper", pytest.param("warehouse", marks=pytest.mark.slow)])
def test_one_seed_gives_every_policy_the_same_arrivals(name):
    first, *others = (
        rationing.simulate(name, policy, events=2000, seed=3, trace=True).trace
        for policy in ("never", "always", "random")
    )
    for other in others:
        assert np.array_equal(first.time, other.time) and np.array_equal(first.stream, other.stream)
        assert np.array_equal(first.size, other.size)
        assert not np.array_equal(first.stock, other.stock)


def test_threads_change_nothing():
    one, three = (rationing.simulate("bursty", "random", runs=7, threads=n) for n in (1, 3))
    assert (one.profit, one.interval, one.money) == (three.profit, three.interval, three.money)


def test_a_rule_and_its_table_play_alike():
    rule = rationing.Policy.critical_levels("warehouse", {"pump": 20, "dealer": -2, "spares": 9})
    runs = (
        rationing.simulate("warehouse", policy, events=10**5) for policy in (rule, np.asarray(rule))
    )
    assert len({run.profit for run in runs}) == 1


def test_memory_does_not_grow_with_the_run():
    rationing.simulate("paper", "always", events=10)
    tracemalloc.start()
    rationing.simulate("paper", "always", events=10**7)
    assert tracemalloc.get_traced_memory()[1] < 10**6
    tracemalloc.stop()


def test_the_generator_is_numpys():
    state = draws.generator_state(5, 2)[None].copy()
    expected = np.random.SFC64(np.random.SeedSequence(5, spawn_key=(2,))).random_raw(50)
    bits = numba.njit(lambda state: draws.bits(state, 0, 0))
    assert [bits(state) for _ in expected] == expected.tolist()


def test_gaps_are_exponential_into_the_tail():
    gaps = 9 * np.diff(rationing.simulate("paper", "never", trace=True).trace.time)
    assert stats.kstest(gaps, "expon").pvalue > 0.001
    assert stats.kstest(gaps[gaps > 7] - 7, "expon").pvalue > 0.001
    assert (gaps > 7).sum() == pytest.approx(1e6 * np.exp(-7), abs=120)
