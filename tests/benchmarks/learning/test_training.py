import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import rationing
from rationing.agents.learners.sb3 import Centred
from rationing.benchmarks.learning.runs import RUN_FORMAT
from rationing.sb3 import make_vec_env


def serve(observations):
    return np.ones(len(observations))


@pytest.mark.slow
def test_ppo_learns_in_the_policy_environment():
    env = Centred(make_vec_env("band", 256, period=60))
    options = {"n_steps": 16, "batch_size": 1024, "n_epochs": 4, "gamma": 0.9, "gae_lambda": 0.5}
    model = PPO(
        "MlpPolicy", env, learning_rate=0.01, policy_kwargs={"net_arch": [16]}, seed=0, **options
    )
    before = rationing.score("band", model).score
    assert rationing.score("band", model.learn(160_000)).score > max(before + 0.2, 0.7)


def test_a_run_is_saved_whole_and_can_be_repeated(tmp_path):
    run = rationing.train("band", steps=4000, seed=3, settings={"reports": 4}, out=tmp_path / "run")
    saved = json.loads((tmp_path / "run" / "run.json").read_text())
    assert [point["steps"] for point in saved["curve"]] == [1000, 2000, 3000, 4000]
    assert (saved["format"], saved["seed"], saved["settings"]["reports"]) == (RUN_FORMAT, 3, 4)
    assert saved["finished"] and saved["versions"]["rationing"] == rationing.__version__
    assert (
        rationing.score("band", tmp_path / "run").score
        == rationing.score("band", run).score
        == run.score
    )
    assert rationing.train("band", steps=4000, seed=3, settings={"reports": 4}).curve == run.curve
    with pytest.raises(rationing.InputError, match="already exists"):
        rationing.train("band", steps=10, out=tmp_path / "run")


def test_a_run_keeps_both_its_policies(tmp_path):
    run = rationing.train("backorders", "ppo", steps=5000, out=tmp_path / "run.json")
    for greedy in (True, False):
        scores = {
            rationing.score("backorders", x, greedy=greedy).score
            for x in (run, run.model, tmp_path / "run.json")
        }
        assert scores == {run.score if greedy else run.stochastic_score}


def test_an_interruption_keeps_the_last_checkpoint(tmp_path):
    def learner(task):
        task.report(serve)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rationing.train("paper", learner, out=tmp_path)
    assert not json.loads((tmp_path / "run.json").read_text())["finished"]
    assert rationing.score("paper", tmp_path).score == rationing.score("paper", "always").score


def test_every_step_counts_and_the_last_report_stands():
    def learner(task):
        single, vector, sb3 = (
            task.make_env(),
            task.make_vec(4, max_episode_steps=2),
            task.make_sb3(3),
        )
        for env in (single, vector, sb3):
            env.reset()
        single.step(1)
        copy.deepcopy(single).step(1)
        for _ in range(3):  # The third only resets.
            vector.step([1] * 4)
        sb3.step(np.ones(3))
        task.report(serve)
        with pytest.raises(rationing.BudgetSpent):
            vector.step([1] * 4)
        while True:
            single.step(0)

    run = rationing.train("paper", learner, steps=16)
    assert [point.steps for point in run.curve] == [13] and run.finished
    assert run.score == rationing.score("paper", "always").score


def test_a_task_exposes_no_scenario():
    def learner(task):
        public = {name for name in dir(task) if not name.startswith("_")}
        makers = {"make_env", "make_vec", "make_sb3"}
        assert public == makers | {"steps", "seed", "used", "online", "restart", "report"}
        env = task.make_env()
        assert env.spec is None and not hasattr(env.unwrapped, "scenario")
        assert task.report(serve) is None
        with pytest.raises(rationing.InputError, match="starts empty"):
            env.reset(options={"stock": 5})
        with pytest.raises(rationing.InputError, match="another process"):
            pickle.dumps(env)

    assert rationing.train("paper", learner).finished


