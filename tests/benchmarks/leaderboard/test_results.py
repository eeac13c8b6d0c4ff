"""The published results open, earn their scores, and are what the docs say."""

import json
import re
from pathlib import Path

import pytest

import rationing
from rationing.agents.registry import LEARNERS
from rationing.benchmarks.leaderboard.board import rank
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.submissions import submissions
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.core.scenario.overrides import parse_assignments
from rationing.reports.leaderboard import comparison

ROOT = Path(__file__).parents[3]
README = ROOT / "README.md"


SUITES = ["frontier", "online", "core", "general", "fresh"]


def rows_of(suite):
    board = json.loads((ROOT / "results" / suite / "leaderboard.json").read_text())
    return {row["agent"]: row for row in board["rows"]}


def settings_of_the_frontier():
    """By agent, those of the command in its guide."""
    settings = {agent: {} for agent in LEARNERS}
    text = (ROOT / "docs" / "guides" / "frontier.md").read_text()
    for agents, assignments in re.findall(r"--setting=\{?([\w,-]+)\}?\.\{?([^\s}]+)", text):
        for agent in agents.split(","):
            settings[agent] |= parse_assignments(assignments.split(","))
    return settings


@pytest.mark.slow
@pytest.mark.parametrize("suite", SUITES)
def test_the_results_are_of_todays_suites_and_settings(suite):
    folder = Folder(ROOT / "results" / suite, load_suite(suite))
    board = rank(folder)
    for agent in LEARNERS.keys() & {row.agent for row in board.rows}:
        changes = settings_of_the_frontier()[agent] if suite == "frontier" else {}
        (today,) = submissions(agent, changes, 3600)
        assert not folder.change(today.empty_run(folder.suite, folder.suite.scenarios[0], 0))
    assert not comparison.compare(board, folder).problems
    assert not any(row.failed for row in board.rows if row.agent in LEARNERS)


def test_each_learner_is_published():
    assert set(LEARNERS) <= {agent for suite in SUITES for agent in rows_of(suite)}


def test_the_readme_claims_no_more_than_is_published():
    rows = re.findall(r"^\| `([\w-]+)`:.* \| (.+) \| (.+) \|$", README.read_text(), re.MULTILINE)
    assert len(rows) >= 5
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
    assert rationing.train("band", seed=0, restart=True).score == pytest.approx(published.score)


def test_the_docs_own_suite_and_agent_run(tmp_path):
    text, names = (ROOT / "docs" / "guides" / "leaderboard.md").read_text(), {}
    (tmp_path / "suite.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    for scenario in load_suite(tmp_path / "suite.toml").scenarios:
        run = rationing.train(scenario, names["train"], steps=100)
        assert run.curve[-1].steps == 96 and run.score <= 1
