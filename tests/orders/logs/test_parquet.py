"""A Parquet file's columns keep their types, and those that are not used do not matter."""

import datetime
import decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import rationing

NAMED = {"time": "date", "class_": "class"}
DAYS = [datetime.datetime(2025, 3, day, 12) for day in (1, 2, 3)]


@pytest.fixture
def fit(tmp_path):
    def run(columns, **options):
        table = pa.table({"date": DAYS, "class": ["a"] * 3} | columns)
        pyarrow.parquet.write_table(table, tmp_path / "log")
        return rationing.fit(tmp_path / "log", **NAMED, **options)

    return run


def test_a_column_that_is_not_used_is_not_read(fit):
    assert (
        rationing.fit(Path(__file__).parent / "exports" / "far_date.parquet", **NAMED).orders == 30
    )
    assert fit({"history": pa.array([[2**62]] * 3, pa.list_(pa.timestamp("us")))}).orders == 3


@pytest.mark.parametrize(
    "dates",
    [
        pa.array([0, 86_400_000, 2**55], pa.timestamp("ms", "Europe/Berlin")),
        pa.array([0, 1, 2**31 - 1], pa.date32()),
        pa.array([0, 86_400 * 10**9, None], pa.timestamp("ns")),
    ],
)
def test_a_date_that_means_never_costs_only_its_row(fit, dates):
    found = fit({"date": dates})
    assert (found.orders, found.unreadable_rows, found.first[:10]) == (2, (3,), "1970-01-01")


def test_times_keep_their_zone(fit):
    times = pd.DatetimeIndex(DAYS).tz_localize("Asia/Tokyo")
    assert fit({"date": times}).first == "2025-03-01T12:00:00"


def test_typed_cells_keep_their_values(fit):
    columns = {
        "class": [b"gold"] * 3,
        "part": [decimal.Decimal("4170.00")] * 3,
        "units": [decimal.Decimal("1.200")] * 3,
        "price": pa.array([2.55] * 3, pa.float32()),
    }
    gold = fit(columns, quantity="units", price="price", where={"part": 4170}).classes["gold"]
    assert (gold.mean_size, gold.mean_price) == pytest.approx((1.2, 2.55), rel=1e-12)
