"""The facts of an explanation."""

import dataclasses
import math

import numpy as np
import pytest
import reference
from pytest import approx
from tiers import first_quick

import rationing
from rationing.reports.explanation import words
from rationing.studies import explanation


def test_the_paper_s_band():
    scenario, answer = reference.case("paper-band")
    found = rationing.explain(scenario)
    assert [str(rule) for rule in found.rules] == [
        "regular: serve at stock 12 to 13, and from stock 16 up"
    ]
    profits = found.profit, found.always_profit, found.best_levels.profit
    keys = "optimal_profit", "always_profit", "best_threshold_profit"
    assert profits == approx([answer[key] for key in keys], rel=1e-12)
    assert sum(found.always_money.values()) == approx(answer["always_profit"])
    assert found.margins["regular"].mean == approx(answer["margins_at_optimum"])
    assert found.penalty_ranges["regular"] == approx((answer["index"][13], answer["index"][11]))
    assert found.path is None


def test_the_words_say_which_side_is_open():
    high, glut = (
        rationing.explain("paper-high-penalty"),
        rationing.explain(reference.case("glut")[0]),
    )
    assert high.penalty_ranges["regular"] == approx((6.130187180707494, math.inf))
    assert words.stability(high)[0].endswith("from 6.13019 up.")
    assert "never serving at low stock, earns as much" in words.earnings(high)[-1]
    assert " up to " in words.stability(glut)[0]


@pytest.mark.parametrize(
    "name", first_quick(3, ["four-classes", "batches", "backorders", "bursty", "assembly"])
)
def test_the_policy_changes_just_outside_each_range_and_not_inside(name):
    scenario, _ = reference.case(name)
    found = rationing.explain(scenario)
    assert set(found.penalty_ranges) == {
        d.name for d in scenario.demands if d.low_stock is not None
    }
    for stream, (low, high) in found.penalty_ranges.items():
        assert low < high and math.isfinite(low + high)
        for penalty, same in ((low - 1e-5, 0), (low + 1e-5, 1), (high - 1e-5, 1), (high + 1e-5, 0)):
            moved = rationing.solve(scenario.replace({f"demand.{stream}.penalty": penalty}))
            assert np.array_equal(moved.policy, found.policy) == same


def test_margins_by_level_span_those_of_the_decisions():
    found, margins = rationing.explain("bursty"), rationing.solve("bursty").margins
    (by_level,) = found.margins.values()
    by_phase = margins.reshape(len(by_level.levels), -1)
    assert by_phase.shape[1] > 1
    assert np.array([by_level.least, by_level.mean, by_level.most]) == approx(
        np.array([by_phase.min(axis=1), by_phase.mean(axis=1), by_phase.max(axis=1)])
    )


def test_what_is_left_out_of_a_large_scenario_is_said(monkeypatch):
    monkeypatch.setattr(explanation, "MAX_SEARCHED_STATES", 10)
    found = rationing.explain("assembly")
    assert (found.best_levels, found.penalty_ranges) == (None, {})
    assert "left out" in words.earnings(found)[-1]


def test_a_value_of_rationing_from_a_local_search_is_called_a_bound():
    found = rationing.explain("supply-control")
    assert any("That is the value of rationing." in said for said in words.earnings(found))
    searched = dataclasses.replace(found.best_base_stock, exhaustive=False)
    said = words.earnings(dataclasses.replace(found, best_base_stock=searched))
    assert any("That is an upper bound on the value of rationing." in each for each in said)
