"""Variability over the lead time, against counted windows and streams whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from order_logs import BASE, COLUMNS, ORDERING, busy_weeks, frame, two_speed_times
from pytest import approx
from scipy import stats

import rationing
from rationing.core.scenario.schema import Stream
from rationing.orders.fits import moment_match, windows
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
def test_a_logs_moments_are_those_of_every_window_counted(orders, window):
    times, sizes = np.array(orders, dtype=float).T
    totals = [sizes[(times - start) % 20 < window].sum() for start in np.arange(20) + 0.5]
    expected = [
        stats.moment(totals, n) / (1 - window / 20) if np.ptp(totals) else 0 for n in (2, 3)
    ]
    assert windows.logged_moments(times, sizes, 20, window) == approx(expected, abs=1e-6)


def test_poisson_orders_give_the_expected_variance_and_error():
    rng = np.random.default_rng(0)
    sizes = rng.geometric(0.3, 60).astype(float)
    found = [windows.logged_moments(rng.random(60) * 90, sizes, 90, 9)[0] for _ in range(3000)]
    assert np.mean(found) == approx(sizes @ sizes / 10, rel=0.02)
    assert np.std(found) == approx(windows.poisson_error(sizes, 90, 9), rel=0.06)


def test_a_streams_counts_have_the_textbook_variance():
    # Erlang-2 (Cox, Renewal Theory): r h / 2 + (1 - exp(-4 r h)) / 8.
    erlang = windows.count_moments(Stream(rate=0.5, erlang=2), 1.5)
    assert erlang == approx((0.75, 0.375 + (1 - np.exp(-3)) / 8))
    # A rate of 4 or 0 has the variance 4, and here the correlation exp(-u).
    bursts = Stream(two_speed={"rates": (4, 0), "durations": (2, 2)})
    assert windows.count_moments(bursts, 3) == approx((6, 6 + 8 * (2 + np.exp(-3))))


@pytest.mark.parametrize(("rates", "durations"), [((8, 1), (5, 20)), ((3, 0), (12, 6))])
def test_two_speeds_are_recovered_from_windows_alone(rates, durations):
    times = two_speed_times(rates, durations, 60_000, np.random.default_rng(1))
    ones = np.ones(len(times))
    added = weekly_variance(times, ones) - 7 * len(times) / 60_000
    found = moment_match.speeds_adding(added, times, ones, 60_000, 7)
    assert found.rates == approx(rates, rel=0.1, abs=0.1)
    assert found.durations == approx(durations, rel=0.15)


@pytest.mark.parametrize(
    "kind",
    [
        "the same weeks",
        *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("own weeks", "dates only")),
    ],
)
def test_the_fitted_scenario_varies_as_the_log_does(kind):
    log = busy_weeks(300, together=kind == "the same weeks")
    days = (log["Date"] - log["Date"].min()).dt.total_seconds() / 86400
    # The mean over where weeks start, since a lead time may start on any day.
    logged = np.mean([weekly_variance(days + shift, log["Qty"]) for shift in range(7)])
    if kind == "dates only":
        log["Date"] = log["Date"].dt.date
    fit = rationing.fit(log, base=ORDERING, **COLUMNS)
    assert (fit.variability.verdict, fit.variability.days) == ("matched", 7)
    assert fit.variability.log_sd**2 == approx(logged, rel=0.05)
    assert simulated_weekly_variance(fit.scenario) == approx(logged, rel=0.12)
    assert fit.variability.mean == approx(7 * log["Qty"].sum() / fit.days)
    assert not any("variance" in note for note in fit.notes)


def test_with_no_lead_time_the_fit_stays_and_warns():
    log = busy_weeks(60)
    with_base, alone = (rationing.fit(log, base=base, **COLUMNS) for base in (BASE, None))
    for fit in (with_base, alone):
        assert fit.variability.verdict == "unmatched" and fit.variability.ratio > 1.5
        assert all("bursts" in own.reason for own in fit.classes.values())
        assert any("times the fit's variance" in n and "lead_time" in n for n in fit.notes)


def test_plain_rates_and_a_set_rate_are_kept_and_said_to_promise_too_much():
    log = busy_weeks(60)
    plain = rationing.fit(log, base=ORDERING, poisson=True, **COLUMNS)
    assert {own.stream for own in plain.classes.values()} == {"poisson"}
    assert plain.variability.ratio > 4 and "plain rates were asked for" in plain.notes[0]
    base = BaseScenario.of(ORDERING, "base").replace({"demand.web.rate": 2})
    as_set = rationing.fit(log, base=base, **COLUMNS)
    assert as_set.scenario.demands[1].rate == 2
    assert as_set.classes["web"].variability.verdict == "unmatched"
    assert any("its timing is as set" in note for note in as_set.notes)


@pytest.mark.parametrize(
    ("orders", "most"), [(12, 0.03), pytest.param(200, 0.08, marks=pytest.mark.slow)]
)
def test_poisson_orders_seldom_lose_their_stream(orders, most):
    rng = np.random.default_rng(2)
    log = frame(rng.random(200 * orders) * 365, "shop", rng.geometric(0.5, 200 * orders))
    log["Item"] = np.arange(len(log)) % 200
    parts = rationing.fit(log, by="Item", base=SHOP, **COLUMNS).parts.values()
    assert np.mean([own.classes["shop"].stream != "poisson" for own in parts]) <= most


def test_a_trend_is_matched_and_named():
    times = 300 * np.sqrt(np.random.default_rng(3).random(1500))
    fit = rationing.fit(frame(times, "shop"), base=SHOP, **COLUMNS)
    assert fit.variability.verdict == "slow swings" and fit.variability.ratio == approx(1, abs=1e-3)
    assert any("a trend or a season" in note for note in fit.notes)


def test_a_standing_order_is_steadier_than_any_stream():
    log = frame(np.arange(300), "shop")
    fit = rationing.fit(log.assign(Date=log["Date"].dt.date), base=SHOP, **COLUMNS)
    assert fit.variability.verdict == "steadier" and fit.variability.ratio < 0.5
    assert fit.scenario.demands[0].erlang > 4


@pytest.mark.parametrize(
    ("times", "why"),
    [(np.arange(40) / 2, "shorter than 6 times 7 days"), ([0, 1, 2, 200], "under 10 orders")],
)
def test_too_little_to_tell_is_said(times, why):
    fit = rationing.fit(frame(times, "shop"), base=SHOP, **COLUMNS)
    assert fit.variability.verdict == "untested" and any(why in note for note in fit.notes)


def test_packs_are_matched_in_the_logs_units():
    log = busy_weeks(60)
    crates = log.assign(Qty=50 * log["Qty"])
    large = ORDERING | {"capacity": 20_000, "supply": ORDERING["supply"] | {"lot": 1500}}
    packed = rationing.fit(crates, base=large, pack=50, **COLUMNS)
    plain = rationing.fit(log, base=ORDERING, **COLUMNS)
    assert packed.variability.fit_sd == approx(50 * plain.variability.fit_sd)
    assert packed.classes["web"].two_speed.rates == approx(plain.classes["web"].two_speed.rates)
