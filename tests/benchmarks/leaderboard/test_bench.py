import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from quick_bench import in_this_process
from reference import case

import rationing
from rationing.agents.registry import LEARNERS
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.learning.runs import fields_of
from rationing.core.results import plain
from rationing.reports.leaderboard.score_plots import looks

SUITE = {"name": "tiny", "steps": 1000, "seeds": [0], "scenarios": ["band"]}
AGENTS = '''
import os, pathlib, time
import numpy as np
from limits import LEVELS

def guess(task):
    """A random threshold. It notes each start, and waits for as long as a file tells it to."""
    home = pathlib.Path(HOME)
    with open(home / "starts", "a") as file:
        print(task.seed, file=file)
    while (home / f"hold-{task.seed}").exists():
        time.sleep(0.02)
    level = np.random.randint(1, LEVELS)
    return lambda features: features[:, 0] * LEVELS >= level
'''


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def project(tmp_path):
    """A user's folder, with a suite of four runs and an agent in two modules."""
    (tmp_path / "mine.py").write_text(AGENTS.replace("HOME", repr(str(tmp_path))))
    (tmp_path / "limits.py").write_text("LEVELS = 20")
    (tmp_path / "tiny.json").write_text(json.dumps(SUITE | {"seeds": [0, 1, 2, 3]}))
    (tmp_path / "starts").touch()
    return tmp_path


def start(project, *more):
    command = [
        sys.executable,
        "-P",
        "-m",
        "rationing",
        "bench",
        "tiny.json",
        "--agent",
        "mine:guess",
    ]
    return subprocess.Popen(
        [*command, "--out", "out", "--json", *more], cwd=project, stdout=subprocess.PIPE
    )


def guessed(process):
    rows = json.loads(process.communicate(timeout=200)[0])["rows"]
    return next(row for row in rows if row["learned"])["scores"][0]


def expected_guesses():
    levels = [np.random.RandomState(seed).randint(1, 20) for seed in range(4)]
    return pytest.approx([rationing.score("band", f"threshold:{level}").score for level in levels])


@pytest.mark.slow
def test_after_a_kill_it_resumes_and_repeats_nothing(project):
    (project / "hold-2").touch()
    with start(project, "--jobs", "1") as first:
        wait_for(lambda: "2" in (project / "starts").read_text())
        wait_for(lambda: len(list(project.glob("out/runs/*/*.seed*.json"))) == 2)
        first.kill()
    (project / "hold-2").unlink()
    assert guessed(start(project)) == expected_guesses()
    assert sorted((project / "starts").read_text().split()) == ["0", "1", "2", "2", "3"]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_scores(project, tmp_path_factory):
    from distributed import Client

    def dask(*arguments, **variables):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        folder = tmp_path_factory.mktemp("elsewhere")  # The agent's modules are not there.
        env = os.environ | variables
        return subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL)

    file = project / "scheduler.json"
    bare = tmp_path_factory.mktemp("bare")  # The scheduler must do without our package.
    (bare / "rationing.py").write_text("raise ImportError")
    processes = [dask("scheduler", "--port", "0", "--scheduler-file", file, PYTHONPATH=str(bare))]
    try:
        with Client(scheduler_file=file, set_as_default=False) as client:
            address = client.scheduler.address
            processes += [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in "ab"]
            client.wait_for_workers(2, timeout=120)
        holds = [project / f"hold-{seed}" for seed in range(4)]
        for hold in holds:
            hold.touch()
        processes.append(start(project, "--scheduler", address, "--send", "limits.py"))
        wait_for(lambda: len((project / "starts").read_text().split()) == 2)
        processes[1].kill()
        processes[1].wait()
        for hold in holds:
            hold.unlink()
        assert guessed(processes[-1]) == expected_guesses()
        assert len((project / "starts").read_text().split()) == 5
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    def overspends(task):
        env = task.make_env()
        env.reset()
        while True:
            if task.used in (250, 750):
                chance = 0.6 if task.used == 250 else 0.4
                task.report(lambda x, chance=chance: np.full(len(x), chance))
            env.step(1)

    def raises(task):
        task.report(lambda x: np.ones(len(x)))
        raise RuntimeError("<script>alert(1)</script>")

    agents = {
        "=1+1": overspends,
        "<b>": raises,
        "nan": lambda task: lambda x: np.full(len(x), np.nan),
        "differential-q": "differential-q",
    }
    out = tmp_path_factory.mktemp("results")
    with in_this_process():
        return rationing.bench(SUITE, agents, out=out, time_limit=4, jobs=1)


def test_a_run_may_hang_die_or_print_in_its_own_process(tmp_path, no_pictures):
    def prints(task):
        print("noise on the pipes")
        return lambda features: np.ones(len(features))

    agents = {"hangs": lambda task: time.sleep(600), "exits": lambda task: os._exit(7)}
    stopped = rationing.bench(SUITE, agents, out=tmp_path, time_limit=1)
    assert stopped.failures == (
        "exits on band, seed 0: its process ended with status 7",
        "hangs on band, seed 0: it passed the time limit of 1 s",
    )
    rows = {row.agent: row for row in rationing.bench(SUITE, prints, out=tmp_path).rows}
    assert rows["prints"].iqm == pytest.approx(rows["always"].iqm)


