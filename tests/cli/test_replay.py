import json

import pytest
from order_logs import BASE, COLUMNS, FLAGS, shop_and_web

import rationing
from rationing.core.results import plain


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
    assert refused.status == 2 and "--where 'Item=A 1'" in refused.err
    assert (
        "remembers --time Date --class Class --quantity Qty\n"
        in replay("--where", "", "--price", "").out
    )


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
