import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import rationing
from rationing.sb3 import make_vec_env


def same(mine, theirs):
    if isinstance(mine, dict):
        return mine.keys() == theirs.keys() and all(same(mine[key], theirs[key]) for key in mine)
    if isinstance(mine, tuple) or getattr(mine, "dtype", None) == np.dtype(object):
        return all(same(*pair) for pair in zip(mine, theirs, strict=True))
    return np.array_equal(mine, theirs)


@pytest.mark.parametrize("env_id", ["Rationing-v1", "RationingPolicy-v1"])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("scenario", ["paper", "bursty"])
@pytest.mark.parametrize("restart", [False, True])
def test_it_behaves_as_gymnasiums_own_vector_environment(env_id, mode, scenario, restart):
    options = {"scenario": scenario, "restart": restart, "max_episode_steps": 4}
    mine = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec(env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert type(mine).__name__ == "RationingVectorEnv" and mine.metadata["autoreset_mode"] is mode
    assert same(mine.reset(seed=[5, 6, 7]), theirs.reset(seed=[5, 6, 7]))
    mine.action_space.seed(0)
    endings = 0
    for _ in range(15):
        actions = mine.action_space.sample()
        found = mine.step(actions)
        expected = theirs.step(actions)
        if "final_info" in expected[4]:  # Our `time` is the step's length even at a reset.
            expected[4]["time"] = expected[4]["final_info"]["time"]
        assert same(found, expected)
        endings += found[3][0]
        if mode is AutoresetMode.DISABLED and found[3].any():
            for mask in ([True, False, True], [False, True, False]):
                a, b = (env.reset(options={"reset_mask": np.array(mask)}) for env in (mine, theirs))
                assert same(a, b)
    assert endings == 3


def test_a_copy_does_not_depend_on_how_many_there_are():
    few, many = (gym.make_vec("Rationing-v1", n, scenario="warehouse") for n in (2, 600))
    single = gym.make("Rationing-v1", scenario="warehouse")
    for env in (few, many, single):
        env.reset(seed=9)
    for _ in range(50):
        a, b, c = few.step([1, 1]), many.step(np.ones(600, int)), single.step(1)
        assert same((a[0], a[1]), (b[0][:2], b[1][:2])) and same((a[0][0], a[1][0]), c[:2])


def test_neighbouring_seeds_share_no_stream():
    times = set()
    for seed in range(10):
        env = make_vec_env("paper", 8, seed=seed)
        env.reset()
        times |= {info["time"] for info in env.step(np.ones(8, int))[3]}
    assert len(times) == 80


def test_sb3_gets_every_transition_and_the_last_observation():
    native = gym.make_vec("Rationing-v1", 2, max_episode_steps=5, autoreset_mode="SameStep")
    adapter = make_vec_env("paper", 2, seed=3, max_episode_steps=5)
    assert same(adapter.reset(), native.reset(seed=3)[0])
    for step in range(1, 16):
        observations, rewards, dones, infos = adapter.step(np.array([0, 1]))
        expected = native.step([0, 1])
        assert same(observations, expected[0]) and rewards == pytest.approx(expected[1])
        assert dones.tolist() == [step % 5 == 0] * 2 == [i["TimeLimit.truncated"] for i in infos]
        if dones[1]:
            assert same(infos[1]["terminal_observation"], expected[4]["final_obs"][1])
            assert infos[1]["episode"]["l"] == 5
    assert same(tuple(adapter.env_method("action_masks")), tuple(native.action_masks()))


def test_ppo_stores_what_the_environment_returned():
    model = PPO("MlpPolicy", make_vec_env("band", 2), n_steps=32, seed=1)
    model.train = lambda: None
    buffer = model.learn(64).rollout_buffer
    native = gym.make_vec("Rationing-v1", 2, scenario="band")
    observations = native.reset(seed=1)[0]
    for stored, actions, rewards in zip(
        buffer.observations, buffer.actions, buffer.rewards, strict=True
    ):
        assert same(stored, observations)
        observations, expected, *_ = native.step(actions[:, 0])
        assert rewards == pytest.approx(expected)


def test_bad_actions_and_a_missing_reset():
    env = gym.make_vec("Rationing-v1", 3)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0, 0])
    env.reset()
    for actions in ([0, 1], [0, 1, 2], [0, -1, 1]):
        with pytest.raises(rationing.InputError, match="for each of 3 copies"):
            env.step(actions)


