"""The published results open, earn their scores, and are what the docs say."""

import json
import re
from pathlib import Path

import pytest

import rationing
from rationing.agents.registry import LEARNERS, find
from rationing.benchmarks.leaderboard.ranking import rank
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.reports.leaderboard import page as report

ROOT = Path(__file__).parents[3]
README = ROOT / "README.md"


@pytest.mark.parametrize("suite", ["core", "general", "fresh"])
def test_the_results_are_of_todays_suites_and_settings(suite):
    folder = Folder(ROOT / "results" / suite, load_suite(suite))
    board = rank(folder)
    learned = {row.agent for row in board.rows if row.learned}
    assert learned == set(LEARNERS)
    for agent in learned:
        heading = {"agent": agent, "time_limit": 3600, "revision": LEARNERS[agent].revision}
        folder.require_settings(agent, heading | find(agent).settings)
    assert not report.stale_tables(board) and not any(row.failed for row in board.rows)


def test_the_readmes_figures_are_the_published_ones():
    rows = re.findall(r"^\| `([\w-]+)`:.* \| (.+) \| (.+) \|$", README.read_text(), re.MULTILINE)
    assert len(rows) >= 5
    for column, suite in enumerate(["core", "general"], start=1):
        board = json.loads((ROOT / "results" / suite / "leaderboard.json").read_text())
        published = {
            row["agent"]: f"{row['iqm']:.3f} ({row['worst']:.2f})" for row in board["rows"]
        }
        assert [row[column] for row in rows] == [published[row[0]] for row in rows]


def test_core_verifies_and_a_run_repeats():
    assert rationing.verify_results(ROOT / "results" / "core").ok
    published = Folder(ROOT / "results" / "core").records["differential-q", "band", 0]
    assert rationing.train("band", seed=0).score == pytest.approx(published["score"])


def test_the_docs_own_suite_and_agent_run(tmp_path):
    text, names = (ROOT / "docs" / "guides" / "leaderboard.md").read_text(), {}
    (tmp_path / "suite.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    for scenario in load_suite(tmp_path / "suite.toml").scenarios:
        run = rationing.train(scenario, names["train"], steps=100)
        assert run.curve[-1].steps == 96 and run.score <= 1
