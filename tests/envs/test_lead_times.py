"""The environments with lots on order."""

import copy

import drawing
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from reference import LEAD_TIMES

import rationing
from rationing import InputError

pytestmark = pytest.mark.filterwarnings("ignore:the long-run profit has no interval")


def make(scenario, **options):
    return gym.make("Rationing-v1", scenario=scenario, **options).unwrapped


@pytest.mark.parametrize(
    "scenario", [*LEAD_TIMES, *map(drawing.with_lead_times, range(6))], ids=str
)
def test_the_index_names_the_state_that_the_features_show(scenario):
    listed, rng = rationing.observations(scenario), np.random.default_rng(0)
    assert len(np.unique(listed, axis=0)) == len(listed)
    by_features, by_index = make(scenario), make(scenario, observation="index")
    features, index = by_features.reset(seed=1)[0], by_index.reset(seed=1)[0]
    for action in rng.integers(0, 2, 500):
        assert np.array_equal(features, listed[index]) and features in by_features.observation_space
        (features, reward, *_), (index, same, *_) = by_features.step(action), by_index.step(action)
        assert reward == same
    policy = rationing.evaluate(scenario, "random").policy
    table = rationing.Policy.from_table(scenario, rng.random(len(np.asarray(policy))))
    assert np.array_equal(table(listed), table(np.arange(len(listed))))


@pytest.mark.parametrize("name", ["reviews", "kit"])
def test_gymnasiums_checker_passes(name):
    check_env(make(name, render_mode="rgb_array"))


@pytest.mark.parametrize(
    "name", ["reviews", "two-sources", pytest.param("kit", marks=pytest.mark.slow)]
)
def test_one_seed_gives_every_policy_the_same_offers(name):
    first, second = (
        rationing.simulate(name, policy, events=3000, seed=3, trace=True).trace
        for policy in ("never", "always")
    )
    assert np.array_equal(first.time, second.time) and np.array_equal(first.stream, second.stream)
    assert not np.array_equal(first.on_order, second.on_order)
    times = []
    for action in (0, 1):
        env = make(name)
        env.reset(seed=3)
        times.append([env.step(action)[-1]["time"] for _ in range(200)])
    assert times[0] == times[1]


def test_every_form_of_the_environment_plays_the_same_path():
    actions = np.asarray(rationing.solve("crew").policy).astype(int)
    policy, singles = rationing.Policy.from_table("crew", actions), []
    for seed in (5, 6):
        env, total = make("crew"), 0
        observation = env.reset(seed=seed)[0]
        for _ in range(50):
            observation, reward, *_ = env.step(int(policy(observation)))
            total += reward
        singles.append(total)
    vector = gym.make_vec("Rationing-v1", 2, scenario="crew")
    observations, totals = vector.reset(seed=[5, 6])[0], 0
    for _ in range(50):
        observations, rewards, *_ = vector.step(policy(observations))
        totals, vector = totals + rewards, copy.deepcopy(vector)
    held = gym.make_vec("RationingPolicy-v1", 2, scenario="crew", period=50)
    held.reset(seed=[5, 6])
    assert totals == pytest.approx(singles) == held.step([actions, actions])[1]


def test_a_reset_to_a_stock_lets_the_reorder_point_act():
    env = make("crew", render_mode="ansi")
    shown = dict(zip(env.observation_fields, env.reset(options={"stock": 7})[0], strict=True))
    assert [shown["waiting:supply"] * 9, shown["stage:supply:0"] * 3] == pytest.approx([2, 3])
    assert "supply: 5 on order (lots: 3 in stage 0, 2 waiting)" in env.render()
    with pytest.raises(InputError, match="never has a stock of 13"):
        env.reset(options={"stock": 13})


def test_lots_that_are_ordered_at_the_start_are_paid_for():
    run = rationing.simulate("crew", "never", events=1, trace=True)
    lots = 12 + run.trace.accepted.sum()
    assert run.money["purchases"] * run.time == pytest.approx(-4 * lots)
    assert run.trace.money.sum() == pytest.approx(run.profit * run.time)


def test_features_work_where_no_list_could():
    huge = {"capacity": 10**6, "supply.reorder_point": 10**6 - 1, "supply.stages": 300}
    scenario = rationing.load("machine").replace(huge)
    env = make(scenario)
    observation = env.reset(seed=0, options={"stock": 5})[0]
    assert rationing.Policy.critical_levels(scenario, {"regular": 6})(observation) == 0
    assert env.step(1)[0] in env.observation_space
    with pytest.raises(InputError, match="supply.stages"):
        make(scenario, observation="index")
