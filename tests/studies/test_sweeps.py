"""The optimum along a parameter."""

import csv

import pytest
import reference
from pytest import approx

import rationing
from rationing import InputError

PENALTY = "demand.regular.penalty"


def test_the_sweep_passes_through_the_reference_answers():
    points = {p.value: p for p in rationing.sweep("paper", PENALTY, 0, 10, points=101).points}
    for penalty, name in (
        (0.1, "paper-low-penalty"),
        (5.9, "paper-band"),
        (10, "paper-high-penalty"),
    ):
        point, answer = points[penalty], reference.ANSWERS[name]
        assert point.profit == approx(answer["optimal_profit"], rel=1e-12)
        assert point.always_profit == approx(answer["always_profit"], rel=1e-12)
        assert point.best_threshold == answer["best_threshold"]
    assert points[0.1].rules == ("regular: serve from stock 5 up",)


def test_whole_numbers_in_either_direction():
    found = rationing.sweep("paper", "demand.regular.low_stock", 6, 2)
    assert [point.value for point in found.points] == [6, 5, 4, 3, 2]


def test_a_general_scenario_and_its_files(tmp_path):
    scenario, answer = reference.case("supply-control")
    now = scenario.products[0].holding_cost
    found = rationing.sweep(
        scenario, "holding_cost", now, 2 * now, points=3, out=tmp_path / "s.csv"
    )
    with open(found.paths[0]) as file:
        rows = list(csv.DictReader(file))
    assert float(rows[0]["profit"]) == approx(answer["optimal_profit"], rel=1e-8)
    assert [float(row["holding_cost"]) for row in rows] == approx([now, 1.5 * now, 2 * now])
    assert rows[0]["policy"] == "; ".join(found.points[0].rules) and rows[0]["format"] == "1"
    assert rows[0]["base_stock_exhaustive"] == "True"
    assert found.paths[1].read_bytes().startswith(b"\x89PNG")


def test_names_stay_text_in_a_spreadsheet_and_a_plot(tmp_path):
    scenario = rationing.load("paper").replace({"demand.regular.name": "=1+$\\x$"})
    rationing.sweep(scenario, "capacity", 20, 21, out=tmp_path / "s.csv")
    with open(tmp_path / "s.csv") as file:
        assert next(csv.DictReader(file))["policy"].startswith("'=1+")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("suply.rate", 1, 2), "supply"),
        (("supply.rate", 2, 0), "supply.rate"),
        (("supply.rate", 2, 2), "two different values"),
        (("supply.rate", 2, float("nan")), "finite number"),
        (("capacity", 20, 30.5), "whole number"),
        (("capacity", 5, 30), "low_stock"),
        (("name", 1, 2), "name"),
        ((None, 1, 2), "the key is text"),
    ],
)
def test_refusals(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        rationing.sweep("paper", *arguments, out=tmp_path / "s.csv")
    assert not list(tmp_path.iterdir())
