"""The replay, against a warehouse played by hand and against the exact solver."""

import numpy as np
import pandas as pd
import pytest
from order_logs import BASE, COLUMNS, START, frame, shop_and_web
from scipy.linalg import expm

import rationing
from rationing import InputError, Policy
from rationing.core.results import plain
from rationing.core.scenario.streams import phase_rates
from rationing.orders.fits import packs
from rationing.orders.logs.log import read_log
from rationing.orders.recipe import Recipe
from rationing.orders.replay import scripts, simulator, stand_ins
from rationing.orders.replay.phases import PhaseFilter

LOG = shop_and_web()
TRACED = {"time": "time", "class_": "stream", "quantity": "size"}


@pytest.fixture(scope="module")
def fitted():
    return rationing.fit(LOG, base=BASE, **COLUMNS).scenario


def simulated(name, events):
    trace = rationing.simulate(name, "always", events=events, seed=11, trace=True).trace
    streams = np.array(trace.streams)[trace.stream]
    return pd.DataFrame({"time": trace.time, "stream": streams, "size": trace.size})


def by_hand(orders, lots, days, keep):
    """BASE's money and closing stock, if web orders must leave `keep` units."""
    events = sorted([(time, "lot", 2) for time in lots] + orders)
    stock = money = now = 0
    for time, name, size in events:
        money, now = money - 0.1 * stock * (time - now), time
        if name == "lot":
            taken = size * (stock + size <= 12)
            stock, money = stock + taken, money - 2 * taken
        elif stock - size >= (keep if name == "web" else 0):
            stock, money = stock - size, money + size * {"shop": 10, "web": 3}[name]
        elif name == "shop":
            money -= 5 * size
    return money - 0.1 * stock * (days - now), stock


def test_a_replay_earns_what_a_warehouse_played_by_hand_does(fitted):
    log = LOG.copy()
    log.loc[::7, "Qty"] = 5  # Sizes that the scenario does not have, one of them over capacity.
    log.loc[9, "Qty"] = 40
    log.loc[len(log) - 1, "Qty"] = -1  # The span then ends after the last order.
    rule = Policy.critical_levels(fitted, {"web": 5})
    table = Policy.from_table(fitted, np.asarray(rule))
    result = rationing.replay(log, fitted, policy={"rule": rule, "table": table}, runs=3, seed=4)
    times = (log["Date"] - log["Date"][0]) / pd.Timedelta(days=1)
    orders = [*zip(times, log["Class"], log["Qty"], strict=True)][:-1]
    draws = [simulator.SupplyDraws(fitted, result.days).draw(4, copy).time for copy in range(3)]
    assert [len(lots) for lots in draws] == pytest.approx([3 * result.days] * 3, rel=0.2)
    earned = {}
    for name, keep in (("always", 0), ("rule", 4), ("table", 4)):
        money, stock = np.transpose([by_hand(orders, lots, result.days, keep) for lots in draws])
        own, earned[name] = result.policies[name], money / result.days
        assert own.profit == pytest.approx(earned[name].mean())
        assert sum(own.money.values()) == pytest.approx(own.profit)
        assert own.closing_stock == {"stock": pytest.approx(stock.mean())}
    found = {(d.policy, d.baseline): d for d in result.differences}["rule", "always"]
    gains = earned["rule"] - earned["always"]
    half = 4.302653 * gains.std(ddof=1) / 3**0.5  # Student's t with 2 degrees of freedom.
    assert found.interval == pytest.approx((gains.mean() - half, gains.mean() + half))


@pytest.mark.parametrize(
    "name",
    [
        "batches",
        "backorders",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("assembly", "supply-control")),
    ],
)
def test_replaying_the_models_own_orders_earns_the_exact_profit(name):
    result = rationing.replay(simulated(name, 60_000), name, runs=4, **TRACED)
    # The orders are one path, so the replay may be off by as much as a simulation of that length.
    for policy, own in result.policies.items():
        exact = rationing.evaluate(name, policy)
        low, high = rationing.simulate(name, policy, events=60_000).interval
        assert own.model_profit == pytest.approx(exact.profit)
        assert own.profit == pytest.approx(exact.profit, abs=high - low)
        assert own.fill_rates == pytest.approx(exact.fill_rates, abs=0.02)
        assert own.shelf_rates == pytest.approx(exact.shelf_rates, abs=0.02)