def test_a_returned_model_is_scored_with_its_normalisation():
    def learner(task):
        return PPO("MlpPolicy", VecNormalize(task.make_sb3(2)), n_steps=64).learn(task.steps)

    run = rationing.train("band", learner, steps=256)
    expected = rationing.score("band", run.model, greedy=False, normalize=run.model.get_env())
    assert run.stochastic_score == expected.score


def network():
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.Softmax(-1))


@pytest.mark.parametrize("make", [network, lambda: lambda seen: np.full(len(seen), 0.6)])
def test_train_and_score_read_an_agent_alike(make):
    as_it_is = rationing.train("paper", lambda task: make())
    assert as_it_is.score == as_it_is.stochastic_score
    assert rationing.score("paper", as_it_is.model).score == as_it_is.score

    agent = make()
    agent.greedy = True
    greedy = rationing.train("paper", lambda task: agent)
    assert greedy.stochastic_score == as_it_is.score != greedy.score
    assert rationing.score("paper", agent).score == greedy.score
    assert rationing.score("paper", as_it_is.model, greedy=True).score == greedy.score


def test_a_tasks_warehouse_goes_on_through_a_reset_unless_it_restarts():
    for restart in (False, True):
        env = rationing.Task(rationing.load("band"), 500, 0, print, restart=restart).make_env()
        env.reset()
        last = [env.step(0)[0] for _ in range(300)][-1]
        assert np.array_equal(env.reset()[0], last) != restart


NORMALISED = {
    "vector": lambda task: gym.wrappers.vector.NormalizeObservation(task.make_vec(4)),
    "single": lambda task: gym.wrappers.NormalizeObservation(task.make_env()),
    "sb3": lambda task: VecNormalize(task.make_sb3(4)),
}


@pytest.mark.parametrize("make", NORMALISED.values(), ids=NORMALISED)
@pytest.mark.parametrize("agent", [serve, network()], ids=["function", "network"])
def test_an_agent_is_not_scored_without_the_wrapper_that_it_learned_behind(make, agent):
    def learner(task):
        make(task).reset()
        return agent

    with pytest.raises(rationing.InputError, match=r"Normalize.*`normalize="):
        rationing.train("paper", learner)


@pytest.mark.parametrize("make", NORMALISED.values(), ids=NORMALISED)
@pytest.mark.parametrize("who_normalises", ["report", "agent"])
def test_an_agent_is_scored_behind_its_wrapper(make, who_normalises):
    """The optimum serves from stock 5 of 100, which is one deviation above the mean set here."""

    def learner(task):
        env = make(task)
        env.reset()
        env.obs_rms.mean[:], env.obs_rms.var[:] = 0.025, 0.02**2
        if who_normalises == "agent":
            mean, deviation = env.obs_rms.mean, np.sqrt(env.obs_rms.var)
            return task.report(lambda raw: (raw - mean)[:, 0] > deviation[0], normalize=lambda x: x)

        def agent(scaled):
            return scaled[:, 0] > 1

        task.report(agent, normalize=env)
        return agent

    assert rationing.train("paper", learner).score == 1


def test_only_wrappers_of_observations_and_actions_stop_a_network():
    def behind(wrap):
        def learner(task):
            wrap(task.make_vec(2)).reset()
            return network()

        return rationing.train("paper", learner)

    assert behind(gym.wrappers.vector.NormalizeReward).finished
    with pytest.raises(rationing.InputError, match="TransformAction changes"):
        behind(lambda env: gym.wrappers.vector.TransformAction(env, lambda actions: 1 - actions))


@pytest.mark.parametrize(
    ("agent", "options", "message"),
    [
        ("pop", {}, "Did you mean 'ppo'"),
        ("no.such.module:train", {}, "cannot load"),
        ("differential-q", {"steps": 0}, "steps must be"),
        ("differential-q", {"seed": -1}, "seed must be"),
        ("differential-q", {"settings": {"reprots": 1}}, "Did you mean 'reports'"),
        ("differential-q", {"settings": {"reports": 1.5}}, "whole number"),
        ("ppo", {"settings": {"batch_size": 1}}, "SB3 refuses"),
        (lambda task: None, {}, "neither returned nor reported"),
    ],
)
def test_bad_training(agent, options, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.train("paper", agent, **options)
