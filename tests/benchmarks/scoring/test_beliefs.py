"""With hidden phases, regret is counted at the belief."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import pytest
from pytest import approx

import rationing
from rationing.benchmarks.scoring import path
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.solvers.oracles import belief_grid, oracle_for
from rationing.wrappers import RecordRegret, VectorRecordRegret

# Worked out apart from this code.
OPTIMA = {"long-seasons": 33.841, "short-rushes": 41.681, "small-store": 26.319}


@pytest.fixture(scope="module")
def oracle():
    solved = oracle_for(rationing.load("small-store"))
    assert solved.regrets.filter  # Solved now, before a test makes the grids coarser.
    return solved


@pytest.mark.parametrize("name", OPTIMA)
def test_gaps_count_from_the_optimum_and_not_from_its_bound(name):
    assert rationing.score(name, "always").optimal_profit == approx(OPTIMA[name], abs=0.001)


def test_the_solvers_own_policy_has_no_regret():
    found = rationing.score("small-store", "optimal", steps=20_000)
    assert (found.score, found.nines, found.nines_interval) == (1, 3, (3, 3))


def test_a_path_finds_the_exact_gap_of_a_rule():
    exact = rationing.score("small-store", "best-levels")
    found = rationing.score("small-store", exact.policy, method="path", steps=200_000)
    low, high = found.gap_interval
    assert low < exact.gap < high < 1.15 * low and found.trivial_gap == exact.trivial_gap


def test_near_the_optimum_there_is_far_less_noise_than_at_the_true_phases(oracle, monkeypatch):
    monkeypatch.setattr(belief_grid, "MAX_PHASES", 10)
    nearly = oracle_for(oracle.scenario).policy
    at_beliefs, at_phases = (
        path.measure(each, nearly, 50_000, 0) for each in (oracle, oracle.at_true_phases)
    )
    assert at_beliefs.profit < oracle.top
    assert at_beliefs.profit == approx(at_phases.profit, abs=4 * at_phases.standard_error)
    assert 20 * at_beliefs.standard_error < at_phases.standard_error


def test_a_coarse_grids_policy_is_not_taken_for_the_optimum(monkeypatch):
    monkeypatch.setattr(belief_grid, "MAX_PHASES", 0)
    scorer = Scorer(oracle_for(rationing.load("small-store")))
    found = scorer.score(scorer.oracle.policy, steps=20_000)
    assert found.optimal_profit == approx(found.visible_profit) and found.gap_interval[0] > 0


def test_a_path_of_the_first_release_is_replayed_at_the_true_phases(oracle):
    scorer = Scorer(oracle)
    recorded = scorer.score(oracle.policy, steps=6400).path
    old = scorer.score(dataclasses.replace(recorded, lead_in=None))
    assert old.optimal_profit == oracle.upper_bound > oracle.top
    lost = sum(old.losses["spot"].values())
    assert lost == approx(oracle.visible_profit - old.profit)


@pytest.mark.parametrize("restart", [False, True])
def test_the_online_meter_follows_the_belief_through_resets(oracle, restart):
    options = {"scenario": "small-store", "restart": restart, "max_episode_steps": 40}
    env, memory = RecordRegret(gym.make("Rationing-v1", **options)), None
    seen, _ = env.reset(seed=0)
    for step in range(400):
        action, memory = oracle.policy.predict(seen, memory)
        seen, _, _, truncated, _ = env.step(int(action))
        if truncated:
            seen, memory = env.reset()[0], None if restart else memory
        if step == 100:
            env = pickle.loads(pickle.dumps(copy.deepcopy(env)))
    assert env.total_regret == approx(0, abs=1e-5) and env.online_nines == 3
    for _ in range(30):
        env.step(1)
    assert env.total_regret > 1


def test_a_resting_copy_is_left_out(oracle):
    envs = VectorRecordRegret(
        gym.make_vec("Rationing-v1", 8, scenario="small-store", restart=True, max_episode_steps=20)
    )
    (seen, _), memory, starts, truncated = envs.reset(seed=0), None, None, None
    for _ in range(200):
        actions, memory = oracle.policy.predict(seen, memory, starts)
        starts = truncated  # The step after the last one resets.
        seen, _, _, truncated, _ = envs.step(actions)
    assert envs.total_regret == approx(0, abs=1e-5)
