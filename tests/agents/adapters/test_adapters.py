"""Each outside kind of agent is read rightly, or refused."""

import contextlib
import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecNormalize,
)

import rationing
from rationing.sb3 import make_vec_env


def test_functions():
    def pairs(features):
        return np.eye(2)[1 * (features[:, 0] > 0.045)]

    assert rationing.score("paper", pairs).score == 1
    assert rationing.score("paper", lambda stock: stock >= 5, observation="index").score == 1
    assert rationing.score("paper", lambda x: torch.full((len(x),), 0.5)).score == pytest.approx(0)
    assert (
        rationing.score("paper", pairs, normalize=lambda x: x - 1).gap
        == rationing.score("paper", "never").gap
    )
    network = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.Softmax(-1))
    expected = network(torch.as_tensor(rationing.observations("paper")[1:16]))[:, 1].tolist()
    assert np.asarray(rationing.score("paper", network).policy) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (lambda x: np.full(len(x), np.nan), "no probability"),
        (lambda x: x[:, :2] * 9, "no probability"),
        (lambda x: np.full((len(x), 2), 0.3), "sum to 1"),
        (lambda x: 1, "shape"),
        (lambda x: (np.ones(len(x)), "state"), "memory"),
        (lambda x: np.cumsum(x[:, 0]) > 0.3, "memory"),
    ],
)
def test_bad_functions(agent, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.score("paper", agent, method="exact")


def test_models_that_do_not_fit():
    stacked = PPO("MlpPolicy", VecFrameStack(make_vec_env(), 4))
    with pytest.raises(rationing.InputError, match="memory"):
        rationing.score("paper", stacked, method="exact")
    with pytest.raises(rationing.InputError, match="do not fit"):  # Six features are no two frames.
        rationing.score("paper", PPO("MlpPolicy", make_vec_env("four-classes")))
    with pytest.raises(rationing.InputError, match="do not fit"):
        rationing.score("bursty", PPO("MlpPolicy", make_vec_env()))


@pytest.mark.parametrize(
    ("algorithm", "observation"), [(PPO, "features"), (A2C, "index"), (DQN, "features")]
)
def test_what_we_read_is_what_predict_does(algorithm, observation):
    env = gym.make("Rationing-v1", scenario="backorders", observation=observation)
    options = {"n_steps": 64} if algorithm is PPO else {}
    model = algorithm("MlpPolicy", env, seed=0, learning_rate=0.02, **options).learn(128)
    model.exploration_rate = 0.4
    seen = rationing.observations("backorders", observation=observation)
    asked = seen[rationing.observations("backorders")[:, 2] == 1]
    greedy = rationing.score("backorders", model).policy
    assert np.array_equal(greedy, model.predict(asked, deterministic=True)[0])
    frequencies = np.mean([model.predict(asked)[0] for _ in range(1500)], axis=0)
    stochastic = rationing.score("backorders", model, greedy=False).policy
    assert np.asarray(stochastic) == pytest.approx(frequencies, abs=0.055)


def test_the_score_survives_saving_with_normalisation(tmp_path):
    env = VecNormalize(make_vec_env("band", 4))
    model = PPO("MlpPolicy", env, n_steps=64, seed=0).learn(512)
    before = rationing.score("band", model, greedy=False).score
    model.save(tmp_path / "model")
    env.save(tmp_path / "statistics")
    loaded = PPO.load(tmp_path / "model")
    statistics = VecNormalize.load(tmp_path / "statistics", make_vec_env("band"))
    assert rationing.score("band", loaded, greedy=False, normalize=statistics).score == before
    with pytest.raises(rationing.InputError, match="trained on scaled observations"):
        rationing.score("band", loaded)
    with pytest.raises(rationing.InputError, match="can run code"):
        rationing.score("band", tmp_path / "model.zip")


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_wrappers_are_never_ignored(algorithm, tmp_path):
    plain = algorithm("MlpPolicy", gym.make("Rationing-v1"), seed=0).learn(20)
    plain.save(tmp_path / "plain")
    loaded = algorithm.load(tmp_path / "plain")
    assert rationing.score("paper", loaded).score == rationing.score("paper", plain).score

    env = gym.wrappers.NormalizeObservation(gym.make("Rationing-v1"))
    model = algorithm("MlpPolicy", env, seed=0).learn(20)
    with pytest.raises(rationing.InputError, match="it acts through wrappers"):
        rationing.score("paper", model, method="exact")
    count = env.obs_rms.count
    assert not rationing.score("paper", model, steps=64).exact and env.obs_rms.count == count
    told = rationing.score("paper", model, normalize=np.negative).policy
    seen = -rationing.observations("paper")[1:16]
    assert np.array_equal(told, model.predict(seen, deterministic=True)[0])

    flipped = gym.wrappers.TransformAction(gym.make("Rationing-v1"), lambda a: 1 - a, None)
    with pytest.raises(rationing.InputError, match="changes this agent's actions"):
        rationing.score("paper", algorithm("MlpPolicy", flipped), normalize=np.negative)


def test_wrappers_are_seen_on_any_copy_and_in_other_processes():
    def plain():
        return gym.make("rationing:Rationing-v1")

    def halved():
        return gym.wrappers.TransformObservation(plain(), lambda x: x / 2, None)

    def flipped():
        return gym.wrappers.TransformAction(plain(), lambda a: 1 - a, None)

    def forked(makers):
        return SubprocVecEnv(makers, "fork" if sys.platform == "linux" else None)

    for vectorise in (DummyVecEnv, forked):
        for wrapped, message in [
            (halved, "through (Transform|an )Observation.*normalize="),
            (flipped, "(TransformAction|ActionWrapper) changes this agent's actions"),
        ]:
            with (
                contextlib.closing(vectorise([plain, wrapped])) as env,
                pytest.raises(rationing.InputError, match=message),
            ):
                rationing.score("paper", A2C("MlpPolicy", env))


@pytest.mark.parametrize("env_id", ["Rationing-v1", "RationingPolicy-v1"])
def test_a_model_is_scored_after_its_workers_have_ended(env_id):
    makers = [lambda: gym.make(f"rationing:{env_id}", scenario="band")]
    with contextlib.closing(
        SubprocVecEnv(makers, "fork" if sys.platform == "linux" else None)
    ) as env:
        model = A2C("MlpPolicy", env, seed=0).learn(10)
        while_open = rationing.score("band", model).score
    assert rationing.score("band", model).score == while_open


def test_greedy_holds_for_a_function_only_if_it_is_asked_for():
    def leaning(features):
        """Its likeliest action is the optimum's: to serve from stock 5 up."""
        return np.where(features[:, 0] > 0.045, 0.7, 0.3)

    as_it_is = rationing.score("paper", [0.3] * 4 + [0.7] * 11).score
    assert as_it_is < 0.9
    assert rationing.score("paper", leaning).score == as_it_is
    assert rationing.score("paper", leaning, greedy=False).score == as_it_is
    assert rationing.score("paper", leaning, greedy=True).score == 1
    assert rationing.score("paper", "random", greedy=True).score == pytest.approx(0)


def test_a_network_is_scored_as_it_is_deployed_and_left_as_it_was():
    layers = torch.nn.BatchNorm1d(3), torch.nn.Linear(3, 2), torch.nn.Softmax(-1)
    network = torch.nn.Sequential(*layers)
    found = np.asarray(rationing.score("paper", network).policy)
    assert network.training and not network[0].running_mean.any()
    expected = network.eval()(torch.as_tensor(rationing.observations("paper")[1:16]))[:, 1]
    assert found == pytest.approx(expected.tolist())


def test_a_function_of_one_observation_is_told_of_the_batch():
    with pytest.raises(ValueError, match="given a batch"):
        rationing.score("paper", lambda features: 1 if features[0] > 0.2 else 0)


class Reserve:
    """The optimum of `paper` as an `Agent`, which may keep a count of its steps."""

    observation = "index"

    def __init__(self, counts=False):
        self.counts = counts

    def act(self, observations, memory):
        return observations >= 5, (memory or 0) + 1 if self.counts else None


def test_an_agent_is_exact_unless_it_returns_a_memory():
    assert rationing.score("paper", Reserve()).exact
    found = rationing.score("paper", Reserve(counts=True), steps=640)
    assert not found.exact and found.score == 1


def test_a_networks_own_act_is_not_taken_for_ours():
    class Network(torch.nn.Module):
        def forward(self, features):
            return features[:, 0] > 0.045

        def act(self, features, deterministic):
            raise AssertionError

    assert rationing.score("paper", Network()).score == 1


def test_a_predict_of_observations_alone_is_scored_exactly():
    class Learner:  # As d3rlpy's are.
        def predict(self, x):
            return (x[:, 0] > 0.065).astype(np.int64)

    found = rationing.score("paper", Learner())
    assert found.exact and found.score == rationing.score("paper", "threshold:7").score


def test_a_predict_that_keeps_its_memory_to_itself_is_not_taken_for_a_table():
    class Hysteresis:
        def predict(self, observations, state=None, episode_start=None, deterministic=True):
            stock = observations[:, 0]
            was_serving = False if episode_start.all() else self.serving
            self.serving = (stock > 0.125) | (was_serving & (stock > 0.025))
            return self.serving, None

    with pytest.raises(rationing.InputError, match="samples or has memory"):
        rationing.score("paper", Hysteresis(), method="exact")


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16, torch.float16])
def test_a_module_of_any_precision(dtype):
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.Softmax(-1))
    expected = np.asarray(rationing.score("paper", network).policy)
    found = np.asarray(rationing.score("paper", network.to(dtype)).policy)
    assert found == pytest.approx(expected, abs=max(2 * torch.finfo(dtype).eps, 1e-6))


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_a_model_that_has_lost_its_normalisation_is_refused(algorithm, tmp_path):
    env = VecNormalize(make_vec_env("band", 2))
    model = algorithm("MlpPolicy", env, seed=0).learn(40)
    before = rationing.score("band", model).score
    model.save(tmp_path / "model")
    unpickled = pickle.loads(pickle.dumps(env))  # It has no environment.
    model.set_env(make_vec_env("band", 2))
    for stripped in (
        model,
        algorithm.load(tmp_path / "model", env=make_vec_env("band", 2)),
        algorithm.load(tmp_path / "model", env=VecNormalize(make_vec_env("band", 2))),
    ):
        with pytest.raises(rationing.InputError, match="normalize="):
            rationing.score("band", stripped)
        assert rationing.score("band", stripped, normalize=unpickled).score == before


