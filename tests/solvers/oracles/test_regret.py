import drawing
import numpy as np
import pytest

import rationing
from rationing.core.policy.policies import per_observation
from rationing.solvers.oracles import oracle_for


@pytest.mark.parametrize("name", ["paper", "band", "seasons", "machine", *range(8)])
def test_expected_regret_gives_a_policys_exact_profit(name):
    scenario = rationing.load(name) if isinstance(name, str) else drawing.general(name)
    oracle = oracle_for(scenario)
    chances = np.random.default_rng(0).random(len(oracle.space.decisions))
    exact = rationing.evaluate(scenario, chances)
    accepting, (if_declined, if_accepted) = per_observation(exact.policy), oracle.regrets.regrets.T
    expected = accepting * if_accepted[:-1] + (1 - accepting) * if_declined[:-1]
    lasting = rationing.score(scenario, chances).closed_set_loss
    gap = exact.visits @ expected * oracle.regrets.steps_per_time + lasting
    assert oracle.visible_profit - gap == pytest.approx(exact.profit, abs=1e-7)


def test_a_wrong_lot_in_deadlock_has_a_lasting_loss_and_no_regret():
    table = oracle_for(rationing.load("deadlock")).regrets
    three_at_no_stock = 5  # The second offer, of 5 states each.
    # The optimum earns 9.6, and a jammed store pays 3 for its stock.
    assert table.lasting_losses[three_at_no_stock] == pytest.approx([0, 9.6 + 3])
    assert not table.regrets[three_at_no_stock].any()
    assert oracle_for(rationing.load("band")).regrets.lasting_losses is None


def test_a_tie_has_no_regret_either_way():
    scenario = rationing.load("paper")
    low, high = 0.0, 100.0  # Bisect for the penalty at which serving at stock 5 is a tie.
    for _ in range(45):
        penalty = (low + high) / 2
        tied = scenario.replace({"demand.regular.penalty": penalty})
        margins = rationing.solve(tied).margins
        low, high = (penalty, high) if margins[4] > 0 else (low, penalty)
    regrets = oracle_for(tied).regrets.regrets
    assert margins[4] != 0 and not regrets[5].any() and regrets[4].any() and regrets[6].any()
