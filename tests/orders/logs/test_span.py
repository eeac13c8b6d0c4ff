"""Rates are over the days that a log covers, in the unit that its times count."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from order_logs import BASE, as_text, sample_rows

import rationing
from rationing import InputError
from rationing.orders.fits.windows import times_of
from rationing.orders.logs.log import read_log
from rationing.orders.recipe import Recipe

EXPORTS = Path(__file__).parent / "exports"
BUSY_WEEK = EXPORTS / "one_busy_week.csv"
NAMED = {"time": "date", "class_": "class"}
MONTHS = pd.date_range("2023-01-01", periods=24, freq="MS")


def fit_times(times, header="period", **options):
    log = pd.DataFrame({header: times, "class": "shop"})
    return rationing.fit(log, time=header, class_="class", **options)


def test_a_filter_keeps_the_span_of_the_whole_log():
    alone = rationing.fit(BUSY_WEEK, **NAMED, where={"part": "B"})
    together = rationing.fit(BUSY_WEEK, **NAMED, by="part")
    assert (alone.first, alone.start, alone.end) == ("2025-04-11", "2025-01-01", "2025-12-31")
    assert alone.classes["gold"].rate == together.parts["B"].classes["gold"].rate == 6 / 365


def test_from_starts_the_span_at_a_launch(cli):
    command = ("fit", BUSY_WEEK, "--time", "date", "--class", "class", "--where", "part=B")
    found = json.loads(cli(*command, "--from", "2025-04-01", "--json").out)
    assert (found["orders"], found["days"]) == (6, 365 - 31 - 28 - 31)
    assert json.loads(cli(*command, "--from", "2020-01-01", "--json").out)["days"] == 365
    assert "a date for --from between" in cli(*command, "--from", "2025-06-01").err


def test_a_scenario_remembers_from():
    log = pd.DataFrame({"date": pd.date_range("2025-01-01", periods=40), "class": "shop"})
    scenario = rationing.fit(
        log, **NAMED, from_="2025-01-31", base=BASE | {"demand": BASE["demand"][:1]}
    ).scenario
    again = rationing.fit(log, base=scenario)
    assert (again.orders, again.filtered, again.days) == (10, 30, 10)


def test_a_filter_that_picks_a_year_keeps_only_its_days():
    dates = pd.date_range("2023-01-01", "2025-12-31")
    log = pd.DataFrame(
        {"date": dates, "class": "a", "FiscalYear": dates.year, "day": dates.day_of_week}
    )
    assert rationing.fit(log, **NAMED, where={"FiscalYear": 2024}).days == 366
    assert rationing.fit(log, **NAMED, where={"day": 0}).days == len(dates)


@pytest.mark.parametrize("year", ["2004", "2042"])
def test_a_stray_date_stops_the_fit(fit, year):
    text = as_text(sample_rows()).replace("2024-01-03 08:05", f"{year}-01-03 08:05")
    with pytest.raises(InputError, match=r"between rows (2 and 3|61 and 2),.*`from_=`"):
        fit(text)
    vouched = fit(text, from_="2000-01-01")
    assert vouched.days > 17 * 365 and "Those days count" in vouched.notes[0]


@pytest.mark.parametrize(
    "times",
    [
        *(MONTHS.strftime(form) for form in ("%Y%m", "%m.%Y", "%Y-%m", "%m/%Y", "%Y.%m", "%m%Y")),
        *(MONTHS.strftime(form) for form in ("%b %Y", "%Y-%B", "%YM%m")),
        [f"{month.year}/{month.month}" for month in MONTHS],
        [100.0 * month.year + month.month for month in MONTHS],
        [float(f"{month:%m.%Y}") for month in MONTHS],
    ],
    ids=lambda times: str(times[0]),
)
def test_months_are_months(times):
    found = fit_times(times)
    assert (found.orders, found.start, found.days) == (24, "2023-01-01", 365 + 366)


def test_a_file_of_period_codes():
    found = rationing.fit(EXPORTS / "period_codes.csv", time="period", class_="class")
    assert found.classes["gold"].rate == 24 / 731


@pytest.mark.parametrize(
    ("times", "header", "start", "days"),
    [
        (range(202301, 202353), "period", "2023-01-02", 52 * 7),
        (range(202301, 202307), "OrderWeek", "2023-01-02", 6 * 7),
        (range(202301, 202307), "Monat", "2023-01-01", 181),
        ([f"{month:03}.2023" for month in range(1, 13)], "period", "2023-01-01", 365),
        (["2024-W01", "2024-W03"], "time", "2024-01-01", 21),
        (range(1, 1900, 7), "d", 1, 1898),
        (range(100, 1000), "d", 100, 900),
        (range(20100, 20400), "d", 20100, 300),
        (range(42005, 42095), "date", "2015-01-01", 90),
    ],
)
def test_the_header_or_the_numbers_tell_the_unit(times, header, start, days):
    found = fit_times(times, header)
    assert (found.start, found.days) == (start, days)


@pytest.mark.parametrize(
    ("times", "header", "cause"),
    [
        (range(202301, 202307), "period", "a month, a week or another period"),
        ([202301, 202304, 202401, 202404], "time", "a month, a week or another period"),
        (range(202301, 202314), "month", "a month, a week or another period"),
        (range(2015, 2025), "time", "a year or a date"),
        ([2023.0, 2023.25, 2023.5, 2023.75, 2024.0], "time", "a year or a date"),
        *(
            (pd.date_range("2023-01-05", periods=90).strftime(form).astype(int), "date", "a date")
            for form in ("%y%m%d", "%d%m%y", "%d%m%Y", "%Y%j", "%y%m", "%m%y", "%m%Y", "%Y%m%d%H")
        ),
        ([20233, 20234, 20241, 20242], "time", "a year or a date"),
        ([20238, 20239, 202310, 202311], "time", "a year or a date"),
        (range(1, 25), "Month", "count months"),
        ([0.5, 7.25, 30], "time (hours)", "count hours"),
    ],
)
def test_numbers_that_may_not_be_days_stop(times, header, cause):
    with pytest.raises(InputError, match=f"row 1, column .*{cause}"):
        fit_times(times, header)


def test_no_month_is_cut_in_two_and_its_orders_spread_over_it():
    early = fit_times(MONTHS.strftime("%Y%m"), split="2023-02-10")
    assert (early.orders, early.days) == (2, 31 + 28)
    rows = pd.DataFrame({"month": [202301, 202302] * 1000, "class": "a"})
    log = read_log(rows, Recipe(time="month", class_="class"))
    per_day = np.bincount(times_of(log.orders, log).astype(int))
    assert len(per_day) == 31 + 28 and per_day.min() > 10
