"""One pass over a log of many parts, against a fit of each part alone."""

import numpy as np
import pandas as pd
import pytest
from order_logs import COLUMNS, ORDERING, catalogue, frame
from pytest import approx

import rationing
from rationing import InputError
from rationing.core.results import plain
from rationing.orders.fits.base import BaseScenario
from rationing.orders.logs import log as reading

LOG = catalogue()
OPTIONS = {"by": "Item", "base": ORDERING, **COLUMNS}


@pytest.fixture(scope="module")
def fit():
    return rationing.fit(LOG, **OPTIONS)


def test_each_part_has_its_own_sizes_and_bursts_over_the_whole_span(fit):
    assert list(fit.parts) == ["007", "=rare", "steady"] and fit.orders == len(LOG)
    for (part, name), own in LOG.groupby(["Item", "Class"]):
        found = fit.parts[part].classes[name]
        assert found.rate == approx(len(own) / fit.days)
        assert found.sizes == approx(own["Qty"].value_counts(normalize=True).to_dict())
    assert {own.stream for own in fit.parts["007"].classes.values()} == {"two-speed"}
    assert {own.stream for own in fit.parts["steady"].classes.values()} == {"poisson"}


def test_a_part_gets_the_fit_that_it_would_get_alone(fit):
    alone = rationing.fit(LOG, base=ORDERING, where={"Item": "007"}, **COLUMNS)
    assert alone.days == fit.days
    assert plain(alone.classes) == plain(fit.parts["007"].classes)


def test_a_slow_mover_gets_a_row_without_the_class_that_never_ordered_it(fit):
    rows = {row["part"]: row for row in fit.table}
    assert rows["=rare"]["demand_cv"] == approx(3**-0.5, abs=1e-4)
    assert (rows["=rare"]["orders"], rows["=rare"]["demand.web.rate"]) == (3, 0)
    assert rows["007"]["demand.web.rate"] is None and rows["007"]["demand.web.two_speed"]


def test_an_invoice_is_merged_within_each_part_and_parts_match_in_any_case():
    log = frame([0, 0, 0, 9, 20], "shop", [1, 2, 4, 8, 16])
    log["Item"], log["Invoice"] = ["a1", "B2", " A1", "a1", "Total"], [1, 1, 1, 2, 3]
    fit = rationing.fit(log, by="Item", invoice="Invoice", **COLUMNS)
    sizes = {part: own.classes["shop"].sizes for part, own in fit.parts.items()}
    assert sizes == {"a1": {5: 0.5, 8: 0.5}, "B2": {2: 1}}
    assert (fit.merged, fit.totals) == (1, 1)


def test_a_part_that_cannot_be_fitted_stops_no_other():
    odd = frame([5, 6, 7], ["shop", "shop", "staff"], [-1, 0.25, 1]).assign(Item=[*"xyz"])
    fit = rationing.fit(pd.concat([LOG, odd]), **OPTIONS)
    assert len(fit.table) == 3 and list(fit.left_out) == [*"xyz"]
    assert any("No row for 'y'" in note and "under one unit" in note for note in fit.notes)


def test_what_was_set_wins_for_every_part():
    base = BaseScenario.of(ORDERING, "base").replace({"demand.shop.price": 4})
    table = rationing.fit(LOG, **OPTIONS | {"base": base}).table
    assert {row["demand.shop.price"] for row in table} == {4}


def test_a_base_that_was_fitted_to_one_part_reads_them_all(fit):
    one = rationing.fit(LOG, base=ORDERING, where={"item": "007"}, **COLUMNS).scenario
    assert rationing.fit(LOG, by="Item", base=one).table == fit.table


def test_without_a_base_it_matches_a_week_and_says_so():
    fit = rationing.fit(LOG, by="Item", **COLUMNS)
    assert fit.parts["007"].variability.verdict == "matched"
    assert any("over a week" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Part"}, "no column 'Part'"),
        ({"out": "parts.toml"}, r"\.csv or \.xlsx"),
        ({"plot": "fit.png"}, "`where=`"),
        ({"class_": "Date", "base": None}, "classes.*`group=`"),
        ({"group": {"any": "*"}}, "no orders are of the class 'shop'"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        rationing.fit(LOG, **OPTIONS | options)


def test_too_many_parts_are_refused(monkeypatch):
    monkeypatch.setattr(reading, "MAX_PARTS", 10)
    with pytest.raises(InputError, match="'Item' has .* values, over the limit of 10"):
        rationing.fit(LOG.assign(Item=np.arange(len(LOG))), **OPTIONS)
