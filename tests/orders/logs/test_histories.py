"""Histories by month or week, in every layout and spelling, against the numbers that they hold."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rationing
from rationing import InputError

MONTHS = pd.date_range("1998-10-01", periods=18, freq="MS")
WEEKS = pd.date_range("2020-11-02", periods=18, freq="7D")
PARTS = ["007", "B-2", "C3"]
DEMAND = np.random.default_rng(0).choice([0, 0, 1, 2, 12], (3, 18))
BASE = {
    "capacity": 200,
    "holding_cost": 1,
    "supply": {"lead_time": 30, "lead_time_sd": 0, "reorder_point": 0, "unit_cost": 0},
    "demand": [{"name": "workshop", "price": 0}],
}


def wide(names=MONTHS, cells=DEMAND, **more):
    table = pd.DataFrame(cells, columns=names)
    return pd.concat([pd.DataFrame({"Part": PARTS, **more}), table], axis=1)


def long(names=MONTHS, cells=DEMAND, **more):
    return wide(names, cells, **more).melt(["Part", *more], var_name="Period", value_name="Qty")


def assert_holds_the_demand(source, days=548, **options):
    fit = rationing.fit(source, **{"by": "Part", "base": BASE} | options)
    assert list(fit.parts) == PARTS and fit.days == days
    for row, own in zip(DEMAND, fit.parts.values(), strict=True):
        found = own.classes["workshop"]
        assert (found.orders, found.mean_size) == approx(((row > 0).sum(), row[row > 0].mean()))
        assert found.rate == approx(found.orders / days)
    assert any("counts as one order" in note for note in fit.notes)
    return fit


@pytest.mark.parametrize("layout", [wide, long])
@pytest.mark.parametrize(
    "form",
    [
        *("%b-%y", "%^b%y", "%Y-%m", "%Y%m", "%m.%Y", "%B %Y", "%y-%b", "%YM%m", "X%Y.%m"),
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%G-W%V", "%G%V", "KW %V/%G", "Week %V %G"),
    ],
)
def test_the_spellings_of_periods(layout, form, tmp_path):
    periods, days = (WEEKS, 126) if "%V" in form else (MONTHS, 548)
    layout([each.strftime(form) for each in periods]).to_csv(tmp_path / "h.csv", index=False)
    assert_holds_the_demand(tmp_path / "h.csv", days)


@pytest.mark.parametrize("layout", [wide, long])
def test_dates_that_end_months_or_share_a_weekday(layout, tmp_path):
    layout(MONTHS + pd.offsets.MonthEnd()).to_excel(tmp_path / "h.xlsx", index=False)
    assert_holds_the_demand(tmp_path / "h.xlsx")
    assert_holds_the_demand(layout(WEEKS + pd.Timedelta(days=6)), 126)


def test_a_column_for_each_part_and_columns_for_year_and_month():
    assert_holds_the_demand(pd.DataFrame(DEMAND.T, MONTHS.rename("Month"), PARTS))
    rows = long()
    period = pd.DatetimeIndex(rows.pop("Period"))
    assert_holds_the_demand(rows.assign(Year=period.year, Month=period.month))


def test_a_file_with_no_header(tmp_path):
    path, bare = tmp_path / "h.csv", {"by": "1", "header": False}
    long().to_csv(path, index=False, header=False)
    assert_holds_the_demand(path, **bare)
    wide(Price=9).to_csv(path, index=False, header=False)
    assert_holds_the_demand(path, **bare, time="3", first_period="1998-10")
    with pytest.raises(InputError, match="`first_period=`"):
        rationing.fit(path, **bare)


def test_an_empty_cell_is_unknown_unless_no_cell_says_0():
    assert_holds_the_demand(wide(cells=np.where(DEMAND > 0, DEMAND, np.nan)))
    assert_holds_the_demand(long().query("Qty > 0"))
    cells = DEMAND.astype(float)
    cells[0, [1, *range(4, 18)]] = np.nan
    for table in (wide(cells=cells), long(cells=cells).dropna()):
        found = rationing.fit(table, by="Part").parts["007"].classes["all"]
        assert found.rate == approx((DEMAND[0, [0, 2, 3]] > 0).sum() / (3 * 31))


@pytest.mark.parametrize("layout", [wide, long])
def test_other_columns_reach_the_plans_and_replay_reads_the_same_file(layout, tmp_path):
    more = {"Description": ["=nut", "bolt", ""], "Lead time (months)": [2, 0, 1]}
    history, parts = tmp_path / "h.csv", tmp_path / "parts.csv"
    table = layout(MONTHS.strftime("%b-%y"), **more, Price=[1.125, 2.5, 3])
    table.to_csv(history, index=False, sep=";", decimal=",")
    rationing.fit(history, by="Part", base=BASE, split="Oct-99", out=parts)
    with pytest.warns(rationing.RationingWarning, match="Converted"):
        plans = rationing.plan_parts(parts, BASE, targets={"workshop": 0.9}, jobs=1)
    scenarios = [each.plan.scenario for each in plans.parts]
    assert [own.supplies[0].lead_time for own in scenarios] == approx(
        [60.875, 0, 30.4375], abs=1e-5
    )
    assert [own.demands[0].price for own in scenarios] == [1.125, 2.5, 3]
    assert plans.records()[0]["Description"] == "=nut"
    played = rationing.replay(history, plans, split="1999-10", runs=2)
    assert [own["workshop"].units for own in played.parts.values()] == [*DEMAND[:, 12:].sum(axis=1)]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (long(), {"by": "SKU"}, "no column 'SKU'"),
        (long().assign(Returns=np.arange(54), Sold=np.arange(54)), {}, "`quantity=`"),
        (wide(), {"base": "spares"}, "`class_=`, or use a base with one class"),
        (wide([f"M{n}" for n in range(18)]), {}, "`first_period=`"),
        (wide([f"M{n}" for n in range(18)]), {"first_period": "soon"}, "as in 1998-01"),
        (wide(cells=np.full((3, 18), "many")), {}, "'many' is no number"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        rationing.fit(table, **{"by": "Part"} | options)