@pytest.mark.slow
def test_inferred_phases_are_worth_something_but_less_than_seen_ones():
    result = rationing.replay(simulated("bursty", 150_000), "bursty", runs=4, **TRACED)
    found = {(d.policy, d.baseline): d for d in result.differences}["optimal", "best-levels"]
    assert found.period_interval[0] > 0 and found.gain < rationing.best_levels("bursty").gap


@pytest.mark.parametrize("position", [0, 1])
def test_the_filter_is_bayes_rule(position):
    bursty = rationing.load("bursty")
    stream = (bursty.supplies[0], bursty.demands[0])[position]
    quiet, loud = phase_rates(stream)
    quiet -= np.diag((quiet + loud).sum(axis=1))
    times = np.cumsum(np.random.default_rng(0).exponential(0.4, 30))
    known, belief = PhaseFilter(stream, times, 0), expm(1e3 * (quiet + loud))[0]
    for seen, gap in enumerate(np.diff(times, prepend=0)):
        before = belief @ expm(quiet * gap)
        found = known.beliefs(times[seen : seen + 1], np.array([seen]))[0]
        assert found == pytest.approx(before / before.sum(), abs=1e-8)
        belief = before @ loud / (before @ loud).sum()


def test_the_filter_survives_what_its_model_holds_impossible():
    bursty, times = rationing.load("bursty"), np.array([1, 1, 1, 1e5])
    for stream in (bursty.supplies[0], bursty.demands[0]):
        beliefs = PhaseFilter(stream, times, 0).beliefs(times + 5e4 * (times > 1), np.arange(1, 5))
        assert beliefs.sum(axis=1) == pytest.approx(1)
    assert beliefs[-1].argmax() == 1  # A long quiet means the slow speed.


def test_no_event_sees_later_orders():
    scenario = rationing.load("bursty").replace({"supply.optional": True})
    log = simulated("bursty", 2000)
    other = log.assign(stream=log["stream"].where(log.index < 1000, "priority"))
    played = []
    for own in (log, other):
        orders = read_log(own, Recipe(**TRACED))
        names = {name: name for name in ("priority", "regular")}
        _, periods = scripts.Scripts(orders, orders.start, scenario, names).draw(0, 0)
        played.append(np.vstack([np.hstack(script) for script in periods]))
    early = int((np.cumsum(played[0][:, 0]) < log["time"][999] - log["time"][0]).sum())
    assert early > 500 and set(played[0][:early, -3]) == {0, 1}
    assert np.array_equal(played[0][:early], played[1][:early])
    assert not np.array_equal(played[0][early : early + 200], played[1][early : early + 200])


def test_a_table_carried_to_more_sizes_is_unchanged_at_its_own():
    scenario = rationing.load("batches")
    chances = np.random.default_rng(0).random(len(np.asarray(rationing.solve(scenario).policy)))
    policy = Policy.from_table(scenario, chances)
    wide = stand_ins.with_sizes(scenario, {"regular": np.arange(1, 7)})
    after = stand_ins.carried(policy, wide)(np.arange(6 * 21)).reshape(6, 21)
    assert np.array_equal(after[[0, 1, 4]], policy(np.arange(3 * 21)).reshape(3, 21))
    assert np.array_equal(after[3, 4:], after[1, 2:-2])  # 4 units are treated as 2.


def test_the_optimum_treats_a_new_size_as_it_would_if_it_knew_it_to_be_rare():
    scenario = rationing.load("batches").replace({"demand.regular.sizes": {1: 0.9, 9: 0.1}})
    sizes = dict.fromkeys(range(2, 9), 1e-11) | {1: 0.9, 9: 0.1}
    knowing = rationing.solve(scenario.replace({"demand.regular.sizes": sizes})).policy
    best, wide = rationing.evaluate(scenario), stand_ins.with_sizes(scenario, {"regular": [*sizes]})
    assert np.array_equal(stand_ins.carried_margins(best, wide) > 0, knowing)
    assert not np.array_equal(stand_ins.carried(best.policy, wide), knowing)


