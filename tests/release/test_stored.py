"""What users stored with each release opens whole, and gives the numbers that it gave then.

Each folder of `stored/` was written by the commit of its name, with `pin.py`. Never edit them.
"""

import csv
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import rationing
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.benchmarks.learning.run_files import run_from
from rationing.core.scenario.definition import fingerprint

FIRST, SECOND = (Path(__file__).parent / "stored" / commit for commit in ("d7d0227", "07de416"))
EARLIER, LATER = (json.loads((each / "answers.json").read_text()) for each in (FIRST, SECOND))
FIRST_AGENTS = ["differential-q", "released_agent:train"]
ONLINE_AGENTS = ["early=second_agents:stops_early", "differential-q"]
FOLDERS = {  # With the suite and the agents that made each.
    FIRST / "loose": (FIRST / "suite.toml", FIRST_AGENTS),
    FIRST / "packed": (FIRST / "suite.toml", FIRST_AGENTS),
    SECOND / "ladders": (SECOND / "ladders.toml", ["mine=second_agents:alternates", "psrl"]),
    SECOND / "online-loose": (SECOND / "online.toml", ONLINE_AGENTS),
    SECOND / "online-packed": (SECOND / "online.toml", ONLINE_AGENTS),
}


def near(value):
    return pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("name", ["scenario.toml", "scenario.json"])
def test_a_scenario(name):
    loaded, built_in = rationing.load(FIRST / name), rationing.load("warehouse")
    assert loaded == built_in and loaded.name == "warehouse" and loaded.description


def test_a_fitted_scenario_remembers_how_to_read_its_log():
    fitted = FIRST / "fitted.toml"
    assert rationing.solve(fitted).profit == near(EARLIER["fitted_profit"])
    replayed = rationing.replay(FIRST / "orders.csv", fitted, runs=4)
    assert replayed.policies["always"].profit == near(EARLIER["replayed_profit"])


@pytest.mark.parametrize("kind", EARLIER["policies"])
def test_a_table_or_a_rule(kind):
    scenario, profit = EARLIER["policies"][kind]
    assert rationing.evaluate(scenario, FIRST / f"policy-{kind}.json").profit == near(profit)


def test_a_policy_by_groups_and_one_that_filters():
    assert rationing.score("wide-8", SECOND / "policy-groups.json").score == 1
    filtering = rationing.score("hidden-2", SECOND / "policy-filters.json", steps=50_000)
    assert filtering.interval[0] <= 1 and filtering.score > 0.97


def test_a_run_of_the_first_release():
    run = EARLIER["run"]
    assert rationing.score("band", FIRST / "run").score == near(run["score"])
    stochastic = rationing.score("band", FIRST / "run", greedy=False)
    assert stochastic.score == near(run["stochastic_score"])


@pytest.mark.parametrize("kind", LATER["runs"])
def test_a_run_opens_whole_and_is_saved_again_without_loss(kind, tmp_path):
    file = SECOND / f"run-{kind}.json"
    old = json.loads(file.read_text())
    run = run_from(old, file, {})
    found = rationing.score(run.scenario, file, baseline=run.baseline or "random")
    assert run.restart and found.score == near(LATER["runs"][kind]["score"])

    run.save(tmp_path / "again.json")
    new = json.loads((tmp_path / "again.json").read_text())
    for point in new["curve"]:
        del point["policy"], point["nines"]
    for key in ("path", "stochastic_path"):  # A path may have gained keys.
        new[key] = new[key] and {name: new[key][name] for name in old[key]}
    assert {key: new[key] for key in old} == old | {"format": 3}


def test_a_saved_ppo_model():
    from stable_baselines3 import PPO

    model = PPO.load(FIRST / "ppo.zip", device="cpu")
    score = rationing.score("band", model, greedy=False).score
    assert score == pytest.approx(EARLIER["run"]["stochastic_score"], abs=1e-4)  # It is float32.


@pytest.mark.parametrize("name", EARLIER["rewards"])
def test_an_environment_spec(name):
    episodes = {FIRST: [EARLIER["rewards"][name]], SECOND: LATER["environments"][name]}
    for release, steps in episodes.items():
        env = gym.make(EnvSpec.from_json((release / f"{name}.json").read_text()))
        for seed, episode in zip((3, None), steps, strict=False):
            env.reset(seed=seed)
            for action, reward in episode:
                assert env.step(np.array(action))[1] == near(reward)


