import json
from pathlib import Path

import pytest
from order_logs import BASE, COLUMNS, FLAGS, catalogue, shop_and_web

import rationing
from rationing.cli.replay import _promise_verdict
from rationing.core.results import plain
from rationing.orders.replay.deliveries import Delivery


@pytest.fixture
def replay(cli):
    shop_and_web().to_csv("log.csv", index=False)
    rationing.fit("log.csv", base=BASE, out="fitted.toml", **COLUMNS)
    return lambda *more: cli("replay", "log.csv", "fitted.toml", "--runs", 20, *more)


def test_a_fitted_scenario_needs_no_other_flags(replay):
    result = json.loads(replay("--json", "--policy", "levels:web=3", "--policy", "optimal").out)
    assert list(result["policies"]) == ["optimal", "best-levels", "always", "levels:web=3"]
    assert result == plain(
        rationing.replay("log.csv", "fitted.toml", runs=20, policy="levels:web=3")
    )


def test_the_table_says_which_way_it_fell(replay):
    lines = [" ".join(line.split()) for line in replay("--policy", "never").out.splitlines()]
    assert any(line.startswith("optimal first come more ") for line in lines)
    assert any(line.startswith("never best levels less") for line in lines)
    assert any(line.startswith("web ") and line.endswith(" 0.00%") for line in lines)


def test_flags_win_over_what_the_scenario_remembers(replay):
    result = json.loads(replay("--json", "--where", "Class=web").out)
    assert result["orders"] == (shop_and_web()["Class"] == "web").sum()


def test_what_is_remembered_is_said_and_can_be_dropped(cli, replay):
    shop_and_web().assign(Item="A 1").to_csv("items.csv", index=False)
    more = ("--where", "Item=A 1", "--base", "fitted.toml", "--out", "fitted.toml", "--overwrite")
    assert cli("fit", "items.csv", *more).status == 0
    refused = replay()
    assert refused.status == 2 and "remembers" in refused.err and "A 1" in refused.err
    dropped = replay("--where", "", "--price", "")
    (said,) = (line for line in dropped.out.splitlines() if "remembers" in line)
    assert "Qty" in said and "Price" not in said and "Item" not in said


def test_a_saved_policy_replays_as_the_optimum_that_it_is(cli, replay):
    cli("solve", "fitted.toml", "--out", "rule.json")
    policies = json.loads(replay("--json", "--policy", "rule.json").out)["policies"]
    assert policies["rule.json"] == policies["optimal"]


def test_a_base_and_a_split_need_no_fit_first(cli, replay, tmp_path):
    (tmp_path / "base.json").write_text(json.dumps(BASE))
    split = ("--split", "2024-03-01", "--json", "--set", "demand.web.price=2.5")
    direct = json.loads(cli("replay", "log.csv", "base.json", "--runs", 20, *FLAGS, *split).out)
    assert direct["policies"] == json.loads(replay(*split).out)["policies"]
    assert direct["first"] >= "2024-03-01" and direct["scenario"]["demand"][1]["price"] == 2.5


def test_a_scenario_with_other_classes_is_refused(cli, replay):
    result = cli("replay", "log.csv", "paper", *FLAGS)
    assert result.status == 2 and "'priority'" in result.err and "--group" in result.err


def test_counts_may_have_an_exponent(cli, replay):
    assert json.loads(replay("--json", "--runs", "1e1").out)["runs"] == 10
    assert json.loads(cli("fit", "log.csv", *FLAGS, "--pack", "1e3", "--json").out)["pack"] == 1000


def test_shelf_rates_are_shown_only_if_a_class_waits(cli, replay):
    assert "shelf rate" not in replay().out
    cli("simulate", "backorders", "--policy", "always", "--events", 500, "--trace", "trace.csv")
    columns = ("--time", "time", "--class", "stream")
    assert "shelf rate" in cli("replay", "trace.csv", "backorders", "--runs", 2, *columns).out


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_log_goes_to_a_table_of_plans_and_back(cli, kind):
    log = catalogue().query("Item != '007'").replace({"Item": {"steady": "0042"}})
    log.to_csv("log.csv", index=False)
    fit = ("fit", "log.csv", *FLAGS, "--by", "Item")
    assert cli(*fit, "--starter", "base.toml").status == 0
    fitted = cli(*fit, "--base", "base.toml", "--out", f"parts.{kind}")
    assert any(line.startswith("=rare 3 ") for line in words(fitted.out))
    assert json.loads(cli(*fit, "--json").out)["parts"]["=rare"]["orders"] == 3
    planning = ("--base", "base.toml", "--target", "shop=0.9", "--jobs", 1)
    assert "lead_time_sd = 0" in cli("plan", "--parts", f"parts.{kind}", *planning).out
    planning += ("--set", "supply.lead_time_sd=0")
    assert cli("plan", "--parts", f"parts.{kind}", *planning, "--out", f"plan.{kind}").status == 0

    replay = ("replay", "log.csv", f"plan.{kind}", "--runs", 5)
    result = json.loads(cli(*replay, "--json").out)
    assert list(result["parts"]) == ["0042", "=rare"]
    own = result["parts"]["0042"]["shop"]
    verdict = "MISSED" if own["missed"] else "kept" if own["delivered"] >= 0.9 else "in doubt"
    row = f"0042 shop {verdict} {own['orders']} 90.00% {own['promised']:.2%} {own['delivered']:.2%}"
    assert any(line.startswith(row) for line in words(cli(*replay).out))
    assert cli(*replay, "--set", "capacity=9").status == 2


@pytest.mark.parametrize(
    ("target", "delivered", "verdict"),
    [(0.9, 0.9, "kept"), (0.9, 0.89, "in doubt"), (None, 0.91, "in doubt"), (None, 0.93, "kept")],
)
def test_a_rate_just_below_its_target_is_not_called_kept(target, delivered, verdict):
    own = Delivery(target, 0.92, delivered, (0.85, 0.95), orders=10, units=10, missed=False)
    assert _promise_verdict(own) == verdict


def test_a_saved_plan_shows_its_miss(cli):
    cli("plan", "spares", "--target", "gold=0.98", "--out", "plan.json")
    days = range(0, 400, 2)  # Ten times the orders that it was planned for.
    Path("log.csv").write_text("day,contract\n" + "".join(f"{day},gold\n" for day in days))
    shown = cli("replay", "log.csv", "plan.json", "--time", "day", "--class", "contract")
    assert any(line.startswith("gold MISSED 200 98.00% ") for line in words(shown.out))
    assert any(line.startswith("silver no orders") for line in words(shown.out))
    assert shown.status == 1


@pytest.mark.parametrize(
    ("parts", "days_apart", "status"), [("A", 400, 0), ("A", 1, 1), ("AB", 400, 1)]
)
def test_a_missed_promise_or_a_plan_with_no_replay_exits_with_1(cli, parts, days_apart, status):
    Path("parts.csv").write_text("part,target.gold\n" + "".join(f"{p},0.9\n" for p in parts))
    cli("plan", "--parts", "parts.csv", "--base", "spares", "--out", "plans.csv")
    rows = "".join(f"{n * days_apart},gold,A\n" for n in range(50))
    Path("log.csv").write_text("day,contract,part\n" + rows)
    columns = ("--time", "day", "--class", "contract", "--by", "part", "--runs", 20)
    done = cli("replay", "log.csv", "plans.csv", *columns, "--json")
    assert done.status == status and list(json.loads(done.out)["parts"]) == ["A"]
