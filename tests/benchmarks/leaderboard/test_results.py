"""The published results open, earn their scores, and are what the docs say."""

import json
import re
from pathlib import Path

import pytest

import rationing
from rationing.agents.registry import BUILT_IN
from rationing.benchmarks.leaderboard.board import rank
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.submissions import submissions
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.reports.leaderboard import comparison

ROOT = Path(__file__).parents[3]
README = ROOT / "README.md"


SUITES = ["frontier", "online", "core", "offline", "evaluation"]


def rows_of(suite):
    board = json.loads((ROOT / "results" / suite / "leaderboard.json").read_text())
    return {row["agent"]: row for row in board["rows"]}


@pytest.mark.slow
@pytest.mark.parametrize("suite", SUITES)
def test_the_results_are_of_todays_suites_and_settings(suite):
    folder = Folder(ROOT / "results" / suite, load_suite(suite))
    board = rank(folder)
    for agent in BUILT_IN.keys() & {row.agent for row in board.rows}:
        run = folder.runs_of(agent)[0]
        tuned = run.settings if (suite, agent) == ("online", "actor-critic") else {}
        (today,) = submissions(agent, tuned, 3600)
        assert not folder.change(today.empty_run(folder.suite, run.scenario, 0))
    assert not comparison.compare(board, folder).problems
    assert not any(row.failed for row in board.rows if row.agent in BUILT_IN)


def test_the_results_are_small():
    assert sum(file.stat().st_size for file in (ROOT / "results").rglob("*.*")) < 10**7


def test_the_readme_claims_no_more_than_is_published():
    rows = re.findall(r"^\| `([\w-]+)`:.* \| (.+) \| (.+) \|$", README.read_text(), re.MULTILINE)
    assert len(rows) >= 4
    for agent, *figures in rows:
        for suite, claimed in zip(("frontier", "online"), figures, strict=True):
            assert claimed == "-" or float(claimed) <= round(rows_of(suite)[agent]["figure"], 2)


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["core", "online"])
def test_the_results_verify(suite):
    assert rationing.verify_results(ROOT / "results" / suite).problems == ()


@pytest.mark.slow
def test_a_published_run_repeats():
    published = Folder(ROOT / "results" / "core").runs["differential-q", "band", 0]
    assert rationing.train("band", seed=0).score == pytest.approx(published.score)


def test_the_docs_own_suite_and_agent_run(tmp_path):
    text, names = (ROOT / "docs" / "guides" / "leaderboard.md").read_text(), {}
    (tmp_path / "suite.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    for entry in load_suite(tmp_path / "suite.toml").entries.values():
        run = rationing.train(entry.scenario(100), names["train"], steps=100)
        assert run.curve[-1].steps == 96 and run.score <= 1
