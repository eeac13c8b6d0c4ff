import gymnasium as gym
import numpy as np
import pytest

import rationing
from rationing.solvers.general import periods


@pytest.mark.parametrize("name", ["band", "bursty", "deadlock", "machine", "waiting"])
def test_a_constant_action_is_that_policy(name):
    scenario, best = rationing.load(name), rationing.solve(name)
    actions = np.tile(np.asarray(best.policy), (len(rationing.observations(name)), 1))
    profit, stationary, _ = periods.long_run(scenario, actions, 7)
    assert profit == pytest.approx(best.profit)
    assert stationary == pytest.approx(rationing.evaluate(name).stationary.ravel(), abs=1e-10)


def test_an_action_that_depends_on_the_stock_matches_the_environment():
    def agent(stocks):
        return np.tile((stocks > 12)[:, None], 20)

    exact = rationing.score("band", agent, observation="index", period=5)
    options = {"observation": "index", "period": 5, "max_episode_steps": -1}
    env = gym.make_vec("RationingPolicy-v1", 50, scenario="band", **options)
    stocks, totals = env.reset(seed=0)[0], np.zeros(2)
    for _ in range(8000):
        stocks, rewards, _, _, info = env.step(agent(stocks))
        totals += rewards.sum(), info["time"].sum()
    assert totals[0] / totals[1] == pytest.approx(exact.profit, abs=0.06)
    assert abs(exact.profit - rationing.evaluate("band", "threshold:13").profit) > 0.15
    assert sum(exact.losses["regular"].values()) == pytest.approx(exact.gap)


@pytest.mark.slow
def test_with_lead_times_an_action_that_depends_on_the_state_matches_the_environment():
    decisions = len(np.asarray(rationing.solve("crew").policy))
    stock_of = rationing.evaluate("crew").states[:, 0]  # With one offer, an index is a state.

    def agent(observations):
        return np.tile((stock_of[observations] > 2)[:, None], decisions)

    exact = rationing.score("crew", agent, observation="index", period=5)
    options = {"observation": "index", "period": 5, "max_episode_steps": -1}
    env = gym.make_vec("RationingPolicy-v1", 100, scenario="crew", **options)
    observations, totals = env.reset(seed=0)[0], np.zeros(2)
    for _ in range(2000):
        observations, rewards, _, _, info = env.step(agent(observations))
        totals += rewards.sum(), info["time"].sum()
    assert totals[0] / totals[1] == pytest.approx(exact.profit, abs=0.15)
    assert abs(exact.profit - rationing.evaluate("crew", "levels:regular=3").profit) > 0.45
