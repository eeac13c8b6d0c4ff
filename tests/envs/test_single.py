import copy
import json
import pickle
import warnings
from pathlib import Path

import drawing
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import rationing

IDS = ["rationing:Rationing-v1", "rationing:RationingPolicy-v1"]
STORED = json.loads((Path(__file__).parent / "trajectories.json").read_text())


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    "scenario", ["paper", "backorders", *slow("bursty", "assembly", "batches")]
)
@pytest.mark.parametrize("observation", ["features", "index"])
@pytest.mark.parametrize("version", ["-v0", "-v1"])
def test_both_checkers_pass_without_a_warning(env_id, scenario, observation, version):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*-v0 is out of date")
        env_id = env_id.replace("-v1", version)
        env = gym.make(env_id, scenario=scenario, observation=observation, render_mode="rgb_array")
        check_env(env.unwrapped)
        check_for_sb3(env, skip_render_check=False)


@pytest.mark.filterwarnings("ignore:.*-v0 is out of date")
@pytest.mark.parametrize("stored", STORED, ids=lambda stored: str(stored["options"]))
def test_stored_trajectories(stored):
    """These pin v0. A change to them takes a new id."""
    env = gym.make(stored["id"], **stored["options"])
    assert env.reset(seed=stored["seed"])[0].tolist() == stored["first"]
    for action, observation, reward, time in stored["steps"]:
        found = env.step(action)
        assert found[0].tolist() == observation
        assert (found[1], found[4]["time"]) == pytest.approx((reward, time), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("paper", "never"),
        ("band", "optimal"),
        pytest.param("assembly", "optimal", marks=pytest.mark.slow),
    ],
)
def test_reward_over_time_is_the_exact_profit(name, policy):
    exact = rationing.evaluate(name, policy)
    table = exact.policy(rationing.observations(name)).astype(int).tolist()
    env = gym.make(IDS[0], scenario=name, observation="index", max_episode_steps=-1)
    observation, totals = env.reset(seed=0)[0], np.zeros((20, 2))
    for batch in totals:
        money = time = 0
        for _ in range(10_000):
            observation, reward, terminated, truncated, info = env.step(table[observation])
            money, time = money + reward, time + info["time"]
            assert not (terminated or truncated)
        batch += money, time
    error = (totals[:, 0] / totals[:, 1]).std() / np.sqrt(19)
    assert totals[:, 0].sum() / totals[:, 1].sum() == pytest.approx(exact.profit, abs=4 * error)


@pytest.mark.parametrize("seed", range(12))
def test_both_kinds_of_observation_and_the_masks_agree(seed):
    scenario = drawing.general(seed)
    listed, q_values = (
        rationing.observations(scenario),
        rationing.evaluate(scenario, "random").q_values,
    )
    envs = [gym.make(IDS[0], scenario=scenario, observation=kind) for kind in ("features", "index")]
    features, index = (env.reset(seed=seed)[0] for env in envs)
    asked = envs[0].unwrapped.observation_fields.index("decision")
    for action in np.random.default_rng(seed).integers(2, size=200):
        assert np.array_equal(features, listed[index]) and features in envs[0].observation_space
        assert envs[0].unwrapped.action_masks().all() == features[asked]
        assert features[asked] or q_values[index, 0] == q_values[index, 1]
        features, index = (env.step(action)[0] for env in envs)


def test_a_constant_policy_action_reproduces_the_offers():
    bits = np.random.default_rng(0).integers(2, size=15)
    offers, periods = (gym.make(env_id, observation="index") for env_id in IDS)
    stock = offers.reset(seed=4)[0]
    assert periods.reset(seed=4)[0] == stock
    for _ in range(5):
        total = 0
        for _ in range(100):
            stock, reward, *_ = offers.step(bits[stock - 1] if 1 <= stock <= 15 else 0)
            total += reward
        assert periods.step(bits)[:2] == (stock, pytest.approx(total))


def test_actions():
    env, outcomes = gym.make(IDS[0]), set()
    for action in (1, True, np.int64(1), np.uint16(1), np.array(1), np.True_):
        env.reset(seed=0, options={"stock": 5})
        outcomes.add(env.step(action)[1])
    assert len(outcomes) == 1
    for action in (2, -1, 0.5, "1", None, [0, 1], np.nan):
        with pytest.raises(rationing.InputError, match=r"0 \(decline\) or 1"):
            env.step(action)


def test_the_first_offer_finds_the_stock_asked_for():
    env = gym.make(IDS[0], observation="index")
    assert [env.reset(seed=i, options={"stock": i})[0] for i in (0, 7, 100)] == [0, 7, 100]
    for options in ({"stock": 101}, {"stock": 1.5}, {"stok": 1}):
        with pytest.raises(rationing.InputError, match="stock"):
            env.reset(options=options)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically_and_nothing_is_reused(env_id, clone):
    env = gym.make(env_id, scenario="bursty")
    env.reset(seed=1)
    actions = [env.action_space.sample() for _ in range(30)]
    env.step(actions[0])
    twin = clone(env)
    kept = [env.step(action) for action in actions]
    for action, (observation, *rest) in zip(actions, kept, strict=True):
        again, *others = twin.step(action)
        assert np.array_equal(observation, again) and rest == others


def test_rendering():
    env = gym.make(IDS[0], render_mode="ansi")
    env.reset(seed=0, options={"stock": 10})
    assert env.render() == f"[####..|{'.' * 34}] stock 10/100\nregular asks for 1: decision\n"
    env, pictures = gym.make(IDS[0], scenario="warehouse", render_mode="rgb_array"), []
    for stock in ([-6, 0], [40, 60]):
        env.reset(seed=0, options={"stock": stock})
        pictures.append(env.render())
    assert pictures[0].shape == pictures[1].shape and (pictures[0] != pictures[1]).any()


def test_limits():
    with pytest.raises(rationing.InputError, match="no stream is controllable"):
        gym.make(IDS[0], scenario=rationing.load("paper").replace({"demand.1.low_stock": None}))
    vast = rationing.load("assembly").replace({f"product.{p}.capacity": 10**6 for p in (0, 1)})
    env = gym.make(IDS[0], scenario=vast)
    env.reset(seed=0)
    assert env.step(1)[0] in env.observation_space
    with pytest.raises(rationing.InputError, match="features"):
        gym.make(IDS[0], scenario=vast, observation="index")