def test_a_plain_model_may_be_given_a_new_environment():
    model = A2C("MlpPolicy", make_vec_env("band"), seed=0).learn(20)
    before = rationing.score("band", model).score
    model.set_env(make_vec_env("band"))
    assert rationing.score("band", model).score == before


def test_scoring_leaves_the_generators_of_a_gpu_as_they_were(monkeypatch):
    states = ["training", "training too"]

    def seed_all(seed):
        states[:] = seed, seed

    def set_state(state, device):
        states[device] = state

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "manual_seed_all", seed_all)
    monkeypatch.setattr(torch.cuda, "get_rng_state", states.__getitem__)
    monkeypatch.setattr(torch.cuda, "set_rng_state", set_state)
    seen = set()

    def agent(features):
        seen.update(states)
        return np.ones(len(features))

    rationing.score("paper", agent, method="path", steps=64, seed=7)
    assert seen == {7} and states == ["training", "training too"]


def test_an_agent_that_seldom_explores_is_not_taken_for_a_table():
    rng = np.random.default_rng(0)

    class Exploring:
        def predict(self, x):
            return (x[:, 0] > 0.045) ^ (rng.random(len(x)) < 0.001)

    with pytest.raises(rationing.InputError, match="samples or has memory"):
        rationing.score("paper", Exploring(), method="exact")
