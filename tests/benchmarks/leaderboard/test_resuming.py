"""Going on with a folder of results: changed agents, damaged runs and other writers."""

import errno
import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import rationing
from rationing.agents.registry import LEARNERS
from rationing.benchmarks.leaderboard import result_folder
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.workers import processes
from rationing.benchmarks.learning.runs import RUN_FORMAT

SUITE = {"name": "tiny", "steps": 200, "seeds": [0], "scenarios": ["band"]}
AGENT = """
def train(task, level=1):
    return lambda features: (features[:, 0] * 20).round() >= level
"""


def train(task, level=1):
    return lambda features: (features[:, 0] * 20).round() >= level


def score_of(level):
    return pytest.approx(rationing.score("band", f"threshold:{level}").score)


def learned(board):
    return {row.agent: row.iqm for row in board.rows if row.learned}


@pytest.fixture(autouse=True)
def in_a_project(monkeypatch, tmp_path, started):
    monkeypatch.chdir(tmp_path)
    Path("tiny.json").write_text(json.dumps(SUITE))
    yield
    sys.modules.pop("resumed_agent", None)


def bench(agents, **options):
    return rationing.bench(SUITE, agents, **{"out": "out", "jobs": 1} | options)


def change_origin(file, **changes):
    record = json.loads(Path(file).read_text())
    record["origin"] |= changes
    Path(file).write_text(json.dumps(record))


def test_other_arguments_are_refused_until_they_may_overwrite(started):
    for _ in range(2):
        assert learned(bench({"mine": partial(train, level=3)})) == {"mine": score_of(3)}
    with pytest.raises(rationing.InputError, match="bound to it.*overwrite=True"):
        bench({"mine": partial(train, level=9)})
    for _ in range(2):
        board = bench({"mine": partial(train, level=9)}, overwrite=True)
        assert learned(board) == {"mine": score_of(9)}
    assert len(started) == 2


def test_settings_from_the_command_line_are_used_and_recorded(cli):
    Path("resumed_agent.py").write_text(AGENT)
    command = ["bench", "tiny.json", "--out", "out", "--agent", "mine=resumed_agent:train"]
    more = ["--agent", "differential-q", "--setting", "differential-q.reports=2", "--jobs", "1e0"]
    assert cli(*command, *more, "--setting", "mine.level=7").status == 0
    mine, ours = (Folder("out").runs[name, "band", 0] for name in ("mine", "differential-q"))
    assert (mine.settings, mine.score) == ({"level": 7}, score_of(7))
    assert ours.settings["reports"] == len(ours.curve) == 2
    assert "level: 7 there, and 8 now" in cli(*command, "--setting", "level=8").err
    assert "level: 7 there, and not given now" in cli(*command).err


def test_runs_known_by_their_file_alone_resume_and_join_only_one_agent(started):
    for out, level in (("old", 3), ("same", 3), ("other", 9)):
        bench({"mine": partial(train, level=level)}, out=out)
    source = Folder("old").runs_of("mine")[0].origin.digests["source"]
    change_origin("old/runs/mine/band.seed0.json", digests={"source": "of another file"})
    with pytest.raises(rationing.InputError, match="its code or a value bound to it has changed"):
        bench({"mine": partial(train, level=3)}, out="old")
    change_origin("old/runs/mine/band.seed0.json", digests={"source": source})
    with pytest.warns(rationing.RationingWarning, match="the runs are kept"):
        bench({"mine": partial(train, level=3)}, out="old")
    assert len(started) == 3
    assert learned(rationing.merge_results(["old", "same"], out="both")) == {"mine": score_of(3)}
    with pytest.raises(rationing.InputError, match="different settings"):
        rationing.merge_results(["old", "same", "other"], out="all")
    board = bench({"mine": partial(train, level=9)}, out="old", overwrite=True)
    assert learned(board) == {"mine": score_of(9)}


