"""A unit that a table states is converted where the base counts in days, or else refused."""

import csv
import io

import pytest

import rationing
from rationing.orders.parts.table import read_parts
from rationing.orders.recipe import Recipe

UNKNOWN = rationing.load("spares")
FITTED = UNKNOWN.replace({"log": {"time": "Date"}})
MONTH = 365.25 / 12


def values(text, base):
    """What the only row sets, by the last word of each key."""
    (row,), _ = read_parts(list(csv.DictReader(io.StringIO(text))), base, Recipe())
    assert row.problem is None
    return {key[-1]: value for key, value in row.values.items()}


OTHER_TIMES = [
    ("Lead time (months)", {"lead_time": 3 * MONTH}),
    ("lead_time [wk]", {"lead_time": 21}),
    ("Lead time in weeks", {"lead_time": 21}),
    ("lead_time_sd_weeks", {"lead_time_sd": 21}),
    ("LeadTimeHours", {"lead_time": 3 / 24}),
    ("gold.rate (1/week)", {"rate": 3 / 7}),
    ("Rate (gold) per month", {"rate": 3 / MONTH}),
    ("Gold rate/year", {"rate": 3 / 365.25}),
    ("Monthly gold rate", {"rate": 3 / MONTH}),
    ("Annual holding cost (EUR)", {"holding_cost": 3 / 365.25}),
    ("Holding cost ($ per unit p.a.)", {"holding_cost": 3 / 365.25}),
]


@pytest.mark.parametrize(("header", "in_days"), OTHER_TIMES)
def test_a_time_is_converted_only_if_the_base_is_known_to_count_in_days(header, in_days):
    text = f"part,{header}\nA,3\n"
    assert values(text, FITTED) == pytest.approx(in_days)
    with pytest.raises(rationing.InputError, match="column .* cannot be converted"):
        values(text, UNKNOWN)


def test_a_fitted_table_counts_in_days():
    text = "part,Lead time (weeks),log\nA,3,\"{ time = 'Date' }\"\n"
    assert values(text, UNKNOWN)["lead_time"] == 21


@pytest.mark.parametrize(
    "header",
    ["Lead time (days)", "lead_time_days", "Gold rate per day", "Capacity (pcs)", "Unit cost [€]"],
)
def test_a_unit_that_changes_nothing_is_taken(header):
    assert list(values(f"part,{header}\nA,3\n", UNKNOWN).values()) == [3]


@pytest.mark.parametrize(
    "header",
    [
        "Lead time (working days)",
        "Lead time business days",
        "Lead time (m)",
        "Capacity (pallets)",
        "Capacity (days)",
        "Lot (000s)",
        "Unit cost (k€)",
        "Unit cost (EUR per 100)",
        "Holding cost (% per year)",
        "gold.two_speed (weeks)",
    ],
)
def test_any_other_unit_is_refused(header):
    with pytest.raises(rationing.InputError, match="cannot be converted"):
        values(f"part,{header}\nA,3\n", FITTED)


@pytest.mark.parametrize("row", [",days,1/day,%", "text,[d],per day,-", "-,(days),,"])
def test_a_row_of_units_is_no_part(row):
    text = f"part,lead_time,gold.rate,target.gold\n{row}\nA,3,2,95\n"
    assert values(text, UNKNOWN) == {"lead_time": 3, "rate": 2, "gold": 0.95}


def test_a_flag_is_no_unit():
    assert values("part,bronze.waits\nA,y\n", UNKNOWN) == {"waits": True}


def test_a_row_of_units_counts_as_the_header_does():
    text = "part,lead_time\n,weeks\nA,3\n"
    assert values(text, FITTED) == {"lead_time": 21}
    with pytest.raises(rationing.InputError, match="'weeks' cannot be converted"):
        values(text, UNKNOWN)
    with pytest.raises(rationing.InputError, match="'pallets' cannot be converted"):
        values("part,capacity\n,pallets\nA,3\n", FITTED)


def test_a_column_of_units_may_only_say_days():
    assert values("part,lead_time,LT unit\nA,3,days\n", UNKNOWN) == {"lead_time": 3}
    with pytest.raises(rationing.InputError, match="row 1, column 'LT unit': 'months'"):
        values("part,lead_time,LT unit\nA,3,months\n", FITTED)
