"""Suites with ladders and baselines, and the files that a paper draws on."""

import csv
import json
import pickle
import shutil

import numpy as np
import pytest
from quick_bench import in_this_process, without_pictures

import rationing

SUITE = {
    "steps": 300,
    "seeds": [0, 1],
    "rank_by": "mean",
    "scenarios": [
        {"scenario": "paper", "ladder": "easy"},
        {"scenario": "band", "ladder": "easy", "baseline": "levels:regular=3"},
        {"scenario": "wide-8", "ladder": "wide", "path_steps": 2000},
    ],
}


def lines_of(file):
    return list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    out = tmp_path_factory.mktemp("ladders")
    with in_this_process(), without_pictures():
        options = {"only": "easy", "keep_models": True, "jobs": 1}
        rationing.bench(SUITE, "some=differential-q", out=out, **options)
        return rationing.bench(SUITE, ["psrl", "sensitivity"], out=out, jobs=1)


def test_each_rung_is_scored_from_its_own_zero(board):
    always = next(row for row in board.rows if row.agent == "always")
    optimum, zero, own = (
        rationing.evaluate("band", rule).profit for rule in ("optimal", "threshold:3", "always")
    )
    assert always.scenarios["band"] == pytest.approx((own - zero) / (optimum - zero))
    assert always.scenarios["paper"] == pytest.approx(rationing.score("paper", "always").score)
    assert rationing.verify_results(board.path).ok


def test_rows_rank_by_the_clipped_mean_and_one_with_a_ladder_missing_comes_last(board):
    *ranked, last = board.rows
    means = [row.scores.clip(0, 1).mean() for row in ranked]
    assert [row.mean for row in ranked] == pytest.approx(sorted(means, reverse=True))
    assert (last.agent, last.ranked, last.failed, list(last.scenarios)) == (
        ("some", False, 0, ["paper", "band"])
    )
    assert [{pair.agent, pair.over} for pair in board.improvements] == [{"psrl", "sensitivity"}]


def test_a_board_of_some_ladders_says_that_it_is_not_the_whole_suite(board, tmp_path, started):
    part = rationing.bench(SUITE, "differential-q", out=tmp_path, only="easy", jobs=1)
    for name in ("leaderboard.md", "leaderboard.html"):
        assert "Unofficial: nobody has run wide here." in (part.path / name).read_text()
        assert "Unofficial" not in (board.path / name).read_text()


def test_a_learner_that_cannot_run_a_rung_scores_as_the_worst_rule_and_the_table_says_why(board):
    rows = {row.agent: row for row in board.rows}
    assert not board.failures and rows["psrl"].failed == 0
    assert rows["psrl"].scenarios["wide-8"] == rows["never"].scenarios["wide-8"] < 0
    assert "psrl cannot run it: it keeps a table" in (board.path / "leaderboard.md").read_text()
    assert (rows["psrl"].knows, rows["sensitivity"].knows) == ("nothing", "structure")


def test_declining_every_rung_flatters_no_column(tmp_path, started):
    def declines(task):
        raise rationing.CannotRun("not for me")

    def accepts(task):
        return lambda features: np.ones(len(features))

    suite = SUITE | {"scenarios": SUITE["scenarios"][:2]}
    board = rationing.bench(suite, [declines, accepts], out=tmp_path, jobs=1)
    *others, last = board.rows
    assert last.agent == "declines" and last.seconds is None and not board.failures
    for column in ("iqm", "mean", "stochastic_iqm", "worst", "optimal_share", "auc"):
        assert getattr(last, column) <= min(getattr(row, column) for row in others)
    assert last.optimality_gap > max(row.optimality_gap for row in others)
    assert last.online < next(row.online for row in others if row.learned)
    assert last.nines == 0


def test_every_output_names_its_zero(board, cli, no_pictures):
    zero = "the best critical levels (on band) or the uniform random policy (elsewhere)"
    for ending in ("md", "html", "csv"):
        assert zero in (board.path / f"leaderboard.{ending}").read_text()
    assert zero in cli("bench", "--merge", board.path, "--out", "again").out
    runs = lines_of(board.path / "leaderboard.runs.csv")
    assert {run["baseline"] for run in runs if run["scenario"] == "band"} == {"levels:regular=3"}

    first_try = cli("train", "delay-5", "--steps", 20)
    assert "0 is the uniform random policy" in first_try.out
    as_the_suite = ["train", "delay-5", "--steps", 20, "--baseline", "levels:supply=9"]
    assert "0 is levels:supply=9" in cli(*as_the_suite).out
    assert json.loads(cli(*as_the_suite, "--json").out)["baseline_name"] == "levels:supply=9"


def test_the_tidy_files_give_the_boards_figures(board):
    runs, points = (lines_of(board.path / f"leaderboard.{name}.csv") for name in ("runs", "curves"))
    for row in board.rows:
        own = [float(run["score"]) for run in runs if run["agent"] == row.agent]
        assert own == pytest.approx(row.scores.ravel())
    assert {(run["scenario"], run["ladder"], run["rung"]) for run in runs} == {
        ("paper", "easy", "1"),
        ("band", "easy", "2"),
        ("wide-8", "wide", "1"),
    }
    alone = rationing.train("band", "psrl", steps=300, seed=1, baseline="threshold:3")
    curve = [p for p in points if (p["agent"], p["scenario"], p["seed"]) == ("psrl", "band", "1")]
    scores = {point.steps: point.score for point in alone.curve}
    expected = [scores[int(point["steps"])] for point in curve]
    assert [float(p["value"]) for p in curve] == pytest.approx(expected)
    assert len(curve) > 2 and expected[-1] == alone.score


def test_a_kept_model_is_the_runs_agent_and_nothing_of_ours_opens_it(board, tmp_path, no_pictures):
    files = sorted(board.path.rglob("*.pkl"))
    assert len(files) == 4 and {file.parent.name for file in files} == {"some"}
    agent = pickle.loads(files[-1].read_bytes())["agent"]
    stored = json.loads(files[-1].with_suffix(".json").read_text())["score"]
    assert rationing.score("paper", agent, observation="index").score == pytest.approx(stored)

    copy = shutil.copytree(board.path, tmp_path / "copy")
    for file in copy.rglob("*.pkl"):
        file.write_text("no pickle")
    assert rationing.verify_results(copy).ok
    assert rationing.merge_results([copy], out=tmp_path / "merged").rows


@pytest.mark.slow
def test_the_page_opens_with_the_ladders(board, browser_page, tmp_path):
    drawn = rationing.merge_results([board.path], out=tmp_path)
    browser_page.goto((drawn.path / "leaderboard.html").as_uri())
    first = browser_page.locator("img, table").first
    assert "against the rung" in first.get_attribute("alt")
    assert first.evaluate("image => image.naturalWidth") > 0
    assert "the best critical levels (on band) or the uniform" in browser_page.inner_text("main")


def test_an_unknown_ladder_is_refused(tmp_path):
    with pytest.raises(rationing.InputError, match="Did you mean 'wide'"):
        rationing.bench(SUITE, "psrl", out=tmp_path / "out", only="wider")
    with pytest.raises(rationing.InputError, match="no ladders"):
        rationing.bench("smoke", "psrl", out=tmp_path / "out", only="wide")
    assert not (tmp_path / "out").exists()
