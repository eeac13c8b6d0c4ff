"""Along a path, an agent acts through its wrappers as it did in training."""

import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import rationing
from rationing.benchmarks.scoring.recorded_path import Habits
from rationing.sb3 import make_vec_env

SHORT = {"steps": 20_000}


class Threshold:
    """`threshold:7` on `paper`, on the field `column` of whatever it is shown."""

    def __init__(self, column=0, level=0.065):
        self.column, self.level = column, level

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return observations.reshape(len(observations), -1)[:, self.column] > self.level, None


def is_near(found, truth):
    """Within twice the 95% margin."""
    low, high = found.gap_interval
    return abs(found.profit - truth) <= high - low + 1e-7


def stacking(env):
    return gym.wrappers.FrameStackObservation(env, 3)


def flipping(env):
    return gym.wrappers.TransformAction(env, lambda action: 1 - action, None)


def doubling(env):
    return gym.wrappers.TransformObservation(env, lambda seen: 2 * seen, None)


def binning(env):
    if not hasattr(gym.wrappers, "DiscretizeObservation"):
        pytest.skip("this Gymnasium is too old")
    return gym.wrappers.DiscretizeObservation(env, 4)


def test_wrappers_stand_between_the_agent_and_the_same_path():
    plain = rationing.score("paper", Threshold(), method="path", steps=3200)
    assert is_near(plain, rationing.score("paper", "threshold:7").profit)

    def declining(features):
        return features[:, 0] < 0.065

    def limited(env):
        return gym.wrappers.RecordEpisodeStatistics(gym.wrappers.TimeLimit(doubling(env), 7))

    for agent, wrap in [
        (Threshold(column=6), stacking),
        (Threshold(level=0.13), limited),
        (declining, flipping),
    ]:
        assert rationing.score("paper", agent, wrap=wrap, steps=3200).score == plain.score


def test_a_policy_acts_through_wrappers_too():
    flipped = rationing.score("band", "never", wrap=flipping, steps=6400)
    assert not flipped.exact and is_near(flipped, rationing.score("band", "always").profit)


class Repeating(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def model_on(env, algorithm=A2C):
    """Its weights are random and large, so that its actions depend on all that it sees."""
    model = algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]})
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=3)
    return model


def actions_by_hand(model, env, steps):
    """What the model does in a `VecEnv` of one copy, with the streams of a path's first copy."""
    env.seed(0)
    seen, state, actions = env.reset(), None, []
    for _ in range(steps):
        action, state = model.predict(seen, state, deterministic=True)
        seen = env.step(action)[0]
        actions.append(int(action[0]))
    return actions


@pytest.fixture
def first_copys_actions(monkeypatch):
    """Filled by the next path."""
    taken, departures = [], Habits.departures

    def note(habits, situations, actions):
        taken.append(int(actions[0]))
        return departures(habits, situations, actions)

    monkeypatch.setattr(Habits, "departures", note)
    return taken


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: VecFrameStack(env, 4),
        lambda env: VecNormalize(VecFrameStack(env, 4)),
        lambda env: VecFrameStack(VecNormalize(env), 4),
    ],
)
def test_a_model_with_stacked_frames_acts_as_in_its_own_environment(wrap, first_copys_actions):
    env = wrap(make_vec_env("band", max_episode_steps=-1))
    model = model_on(env)
    if scaler := model.get_vec_normalize_env():
        scaler.training = False
        scaler.obs_rms.mean += np.linspace(0, 0.3, len(scaler.obs_rms.mean))
    rationing.score("band", model, steps=6400)
    actions = first_copys_actions
    # SB3 pads the first stacks with zeros and we do not, so the paths take some steps to meet.
    assert actions[-60:] == actions_by_hand(model, env, len(actions))[-60:]
    assert 0 < np.mean(actions[-60:]) < 1


def test_a_recurrent_model_acts_as_in_its_own_environment(first_copys_actions):
    env = make_vec_env("band", max_episode_steps=-1)
    network = {"lstm_hidden_size": 8, "net_arch": []}
    model = RecurrentPPO("MlpLstmPolicy", env, seed=1, policy_kwargs=network)
    for name, weights in model.policy.named_parameters():
        torch.nn.init.normal_(weights, std=0 if "bias" in name else 2)
    found = rationing.score("band", model, steps=6400)
    actions = first_copys_actions[:150]
    assert not found.exact and actions == actions_by_hand(model, env, 150)
    assert 0 < np.mean(actions) < 1
    with pytest.raises(rationing.InputError, match="cannot be scored exactly: it has memory"):
        rationing.score("band", model, method="exact")


@pytest.mark.parametrize(
    "wrap", [doubling, flipping, stacking, Repeating, lambda e: stacking(doubling(e)), binning]
)
def test_a_model_brings_the_wrappers_of_its_own_environment(wrap, tmp_path):
    model = model_on(wrap(gym.make("Rationing-v1", scenario="band")))
    found = rationing.score("band", model, steps=640)
    model.save(tmp_path / "model")
    told = rationing.score("band", A2C.load(tmp_path / "model"), wrap=wrap, steps=640)
    assert not found.exact and found.path == told.path


def test_a_clock_in_the_observation_starts_again_as_in_training():
    def timed(env):
        return gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 5))

    model = model_on(timed(gym.make("Rationing-v1", scenario="band", max_episode_steps=-1)))
    told = rationing.score("band", model, wrap=timed, steps=64)
    assert rationing.score("band", model, steps=64).path == told.path


def test_a_wrapper_of_your_own_that_keeps_the_spaces_leaves_the_score_exact():
    env = gym.Wrapper(gym.make("Rationing-v1"))
    assert rationing.score("paper", model_on(env)).exact
    env.lock = threading.Lock()  # Now it cannot be copied.
    assert rationing.score("paper", model_on(env)).exact

    class Logging(gym.Wrapper):
        def step(self, action):
            return self.env.step(action)

    env = Logging(gym.make("Rationing-v1"))
    assert rationing.score("paper", model_on(env)).exact
    env.lock = threading.Lock()  # So it cannot be tried, and might change anything.
    with pytest.raises(rationing.InputError, match="Logging cannot be copied"):
        rationing.score("paper", model_on(env))
    assert rationing.score("paper", model_on(env), normalize=lambda x: x).exact


def test_a_dqns_copies_explore_independently():
    model = model_on(make_vec_env("band"), DQN)
    model.exploration_rate = 0.5
    found = rationing.score("band", model, greedy=False, method="path", **SHORT)
    assert is_near(found, rationing.score("band", model, greedy=False).profit)