def test_a_plan_and_a_table_of_parts():
    plan = SECOND / "plan.json"
    assert rationing.evaluate(plan, plan).profit == near(LATER["plans"]["profit"])
    with open(SECOND / "parts.csv", encoding="utf-8-sig") as file:
        for part in csv.DictReader(file):
            levels = f"levels:silver={part['level.silver']},bronze={part['level.bronze']}"
            found = rationing.evaluate(json.loads(part["scenario"]), levels)
            assert found.profit == near(float(part["profit"]))


def rows_in(folder):
    rows = json.loads((folder / "leaderboard.json").read_text())["rows"]
    return {row["agent"]: row for row in rows}


@pytest.mark.filterwarnings("ignore:.*from rationing 0.1.0")
@pytest.mark.parametrize("stored", FOLDERS, ids=lambda folder: folder.name)
def test_a_folder_of_results_verifies_merges_and_resumes(stored, tmp_path, no_pictures):
    folder = shutil.copytree(stored, tmp_path / "old")
    assert rationing.verify_results(folder).problems == ()
    merged = rationing.merge_results([folder], out=tmp_path / "merged", pack=True)
    assert rationing.verify_results(merged.path).problems == ()

    files = sorted(folder.rglob("runs*/**/*.json"))
    resumed = rationing.bench(*FOLDERS[stored], out=folder, jobs=1)
    assert sorted(folder.rglob("runs*/**/*.json")) == files
    assert resumed.restart == merged.restart == (resumed.track == "train")
    for board in (merged, resumed):
        assert {row.agent for row in board.rows} == rows_in(stored).keys()
        for row in board.rows:
            ran = [name not in row.cannot_run for name in row.scenarios]
            assert 0 <= row.nines <= 3 and (row.agent != "random" or row.nines == 0)
            assert row.scores[ran] == near(np.array(rows_in(stored)[row.agent]["scores"])[ran])


def test_new_runs_in_an_old_folder_keep_its_rule_and_merge_with_no_others(tmp_path, started):
    folder = shutil.copytree(FIRST / "loose", tmp_path / "old")
    rationing.bench(FIRST / "suite.toml", "again=differential-q", out=folder, jobs=1)
    runs = Folder(folder).runs
    for seed in (0, 1):
        assert runs["again", "band", seed].restart
        assert runs["again", "band", seed].score == runs["differential-q", "band", seed].score

    new = rationing.bench(FIRST / "suite.toml", out=tmp_path / "new")
    with pytest.raises(rationing.InputError, match="restart: False there, and True now"):
        rationing.merge_results([folder, new.path], out=tmp_path / "both")


def test_an_online_run_that_stopped_after_one_step_no_longer_wins(tmp_path, no_pictures):
    stored = SECOND / "online-early"
    assert rows_in(stored)["early"]["online"] == 1
    (problem,) = rationing.verify_results(stored).problems
    assert "leaderboard.json: it is not what the runs give" in problem

    board = rationing.merge_results([stored], out=tmp_path)
    (early,) = (row for row in board.rows if row.learned)
    never = rationing.score("paper", "never").score
    assert early.online == early.figure == near((1 + 299 * never) / 300)
    assert rationing.verify_results(tmp_path).ok


def test_an_edit_to_an_old_leaderboard_is_found(tmp_path):
    file = shutil.copytree(FIRST / "packed", tmp_path / "old") / "leaderboard.json"
    file.write_text(file.read_text().replace('"worst":0.59', '"worst":0.99'))
    assert not rationing.verify_results(file.parent).ok


def test_one_run_of_a_benchmark_is_a_policy():
    file = FIRST / "loose" / "runs" / "differential-q" / "band.seed0.json"
    assert rationing.score("band", file).score == near(json.loads(file.read_text())["score"])
    with pytest.raises(rationing.InputError, match="differs from the one given"):
        rationing.score("paper", file)


def test_seeded_data_is_as_it_was():
    for name, digest in EARLIER["built_in"].items():
        assert fingerprint(rationing.load(name)) == digest
    for kind, digests in EARLIER["generated"].items():
        assert [fingerprint(rationing.generate(seed, kind=kind)) for seed in range(3)] == digests
    for name, outline in EARLIER["suites"].items():
        suite = load_suite(name)
        digests = [fingerprint(entry.fixed) for entry in suite.entries.values()]
        assert [suite.steps, list(suite.seeds), digests] == outline[1:]
    for name, profit in EARLIER["simulated"].items():
        found = rationing.simulate(name, "random", events=2000, seed=5, runs=2)
        assert found.profit == pytest.approx(profit, rel=1e-12)
