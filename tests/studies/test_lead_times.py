"""What `explain`, `sweep`, `solve` and `simulate` say of scenarios with lead times."""

import csv

import drawing
import numpy as np
import pytest
from pytest import approx
from tiers import first_quick

import rationing
from rationing import Policy
from rationing.core.policy.descriptions import describe
from rationing.core.states.space import space_of
from rationing.reports.explanation import words
from rationing.studies.lead_times import capped_orders, looks_at_orders

SMALL_REVIEWS = rationing.load("reviews").replace({"demand.regular.low_stock": 4})


def test_the_worth_of_seeing_the_orders_is_the_gain_over_fixed_levels(cli, tmp_path):
    said = cli("explain", "machine", "--out", str(tmp_path / "page.html")).out
    gain = (
        rationing.solve("machine").profit - rationing.evaluate("machine", "levels:regular=3").profit
    )
    (line,) = [line for line in said.splitlines() if "seeing the outstanding orders" in line]
    assert f"{gain:.4g} more" in line and line in (tmp_path / "page.html").read_text()
    assert "falls to 8\n  regular: serve from stock 3 up\n" in said
    assert "comes when it ends stage 3. A stage takes 0.25" in said


def test_with_one_stage_the_stock_tells_all_about_the_orders():
    found = rationing.explain(rationing.load("machine").replace({"supply.stages": 1}))
    assert not looks_at_orders(found.policy) and not words.fixed_rules(found)
    assert "outstanding" not in " ".join(words.earnings(found))


def test_a_base_stock_on_the_position_does_not_look_at_the_orders():
    levels = Policy.critical_levels(SMALL_REVIEWS, {"supply": 18, "regular": 3})
    assert not looks_at_orders(levels)
    assert [str(rule) for rule in describe(levels)] == [
        "supply: order 4 while stock plus orders is below 15",
        "regular: serve from stock 3 up",
    ]


def test_cases_count_lots_and_leave_out_phases_that_no_offer_finds():
    rules = describe(rationing.solve("reviews").policy)
    cases = [rule.when for rule in rules if rule.stream == "supply"]
    assert cases[:3] == ["", "no lots on order", "1 lot on order, next lot in stage 0"]
    assert not any("phase" in case for case in cases)


@pytest.mark.parametrize("seed", first_quick(3, range(8)))
def test_each_stream_has_one_summary_in_any_mix(seed):
    scenario = drawing.with_lead_times(seed)
    space, rules = space_of(scenario), describe(rationing.solve(scenario).policy)
    expected = [supply.name for supply in scenario.supplies if supply.reorder_point is not None]
    expected += [space.streams[s].name for s in space.controllable]
    assert [rule.stream for rule in rules if not rule.when] == expected


@pytest.mark.parametrize(("capacity", "binds"), [(12, True), (24, False)])
def test_a_capacity_is_named_if_a_larger_one_earns_more(cli, capacity, binds):
    best, roomier = (
        rationing.solve(SMALL_REVIEWS.replace({"capacity": n})) for n in (capacity, capacity + 4)
    )
    assert (roomier.profit > best.profit + 1e-6) == binds == any(capped_orders(best.policy))
    changes = ["--set", f"capacity={capacity}", "--set", "demand.regular.low_stock=4"]
    assert ("capacity" in cli("solve", "reviews", "--no-baseline", *changes).err) == binds


@pytest.mark.parametrize("key", ["lot", "stages", "channels", "reorder_point"])
def test_a_sweep_takes_the_whole_numbers_of_a_count(key):
    found = rationing.sweep("machine", f"supply.{key}", 1, 3)
    assert [point.value for point in found.points] == [1, 2, 3]
    last = rationing.load("machine").replace({f"supply.{key}": 3})
    assert found.points[-1].profit == approx(rationing.solve(last).profit)
    assert [rule.partition(":")[0] for rule in found.points[-1].rules] == ["supply", "regular"]


def test_a_swept_deviation_takes_the_place_of_the_stages():
    by_deviation = rationing.sweep("machine", "supply.lead_time_sd", 1, 0.5, points=2)
    by_stages = rationing.sweep("machine", "supply.stages", 1, 4, points=2)
    assert [p.profit for p in by_deviation.points] == [p.profit for p in by_stages.points]


def test_a_sweep_prints_a_constant_rule_once(cli, tmp_path):
    out = ["--points", "3", "--out", str(tmp_path / "sweep.csv")]
    said = cli("sweep", "machine", "supply.lead_time", "0.5", "1.5", *out).out
    assert said.count("falls to 8") == 1 and said.count("regular: ") == 3 and "..." not in said


def test_a_trace_has_the_units_on_order_only_with_lead_times(cli, tmp_path):
    rows = {}
    for name in ("spares", "paper"):
        cli("simulate", name, "--events", "1000", "--trace", str(tmp_path / f"{name}.csv"))
        rows[name] = list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))
    on_order = np.array([int(row["on_order:stock"]) for row in rows["spares"]])
    assert (on_order + [int(row["stock:stock"]) for row in rows["spares"]] == 7).all()
    assert not any(column.startswith("on_order") for column in rows["paper"][0])
