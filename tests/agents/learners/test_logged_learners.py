"""The baselines of logged data, against exact values and scores."""

import functools

import numpy as np
import pytest

import rationing
from rationing.agents.learners.estimators import (
    doubly_robust,
    fitted_q,
    stationary_ratio,
    windowed_is,
)
from rationing.agents.learners.offline import cloning, cql, pessimistic, plug_in
from rationing.agents.logged.tasks import EvaluationTask, OfflineTask, anonymous, targets_of
from rationing.core.states.space import space_of

SHOP = rationing.load(
    {
        "capacity": 5,
        "holding_cost": 1,
        "supply": {"rate": 2, "unit_cost": 3},
        "demand": [
            {"name": "gold", "rate": 1.5, "price": 20, "lost_sale_cost": 15},
            {"name": "spot", "rate": 2, "price": 12, "low_stock": 5},
        ],
    }
)
TARGETS = [
    rationing.Policy.from_table(SHOP, table)
    for table in ([0.9] * 5, [0.2] * 5, [0.1, 0.1, 0.9, 0.9, 0.9])
]


@functools.cache
def evaluation(steps, seed):
    data = rationing.collect(SHOP, "random", steps=steps, seed=seed)
    return EvaluationTask(anonymous(data), seed, targets_of(space_of(SHOP), TARGETS))


def error(estimate, steps):
    truth = [rationing.values(SHOP, target).reward_rate for target in TARGETS]
    misses = [np.subtract(estimate(evaluation(steps, seed)), truth) for seed in range(4)]
    return np.sqrt(np.mean(np.square(misses)))


@pytest.mark.parametrize("module", [windowed_is, fitted_q, stationary_ratio, doubly_robust])
def test_an_estimators_error_falls_as_the_data_grow(module):
    estimate = functools.partial(module.train, settings=module.Settings())
    small, middle, large = (error(estimate, steps) for steps in (1000, 16_000, 256_000))
    assert small > middle > large and large < small / 4


@pytest.mark.parametrize(
    ("module", "settings"),
    [(windowed_is, {"kept": 0.75}), (fitted_q, {}), (stationary_ratio, {}), (doubly_robust, {})],
)
def test_with_ample_data_an_estimator_is_far_better_than_the_mean_reward(module, settings):
    estimate = functools.partial(module.train, settings=module.Settings(**settings))
    assert error(estimate, 256_000) < error(lambda task: task.data.rewards.mean(), 256_000) / 5


def test_the_ratio_mends_a_wrong_q():
    wrong = doubly_robust.Settings(ridge=1e7)
    alone, mended = (
        error(functools.partial(module.train, settings=wrong), 256_000)
        for module in (fitted_q, doubly_robust)
    )
    assert mended < alone / 8


def test_a_right_q_mends_a_wrong_ratio():
    wrong = doubly_robust.Settings(prior=1e7)
    alone, mended = (
        error(functools.partial(module.train, settings=wrong), 256_000)
        for module in (stationary_ratio, doubly_robust)
    )
    assert mended < alone / 8


def learned(module, data, **settings):
    agent = module.train(OfflineTask(anonymous(data), 0), module.Settings(**settings))
    return rationing.score(data.scenario, agent)


@pytest.mark.parametrize("module", [plug_in, pessimistic, cql])
def test_a_learner_nears_the_optimum_from_a_coins_data(module):
    result = learned(module, rationing.collect(SHOP, "random", steps=100_000))
    assert result.exact and result.score > 0.9


def test_cloning_finds_the_behaviour_behind_the_exploring():
    data = rationing.collect(SHOP, "threshold:2", steps=5000, explore=0.3)
    assert np.asarray(learned(cloning, data).policy).tolist() == [0, 1, 1, 1, 1]


@pytest.mark.parametrize("module", [pessimistic, cql])
def test_great_caution_keeps_to_the_behaviour(module):
    data = rationing.collect(SHOP, "always", steps=20_000, explore=0.1)
    assert np.asarray(rationing.solve(SHOP).policy)[0] == 0
    assert np.asarray(learned(module, data, caution=100.0).policy)[0] == 1


def test_a_target_answers_as_its_policy_does():
    scenario = rationing.load("hidden-2")
    policy = rationing.Policy.critical_levels(scenario, {"spot": 4})
    (target,) = targets_of(space_of(scenario), [policy])
    data = rationing.collect(scenario, "random", steps=500)
    assert np.array_equal(target(data.observations), policy(data.observations))
    assert np.array_equal(target(data.indices), policy(data.observations))
    with pytest.raises(rationing.InputError, match="Do not normalise"):
        target(data.observations * 1.1)
