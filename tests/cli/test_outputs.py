"""Every command that writes a file refuses a hopeless place before its work."""

import inspect
import os
import sys
from pathlib import Path

import pytest

from rationing.cli.main import app

WRITERS = [
    "demo --out {}/a.png",
    "scenarios paper --out {}/a.toml",
    "solve paper --out {}/a.json",
    "simulate paper --trace {}/a.csv",
    "train paper --out {}/a",
    "collect paper --out {}/a.npz",
    "diagnose paper always --plot {}/a.png",
    "explain paper --out {}/a.html",
    "sweep paper supply.rate 1 2 --out {}/a.csv",
    "validate paper --out {}/a.png",
    "paper --out {}/a",
    "bench smoke --agent model-based --jobs 1 --out {}/a",
    "tune frontier --agent actor-critic --only rare-1e3 --out {}/a",
    "fit log.csv --base paper --out {}/a.toml",
    "fit log.csv --starter {}/a.toml",
    "fit log.csv --plot {}/a.png",
    "plan spares --out {}/a.json",
    "plan --parts parts.csv --base spares --jobs 1 --out {}/a.csv",
]
WORK = {"_queue", "solve", "long_run", "recompute", "advance", "train", "read_log", "plan_from"}


class WorkBegan(BaseException):
    pass


@pytest.fixture
def watched(cli):
    """As `cli`, but it raises `WorkBegan` on the first call that solves, simulates or reads."""

    def watch(frame, event, argument):
        if frame.f_code.co_name in WORK:
            module = frame.f_globals.get("__name__", "")
            if module.startswith("rationing.") and "._api." not in module:
                raise WorkBegan

    def run(command):
        sys.settrace(watch)
        try:
            return cli(*command.split())
        finally:
            sys.settrace(before)

    before = sys.gettrace()
    Path("log.csv").write_text("time,class\n2024-01-01,a\n2024-01-02,a\n")
    Path("parts.csv").write_text("part,holding_cost\na,1\n")
    return run


def test_every_command_that_writes_is_listed():
    writing = {
        command.name
        for command in app.registered_commands
        if {"out", "overwrite"} & set(inspect.signature(command.callback).parameters)
    }
    assert writing == {command.split()[0] for command in WRITERS}


@pytest.mark.skipif(os.name != "posix", reason="needs links")
@pytest.mark.parametrize("command", WRITERS)
def test_a_place_that_cannot_be_written_is_refused_before_the_work(watched, command):
    Path("file").touch()
    Path("loop").symlink_to("loop")
    Path("locked").mkdir(mode=0o555)
    places = ["file", "file/under", "loop", "new/" + "x" * 300] + ["locked"] * (os.geteuid() != 0)
    for place in places:
        refused = watched(command.format(place))
        assert (refused.status, refused.out) == (2, "") and place in refused.err
    if not command.startswith("scenarios"):  # It has no work.
        with pytest.raises(WorkBegan):
            watched(command.format("good"))
