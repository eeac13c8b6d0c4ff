"""`explain`, `sweep`, `paper`, `validate` and the methods of `solve`, as commands."""

import json
import re
from pathlib import Path

import pytest

from rationing.benchmarks.validation import samples
from rationing.envs.long_runs.paths import Player
from rationing.studies import counterexamples


def files():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_solve_exactly_and_by_one_step(cli):
    fraction = "1179675182934628764/85391277260436403"
    assert f"exact profit: {fraction}\n" in cli("solve", "band", "--exact").out
    found = json.loads(cli("solve", "band", "--exact", "--method", "algebraic", "--json").out)
    assert (found["exact_profit"], found["method"]) == (fraction, "algebraic")
    step = cli("solve", "paper", "--method", "one-step", "--reference", "always")
    assert step.status == 0 and "one step of policy iteration" in step.err


def test_explain_never_overwrites_silently(cli):
    first = cli("explain", "paper", "--set", "name=../a b")
    assert "serve from stock 5 up" in first.out and "from -0.367065 to 0.474256" in first.out
    found = json.loads(cli("explain", "paper-high-penalty", "--set", "name=../a b", "--json").out)
    assert found["penalty_ranges"]["regular"][1] == "inf"
    assert (
        files() == [found["path"], "explain-a-b.html"] == ["explain-a-b-2.html", "explain-a-b.html"]
    )
    again = cli("explain", "paper", "--out", "explain-a-b.html")
    assert again.status == 2 and "--overwrite" in again.err


def test_shelf_rates_are_shown_when_a_class_waits(cli):
    for name, waits in (("backorders", True), ("paper", False)):
        printed = cli("explain", name).out
        cli("sweep", name, "holding_cost", 1, 2, "--points", 2)
        page, table = Path(f"explain-{name}.html"), Path(f"sweep-{name}.csv")
        shown = "shelf rate" in printed, "shelf rate" in page.read_text()
        assert (*shown, "shelf_rate:" in table.read_text()) == (waits,) * 3
    assert "<td>13.2%</td></tr>" in Path("explain-backorders.html").read_text()


def test_sweep_takes_negative_ends(cli):
    Path("sweep-paper.png").write_text("mine")
    done = cli("sweep", "paper", "demand.regular.penalty", -3, "-1", "--points", 3, "--json")
    assert [point["value"] for point in json.loads(done.out)["points"]] == [-3, -2, -1]
    assert files() == ["sweep-paper-2.csv", "sweep-paper-2.png", "sweep-paper.png"]
    assert (
        "always serve" in cli("sweep", "paper", "demand.regular.penalty", -3, 0, "--points", 2).out
    )


def test_paper_defines_its_symbols_and_writes_its_figures(cli):
    done = cli("paper")
    assert done.status == 0 and "22.3" in done.out and "21.094173" in done.out
    verdict = "Theorem 4: refuted as the proofs read (46) and (47), not as those are printed"
    assert verdict in done.out and verdict in Path("paper-figures/index.html").read_text()
    pictures = [f"paper-figures/figure-{number}.png" for number in range(3, 8)]
    assert files() == [*pictures, "paper-figures/index.html"]

    legend, rest = done.out.split("\n\n", 1)
    symbol = r"\b(?:[A-Z](?:\d+|_[A-Z])?|lam|mu\d)\b"
    used = set(re.findall(symbol, rest))
    defined = re.findall(symbol, " ".join(row.split("   ")[0] for row in legend.splitlines()))
    assert {"C21", "G", "P_H", "lam"} <= used <= set(defined)
    assert "<td>P_L, P_H</td>" in Path("paper-figures/index.html").read_text()


@pytest.mark.slow
def test_paper_exits_with_1_if_a_counterexample_fails(cli, monkeypatch):
    monkeypatch.setitem(counterexamples.QUEUES, "E", (*counterexamples.QUEUES["E"][:-1], 99))
    failed = cli("paper", "--json")
    assert failed.status == 1
    assert [
        c["theorem"] for c in json.loads(failed.out)["counterexamples"] if not c["refuted"]
    ] == ["Theorem 8"]


def test_scenarios_lists_the_rungs(cli):
    rows = {row.split()[0]: row for row in cli("scenarios").out.splitlines() if row}
    assert {"paper", "wide-100", "delay-20", "hidden-2", "rare-1e5", "coupled-10"} <= rows.keys()
    assert "about 10^" in rows["wide-100"]
    assert list(json.loads(cli("scenarios", "--json").out)) == list(rows)[2:]


def test_validate_accounts_for_every_check_that_it_counts(cli):
    def rows_and_count(*flags):
        done = cli("validate", "paper", "--events", "2e5", *flags)
        printed = done.out
        assert done.status == 0
        rows = [row for row in printed.splitlines() if row.endswith(" ok")]
        return rows, int(re.search(r"all (\d+) checks pass", printed)[1]), printed

    rows, count, printed = rows_and_count()
    pooled = [int(number) for number in re.findall(r"worst of (\d+)", printed)]
    assert pooled and len(rows) - len(pooled) + sum(pooled) == count
    assert f"These {len(rows)} rows stand for {count} checks" in printed
    rows, count, printed = rows_and_count("--all")
    assert len(rows) == count and "stand for" not in printed


def test_validate_exits_with_1_unless_all_agrees_and_still_writes_its_plot(cli, monkeypatch):
    short = cli("validate", "band", "--events", 1000)
    assert short.status == 1 and "Verdict: too short" in short.out and "95%" not in short.out
    assert cli("validate", "paper", "--strict").status == 2
    monkeypatch.setattr(samples, "Player", lambda s, p: Player(s.replace({"holding_cost": 2}), p))
    failed = cli("validate", "paper", "--events", "2e5")
    assert failed.status == 1 and "Verdict: disagree" in failed.out
    assert any("money: holding" in row and "FAILS" in row for row in failed.out.splitlines())
    assert files() == ["validate-band.png", "validate-paper.png"]


@pytest.mark.parametrize(
    "arguments",
    [
        "explain paper --out page.png",
        "explain bursty --set capacity=10000000",
        "sweep paper supply.rate one 2",
        "sweep paper supply.rate 1 2 --pionts 3",
        "sweep paper supply.rate 1 2 --points 1",
        "sweep paper supply.rate 1 2 --out table.png",
        "paper --set demand.regular.penalty=6",
        "validate paper --policy threshold:99",
        "solve paper --set demand.regular.low_stock=50 --method enumeration",
    ],
)
def test_bad_input_writes_nothing(cli, arguments):
    refused = cli(*arguments.split())
    assert (refused.status, refused.out, files()) == (2, "", [])
    assert "error" in refused.err.lower()
