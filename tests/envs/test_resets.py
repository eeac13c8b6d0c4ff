"""In v1 the episodes are pieces of one path. In v0 each starts from an empty warehouse."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import rationing
from rationing.envs.sb3 import RationingVecEnv

pytestmark = pytest.mark.filterwarnings("ignore:.*-v0 is out of date")

NAMES = ["Rationing", "RationingPolicy"]
SCENARIOS = ["scarce", "hidden-20"]
STORED = Path(__file__).parents[1] / "release" / "stored"


def accept(env):
    return np.ones(env.action_space.shape, dtype=int)


def fresh_starts(env):
    return env.unwrapped._copies.episodes.tolist()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("observation", ["features", "index"])
def test_episodes_are_pieces_of_the_unbroken_path(name, scenario, observation):
    cut, unbroken = (
        gym.make(f"{name}-v1", scenario=scenario, observation=observation, max_episode_steps=limit)
        for limit in (4, -1)
    )
    for env in (cut, unbroken):
        env.reset(seed=2)
    for step in range(1, 21):
        found, expected = cut.step(accept(cut)), unbroken.step(accept(cut))
        assert np.array_equal(found[0], expected[0]) and found[1] == expected[1]
        assert found[3] == (step % 4 == 0)
        if found[3]:
            if observation == "features":
                found[0][:] = np.nan  # What the caller does with its array is its own affair.
            again, info = cut.reset()
            assert np.array_equal(again, expected[0]) and info == {"time": 0.0}
    assert fresh_starts(cut) == [1]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_copies_go_on_in_every_autoreset_mode(name, scenario, mode):
    cut, unbroken = (
        gym.make_vec(f"{name}-v1", 3, scenario=scenario, max_episode_steps=n, autoreset_mode=mode)
        for n in (4, -1)
    )
    for env in (cut, unbroken):
        env.reset(seed=2)
    for step in range(1, 21):
        found, expected = cut.step(accept(cut)), unbroken.step(accept(cut))
        assert np.array_equal(found[0], expected[0]) and np.array_equal(found[1], expected[1])
        assert found[3].tolist() == [step % 4 == 0] * 3
        if found[3].any() and mode is AutoresetMode.NEXT_STEP:
            again, rewards, *_ = cut.step(accept(cut))
            assert np.array_equal(again, expected[0]) and not rewards.any()
        if found[3].any() and mode is AutoresetMode.DISABLED:
            for mask in ([True, False, True], [False, True, False]):
                again, _ = cut.reset(options={"reset_mask": np.array(mask)})
                assert np.array_equal(again, expected[0])
    assert np.array_equal(cut.reset()[0], expected[0]) and fresh_starts(cut) == [1, 1, 1]


def test_a_seed_or_a_stock_starts_afresh_only_the_copies_that_get_it():
    env = gym.make_vec("Rationing-v1", 3, scenario="scarce", observation="index")
    first = env.reset(seed=[4, 5, 6])[0]
    assert env.reset(options={"stock": 9})[0].tolist() == [9, 9, 9]
    assert env.reset(seed=[None, 5, None])[0].tolist() == [9, first[1], 9]
    only_last = {"reset_mask": np.array([False, False, True]), "stock": 7}
    assert env.reset(options=only_last)[0].tolist() == [9, first[1], 7]
    assert fresh_starts(env) == [2, 3, 3]

    single = gym.make("Rationing-v1", scenario="scarce", observation="index")
    single.reset()
    assert [single.reset(options={"stock": 9})[0], single.reset()[0]] == [9, 9]
    assert single.reset(seed=5)[0] == first[1]


def test_sb3_copies_go_on_unless_they_get_a_stock():
    options = {"scenario": "scarce", "observation": "index", "autoreset_mode": "SameStep"}
    env = RationingVecEnv(gym.make_vec("Rationing-v1", 2, max_episode_steps=1, **options), seed=0)
    env.set_options({"stock": 12})
    env.reset()
    observations, _, _, infos = env.step(np.zeros(2, dtype=int))
    assert [info["terminal_observation"] for info in infos] == observations.tolist()
    env.set_options([{"stock": 3}, None])
    assert env.reset().tolist() == [3, observations[1]]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("release", ["07de416", "d7d0227"])
def test_v0_and_the_specs_that_the_releases_saved_restart(name, make, release):
    saved = EnvSpec.from_json((STORED / release / f"{name}-v0.json").read_text())
    options = {**saved.kwargs, "scenario": "band", "observation": "index"}
    envs = [make(each, **options) for each in (saved, f"{name}-v0")]
    envs.append(make(f"{name}-v1", restart=True, **options))
    for env in envs:
        env.reset(seed=0, options={"stock": 10})
    firsts = {np.ravel(env.reset()[0])[0] for env in envs}
    assert len(firsts) == 1 and firsts != {10}


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_saved_spec_of_v1_goes_on(make):
    env = make(EnvSpec.from_json(gym.make("Rationing-v1", observation="index").spec.to_json()))
    env.reset(seed=0, options={"stock": 50})
    assert env.reset()[0] == 50


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_restart_is_true_or_false(make):
    with pytest.raises(rationing.InputError, match="`restart=` must be True or False"):
        make("Rationing-v1", restart="no")


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize(("limit", "ends"), [(-1, []), (None, [1000]), (600, [600])])
def test_make_vec_keeps_the_time_limit_of_a_spec(mode, limit, ends):
    env = gym.make_vec(gym.make("Rationing-v1", max_episode_steps=limit).spec, 1, mode)
    env.reset(seed=0)
    assert [step for step in range(1, 1100) if env.step([1])[3][0]] == ends


def test_returns_of_default_episodes_pick_a_good_threshold_only_in_v1():
    thresholds = np.arange(1, rationing.load("scarce").demands[1].low_stock + 2)
    copies = np.repeat(thresholds, 40)
    scores = {}
    for env_id in ("Rationing-v0", "Rationing-v1"):
        env = gym.make_vec(
            env_id, len(copies), scenario="scarce", observation="index", autoreset_mode="SameStep"
        )
        stocks, _ = env.reset(seed=list(range(40)) * len(thresholds))
        returns = np.zeros((12, len(copies)))
        for step in range(12_000):
            stocks, rewards, *_ = env.step(stocks >= copies)
            returns[step // 1000] += rewards
        best = thresholds[returns[2:].sum(axis=0).reshape(-1, 40).sum(axis=1).argmax()]
        scores[env_id] = rationing.score("scarce", f"threshold:{best}").score
    assert scores["Rationing-v0"] < 0.8 and scores["Rationing-v1"] > 0.99
