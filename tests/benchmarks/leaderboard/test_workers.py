import json
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import rationing
from rationing.benchmarks.leaderboard.workers import solved
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.policy.policies import constant
from rationing.solvers import methods
from rationing.solvers.oracles import oracle_for

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only there is a run forked")
SUITE = {"steps": 100, "seeds": [0, 1, 2], "scenarios": ["band", "four-classes"]}
AGENT = """
import json, os, subprocess, sys
import numpy as np

def train(task):
    from rationing.solvers import methods
    marks = vars(np).setdefault("marks", [])
    helper = subprocess.Popen(["sleep", "100"])
    seen = {"parent": os.getppid(), "marks": len(marks), "helper": helper.pid}
    marks.append(1)
    with open(LOG, "a") as log:
        print(json.dumps(seen), file=log)
    methods.solve = None  # Scoring this agent would fail if it had to solve.
    return lambda features: np.ones(len(features))
"""


def is_running(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@on_linux
def test_a_users_runs_share_a_start_but_leave_nothing_behind(tmp_path, monkeypatch, no_pictures):
    log = tmp_path / "log"
    (tmp_path / "marking.py").write_text(AGENT.replace("LOG", repr(str(log))))
    monkeypatch.syspath_prepend(tmp_path)
    board = rationing.bench(SUITE, "marking:train", out=tmp_path / "out", jobs=1)

    rows = {row.agent: row for row in board.rows}
    assert rows["marking:train"].failed == 0
    assert rows["marking:train"].iqm == pytest.approx(rows["always"].iqm)
    runs = [json.loads(line) for line in log.read_text().splitlines()]
    assert [run["marks"] for run in runs] == [0] * 6
    (parent,) = {run["parent"] for run in runs}
    assert parent != os.getpid()
    deadline = time.monotonic() + 30
    while any(is_running(run["helper"]) for run in runs):
        assert time.monotonic() < deadline
        time.sleep(0.01)


LOGGING_AGENT = """
import atexit, os, tempfile
import numpy as np

def train(task):
    global log, scratch
    log = open(os.path.join(FOLDER, "log"), "w")
    scratch = tempfile.TemporaryDirectory(dir=FOLDER)
    log.write("trained")
    atexit.register(log.write, " and ended")
    return lambda features: np.ones(len(features))
"""


def test_a_users_run_ends_as_a_program_does(tmp_path, monkeypatch, no_pictures):
    (own := tmp_path / "own").mkdir()
    (tmp_path / "logger.py").write_text(LOGGING_AGENT.replace("FOLDER", repr(str(own))))
    monkeypatch.syspath_prepend(tmp_path)
    suite = SUITE | {"seeds": [0], "scenarios": ["band"]}
    rationing.bench(suite, "logger:train", out=tmp_path / "out", jobs=1)
    assert {file.name: file.read_text() for file in own.iterdir()} == {"log": "trained and ended"}


DRAWING_AGENT = """
import random
import numpy as np
import torch

DRAWS = random.random(), np.random.rand(), torch.rand(1).item()

def train(task):
    with open(LOG, "a") as log:
        print(task.seed, *DRAWS, file=log)
    return lambda features: np.ones(len(features))
"""


def test_draws_at_import_follow_the_seed(tmp_path, monkeypatch, no_pictures):
    torch = pytest.importorskip("torch")
    log = tmp_path / "log"
    (tmp_path / "early_draws.py").write_text(DRAWING_AGENT.replace("LOG", repr(str(log))))
    monkeypatch.syspath_prepend(tmp_path)
    suite = SUITE | {"seeds": [7], "scenarios": ["band"]}
    rationing.bench(suite, "early_draws:train", out=tmp_path / "out", jobs=1)
    program = "import rationing; rationing.train('band', 'early_draws:train', steps=100, seed=7)"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)

    by_torch = torch.rand(1, generator=torch.Generator().manual_seed(7)).item()
    expected = [7, random.Random(7).random(), np.random.RandomState(7).rand(), by_torch]
    assert np.loadtxt(log).tolist() == [expected] * 2


def test_a_scenario_is_solved_once_for_its_rules_and_all_agents(tmp_path, monkeypatch, started):
    solves, solve = [], methods.solve

    def counted(scenario, **options):
        solves.append(scenario.name)
        return solve(scenario, **options)

    monkeypatch.setattr(methods, "solve", counted)
    agents = {name: lambda task: lambda seen: np.ones(len(seen)) for name in "ab"}
    rationing.bench(SUITE, agents, out=tmp_path, jobs=1)
    assert len(started) == 12
    assert solves == SUITE["scenarios"]


@pytest.mark.parametrize("name", ["band", "workshop", "reorder", "hidden-2", "wide-8"])
def test_a_saved_scenario_scores_alike_with_no_solve(name, tmp_path, monkeypatch):
    scenario = rationing.load(name)
    scorer, policy = Scorer(oracle_for(scenario)), constant(scenario, 0.3)
    expected = scorer.exactly(policy), scorer.along_a_path(policy, 50_000, 0)
    assert solved.load(tmp_path / "file") is None
    solved.save(scorer, tmp_path / "file")

    monkeypatch.setattr(methods, "solve", None)
    again = solved.load(tmp_path / "file")
    assert again.exactly(policy).gap == pytest.approx(expected[0].gap, rel=1e-12)
    assert again.along_a_path(policy, 50_000, 0).gap == expected[1].gap


def test_a_scenario_that_cannot_be_saved_is_only_missing(tmp_path):
    (tmp_path / "taken").mkdir()
    solved.save(Scorer(oracle_for(rationing.load("band"))), tmp_path / "taken")
    assert not list((tmp_path / "taken").iterdir())