@pytest.mark.parametrize("by", ["bench", "merge"])
def test_a_revised_learner_is_refused_and_then_replaced_in_a_pack(started, by):
    agents = ["differential-q", "psrl"]
    bench(agents, out="old")
    change_origin("old/runs/psrl/band.seed0.json", revision=0)
    rationing.merge_results(["old"], out="out", pack=True)
    before = Path("out", result_folder.PACK).read_bytes()
    replace = partial(bench, agents)
    if by == "merge":
        bench("psrl", out="new")
        replace = partial(rationing.merge_results, ["new"], out="out", pack=True)

    revision = LEARNERS["psrl"].revision
    with pytest.raises(rationing.InputError, match=f"revision: 0 there, and {revision}.*overwrite"):
        replace()
    assert Path("out", result_folder.PACK).read_bytes() == before
    replace(overwrite=True)
    assert started == [*agents, "psrl"] and rationing.verify_results("out").ok
    assert Folder("out").runs["psrl", "band", 0].origin.revision == revision


def test_an_edit_during_a_bench_stops_it():
    Path("resumed_agent.py").write_text(
        AGENT + "def edits(task):\n    open(__file__, 'a').write('#')\n    return train(task)"
    )
    with pytest.raises(rationing.InputError, match="resumed_agent.py changed while"):
        bench("mine=resumed_agent:edits")
    assert not Folder("out").runs_of("mine")


@pytest.mark.parametrize("content", [b"", b'{\n "kind": "result",\n "form', b"\0" * 500])
def test_a_damaged_run_is_set_aside_and_done_again(cli, started, content):
    command = ["bench", "tiny.json", "--agent", "differential-q", "--out", "out", "--jobs", "1"]
    cli(*command)
    file = Path("out/runs/differential-q/band.seed0.json")
    score = json.loads(file.read_text())["score"]
    file.write_bytes(content)
    assert "repeat the bench command" in cli("bench", "--verify", "out").err
    done = cli(*command)
    assert done.status == 0 and "set aside as band.seed0.damaged" in done.err
    assert file.with_suffix(".damaged").read_bytes() == content
    assert len(started) == 2 and json.loads(file.read_text())["score"] == score


def test_a_run_of_a_later_format_is_not_taken_for_damaged():
    bench([])
    file = Path("out/runs/never/band.json")
    file.write_text(json.dumps({"kind": "run", "format": RUN_FORMAT + 1}))
    with pytest.raises(rationing.InputError, match="Upgrade"):
        bench([])
    assert file.exists()


def test_a_failed_run_exits_with_1_and_all_else_is_written(cli):
    done = cli("bench", "tiny.json", "--agent=math:sqrt", "--agent=psrl", "--out=out", "--jobs=1")
    assert done.status == 1 and "failed: math:sqrt on band" in done.err
    rows = json.loads(Path("out/leaderboard.json").read_text())["rows"]
    failed = {row["agent"]: row["failed"] for row in rows if row["learned"]}
    assert failed == {"psrl": 0, "math:sqrt": 1} and Path("out/leaderboard.html").exists()


def test_a_second_writer_is_refused():
    bench([], out="other")
    refusals = []

    def meanwhile(*_):
        for second in (partial(bench, []), partial(rationing.merge_results, "other", out="out")):
            with pytest.raises(rationing.InputError, match="another bench is writing") as refusal:
                second()
            refusals.append(refusal)

    bench([], progress=meanwhile)
    assert refusals and bench([]).rows


@pytest.mark.parametrize("out", ["tiny.json", "tiny.json/out", "x" * 300])
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(out):
    with pytest.raises(rationing.InputError, match="Choose another folder"):
        bench("differential-q", out=out, progress=lambda *_: pytest.fail("the work began"))


def test_windows_gets_its_own_quotes_and_process_group(monkeypatch):
    Path("my runs").mkdir()
    Path("my runs", result_folder.PACK).touch()
    options = {}

    def write(data):
        raise OSError(errno.EINVAL, "Invalid argument")

    def popen(command, **given):
        options.update(given)
        return SimpleNamespace(stdin=SimpleNamespace(write=write))

    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(subprocess, "Popen", popen)
        windows.setattr(processes, "_alive", set())
        with pytest.raises(rationing.InputError, match='--merge "my runs" --out'):
            result_folder.refuse_packed(Path("my runs"))
        # The child is dead, and that is found out later.
        processes._ChildProcess().send("a job", "")
    assert options["creationflags"] == 0x200 and "start_new_session" not in options
