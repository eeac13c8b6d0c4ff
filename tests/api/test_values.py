"""What `rationing.values` takes and refuses. `tests/solvers/values` checks its numbers."""

import json

import drawing
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rationing


class Remembers:
    def act(self, observations, memory):
        return np.ones(len(observations)), "something"


def test_an_agent_has_the_values_of_its_table():
    def chances(stock):
        return np.minimum(stock / 20, 0.9)

    table = chances(np.arange(101))
    sampled = rationing.values("paper", chances, observation="index")
    assert_allclose(sampled.q, rationing.values("paper", table).q)
    greedy = rationing.values("paper", chances, observation="index", greedy=True)
    assert_allclose(greedy.q, rationing.values("paper", "threshold:11").q)


def test_a_discount_of_one_is_none():
    truth = rationing.values("seasons", discount=1)
    assert truth.discount is None and np.array_equal(truth.v, rationing.values("seasons").v)


def test_groups_that_can_be_listed_take_any_agent():
    scenario = drawing.side_by_side("odd-levels", "backorders")
    truth = rationing.values(scenario, lambda seen: seen[:, 0] > seen[:, 1])
    profit = rationing.evaluate(scenario, truth.policy).profit
    assert truth.reward_rate * rationing.to_mdp(scenario).rate == pytest.approx(profit)


NO_DECISIONS = {
    "capacity": 2,
    "holding_cost": 1,
    "supply": {"rate": 1, "unit_cost": 1},
    "demand": [{"name": "all", "rate": 1, "price": 3}],
}


@pytest.mark.parametrize(
    ("scenario", "policy", "discount", "message"),
    [
        ("hidden-2", "optimal", None, "no state.*demand.contract.hidden=false"),
        ("wide-8", lambda seen: seen[:, 0], None, "acts group by group"),
        ("paper", Remembers(), None, "it has memory"),
        (NO_DECISIONS, "optimal", None, "no controllable stream"),
        *[("paper", "optimal", x, "from 0 to 1") for x in (1.5, -0.1, np.nan, "0.9", True)],
    ],
)
def test_what_has_no_values_is_refused_with_the_cause(scenario, policy, discount, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.values(scenario, policy, discount=discount)


def test_the_command(cli):
    truth = rationing.values("spares", "random", discount=0.9)
    printed = json.loads(cli("values", "spares", "random", "--discount", 0.9, "--json").out)
    for key in ("q", "v", "advantages", "visits", "gradient", "reward_rate", "discount"):
        assert_allclose(printed[key], getattr(truth, key))
    table = cli("values", "spares", "--policy", "random", "--discount", 0.9).out
    assert f"{truth.v[truth.visits.argmax()]:.6g}" in table and "of 240 observations" in table

    unlisted = json.loads(cli("values", "wide-8", "--json").out)
    assert unlisted["reward_rate"] > 0 and unlisted["q"] is unlisted["gradient"] is None
    assert "too many joint states" in cli("values", "wide-8").out
    refused = cli("values", "paper", "--discount", 2)
    assert refused.status == 2 and "--discount must be" in refused.err
