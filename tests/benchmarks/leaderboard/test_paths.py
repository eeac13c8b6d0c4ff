"""Leaderboards whose agents or scenarios have no table."""

import json
import shutil

import drawing
import numpy as np
import pytest
from quick_bench import in_this_process, without_pictures

import rationing
from rationing.benchmarks.scoring.recorded_path import encoded, restored_path, rows_of

AGENT = """
import numpy as np

class EveryOther:
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        state = np.zeros(len(observations), int) if state is None else 1 - state
        return state, state

def train(task):
    env = task.make_vec(10)
    env.reset()
    for _ in range(10):
        env.step(np.ones(10))
    return EveryOther()
"""


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paths")
    (folder / "alternating.py").write_text(AGENT)
    wide = drawing.side_by_side(*["band"] * 6).to_dict()
    suite = {"steps": 100, "seeds": [0], "scenarios": ["small-store", wide]}
    with pytest.MonkeyPatch.context() as patch, in_this_process(), without_pictures():
        patch.syspath_prepend(folder)
        return rationing.bench(suite, "alternating:train", out=folder / "results", jobs=1)


def test_they_are_ranked_and_verified(board, cli):
    rows = {row.agent: row for row in board.rows}
    mine, best = rows["alternating:train"], rows["optimal"]
    assert not board.failures and not mine.exact and rows["always"].exact
    assert mine.scenarios["side-by-side"] == pytest.approx(0, abs=0.05)
    assert best.scenarios == pytest.approx({"small-store": 1, "side-by-side": 1}, abs=0.003)
    assert mine.online is not None and best.online is None
    assert cli("bench", "--verify", board.path).status == 0
    assert "measured along a path" in (board.path / "leaderboard.html").read_text()
    (file,) = board.path.glob("runs/alt*/small-store*")
    assert rationing.score("small-store", file).score == mine.scenarios["small-store"]


def test_a_score_that_its_actions_do_not_earn_is_found(board, tmp_path):
    shutil.copytree(board.path, tmp_path / "copy")
    (file,) = tmp_path.glob("copy/runs/alt*/small-store*")
    record = json.loads(file.read_text())
    rows = rows_of(restored_path(record["path"]))
    record["path"]["actions"] = encoded(bytearray(np.zeros_like(rows)))
    file.write_text(json.dumps(record))
    problems = rationing.verify_results(tmp_path / "copy").problems
    assert any("but its path gives" in problem for problem in problems)
