"""An SB3 model's critic and discount, as `diagnose` and `ScoreCallback` read them."""

import csv

import gymnasium as gym
import numpy as np
import pytest
import torch
from pytest import approx
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import rationing
from rationing.sb3 import ScoreCallback, make_vec_env

SMALL = {"policy_kwargs": {"net_arch": [8]}, "seed": 0, "gamma": 0.9}
OPTIONS = {A2C: {}, PPO: {"n_steps": 16}, DQN: {"learning_starts": 16, "buffer_size": 200}}


def trained(algorithm, env, callback=None):
    return algorithm("MlpPolicy", env, **SMALL, **OPTIONS[algorithm]).learn(64, callback=callback)


def normalized(**options):
    return VecNormalize(make_vec_env("scarce", 4, seed=0), gamma=0.9, **options)


@pytest.mark.parametrize("algorithm", OPTIONS)
def test_the_critic_is_read_in_money_and_on_raw_observations(algorithm):
    env = normalized()
    model = trained(algorithm, env)
    seen = (rationing.observations("scarce") - env.obs_rms.mean) / np.sqrt(env.obs_rms.var + 1e-8)
    batch = torch.as_tensor(seen.clip(-10, 10), dtype=torch.float32)
    with torch.no_grad():
        raw = model.q_net(batch).amax(1) if algorithm is DQN else model.policy(batch)[1][:, 0]

    found = rationing.diagnose("scarce", model)
    assert found.discount == 0.9 and found.discounted_optimum_score == approx(-1.262, abs=5e-4)
    assert found.critic_values == approx(raw.numpy() * np.sqrt(env.ret_rms.var), rel=1e-4, abs=1e-4)
    own = rationing.values("scarce", model, discount=0.9, greedy=algorithm is DQN)
    assert found.truth.v == approx(own.v)
    assert found.score == found.greedy_score == rationing.score("scarce", model).score
    assert found.sampled_score == rationing.score("scarce", model, greedy=False).score


@pytest.mark.slow
def test_a_critic_that_has_learned_comes_near_the_truth():
    """The scale is checked by what learning finds, with no formula of SB3's."""
    env = VecNormalize(make_vec_env("scarce", 256, seed=0), gamma=0.9)
    model = A2C("MlpPolicy", env, **SMALL, n_steps=4, learning_rate=0.01, gae_lambda=0.5)
    model.policy.action_net.requires_grad_(False)
    found = rationing.diagnose("scarce", model.learn(200_000))
    assert found.critic_error < 0.4
    assert found.truth.visits @ found.critic_values == approx(
        found.truth.visits @ found.truth.v, rel=0.2
    )


def test_a_saved_model_needs_its_statistics(tmp_path):
    model = trained(A2C, normalized(norm_obs=False))
    model.save(tmp_path / "model")
    loaded = A2C.load(tmp_path / "model")
    with pytest.warns(rationing.RationingWarning, match="learned under a VecNormalize"):
        assert rationing.diagnose("scarce", loaded).critic_error is None
    given = rationing.diagnose("scarce", loaded, normalize=model.get_env())
    assert given.critic_error == rationing.diagnose("scarce", model).critic_error


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, *rest = self.venv.step_wait()
        return observations, rewards / 2, *rest


def frozen_after_training():
    model = trained(A2C, normalized())
    model.get_env().training = model.get_env().norm_reward = False
    return model


def one_env():
    return gym.make("rationing:Rationing-v1", scenario="scarce")


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (frozen_after_training, "is frozen"),
        (lambda: trained(A2C, Halved(make_vec_env("scarce"))), "Halved may change"),
        (lambda: trained(A2C, gym.wrappers.NormalizeReward(one_env())), "NormalizeReward may"),
    ],
)
def test_an_unknown_scale_gives_no_critic_until_it_is_stated(make, why):
    model = make()
    with pytest.warns(rationing.RationingWarning, match=why):
        assert rationing.diagnose("scarce", model).critic_error is None
    found = []
    for model.reward_scale in (1, 2):
        found.append(rationing.diagnose("scarce", model).critic_values)
    assert found[1] == approx(2 * found[0])


def test_index_observations_and_a_torch_module_as_the_critic():
    model = trained(A2C, make_vec_env("scarce", 4, observation="index"))
    own = rationing.diagnose("scarce", model)
    table = torch.nn.Embedding.from_pretrained(torch.tensor(own.critic_values[:, None]))
    assert rationing.diagnose("scarce", model, critic=table).critic_error == approx(
        own.critic_error
    )


@pytest.mark.slow
def test_our_own_ppo_has_its_centring_undone():
    settings = {"gamma": 0.9, "copies": 128, "n_steps": 8, "n_epochs": 2, "reports": 1}
    found = rationing.diagnose(
        "scarce", rationing.train("scarce", "ppo", steps=60_000, settings=settings)
    )
    assert found.discount == 0.9 and found.critic_error < 0.4


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_the_callback_logs_the_critics_error(algorithm, tmp_path):
    callback = ScoreCallback("scarce", every=32, critic=True)
    model = algorithm("MlpPolicy", normalized(), **SMALL, **OPTIONS[algorithm])
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(64, callback=callback)
    assert list(callback.critic_errors) == [0, 32, 64]
    assert callback.critic_errors[64] == approx(rationing.diagnose("scarce", model).critic_error)
    rows = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    logged = [float(x) for row in rows if (x := row["rationing/critic_error"])]
    assert logged == approx(list(callback.critic_errors.values()))


def test_the_callback_refuses_a_critic_with_no_truth_before_training():
    with pytest.raises(rationing.InputError, match="an observation is no state"):
        ScoreCallback("hidden-2", critic=True)
    model = A2C("MlpPolicy", make_vec_env("scarce", period=5), **SMALL)
    with pytest.raises(rationing.InputError, match="needs a PPO, an A2C or a DQN"):
        model.learn(5, callback=ScoreCallback("scarce", critic=True))
    assert model.num_timesteps == 0
