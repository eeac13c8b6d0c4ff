"""The groups' sum against the dense chain of their joint states."""

import drawing
import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_steps import PlainSteps

import rationing
from rationing.core.policy.grouped import GroupPolicy
from rationing.core.scenario.groups import groups_of
from rationing.solvers.values.groups import values_by_group

SEASONS = {"two_speed": {"rates": [3, 0.2], "durations": [2, 5]}}


def store(supply=None, demand=None, capacity=2):
    supply, demand = supply or {"rate": 2}, demand or {"rate": 1.5, "low_stock": 1}
    return {
        "capacity": capacity,
        "holding_cost": 1,
        "supply": {"unit_cost": 2} | supply,
        "demand": [{"name": "orders", "price": 9, "lost_sale_cost": 1} | demand],
    }


QUEUE = rationing.Scenario.two_class(
    N=2, K=2, lam=3, mu1=1, mu2=2, C1=1, C21=4, C22=1, C3=5, C4=1, R=15, P=2
)
PHASED = store(demand=SEASONS | {"low_stock": 2})
ERLANG = store(demand={"rate": 1, "erlang": 2, "low_stock": 1}, capacity=1)
UNCONTROLLED = store(demand=SEASONS, capacity=1)
ORDERED = store({"rate": 2, "optional": True, "lead_time": 1, "stages": 2})
JAMS = store(  # It ends at stock 2 or 3.
    SEASONS | {"sizes": {2: 0.5, 3: 0.5}, "optional": True}, {"rate": 1, "sizes": {4: 1}}, 3
)
CASES = {
    "poisson": (QUEUE, store(demand={"rate": 1, "sizes": {1: 0.5, 2: 0.5}, "low_stock": 2})),
    "phases": (PHASED, QUEUE, ERLANG),
    "lead times": (ORDERED, UNCONTROLLED),
    "split": (JAMS, ERLANG),
}


@pytest.mark.parametrize("case", CASES)
def test_the_sum_of_groups_against_the_joint_chain(case):
    scenario, rng = drawing.side_by_side(*CASES[case]), np.random.default_rng(0)
    pieces = tuple(
        rationing.Policy.from_table(
            group, rng.uniform(0.1, 0.9, len(rationing.observations(group)))
        )
        for group in groups_of(scenario)
    )
    policy, plain = GroupPolicy(scenario, pieces), PlainSteps(scenario)
    observations = rationing.observations(scenario)
    for discount in (None, 0.9):
        dense = plain.values(policy(observations), discount)
        truth = values_by_group(policy, pieces, discount)
        assert truth.reward_rate == pytest.approx(dense.reward_rate)
        for batch in (observations, np.arange(len(observations))):
            found = truth.at(batch)
            assert_allclose(found.q, dense.q, atol=1e-7)
            assert_allclose(found.v, dense.v, atol=1e-7)
            assert_allclose(found.advantages, dense.q - dense.v[:, None], atol=1e-7)


def test_what_cannot_be_listed_raises():
    truth = rationing.values("wide-8", "optimal")
    for field in ("q", "v", "advantages", "visits", "gradient", "gains"):
        with pytest.raises(rationing.InputError, match="too many joint states to list. Use `at`"):
            getattr(truth, field)


def test_many_groups_with_phases_take_no_discount():
    scenario = drawing.side_by_side(*[PHASED] * 24)
    assert np.isfinite(rationing.values(scenario, "random").reward_rate)
    with pytest.raises(rationing.InputError, match="depend on the phases of all the others"):
        rationing.values(scenario, "random", discount=0.9)
