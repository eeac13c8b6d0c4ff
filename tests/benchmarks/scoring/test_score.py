import contextlib
import dataclasses
import sys

import drawing
import gymnasium as gym
import numpy as np
import pytest
import torch
from reference import case
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecNormalize,
)

import rationing
from rationing.benchmarks.scoring.score import Scorer
from rationing.sb3 import ScoreCallback, make_vec_env


def test_the_scale():
    scenario, answer = case("band")
    span = answer["optimal_profit"] - answer["random_profit"]
    assert rationing.score(scenario, "optimal").score == 1
    assert rationing.score(scenario, "random").score == pytest.approx(0, abs=1e-12)
    expected = (answer["always_profit"] - answer["random_profit"]) / span
    assert rationing.score(scenario, "always").score == pytest.approx(expected)
    assert rationing.score("scarce", "always").score < -13  # Not clipped.


def test_no_score_where_no_policy_matters():
    found = rationing.score(case("glut")[0], "never")
    assert found.score is None and "no policy matters" in found.reason and found.gap == 0


def test_a_score_above_one_raises():
    scorer = Scorer(rationing.load("paper"))
    scorer.scale = dataclasses.replace(scorer.scale, top=scorer.scale.top - 1e-6)
    with pytest.raises(rationing.SolverError, match="above the optimum"):
        scorer.score(rationing.solve("paper").policy)


@pytest.mark.parametrize("name", [*range(40), "paper", "scarce", "deadlock", "odd-levels"])
def test_the_losses_sum_to_the_gap(name):
    scenario = name if isinstance(name, str) else drawing.general(name)
    table = np.random.default_rng(0).random(len(rationing.solve(scenario).margins))
    for policy in (table, table > 0.5, "always", "never"):
        found = rationing.score(scenario, policy)
        parts = [loss for own in found.losses.values() for loss in own.values()]
        assert sum(parts) + found.closed_set_loss == pytest.approx(found.gap, abs=1e-8)
        assert min(parts, default=0) > -1e-9


def test_where_the_money_is_lost():
    assert list(rationing.score("paper", "threshold:7").losses["regular"]) == [5, 6]
    jammed = rationing.score("deadlock", "always")
    assert jammed.closed_set_loss == pytest.approx(9.6 + 3) and not jammed.losses["supply"]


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


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN])
@pytest.mark.parametrize("observation", ["features", "index"])
def test_what_we_read_is_what_predict_does(algorithm, observation):
    env = gym.make("Rationing-v0", scenario="backorders", observation=observation)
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
    plain = algorithm("MlpPolicy", gym.make("Rationing-v0"), seed=0).learn(20)
    plain.save(tmp_path / "plain")
    loaded = algorithm.load(tmp_path / "plain")
    assert rationing.score("paper", loaded).score == rationing.score("paper", plain).score

    env = gym.wrappers.NormalizeObservation(gym.make("Rationing-v0"))
    model = algorithm("MlpPolicy", env, seed=0).learn(20)
    with pytest.raises(rationing.InputError, match="it acts through wrappers"):
        rationing.score("paper", model, method="exact")
    count = env.obs_rms.count
    assert not rationing.score("paper", model, steps=64).exact and env.obs_rms.count == count
    told = rationing.score("paper", model, normalize=np.negative).policy
    seen = -rationing.observations("paper")[1:16]
    assert np.array_equal(told, model.predict(seen, deterministic=True)[0])

    flipped = gym.wrappers.TransformAction(gym.make("Rationing-v0"), lambda a: 1 - a, None)
    with pytest.raises(rationing.InputError, match="changes this model's actions"):
        rationing.score("paper", algorithm("MlpPolicy", flipped), normalize=np.negative)


def test_wrappers_are_seen_on_any_copy_and_in_other_processes():
    def plain():
        return gym.make("rationing:Rationing-v0")

    def halved():
        return gym.wrappers.TransformObservation(plain(), lambda x: x / 2, None)

    def flipped():
        return gym.wrappers.TransformAction(plain(), lambda a: 1 - a, None)

    def forked(makers):
        return SubprocVecEnv(makers, "fork" if sys.platform == "linux" else None)

    for vectorise in (DummyVecEnv, forked):
        for wrapped, message in [
            (halved, "through TransformObservation. Pass normalize="),
            (flipped, "TransformAction changes this model's actions"),
        ]:
            with (
                contextlib.closing(vectorise([plain, wrapped])) as env,
                pytest.raises(rationing.InputError, match=message),
            ):
                rationing.score("paper", A2C("MlpPolicy", env))


@pytest.mark.parametrize("env_id", ["Rationing-v0", "RationingPolicy-v0"])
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


def test_the_callback_draws_a_curve_and_changes_nothing():
    callback = ScoreCallback("band", every=100)
    watched, alone = (
        PPO("MlpPolicy", make_vec_env("band", 2), n_steps=64, seed=0).learn(256, callback=given)
        for given in (callback, None)
    )
    assert [point.steps for point in callback.curve] == [0, 100, 200, 256]
    assert callback.curve[-1].score == rationing.score("band", watched).score
    assert callback.curve[-1].stochastic_score == rationing.score("band", alone, greedy=False).score
