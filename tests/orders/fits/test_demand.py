"""The fit, against streams whose truth is known."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from order_logs import BASE, COLUMNS, frame, shop_and_web, two_speed_times
from scipy import stats
from scipy.linalg import expm

import rationing
from rationing import InputError
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.streams import phase_rates
from rationing.orders.fits import arrival_fit, packs, two_speed
from rationing.orders.fits.sizes import size_table
from rationing.reports.fit_plot import longer_than


def mean(table):
    return sum(size * share for size, share in table.items())


@given(st.lists(st.integers(1, 20) | st.integers(1, 10**6), min_size=1), st.floats(0, 1))
def test_a_size_table_is_short_and_keeps_the_mean(sizes, part):
    scaled = np.array(sizes) / max(1, int(part * np.mean(sizes)))
    table = size_table(scaled)
    assert len(table) <= 12 and min(table) >= 1 and min(table.values()) > 0
    assert sum(table.values()) == pytest.approx(1, abs=1e-12)
    assert mean(table) == pytest.approx(scaled.mean(), rel=1e-12)


def test_a_size_table_keeps_few_sizes_as_they_are_and_a_long_tails_variance():
    assert size_table(np.array([1, 5, 5, 900])) == {1: 0.25, 5: 0.5, 900: 0.25}
    sizes = np.ceil(np.random.default_rng(0).lognormal(2, 1.3, 5000))
    second = sum(size**2 * share for size, share in size_table(sizes).items())
    assert second == pytest.approx((sizes**2).mean(), rel=0.1)


@pytest.mark.parametrize(
    ("count", "tick", "logs"),
    [(60, 0, 600), pytest.param(1500, 1 / 24, 600, marks=pytest.mark.slow)],
)
def test_poisson_is_seldom_rejected_and_its_rate_is_covered(count, tick, logs):
    rng, fits = np.random.default_rng(2), []
    for _ in range(logs):
        times = np.sort(rng.random(rng.poisson(count))) * 50
        times = times // tick * tick if tick else times
        fits.append(arrival_fit.fit(times, times[0], times[-1], tick, plain="none is wanted"))
    rejected = sum(fit.p_value < 0.01 for fit in fits)
    missed = sum(not fit.rate_interval[0] <= count / 50 <= fit.rate_interval[1] for fit in fits)
    assert rejected <= stats.binom.ppf(0.999, logs, 0.01)
    assert stats.binom.ppf(0.001, logs, 0.03) <= missed <= stats.binom.ppf(0.999, logs, 0.05)


def test_the_test_of_poisson_does_not_drift_in_a_long_log():
    times = np.cumsum(np.random.default_rng(3).exponential(size=10**6))
    assert arrival_fit.poisson_p_value(times, 0, times[-1]) > 0.01


def test_bursts_are_rejected_and_widen_the_interval_enough():
    rng, truth = np.random.default_rng(4), (20 * 1 + 1 * 3) / 4
    logs = (two_speed_times((20, 1), (1, 3), 400, rng) for _ in range(200))
    fits = [arrival_fit.fit(times, 0, 400, 0, plain="none is wanted") for times in logs]
    assert max(fit.p_value for fit in fits) < 0.01
    missed = sum(not fit.rate_interval[0] <= truth <= fit.rate_interval[1] for fit in fits)
    assert missed <= stats.binom.ppf(0.999, 200, 0.05)


@given(st.lists(st.floats(0.01, 5), min_size=4, max_size=4), st.lists(st.floats(0, 3), min_size=1))
def test_the_likelihood_is_that_of_matrix_exponentials(rates, gaps):
    first, second, leave, back = rates
    loud = np.diag([first, second])
    quiet = np.array([[-leave, leave], [back, -back]]) - loud
    belief, total = np.array([back, leave]) @ loud, 0
    for gap in gaps:
        belief = belief / belief.sum() @ expm(quiet * gap) @ loud
        total += np.log(belief.sum())
    assert two_speed.log_likelihood(np.array(gaps), *rates) == pytest.approx(total, abs=1e-8)


@pytest.mark.parametrize(("rates", "durations"), [((30, 0), (0.4, 0.6)), ((9, 3), (20, 40))])
def test_two_speeds_are_recovered_and_plotted_as_they_are(rates, durations):
    days = 2000 if rates[1] == 0 else 9000  # The second has more gaps than the search takes.
    times = two_speed_times(rates, durations, days, np.random.default_rng(5))
    fit = arrival_fit.fit(times, 0, days, 0)
    assert fit.stream == "two-speed" and "two speeds" in fit.reason
    assert fit.two_speed.rates == pytest.approx(rates, rel=0.05, abs=0.1)
    assert fit.two_speed.durations == pytest.approx(durations, rel=0.25)  # 150 stays: 3 sigma.
    assert np.average(fit.two_speed.rates, weights=fit.two_speed.durations) == pytest.approx(
        fit.rate
    )
    gaps = np.quantile(np.diff(times), [0.1, 0.5, 0.9])
    assert longer_than(fit, gaps) == pytest.approx([0.9, 0.5, 0.1], abs=0.01)


def test_even_gaps_get_stages():
    times = np.cumsum(np.random.default_rng(6).gamma(3, size=2000))
    fit = arrival_fit.fit(times, 0, times[-1], 0)
    assert (fit.stream, fit.erlang) == ("erlang", 3)


def test_dates_alone_give_rates_only_and_count_whole_days():
    log = frame(np.repeat(np.arange(10), 8), "a")
    result = rationing.fit(log.assign(Date=log["Date"].dt.date), **COLUMNS)
    own = result.classes["a"]
    assert (result.first, result.last, result.days) == ("2024-01-03", "2024-01-12", 10)
    assert (own.rate, own.stream, own.p_value, own.gap_scv) == (8, "poisson", None, None)
    assert "no time of day" in own.reason and "no time of day" in result.notes[0]


def test_the_fit_replaces_demand_and_keeps_the_rest(tmp_path):
    log, base = shop_and_web(), rationing.load("batches").to_dict()
    log["Class"] = log["Class"].map({"shop": "PRIORITY", "web": "regular"})
    base["demand"].append({"name": "staff", "rate": 0.25, "price": 1})
    result = rationing.fit(log, base=base, out=tmp_path / "out.toml", **COLUMNS)
    before, after = rationing.load(base), rationing.load(tmp_path / "out.toml")
    assert after == result.scenario
    assert (after.products, after.supplies) == (before.products, before.supplies)
    assert after.demands[2] == before.demands[2] and "no orders of 'staff'" in result.notes[0]
    priority, own = after.demands[0], log[log["Class"] == "PRIORITY"]
    assert priority.rate == pytest.approx(len(own) / result.days)
    assert priority.sizes == pytest.approx(own["Qty"].value_counts(normalize=True).to_dict())
    assert (priority.price, priority.lost_sale_cost, after.demands[1].low_stock) == (10, 20, 12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": {"online": "web"}}, "class 'web'.*other classes are 'online'.*`group=`"),
        ({"where": {"Class": "shop"}}, "demand.web.rate: this key is missing"),
        (
            {"base": BASE | {"demand": [{"name": "web"}]}, "price": None},
            "demand.web.price.*`price=`",
        ),
        ({"base": BASE | {"capacity": -1}}, "capacity"),
        ({"pack": 5}, "less than one pack"),
        ({"pack": 0}, "`pack=` must be a whole number"),
        ({"base": None, "out": "x.toml"}, "`out=` needs `base=`"),
    ],
)
def test_a_base_that_does_not_suit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        rationing.fit(shop_and_web(), **{"base": BASE, **COLUMNS, **options})


def test_a_class_that_the_base_lacks_is_reported():
    result = rationing.fit(shop_and_web(), base=BASE | {"demand": BASE["demand"][:1]}, **COLUMNS)
    assert "no class for the orders of 'web'" in result.notes[0]


def units_per_day(stream):
    quiet, loud = phase_rates(stream)
    stationary = expm(1e3 * (quiet + loud - np.diag((quiet + loud).sum(axis=1))))[0]
    return stationary @ loud.sum(axis=1) * mean(stream.sizes)


@pytest.mark.parametrize("name", ["batches", "bursty", "assembly", "convex-holding", "backorders"])
def test_packs_keep_each_streams_units_and_money(name):
    before = rationing.load(name)
    if name == "bursty":
        matrices = {"supply.d0": [[-3, 1], [1, -2]], "supply.d1": [[1, 1], [0, 1]]}
        before = before.replace({"supply.rate": None, "supply.erlang": None, **matrices})
    after = rationing.load(packs.in_packs(before, 3))
    for old, new in zip(all_streams(before), all_streams(after), strict=True):
        assert 3 * units_per_day(new) == pytest.approx(units_per_day(old))
    assert [d.price for d in after.demands] == pytest.approx([3 * d.price for d in before.demands])
    assert [p.capacity for p in after.products] == [p.capacity // 3 for p in before.products]


@pytest.mark.slow
def test_large_quantities_give_the_same_warehouse_in_packs():
    log = shop_and_web()
    small = {
        **BASE,
        "capacity": 1000,
        "demand": [BASE["demand"][0], {"name": "web", "low_stock": 12}],
    }
    large = {
        "capacity": 1000 * 250,
        "holding_cost": 0.1 / 250,
        "supply": {"rate": 3, "sizes": {500: 1}, "unit_cost": 2 / 250},
        "demand": [
            {"name": "shop", "lost_sale_cost": 5 / 250},
            {"name": "web", "low_stock": 12 * 250},
        ],
    }
    crates = log.assign(Qty=250 * log["Qty"], Price=log["Price"] / 250)
    packed, plain = (
        rationing.fit(x, base=b, **COLUMNS) for x, b in ((crates, large), (log, small))
    )
    assert (packed.pack, plain.pack) == (250, 1)
    assert packed.scenario == plain.scenario
    assert rationing.fit(crates, base=packed.scenario).scenario == packed.scenario
    with pytest.raises(InputError, match="fitted in packs of 250"):
        rationing.fit(crates, base=packed.scenario, pack=10)
    one, other = (
        rationing.replay(x, fit.scenario, runs=3) for x, fit in ((crates, packed), (log, plain))
    )
    assert one.policies["optimal"].profit == other.policies["optimal"].profit


@pytest.mark.slow
def test_names_stay_text_in_the_files_and_the_plot(tmp_path):
    name = 'a "$\\frac{" # = [x].y'
    log = shop_and_web().replace({"web": name})
    paths = {key: tmp_path / f"{key}.toml" for key in ("starter", "out")}
    rationing.fit(log, starter=paths["starter"], plot=tmp_path / "plot.svg", **COLUMNS)
    rationing.fit(
        log, base=paths["starter"], out=paths["out"], where={"Class": [name, "shop"]}, **COLUMNS
    )
    for path in paths.values():
        data = tomllib.loads(path.read_text())
        assert data["format"] == 1 and {table["name"] for table in data["demand"]} == {name, "shop"}
    assert name in rationing.replay(log, paths["out"], runs=2).policies["always"].fill_rates
    assert "plot format 1" in (tmp_path / "plot.svg").read_text()


def test_the_examples_work_together():
    folder = Path(__file__).parents[3] / "examples" / "orders"
    log = runpy.run_path(str(folder / "make_log.py"))["orders"](2000)
    columns = {"time": "Date", "class_": "Channel", "quantity": "Quantity", "price": "Price"}
    group = {"home": "web", "export": "trade"}
    result = rationing.fit(log, base=folder / "base.toml", group=group, **columns)
    assert [own.stream for own in result.classes.values()] == ["poisson", "two-speed"]
    shipped = rationing.load(folder / "85123A.toml")
    assert (shipped.products, shipped.supplies) == (
        result.scenario.products,
        result.scenario.supplies,
    )
    assert "Chen, Sain and Guo" in shipped.description
