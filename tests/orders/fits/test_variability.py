"""Variability over the lead time, against counted windows and streams whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from order_logs import COLUMNS, ORDERING, busy_weeks, frame
from pytest import approx

import rationing
from rationing.core.scenario.schema import Stream
from rationing.orders.fits import windows
from rationing.orders.fits.base import BaseScenario

SHOP = ORDERING | {"demand": ORDERING["demand"][:1]}


def weekly_variance(times, sizes):
    """Of the units in plain, separate weeks."""
    return np.bincount((np.asarray(times) // 7).astype(int), sizes)[:-1].var(ddof=1)


def simulated_weekly_variance(scenario):
    """What the simulator makes of a fitted scenario. It shares no arithmetic with the fit."""
    trace = rationing.simulate(scenario, "always", events=400_000, trace=True).trace
    return weekly_variance(trace.time, trace.size * (trace.stream >= len(scenario.supplies)))


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 9)), min_size=1), st.integers(1, 10))
def test_a_logs_variance_is_that_of_every_window_counted(orders, window):
    times, sizes = np.array(orders, dtype=float).T
    totals = [sizes[(times - start) % 20 < window].sum() for start in np.arange(20) + 0.5]
    expected = np.var(totals) / (1 - window / 20)
    assert windows.logged_variance(times, sizes, 20, window) == approx(expected, abs=1e-6)


def test_poisson_orders_give_the_expected_variance_and_error():
    rng = np.random.default_rng(0)
    sizes = rng.geometric(0.3, 60).astype(float)
    found = [windows.logged_variance(rng.random(60) * 90, sizes, 90, 9) for _ in range(3000)]
    assert np.mean(found) == approx(sizes @ sizes / 10, rel=0.02)
    assert np.std(found) == approx(windows.poisson_error(sizes, 90, 9), rel=0.06)


def test_a_streams_counts_have_the_textbook_variance():
    # Erlang-2 (Cox, Renewal Theory): r h / 2 + (1 - exp(-4 r h)) / 8.
    erlang = windows.count_moments(Stream(rate=0.5, erlang=2), 1.5)
    assert erlang == approx((0.75, 0.375 + (1 - np.exp(-3)) / 8))
    # A rate of 4 or 0 has the variance 4, and here the correlation exp(-u).
    bursts = Stream(two_speed={"rates": (4, 0), "durations": (2, 2)})
    assert windows.count_moments(bursts, 3) == approx((6, 6 + 8 * (2 + np.exp(-3))))


@pytest.mark.parametrize(
    "kind",
    [
        "the same weeks",
        *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("own weeks", "dates only")),
    ],
)
def test_the_streams_and_the_swing_vary_as_the_log_does(kind):
    log = busy_weeks(300, together=kind == "the same weeks")
    days = (log["Date"] - log["Date"].min()).dt.total_seconds() / 86400
    # The mean over where weeks start, since a lead time may start on any day.
    logged = np.mean([weekly_variance(days + shift, log["Qty"]) for shift in range(7)])
    if kind == "dates only":
        log["Date"] = log["Date"].dt.date
    fixed = ORDERING["supply"] | {"stages": None, "lead_time_sd": 0}
    fit = rationing.fit(log, base=ORDERING | {"supply": fixed}, **COLUMNS)
    assert (fit.variability.verdict, fit.variability.days) == ("matched", 7)
    assert fit.variability.log_sd**2 == approx(logged, rel=0.05)
    swing = (fit.scenario.to_dict()["demand_cv"] * fit.variability.mean) ** 2
    assert simulated_weekly_variance(fit.scenario) + swing == approx(logged, rel=0.12)
    assert fit.variability.mean == approx(7 * log["Qty"].sum() / fit.days)


def test_with_no_allowance_the_log_varies_more_than_the_fit():
    fit = rationing.fit(busy_weeks(60), base=ORDERING, poisson=True, allowance=False, **COLUMNS)
    assert fit.variability.verdict == "unmatched" and fit.variability.ratio > 4
    assert "demand_cv" not in fit.scenario.to_dict()


def test_what_was_set_is_kept():
    base = BaseScenario.of(ORDERING, "base").replace({"demand.web.rate": 2, "demand_cv": 0.1})
    scenario = rationing.fit(busy_weeks(60), base=base, **COLUMNS).scenario
    assert (scenario.demands[1].rate, scenario.to_dict()["demand_cv"]) == (2, 0.1)


@pytest.mark.parametrize(
    ("orders", "most"), [(12, 0.03), pytest.param(200, 0.08, marks=pytest.mark.slow)]
)
def test_poisson_orders_seldom_lose_their_stream(orders, most):
    rng = np.random.default_rng(2)
    log = frame(rng.random(200 * orders) * 365, "shop", rng.geometric(0.5, 200 * orders))
    log["Item"] = np.arange(len(log)) % 200
    parts = rationing.fit(log, by="Item", base=SHOP, **COLUMNS).parts.values()
    assert np.mean([own.classes["shop"].stream != "poisson" for own in parts]) <= most
    assert np.mean([own.variability.verdict == "matched" for own in parts]) <= most
    ratios = [own.variability.ratio for own in parts if own.variability.verdict == "agrees"]
    assert 0.8 < min(ratios) < max(ratios) < 1.25


def test_a_trend_is_a_swing():
    times = 300 * np.sqrt(np.random.default_rng(3).random(1500))
    fit = rationing.fit(frame(times, "shop"), base=SHOP, poisson=True, **COLUMNS)
    # A rate that rises in a line from 0 has a coefficient of variation of 1 / sqrt(3).
    assert fit.variability.verdict == "matched" and fit.demand_cv == approx(3**-0.5, rel=0.1)


def test_a_standing_order_is_steadier_than_any_stream():
    log = frame(np.arange(300), "shop")
    fit = rationing.fit(log.assign(Date=log["Date"].dt.date), base=SHOP, **COLUMNS)
    assert fit.variability.verdict == "steadier" and fit.variability.ratio < 0.5
    assert fit.scenario.demands[0].erlang > 4


@pytest.mark.parametrize("times", [np.arange(40) / 2, [0, 1, 2, 200]])
def test_too_little_to_tell_is_said(times):
    fit = rationing.fit(frame(times, "shop"), base=SHOP, **COLUMNS)
    assert fit.variability.verdict == "untested"


def test_packs_are_matched_in_the_logs_units():
    log = busy_weeks(60)
    crates = log.assign(Qty=50 * log["Qty"])
    large = ORDERING | {"capacity": 20_000, "supply": ORDERING["supply"] | {"lot": 1500}}
    packed = rationing.fit(crates, base=large, pack=50, **COLUMNS)
    plain = rationing.fit(log, base=ORDERING, **COLUMNS)
    assert packed.variability.fit_sd == approx(50 * plain.variability.fit_sd)
    assert packed.demand_cv == approx(plain.demand_cv)