@pytest.mark.parametrize("indices", [None, [1]])
@pytest.mark.parametrize(
    "name", ["scenario", "period", "max_episode_steps", "capacity", "action_space", "num_envs"]
)
def test_sb3_cannot_set_what_would_not_take_effect(name, indices):
    with pytest.raises(rationing.InputError, match=f"{name} cannot be changed"):
        make_vec_env("paper", 2, period=10).set_attr(name, 5, indices)


def test_the_period_cannot_be_set_through_gymnasium_either():
    env = gym.make_vec("RationingPolicy-v1", 2, "sync")
    for target in (env.envs[0].unwrapped, gym.make_vec("RationingPolicy-v1", 2)):
        with pytest.raises(AttributeError):
            target.period = 5
        assert target.period == 100


def test_sb3_sets_the_render_mode_of_all_copies_or_none():
    env = make_vec_env("paper", 2, monitor=False)
    env.reset()
    with pytest.raises(rationing.InputError, match="share one render_mode"):
        env.set_attr("render_mode", "rgb_array", 0)
    env.set_attr("render_mode", "rgb_array")
    assert env.render().ndim == 3


@pytest.mark.parametrize("monitor", [False, True])
def test_sb3_copies_answer_as_those_of_a_dummy_vec_env(monitor):
    mine = make_vec_env("workshop", 3, monitor=monitor)
    theirs = DummyVecEnv([lambda: gym.make("Rationing-v1", scenario="workshop")] * 3)
    assert mine.metadata["render_fps"] == theirs.metadata["render_fps"]
    for env in (mine, theirs):
        env.set_attr("label", "all")
        env.set_attr("label", "last", -1)
        with pytest.raises(IndexError):
            env.get_attr("label", 3)
    for name in ("action_space", "observation_space", "metadata", "label"):
        assert mine.get_attr(name) == theirs.get_attr(name)

    for options in (
        {"stock": np.array([3, 4])},
        [{"stock": np.array([3, 4])}, None, {"stock": np.array([5, 4])}],
    ):
        asked = [0, 1, 2] if isinstance(options, dict) else [0, 2]
        for env in (mine, theirs):
            env.set_options(options)
        assert same(mine.reset()[asked, :2], theirs.reset()[asked, :2])


@pytest.mark.parametrize("env_id", ["Rationing-v1", "RationingPolicy-v1"])
def test_make_vec_takes_disable_env_checker(env_id):
    assert gym.make_vec(env_id, 2, disable_env_checker=True).reset()[0].shape == (2, 3)


@pytest.mark.parametrize("given", ["scenario", "path", "dict of arrays"])
@pytest.mark.parametrize("vector", [False, True])
def test_a_spec_survives_json(given, vector, tmp_path):
    scenario = rationing.generate(3, kind="general")
    scenario.save(tmp_path / "drawn.toml")
    listed = rationing.load("band").to_dict()
    listed["holding_cost"] = np.linspace(0, 9, listed["capacity"] + 1)
    forms = {"scenario": scenario, "path": tmp_path / "drawn.toml", "dict of arrays": listed}
    options = {"scenario": forms[given], "period": np.int64(7)}
    if vector:
        options |= {"num_envs": 2, "autoreset_mode": AutoresetMode.SAME_STEP}

    make = gym.make_vec if vector else gym.make
    first = make("RationingPolicy-v1", **options)
    again = make(EnvSpec.from_json(first.spec.to_json()))
    assert again.metadata == first.metadata
    assert same(again.reset(seed=0), first.reset(seed=0))
    action = np.ones(first.action_space.shape, int)
    assert same(again.step(action), first.step(action))
