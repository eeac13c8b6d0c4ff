"""`tune`, with learners that take no steps, so that each trial's nines are known."""

import json
import os
import shlex

import pytest

import rationing
from rationing.agents.registry import find
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.benchmarks.tuning import spaces
from rationing.benchmarks.tuning.siblings import siblings_of
from rationing.cli.main import main

SUITE = {"steps": 100, "seeds": [0, 101], "scenarios": [{"draw": "rare-1e3"}]}
MODULE = """
def train(task, reserve=1, word="a"):
    return lambda batch: batch[:, 0] * 20 > reserve - 0.5

train.space = {"reserve": (2, 20), "word": ["two words", "1"]}
"""


def reserving():
    def train(task, reserve=1):
        if reserve == 98:
            raise ValueError("too many")
        if reserve == 99:
            os._exit(3)
        return lambda batch: batch[:, 0] * 20 > reserve - 0.5

    return train


def true_nines(reserve, seed):
    scenario = rationing.generate(10_000 + seed, kind="rare-1e3")
    return rationing.score(scenario, f"levels:regular={reserve}").nines


def test_a_study_prunes_resumes_and_finds_its_best_trial(tmp_path):
    terms = {"out": tmp_path, "space": {"reserve": (2, 20)}, "siblings": 3}
    first = rationing.tune(SUITE, reserving(), trials=4, **terms)
    found = rationing.tune(SUITE, reserving(), trials=14, jobs=2, **terms)

    assert len(found.trials) == 14 and found.trials[0].settings == {}
    assert [vars(trial) for trial in found.trials[:4]] == [vars(trial) for trial in first.trials]
    for trial in found.trials:
        truth = [true_nines(trial.settings.get("reserve", 1), seed) for seed in (100, 102, 103)]
        ran = 2 if trial.state == "pruned" else 3
        assert list(trial.runs.values()) == pytest.approx(truth[:ran])
    assert {trial.state for trial in found.trials} == {"complete", "pruned"}
    assert found.nines == max(t.nines for t in found.trials if t.state == "complete") > 0
    saved = json.loads(found.path.read_text())
    assert (saved["format"], saved["settings"]) == (1, found.settings)

    for change in ({"siblings": 2}, {"space": {"reserve": (2, 9)}}, {"steps": 50}):
        with pytest.raises(rationing.InputError, match="holds another study"):
            rationing.tune(SUITE, reserving(), **terms | change)
    (tmp_path / "journal.jsonl").write_text("no JSON\n{}\n")
    with pytest.raises(rationing.InputError, match="is damaged"):
        rationing.tune(SUITE, reserving(), **terms)


@pytest.mark.slow
def test_a_trial_that_raises_or_crashes_does_not_stop_the_study(tmp_path):
    space = {"reserve": [98, 99]}
    found = rationing.tune(SUITE, reserving(), out=tmp_path, space=space, trials=8, seed=1)
    errors = {trial.settings.get("reserve"): trial.error for trial in found.trials}
    assert "ValueError: too many" in errors[98] and "status 3" in errors[99]
    assert len(found.trials) == 8 and found.settings == {}  # Only the defaults work.


@pytest.mark.slow
def test_a_trial_that_was_cut_short_is_done_again(tmp_path):
    def stop(what, done, total):
        if done == 2:
            raise KeyboardInterrupt

    terms = {"space": {"reserve": (2, 20)}, "trials": 5}
    with pytest.raises(KeyboardInterrupt):
        rationing.tune(SUITE, reserving(), out=tmp_path, progress=stop, **terms)
    found = rationing.tune(SUITE, reserving(), out=tmp_path, **terms)
    assert [trial.state for trial in found.trials] == ["complete"] * 5


def test_the_command_prints_flags_that_give_the_best_settings(tmp_path, monkeypatch, capsys):
    from rationing.core.scenario.overrides import parse_assignments

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "tuned_agent.py").write_text(MODULE)
    (tmp_path / "suite.json").write_text(json.dumps(SUITE))
    with pytest.raises(SystemExit) as stop:
        main(["tune", "suite.json", "--agent", "tuned_agent:train", "--out", "s", "--trials", "6"])
    flags = shlex.split(capsys.readouterr().out.splitlines()[-1])
    saved = json.loads((tmp_path / "s" / "tuning.json").read_text())["settings"]
    assert stop.value.code == 0 and flags[::2] == ["--setting"] * 2
    assert parse_assignments(flags[1::2]) == saved


def test_no_sibling_is_a_scenario_of_the_suite():
    suite = load_suite(SUITE)
    own = {suite.entries["rare-1e3"].scenario(seed) for seed in suite.seeds}
    drawn = {each.entry.scenario(each.seed) for each in siblings_of(suite, [], 3)}
    assert len(drawn) == 3 and not drawn & own
    with pytest.warns(rationing.RationingWarning, match="does not draw band"):
        siblings_of(load_suite(SUITE | {"scenarios": ["band"]}), [], 1)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("1e-4:1e-2:log", spaces.Range(1e-4, 1e-2, log=True)),
        ("2:8", spaces.Range(2, 8, log=False)),
        ("32, 64", spaces.Choices([32, 64])),
        ("true,relu", spaces.Choices([True, "relu"])),
    ],
)
def test_a_space_may_be_text(text, meaning):
    assert spaces.space_of("ppo", {"key": text}, {}) == {"key": meaning}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "nothing to tune"),
        ({"space": {"decai": [0.5]}}, "decay"),
        ({"space": {"decay": [0.5]}, "settings": {"decay": 1}}, "both fixed and in the space"),
        *(
            ({"space": {"decay": bad}}, "the space of decay")
            for bad in ("2:1", "0:1:log", "1,", [])
        ),
    ],
)
def test_a_bad_space_is_refused_before_any_work(terms, message, tmp_path):
    with pytest.raises(rationing.InputError, match=message):
        rationing.tune(SUITE, "differential-q", out=tmp_path / "study", **terms)
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("name", spaces.OUR_SPACES)
def test_our_learners_take_their_spaces_and_plain_versions(name):
    for key, values in spaces.space_of(name, None, {}).items():
        changes = spaces.settings_of(key, values.first)
        assert changes.items() <= find(name, changes).settings.items()
    find(name, spaces.PLAIN_VERSIONS.get(name))
