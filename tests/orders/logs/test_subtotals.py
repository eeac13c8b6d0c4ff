"""A report's sums never count as orders, and orders are not taken for sums."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rationing
from rationing import InputError

NAMED = {"time": "date", "class_": "class", "quantity": "units"}


def report(layout, *, lines=(2, 5), largest=9, days=40, seed=0):
    """`layout` makes a day's rows from its date and its orders' units."""
    rng, rows = np.random.default_rng(seed), []
    for date in pd.date_range("2025-03-01", periods=days).strftime("%Y-%m-%d"):
        rows += layout(date, rng.integers(1, largest + 1, rng.integers(*lines)).tolist())
    return pd.DataFrame(rows, columns=["date", "class", "units"])


def every_cell(date, units):
    return [(date, "gold", own) for own in units]


def first_line_only(date, units):
    return [(date, "gold", units[0]), *(("", "", own) for own in units[1:])]


@pytest.mark.parametrize("quantity", ["units", None])
def test_the_first_subtotal_is_named(quantity):
    path = Path(__file__).parent / "exports" / "subtotals.csv"
    with pytest.raises(InputError, match="row 4 seems to be a subtotal"):
        rationing.fit(path, **NAMED | {"quantity": quantity}, fill_down=True)


@pytest.mark.parametrize("lines", [(1, 2), (1, 6)])
@pytest.mark.parametrize(
    "layout",
    [
        lambda date, units: [*every_cell(date, units), ("", "", sum(units))],
        lambda date, units: [*every_cell(date, units), (date, "", sum(units))],
        lambda date, units: [*first_line_only(date, units), ("", "", sum(units))],
        lambda date, units: [(date, "", sum(units)), *every_cell("", units)],
        lambda date, units: first_line_only(date, [sum(units), *units]),
    ],
)
def test_subtotals_in_any_place_stop_the_fit(layout, lines):
    with pytest.raises(InputError, match="subtotal"):
        rationing.fit(report(layout, lines=lines), **NAMED, fill_down=True)


@pytest.mark.parametrize("layout", [every_cell, first_line_only])
def test_a_grand_total_stops_the_fit(layout):
    log = report(layout)
    log.loc[len(log)] = ["", "", log["units"].sum()]
    with pytest.raises(InputError, match=f"row {len(log)} seems"):
        rationing.fit(log, **NAMED, fill_down=True)


@pytest.mark.parametrize("label", ["Total", "Summe:", "gold total", "Sub total"])
@pytest.mark.parametrize("dated", [False, True])
def test_labelled_subtotals_are_left_out(label, dated):
    log = report(lambda date, units: [*every_cell(date, units), (date * dated, label, sum(units))])
    found = rationing.fit(log, **NAMED, fill_down=True)
    assert (found.orders, found.totals) == (len(log) - 40, 40)


@pytest.mark.parametrize("largest", [1, 2, 3, 9])
@pytest.mark.parametrize("lines", [(2, 3), (3, 4), (1, 6)])
def test_sums_by_chance_are_orders(largest, lines):
    for seed in range(5):
        log = report(first_line_only, lines=lines, largest=largest, seed=seed)
        assert rationing.fit(log, **NAMED, fill_down=True).orders == len(log)


def test_a_customer_may_be_called_total_oil():
    log = report(every_cell).replace({"gold": "Total Oil"})
    assert rationing.fit(log, **NAMED).orders == len(log)


def test_one_chance_sum_and_line_numbers_are_no_subtotals():
    log = report(every_cell)
    log.loc[10:12, ["class", "units"]] = [["gold", 5], ["", 2], ["", 3]]
    assert rationing.fit(log, **NAMED).orders == len(log)
    numbered = report(lambda date, units: first_line_only(date, [10, 20, 30]))
    assert rationing.fit(numbered, time="date", class_="class", fill_down=True).orders == 120