def test_failures_count_and_stop_nothing(results):
    rows = {row.agent: row for row in results.rows}
    errors = dict(failure.split(" on band, seed 0: ") for failure in results.failures)
    causes = {"<b>": "RuntimeError", "nan": "nan"}
    assert errors.keys() == causes.keys(), errors
    assert all(causes[name] in errors[name] for name in errors)
    assert all((rows[name].failed, rows[name].iqm) == (1, 0) for name in causes)
    assert rows["differential-q"].iqm == rationing.train("band", steps=1000).score
    assert (rows["optimal"].learned, rows["optimal"].optimal_share) == (False, 1)

    first, last = (rationing.score("band", [chance] * 20).score for chance in (0.6, 0.4))
    spent = rows["=1+1"]
    assert (spent.failed, spent.iqm, spent.stochastic_iqm) == pytest.approx((0, last, last))
    assert spent.auc == pytest.approx(0.5 * first + 0.25 * last)


def test_names_stay_text_and_the_table_sorts(results, browser_page):
    rows = list(csv.reader((results.path / "leaderboard.csv").read_text().splitlines()))
    assert "'=1+1" in [row[0] for row in rows]
    assert "| &lt;b&gt; |" in (results.path / "leaderboard.md").read_text()
    page = browser_page
    page.goto((results.path / "leaderboard.html").as_uri())

    def column(number):
        return page.locator(f"#summary td:nth-child({number})").all_inner_texts()

    assert {"<b>", "=1+1", "optimal (not learned)"} <= set(column(1)) and not page.locator(
        "b"
    ).count()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 2
    place = page.locator("#summary th").all_inner_texts().index("worst") + 1
    for falling in (True, False):
        page.get_by_role("button", name="worst").click()
        assert column(place) == sorted(column(place), key=float, reverse=falling)


@pytest.mark.slow
def test_verify_needs_no_torch_and_nothing_is_a_pickle(results):
    code = f"""
import sys
sys.modules["torch"] = None
import rationing
print(rationing.verify_results({str(results.path)!r}).ok)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"
    kinds = {file.suffix for file in results.path.rglob("*.*")}
    assert kinds == {".json", ".csv", ".md", ".html", ".png"}


def test_other_settings_are_refused(results):
    for suite, limit, what in ((SUITE | {"steps": 5}, 4, "steps"), (SUITE, 9, "time_limit")):
        with pytest.raises(rationing.InputError, match=what):
            rationing.bench(suite, "differential-q", out=results.path, time_limit=limit)


def test_a_mended_agent_replaces_its_failures_but_no_result(results, tmp_path, started):
    assert rationing.bench(SUITE, {"mine": lambda task: 1 / 0}, out=tmp_path).failures
    board = rationing.bench(SUITE, {"mine": "differential-q"}, out=tmp_path)
    (row,) = (row for row in board.rows if row.learned)
    assert not board.failures
    assert rationing.score("band", tmp_path / "runs" / "mine" / "band.seed0.json").score == row.iqm
    with pytest.raises(rationing.InputError, match="other settings"):
        rationing.bench(SUITE, {"mine": "sensitivity"}, out=tmp_path)

    rationing.bench(SUITE, "differential-q", out=tmp_path)
    with pytest.raises(rationing.InputError, match="different settings") as refusal:
        rationing.merge_results([results.path, tmp_path], out=tmp_path / "both")
    assert str(results.path) in str(refusal.value) and "both" not in str(refusal.value)


def runs_in(board):
    return {key: plain(fields_of(run)) for key, run in Folder(board.path).runs.items()}


@pytest.mark.parametrize("pack", [False, True])
def test_folders_merge(results, tmp_path, pack, started):
    theirs = rationing.bench(SUITE, "theirs=differential-q", out=tmp_path / "theirs")
    merged = rationing.merge_results([results.path, theirs.path], out=tmp_path / "all", pack=pack)
    expected = {row.agent: row.iqm for board in (results, theirs) for row in board.rows}
    assert {row.agent: row.iqm for row in merged.rows} == expected
    assert runs_in(merged) == runs_in(results) | runs_in(theirs)
    assert rationing.verify_results(merged.path).ok
    run = Path("runs", "theirs", "band.seed0.json")
    if pack:
        for inside in (run, "runs.jsonl.xz", "."):
            with pytest.raises(rationing.InputError, match="packed.*bench --merge"):
                rationing.score("band", Path(merged.path) / inside)
        merged = rationing.merge_results([merged.path], out=tmp_path / "loose")
    assert rationing.score("band", merged.path / run).score == pytest.approx(expected["theirs"])
    other = rationing.bench(SUITE | {"seeds": [1]}, out=tmp_path / "other")
    with pytest.raises(rationing.InputError, match="another suite"):
        rationing.merge_results([results.path, other.path], out=tmp_path / "mixed")
    assert not (tmp_path / "mixed").exists()


def test_a_scenario_where_no_policy_matters_is_refused(tmp_path):
    with pytest.raises(
        rationing.InputError, match="'glut' has no score, because no policy matters"
    ):
        rationing.bench(SUITE | {"scenarios": [case("glut")[0]]}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_our_agents_keep_their_lines_and_no_two_share_one():
    few, many = looks(["ppo", "mine"]), looks([*LEARNERS, *"abcdefghij"])
    assert few["ppo"] == many["ppo"] != few["mine"]
    assert len({tuple(line.values()) for line in many.values()}) == len(LEARNERS) + 10
