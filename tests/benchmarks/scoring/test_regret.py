import drawing
import numpy as np
import pytest

import rationing
from rationing.benchmarks.scoring.regret import regret_table
from rationing.core.policy.policies import per_observation


@pytest.mark.parametrize("name", ["paper", "band", "seasons", "machine", *range(8)])
def test_expected_regret_gives_a_policys_exact_profit(name):
    scenario = rationing.load(name) if isinstance(name, str) else drawing.general(name)
    table = regret_table(scenario)
    chances = np.random.default_rng(0).random(len(table.optima[0].table))
    exact = rationing.evaluate(scenario, chances)
    accepting = per_observation(exact.policy)
    situations, ones = np.arange(len(accepting)), np.ones(len(accepting), dtype=int)
    expected = accepting * table.regret(situations, ones)
    expected += (1 - accepting) * table.regret(situations, 0 * ones)
    fallen = rationing.score(scenario, chances).closed_set_loss
    gap = exact.visits @ expected * table.steps_per_time + fallen
    assert table.visible_profit - gap == pytest.approx(exact.profit, abs=1e-7)


def test_a_wrong_lot_in_deadlock_is_a_fall_and_has_no_regret():
    table = regret_table(rationing.load("deadlock"))
    three_at_no_stock, accept = np.array([5]), np.array([1])  # The second offer, of 5 states each.
    # The optimum earns 9.6, and a jammed store pays 3 for its stock.
    assert table.fall(three_at_no_stock, accept) == pytest.approx(9.6 + 3)
    assert table.fall(three_at_no_stock, 1 - accept) == 0
    assert table.regret(three_at_no_stock, accept) == 0
    assert regret_table(rationing.load("band")).falls is None


def test_a_tie_has_no_regret_either_way():
    scenario = rationing.load("paper")
    margins = rationing.solve(scenario).margins
    low, high = 0.0, 100.0  # Bisect for the penalty at which serving at stock 5 is a tie.
    for _ in range(45):
        penalty = (low + high) / 2
        tied = scenario.replace({"demand.regular.penalty": penalty})
        margins = rationing.solve(tied).margins
        low, high = (penalty, high) if margins[4] > 0 else (low, penalty)
    regrets = regret_table(tied).regrets
    assert margins[4] != 0 and not regrets[5].any() and regrets[4].any() and regrets[6].any()