def test_a_split_fits_only_what_comes_before_and_plays_only_what_comes_after(fitted):
    split = START + pd.Timedelta(days=60)
    late = LOG["Date"] >= split
    changed = LOG.assign(Qty=LOG["Qty"] + late, Price=LOG["Price"] + late)
    one, other = (rationing.replay(log, fitted, split=split, runs=2) for log in (LOG, changed))
    assert one.scenario == other.scenario != fitted
    assert one.scenario == rationing.fit(LOG, base=BASE, split=split, **COLUMNS).scenario
    assert (one.orders, one.filtered) == (late.sum(), (~late).sum())
    assert one.days == pytest.approx((LOG["Date"].max() - split) / pd.Timedelta(days=1))
    assert not any("flatters" in note for note in one.notes)
    assert any("flatters" in note for note in rationing.replay(LOG, fitted, runs=2).notes)


def test_a_loss_is_reported_as_one():
    """Shop orders stop at the split, so the stock that is kept back for them is wasted."""
    split = START + pd.Timedelta(days=50)
    log = LOG[(LOG["Date"] < split) | (LOG["Class"] == "web")]
    result = rationing.replay(log, BASE, split=split, runs=50, **COLUMNS)
    optimal = result.policies["optimal"]
    assert optimal.model_profit > result.policies["always"].model_profit
    assert result.differences[0].policy == "optimal" and result.differences[0].interval[1] < 0
    assert np.isnan(optimal.fill_rates["shop"])
    assert "No orders of 'shop' were replayed." in result.notes


def test_the_seed_alone_decides_the_supply(fitted):
    def run(log=LOG, **options):
        return plain(rationing.replay(log, fitted, runs=3, **options).policies["optimal"])

    assert run() == run(policy=["random", "never"]) == run(LOG[::-1]) != run(seed=1)


def test_orders_with_dates_alone_are_all_played(fitted):
    log = LOG.assign(Date=LOG["Date"].dt.date)
    result = rationing.replay(log, fitted.replace({"supply.rate": 1e-9}), runs=2)
    lost = 5 * LOG["Qty"][LOG["Class"] == "shop"].sum()
    assert result.policies["always"].profit == pytest.approx(-lost / result.days)
    assert any("random time in its day" in note for note in result.notes)


def test_whole_packs_keep_the_running_total():
    sizes = np.random.default_rng(0).integers(1, 30, 500)
    assert np.abs(np.cumsum(12 * packs.whole_packs(sizes, 12) - sizes)).max() <= 6


def test_a_rule_can_be_replayed_where_the_optimum_is_out_of_reach(fitted):
    huge = fitted.replace({"capacity": 10**7, "supply.erlang": 8})
    with pytest.raises(InputError, match="`policy=`"):
        rationing.replay(LOG, huge, runs=2)
    result = rationing.replay(LOG, huge, policy="levels:web=4", runs=2)
    assert list(result.policies) == ["always", "levels:web=4"] and result.levels is None


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"runs": 1}, "runs must be"),
        ({}, {"split": "2030-01-01"}, "no orders come after"),
        ({}, {"split": LOG["Date"][1]}, "cannot be fitted"),
        ({}, {"poisson": True}, "Add `split=`"),
        ({}, {"policy": {"optimal": "never"}}, "Rename yours"),
        ({}, {"policy": "sometimes"}, "neither a file nor a policy"),
        ({"supply.rate": 1e9}, {}, "Rates are per day"),
        ({"log.tme": "Date"}, {}, "log: unknown key 'tme'. Did you mean 'time'"),
        ({"log.span": "May"}, {}, "span must be two numbers"),
        ({"log": None}, {}, "name the column of times with `time=`"),
    ],
)
def test_bad_input_names_its_cause(fitted, changes, options, message):
    with pytest.raises(InputError, match=message):
        rationing.replay(LOG, fitted.replace(changes), **options)


def test_a_base_needs_a_split_and_absurd_sizes_are_refused(fitted):
    with pytest.raises(InputError, match="demand.shop.rate.*`split=`"):
        rationing.replay(LOG, BASE, **COLUMNS)
    with pytest.raises(InputError, match="Check `quantity=`"):
        rationing.replay(frame([0, 1], ["shop", "web"], 10**9), fitted)
