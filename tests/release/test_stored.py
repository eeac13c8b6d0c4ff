"""What users stored with the release opens whole, and gives the numbers that it gave then."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import surface
from gymnasium.envs.registration import EnvSpec
from surface import LOG, STORED, SUITE

import rationing

ANSWERS = json.loads((STORED.parent / "answers.json").read_text())
AGENTS = ["differential-q", "released_agent:train"]


def near(value):
    return pytest.approx(value, rel=1e-9)


def ranking(board):
    return [[row.agent, near(row.iqm)] for row in board.rows]


@pytest.mark.parametrize("name", ["scenario.toml", "scenario.json"])
def test_a_scenario(name):
    loaded, built_in = rationing.load(STORED / name), rationing.load("warehouse")
    assert loaded == built_in and loaded.name == "warehouse" and loaded.description


def test_a_fitted_scenario_remembers_how_to_read_its_log():
    fitted = STORED / "fitted.toml"
    assert rationing.solve(fitted).profit == near(ANSWERS["fitted_profit"])
    replayed = rationing.replay(LOG, fitted, runs=4)
    assert replayed.policies["always"].profit == near(ANSWERS["replayed_profit"])


@pytest.mark.parametrize("kind", ANSWERS["policies"])
def test_a_policy(kind):
    scenario, profit = ANSWERS["policies"][kind]
    assert rationing.evaluate(scenario, STORED / f"policy-{kind}.json").profit == near(profit)


def test_a_run():
    run = ANSWERS["run"]
    assert rationing.score("band", STORED / "run").score == near(run["score"])
    stochastic = rationing.score("band", STORED / "run", greedy=False)
    assert stochastic.score == near(run["stochastic_score"])


def test_a_saved_ppo_model():
    from stable_baselines3 import PPO

    model = PPO.load(STORED / "ppo.zip", device="cpu")
    score = rationing.score("band", model, greedy=False).score
    assert score == pytest.approx(ANSWERS["run"]["stochastic_score"], abs=1e-4)  # It is float32.


@pytest.mark.parametrize("name", ANSWERS["rewards"])
def test_an_environment_spec(name):
    env = gym.make(EnvSpec.from_json((STORED / f"{name}.json").read_text()))
    env.reset(seed=3)
    for action, reward in ANSWERS["rewards"][name]:
        assert env.step(np.array(action))[1] == near(reward)


@pytest.mark.parametrize("form", ["loose", "packed"])
def test_a_folder_of_results_verifies_merges_and_resumes(form, tmp_path):
    folder = shutil.copytree(STORED / form, tmp_path / form)
    checked = rationing.verify_results(folder)
    assert checked.ok and checked.runs == 9
    assert ANSWERS["ranking"] == ranking(rationing.merge_results([folder], out=tmp_path / "merged"))

    before = json.loads((folder / "leaderboard.json").read_text())["rows"]
    resumed = rationing.bench(SUITE, AGENTS, out=folder, jobs=1)
    assert ANSWERS["ranking"] == ranking(resumed)
    assert [row.seconds for row in resumed.rows] == [row["seconds"] for row in before]


def test_one_run_of_a_benchmark_is_a_policy():
    file = STORED / "loose" / "runs" / "differential-q" / "band.seed0.json"
    assert rationing.score("band", file).score == near(json.loads(file.read_text())["score"])


def test_seeded_data_is_as_it_was():
    now = surface.seeded_data()
    assert now["built_in"].items() >= ANSWERS["built_in"].items()
    assert (now["generated"], now["suites"]) == (ANSWERS["generated"], ANSWERS["suites"])
    assert now["simulated"] == pytest.approx(ANSWERS["simulated"], rel=1e-12)
