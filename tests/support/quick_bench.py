"""Fixtures that make `bench` quick, for a `conftest.py` to import."""

import contextlib
import sys

import pytest

from rationing.benchmarks.leaderboard.workers import processes
from rationing.benchmarks.leaderboard.workers.runner import Runner
from rationing.reports.leaderboard import policy_plots, score_plots


@contextlib.contextmanager
def without_pictures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(policy_plots, "policies", lambda runs: "")
        for picture in ("curves", "ladders"):
            patch.setattr(score_plots, picture, lambda board, path: "")
        yield


@contextlib.contextmanager
def in_this_process():
    """Runs take no child process. Gives the agent of each that starts. Use it with `jobs=1`."""
    started, runner = [], Runner()

    def execute(job, cancelled):
        started.append(job.empty_run.agent)
        return runner.do(job, "", lambda: None)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(processes, "execute", execute)
        patch.setattr(sys, "path", list(sys.path))
        yield started


@pytest.fixture
def no_pictures():
    with without_pictures():
        yield


@pytest.fixture
def started(no_pictures):
    with in_this_process() as names:
        yield names
