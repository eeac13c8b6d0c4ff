"""The examples, the tutorial and the Python in the README run as they stand."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from reference import LEAD_TIMES_PUBLISHED

import rationing

ROOT = Path(__file__).parents[1]


def test_check_theory(capsys):
    runpy.run_path(str(ROOT / "examples" / "check_theory.py"))
    exact, *measured = map(float, re.findall(r": +([\d.]+)", capsys.readouterr().out))
    assert measured == pytest.approx([exact] * 2, abs=0.2)


def test_the_lead_time_benchmark_prints_the_reference_costs_and_the_guides_table(capsys):
    runpy.run_path(str(ROOT / "examples" / "lead_time_benchmark.py"))
    printed = capsys.readouterr().out
    assert printed in (ROOT / "docs" / "guides" / "lead-times.md").read_text()
    for line, case in zip(printed.splitlines()[2:], LEAD_TIMES_PUBLISHED, strict=True):
        rule, best = case["base_stock"], case["frequent_reviews"]
        costs = rule["their_cost"], rule["exact_cost"], best["their_learned_cost"]
        assert line.split()[1:5] == [f"{cost:.4f}" for cost in (*costs, best["optimal_cost"])]


def test_train_ppo(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["train_ppo.py", "4000"])
    names = runpy.run_path(str(ROOT / "examples" / "train_ppo.py"))
    assert names["callback"].curve[-1].score == rationing.score("band", names["model"]).score


@pytest.mark.slow
def test_the_outside_agents_learn(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.syspath_prepend(ROOT)
    suite = {"steps": 30_000, "seeds": [0], "scenarios": ["four-classes"]}
    board = rationing.bench(
        suite, ["examples.sb3_agent:train", "examples.torch_agent:train"], out=tmp_path
    )
    assert not board.failures
    assert [row.iqm > 0.4 and row.auc != 0 for row in board.rows if row.learned] == [True, True]


@pytest.mark.slow
def test_the_readmes_first_example_learns():
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    names = {}
    exec(code, names)
    assert len(code.splitlines()) <= 10 and names["result"].score > 0.5


def test_the_tutorial_prints_what_it_shows(cli, capsys):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    assert {language for language, _ in blocks} == {"toml", "console", "python"}
    for language, text in blocks:
        if language == "toml":
            Path("shop.toml").write_text(text)
        elif language == "python":
            exec(text, {})
            assert capsys.readouterr().out == text.rpartition("# ")[2]
        else:
            command, *shown = text.splitlines()
            done = cli(*command.split()[2:])
            printed = [line.split() for line in done.out.splitlines()]
            assert done.status == 0
            assert [line for line in shown if line != "..." and line.split() not in printed] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {rationing.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"version {rationing.__version__}." in (ROOT / "README.md").read_text()
