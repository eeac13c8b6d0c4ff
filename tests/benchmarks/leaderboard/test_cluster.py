"""What goes wrong on a Dask cluster. Each test starts its own, in this process."""

import dataclasses
import os
import sys
import threading
import time

import psutil
import pytest
from distributed import Client, LocalCluster, Worker, get_worker

import rationing
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.workers import cluster, processes
from rationing.benchmarks.leaderboard.workers.jobs import Answer

SUITE = {"name": "tiny", "steps": 100, "seeds": [0], "scenarios": ["band"]}


@pytest.fixture
def dask(no_pictures):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=0, threads_per_worker=2, processes=False, worker_class=Worker, **options
    ) as started:
        yield started


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def never_serves(job):
    """The answer of a run, with no child process."""
    never = rationing.score("band", "never")
    scores = {"score": never.score, "stochastic_score": never.score, "policy": never.policy}
    return Answer(dataclasses.replace(job.empty_run, **scores))


def add_worker(dask):
    dask.scale(1)
    with Client(dask, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)


@pytest.mark.slow
def test_ctrl_c_ends_the_remote_runs(dask, tmp_path, monkeypatch):
    note = tmp_path / "pid"

    def hangs(task):
        note.write_text(str(os.getpid()))
        time.sleep(300)

    def interrupt_once_it_runs(_):
        if note.exists() and note.read_text():
            raise KeyboardInterrupt

    add_worker(dask)
    monkeypatch.setattr(cluster._Dispatcher, "_roll_call", interrupt_once_it_runs)
    with pytest.raises(KeyboardInterrupt):
        rationing.bench(SUITE, hangs, out=tmp_path / "out", scheduler=dask.scheduler_address)
    wait_for(lambda: not psutil.pid_exists(int(note.read_text())))
    assert not Folder(tmp_path / "out").runs_of("hangs")


@pytest.mark.parametrize("joins_late", [False, True])
def test_another_release_is_refused_and_no_workers_are_told_of(
    dask, tmp_path, monkeypatch, joins_late
):
    def release():
        is_client = threading.current_thread() is threading.main_thread()
        return "this one" if is_client else "an old one"

    notes = []
    monkeypatch.setattr(cluster, "release", release)
    monkeypatch.setattr(cluster, "warn", lambda x: (notes.append(x), add_worker(dask)))
    if not joins_late:
        add_worker(dask)
    with pytest.raises(rationing.InputError, match="has an old one, but this is this one"):
        rationing.bench(SUITE, "sensitivity", out=tmp_path / "o", scheduler=dask.scheduler_address)
    assert ["has no workers" in note for note in notes] == [True] * joins_late
    assert (tmp_path / "o").exists() == joins_late


def test_a_run_that_kills_its_workers_fails_alone(dask, tmp_path, monkeypatch):
    """The other run shares the first worker, so Dask gives up on both."""
    running, roll_call = [], cluster._Dispatcher._roll_call

    def execute(job, cancelled):
        name, here = job.submission.name, get_worker()
        running.append(name)
        if name == "sensitivity" or running.count(name) == 1:
            wait_for(lambda: here.address not in dask.scheduler.workers)
        return never_serves(job)

    def kill_the_culprits_worker(dispatcher):
        roll_call(dispatcher)
        if len(running) >= 2 and running.count("sensitivity") > len(killed):
            killed.extend(dask.scheduler.workers)
            dask.sync(dask.scheduler.remove_worker, killed[-1], stimulus_id="killed")
            dask.scale(0)
            wait_for(lambda: not dask.workers)
            add_worker(dask)

    killed = []
    dask.scheduler.allowed_failures = 0
    add_worker(dask)
    monkeypatch.setattr(processes, "execute", execute)
    monkeypatch.setattr(cluster._Dispatcher, "_roll_call", kill_the_culprits_worker)
    monkeypatch.setattr(cluster, "ROLL_CALL_SECONDS", 0.1)
    agents = ["sensitivity", "differential-q"]
    board = rationing.bench(SUITE, agents, out=tmp_path, scheduler=dask.scheduler_address)
    assert board.failures == ("sensitivity on band, seed 0: every worker that it was sent to died",)
    assert [row.failed for row in board.rows if row.agent == "differential-q"] == [0]


def test_runs_that_a_lost_worker_had_finished_are_kept(dask, tmp_path, monkeypatch):
    started, first_worker, replaced = [], [], threading.Event()

    def execute(job, cancelled):
        started.append(job.empty_run.seed)
        if len(started) == 4:
            first_worker.append(get_worker().address)
            replaced.wait(120)
        return never_serves(job)

    def lose_the_worker_late(what, done, total):
        if what == "running" and done == 3:
            wait_for(lambda: first_worker)
            deadline = time.monotonic() + 5  # For the scheduler to hear what was released.
            wait_for(lambda: len(dask.scheduler.tasks) == 1 or time.monotonic() > deadline)
            dask.sync(dask.scheduler.remove_worker, first_worker[0], stimulus_id="lost")
            replaced.set()
            dask.scale(0)
            wait_for(lambda: not dask.workers)
            add_worker(dask)
            wait_for(lambda: len(started) > 4 and not any(dask.scheduler.get_processing().values()))

    add_worker(dask)
    monkeypatch.setattr(processes, "execute", execute)
    options = {"scheduler": dask.scheduler_address, "progress": lose_the_worker_late}
    board = rationing.bench(SUITE | {"seeds": [0, 1, 2, 3]}, "psrl", out=tmp_path, **options)
    assert not board.failures and started[4:] == [started[3]]


AGENT = """
import pathlib
import sent_keys

def train(task):
    return lambda features: features[:, 0] * 20 > sent_keys.CUT + int(DATA.read_text())

DATA = pathlib.Path("data/cut.txt")
"""


def test_a_worker_gets_only_the_agent_and_the_files_that_are_named(dask, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "sent_agent.py").write_text(AGENT)
    (tmp_path / "sent_keys.py").write_text("CUT = 0.5")
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "cut.txt").write_text("4")
    add_worker(dask)
    options = {"out": "out", "scheduler": dask.scheduler_address}

    (failure,) = rationing.bench(SUITE, "mine=sent_agent:train", **options).failures
    assert "No module named 'sent_keys'" in failure and "`send=`" in failure
    board = rationing.bench(
        SUITE, "mine=sent_agent:train", send=["sent_keys.py", "data"], **options
    )
    (row,) = (row for row in board.rows if row.learned)
    assert row.iqm == pytest.approx(rationing.score("band", "threshold:5").score)
