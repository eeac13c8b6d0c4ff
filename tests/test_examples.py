"""The examples, and the Python in the README, run as they stand."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import rationing

ROOT = Path(__file__).parents[1]


def test_check_theory(capsys):
    runpy.run_path(str(ROOT / "examples" / "check_theory.py"))
    exact, *measured = map(float, re.findall(r": +([\d.]+)", capsys.readouterr().out))
    assert measured == pytest.approx([exact] * 2, abs=0.2)


def test_train_ppo(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["train_ppo.py", "4000"])
    names = runpy.run_path(str(ROOT / "examples" / "train_ppo.py"))
    assert names["callback"].curve[-1].score == rationing.score("band", names["model"]).score


def test_the_outside_agents_learn(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.syspath_prepend(ROOT)
    suite = {"steps": 30_000, "seeds": [0], "scenarios": ["four-classes"]}
    board = rationing.bench(
        suite, ["examples.sb3_agent:train", "examples.torch_agent:train"], out=tmp_path
    )
    assert not board.failures
    assert [row.iqm > 0.4 and row.auc != 0 for row in board.rows if row.learned] == [True, True]


def test_the_readmes_first_example_learns():
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    names = {}
    exec(code, names)
    assert len(code.splitlines()) <= 10 and names["result"].score > 0.5


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
