"""What a suite hands an agent, and how it measures the answer."""

import csv

import numpy as np
import pytest

import rationing
from rationing.benchmarks.leaderboard.track_list import TRACKS
from rationing.benchmarks.leaderboard.tracks import Track

SUITE = {"steps": 4000, "seeds": [0], "scenarios": ["paper"]}


def learned(board):
    return {row.agent: row for row in board.rows if row.learned}


def quits(task, steps=1):
    env = task.make_env()
    env.reset()
    for _ in range(steps):
        env.step(0)
    return lambda features: np.zeros(len(features))


@pytest.mark.parametrize("steps", [0, 1])
def test_an_agent_that_stops_at_once_does_not_win_online(steps, tmp_path, started):
    options = {"settings": {"steps": steps}, "out": tmp_path, "jobs": 1}
    board = rationing.bench(SUITE | {"online": True, "steps": 50_000}, quits, **options)
    never = rationing.score("paper", "never").score
    assert learned(board)["quits"].figure == pytest.approx(never, abs=0.05)
    assert board.rank_by == "online" and rationing.verify_results(tmp_path).ok


@pytest.mark.parametrize(("keys", "restarts"), [({}, False), ({"restart": True}, True)])
def test_a_new_suite_goes_on_through_a_reset_unless_it_says_restart(
    keys, restarts, tmp_path, started
):
    def fills_the_shelf_and_resets(task):
        env = task.make_env(observation="index")
        env.reset()
        stock = 0
        while stock < 15:
            stock, *_ = env.step(0)
        raise RuntimeError(f"the stock was kept: {env.reset()[0] == stock}")

    suite = SUITE | {"scenarios": ["band"]} | keys
    board = rationing.bench(suite, fills_the_shelf_and_resets, out=tmp_path, jobs=1)
    assert board.restart == restarts and f"kept: {not restarts}" in board.failures[0]


def test_a_new_track_is_one_class(tmp_path, started, monkeypatch):
    class FirstReport(Track):
        name = column = "first"
        measure_name = "first report's score"

        def measure(self, run):
            return run.curve[0].score if run.curve else run.score

    def starts_well(task):
        env = task.make_env()
        env.reset()
        task.report(rationing.solve("paper").policy)
        env.step(0)
        return lambda features: np.ones(len(features))

    monkeypatch.setitem(TRACKS, "first", FirstReport())
    board = rationing.bench(SUITE | {"track": "first"}, [quits, starts_well], out=tmp_path, jobs=1)
    rows = learned(board)
    assert list(rows) == ["starts_well", "quits"]
    assert rows["starts_well"].figure == 1 and rows["starts_well"].iqm < 0
    assert "| agent | knows | first |" in (tmp_path / "leaderboard.md").read_text()
    with open(tmp_path / "leaderboard.csv") as file:
        assert "first_seeds_low" in next(csv.reader(file))
    assert rationing.verify_results(tmp_path).ok
