import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from matplotlib import image

import rationing
from rationing.cli.main import COMMANDS
from rationing.studies import demo


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_function(cli, command):
    assert cli(command, "--help").out.startswith(f"Usage: rationing {command}")
    assert callable(getattr(rationing, command))


def test_solve(cli):
    done = cli("solve", "paper", "--out", "policy.json")
    assert "regular: serve from stock 5 up" in done.out and "21.5450207774" in done.out
    changed = json.loads(cli("solve", "paper", "--set", "demand.regular.penalty=10", "--json").out)
    assert changed["profit"] == pytest.approx(21.094173468810425) and changed["policy"] == [0] * 15
    assert changed["best_levels"]["levels"] == {"regular": 16}
    assert json.loads(cli("score", "paper", "policy.json", "--json").out)["score"] == 1
    assert "frame 5 to 6" in cli("solve", "assembly").out


def test_evaluate_and_simulate(cli):
    exact = json.loads(cli("evaluate", "bursty", "--policy", "never", "--json").out)
    run = json.loads(
        cli("simulate", "bursty", "--policy", "never", "--events", "2e6", "--json").out
    )
    assert run["profit"] == pytest.approx(
        exact["profit"], abs=run["interval"][1] - run["interval"][0]
    )
    assert "fill rate" in cli("simulate", "bursty", "--events", 50, "--trace", "trace.csv").out
    lines = Path("trace.csv").read_text().splitlines()
    assert len(lines) == 51 and lines[0].endswith("phase:priority,format") and "np." not in lines[1]


def test_scenarios(cli):
    assert json.loads(cli("scenarios", "--json").out).keys() == rationing.scenarios().keys()
    Path("mine.toml").write_text(cli("scenarios", "warehouse").out)
    assert rationing.load("mine.toml") == rationing.load("warehouse")


def test_training_twice_keeps_both_runs(cli):
    first, second = (json.loads(cli("train", "band", "--steps", 2000, "--json").out) for _ in "ab")
    assert first["path"] != second["path"] and first["curve"] == second["curve"]
    assert f"{first['score']:.4f}" in cli("score", "band", Path(first["path"]).parent).out


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_the_last_checkpoint(tmp_path, stop):
    command = [sys.executable, "-m", "rationing", "train", "paper", "--out", tmp_path]
    command += ["--steps", "1e9", "--setting", "reports=100000"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not (tmp_path / "run.json").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(stop)
        said = process.communicate()[1]
    assert process.returncode == 130 and "last checkpoint" in said and "Traceback" not in said
    saved = json.loads((tmp_path / "run.json").read_text())
    assert rationing.score("paper", tmp_path).score == saved["score"]


FORKING_AGENT = """
import multiprocessing, time
import numpy as np

def serve(started):
    started.set()
    time.sleep(30)

def train(task):
    forks = multiprocessing.get_context("fork")
    helper = forks.Process(target=serve, args=[started := forks.Event()])
    helper.start()
    started.wait()
    helper.terminate()
    helper.join()
    assert helper.exitcode == -15
    return lambda features: np.ones(len(features))
"""


def test_an_agent_can_terminate_its_own_forks(tmp_path):
    (tmp_path / "forking.py").write_text(FORKING_AGENT)
    command = [sys.executable, "-m", "rationing", "train", "band", "--agent", "forking:train"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "Traceback" not in done.stderr


@pytest.mark.parametrize("with_sb3", [True, False])
def test_demo(cli, monkeypatch, with_sb3):
    monkeypatch.setattr(demo, "installed", lambda module: with_sb3)
    Path("rationing-demo.png").write_text("an older one")
    done = cli("demo", "--steps", 5000)
    assert done.status == 0 and "which agrees" in done.out
    assert ("\nppo " in done.out) == with_sb3 == ("PPO is left out" not in done.out)
    assert image.imread("rationing-demo-2.png").std() > 0.1


def test_speed(cli):
    (measure,) = json.loads(cli("speed", "--only", "vector-step", "--json").out)["measures"]
    assert measure["ratio"] == pytest.approx(measure["peer_seconds"] / measure["seconds"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve papr", "Did you mean 'paper'"),
        ("solve missing.toml", "missing.toml: no such file"),
        ("solve paper --set capacty=3", "Did you mean 'capacity'"),
        ("solve paper --set capacity", "KEY=VALUE"),
        ("solve paper --discount 1.5", "from 0 to 1"),
        ("solve paper --out kept", "already exists"),
        ("solve paper --out kept/policy.json", "cannot write"),
        ("solve balanced-1e6 --set product.0.capacity=9999", "10,000 levels of"),
        ("evaluate bursty --policy threshold:3", "two-class"),
        ("simulate paper --events many", "not a whole number"),
        ("simulate paper --seed -1", "whole number of at least 0"),
        ("train paper --agent pop", "Did you mean 'ppo'"),
        ("score paper", "name one agent"),
        ("score paper ./kept", "not valid JSON"),
        ("demo --out picture.txt", ".png"),
        ("speed --only stpe", "Did you mean 'step'"),
        ("bench smoke", "--out"),
        ("bench smok --out x", "Did you mean 'smoke'"),
        ("bench --verify .", "no suite.json"),
    ],
)
def test_bad_input(cli, arguments, message):
    Path("kept").write_text("mine")
    done = cli(*arguments.split())
    assert (done.status, done.out) == (2, "") and message in done.err
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("kept", "mine")]


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        ("demand.priority.penalty=3", "priority: penalty has no effect"),
        ("demand.priority.waits=true", "priority: waits has no effect"),
        ("backorder_limit=3", "backorder_limit has no effect"),
        ("backorder_cost=3", "backorder_cost has no effect"),
        ("supply.sizes={21=1}", "lots of 21 never fit"),
        ("demand.regular.sizes={21=1}", "orders of 21 can never be served"),
        ("supply.sizes={20=1}", ""),
    ],
)
def test_keys_with_no_effect_are_noted(cli, change, remark):
    done = cli("scenarios", "band", "--set", change)
    assert (done.status, done.err.count("note:")) == (0, bool(remark)) and remark in done.err


def test_rules_say_what_phases_mean(cli):
    assert "priority comes at rate 8 in phase 0, and 0.5 in phase 1." in cli("solve", "bursty").out


def test_names_are_not_markup(cli):
    assert "[bold]x[/b]" in cli("evaluate", "paper", "--set", "demand.0.name='[bold]x[/b]'").out
