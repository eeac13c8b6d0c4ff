"""`rationing plan`, and what its guide shows of it."""

import json
import re
import shlex
from pathlib import Path

import pytest

GUIDE = Path(__file__).parents[2] / "docs" / "guides" / "planning.md"


def test_the_guide_prints_what_it_shows(cli):
    blocks = re.findall(r"```console\n(.*?)```", GUIDE.read_text(), re.DOTALL)
    sessions = [text for block in blocks for text in block.split("$ rationing ")[1:]]
    assert len(sessions) >= 3
    for command, *shown in map(str.splitlines, sessions):
        done = cli(*shlex.split(command))
        assert done.status == 0
        assert done.out.split() == " ".join(shown).split()


def test_one_plan_as_json_and_as_a_file(cli):
    done = cli("plan", "machine", "--target", "priority=99%", "--out", "p.json", "--json")
    printed = json.loads(done.out)
    assert printed["targets"] == {"priority": 0.99} and printed["without_rationing"] is None
    again = json.loads(cli("evaluate", "p.json", "--policy", "p.json", "--json").out)
    assert again["shelf_rates"] == pytest.approx(printed["shelf_rates"])
    assert "already exists" in cli("plan", "machine", "--out", "p.json").err


@pytest.mark.parametrize(("lots", "best"), [("10:12", 12), ("10:19:5", 15), ("9,48,70", 48)])
def test_lots_include_both_ends(lots, best, cli):
    assert json.loads(cli("plan", "reorder", "--lots", lots, "--json").out)["lot"] == best


def test_failed_parts_are_shown_and_saved_and_the_status_is_1(cli):
    Path("parts.csv").write_text("part,lead_time\nA,5\nB,x\n")
    done = cli("plan", "--parts", "parts.csv", "--base", "spares", "--set", "holding_cost=2")
    assert done.status == 1 and "B (row 3) failed: column 'lead_time'" in done.out
    assert '""holding_cost"":2.0' in Path("plan-parts.csv").read_text()
    printed = cli("plan", "--parts", "parts.csv", "--base", "spares", "--json")
    assert printed.status == 1 and json.loads(printed.out)["totals"]["failed"] == 1


def test_an_unused_reorder_point_need_not_fit(cli):
    cli("scenarios", "reorder", "--out", "own.toml")
    text = Path("own.toml").read_text()
    Path("own.toml").write_text(re.sub(r"reorder_point = \d+", "reorder_point = 999", text))
    points = [
        json.loads(cli("plan", *arguments, "--json").out)["reorder_point"]
        for arguments in (
            ["reorder"],
            ["own.toml"],
            ["reorder", "--set", "supply.reorder_point=999"],
        )
    ]
    assert len(set(points)) == 1
    small = ("--set", "capacity=5", "--set", "demand.silver.low_stock=5")
    done = cli("plan", "spares", *small, "--set", "demand.bronze.low_stock=5", "--json")
    assert json.loads(done.out)["reorder_point"] == 4


@pytest.mark.parametrize("base", ["reorder", "supply-control", "bursty"])
def test_a_starter_suits_its_base(base, cli):
    assert cli("plan", "--starter", "parts.csv", "--base", base).status == 0
    done = cli("plan", "--parts", "parts.csv", "--base", base, "--json")
    errors = [part["error"] or "meets" for part in json.loads(done.out)["parts"]]
    assert len(errors) == 3 and all("meets" in error for error in errors)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name a scenario"),
        ("spares --target gold", "CLASS=SHARE"),
        ("spares --target gold=high", "CLASS=SHARE"),
        ("spares --target gold=0.9 --target gold=0.8", "given twice"),
        ("spares --lots 60:10", "--lots: '60:10' is no choice"),
        ("spares --out plan.xlsx", "saved as JSON"),
        ("spares --jobs 2", "--jobs is for a table"),
        ("parts.csv", "Name it with --parts"),
        ("--parts parts.csv", "needs --base"),
        ("--parts absent.csv --base spares", "no such file"),
        ("--parts parts.csv --base spares --out plan.ods", "CSV or xlsx"),
        ("--parts parts.csv --base spares --out parts.csv --overwrite", "would replace the table"),
        ("--starter parts.csv", "already exists"),
        ("--starter new.csv --out plan.csv", "does not go with --starter"),
    ],
)
def test_bad_arguments(arguments, message, cli):
    Path("parts.csv").write_text("part\nA\n")
    done = cli("plan", *arguments.split())
    assert done.status == 2 and message in done.err
