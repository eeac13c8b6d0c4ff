"""What the errata say of the paper's (21), Lemma 3, (48) to (50) and Example 3."""

import drawing
import numpy as np
import pytest
import rational_queue
from pytest import approx

import rationing
from rationing import Policy, solvers
from rationing.core.scenario.two_class import as_two_class


def two_policies(seed):
    scenario = drawing.two_class(seed)
    return scenario, *np.random.default_rng(seed).integers(2, size=(2, as_two_class(scenario).k))


def switched(d, level):
    return [1 - bit if i == level else bit for i, bit in enumerate(d, 1)]


@pytest.mark.parametrize("seed", range(10))
def test_21_the_stock_moves_only_to_a_neighbouring_level(seed):
    scenario = drawing.two_class(seed)
    mdp, levels = rationing.to_mdp(scenario, clock="ticks"), np.arange(as_two_class(scenario).n + 1)
    stock = np.tile(levels, 2)  # With an offer waiting, and then with none.
    waiting = slice(mdp.observations, None)
    before, after = mdp.transitions[0][waiting].nonzero()
    moves = {(i, j) for i, j in zip(stock[before], stock[after], strict=True) if i != j}
    assert moves == {(i, j) for i in levels for j in levels if abs(i - j) == 1}


@pytest.mark.parametrize("seed", range(10))
def test_lemma_3_single_switches_in_any_order_add_up_to_the_difference(seed):
    scenario, d, other = two_policies(seed)
    true = rational_queue.profit(scenario, other) - rational_queue.profit(scenario, d)
    gained = 0.0
    for level in np.random.default_rng(seed).permutation(np.flatnonzero(d != other) + 1).tolist():
        gained += solvers.switch_difference(scenario, Policy.from_table(scenario, d), level)
        d = switched(d, level)
    assert gained == approx(float(true), abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_48_to_50_a_switch_only_rescales_its_own_margin(seed):
    scenario, d, _ = two_policies(seed)
    level, mu2 = 1 + seed % len(d), as_two_class(scenario).mu2
    tables = d, switched(d, level)
    old, new = (rationing.evaluate(scenario, Policy.from_table(scenario, t)) for t in tables)
    gain = float(rational_queue.profit(scenario, tables[1]) - rational_queue.profit(scenario, d))
    change, old_margin, new_margin = (
        1 - 2 * d[level - 1],
        *(e.margins[level - 1] for e in (old, new)),
    )
    assert gain == approx(mu2 * new.stationary[level] * change * old_margin, abs=1e-9)
    assert gain == approx(mu2 * old.stationary[level] * change * new_margin, abs=1e-9)
    assert new_margin == approx(new.stationary[level] / old.stationary[level] * old_margin)


def test_50_says_nothing_of_the_other_levels_margins():
    queue_a = rationing.Scenario.two_class(
        N=4, K=4, lam=9, mu1=1, mu2=7, C1=5, C21=15, C22=5, C3=9, C4=5, R=22, P=25
    )
    before, after = (
        rational_queue.profit_and_margins(queue_a, d)[1] for d in ([0, 0, 0, 0], [0, 0, 0, 1])
    )
    assert max(before) < 0 and after[3] < 0
    assert [float(before[1]), float(after[1])] == approx([-0.570, 0.026], abs=5e-4)


def example_3(k, lam, penalty):
    """Never serving at the high penalty, and always serving at the low one."""
    scenario = rationing.Scenario.two_class(
        N=100, K=k, lam=lam, mu1=30, mu2=40, C1=1, C21=4, C22=1, C3=5, C4=1, R=15, P=penalty
    )
    return float(rational_queue.profit(scenario, [int(penalty < 1)] * k))


@pytest.mark.parametrize(
    ("penalty", "start", "end", "rises"),
    [
        (10, 10, 30, [264.24, 265.44, 267.41]),
        (10, 30, 60, [335.91, 333.87, 328.08]),
        (0.1, 65, 68, [20.64, 20.72, 20.96]),
        (0.1, 68, 80, [-48.08, -47.98, -47.60]),
    ],
)
def test_example_3_a_higher_k_makes_the_rise_now_faster_and_now_slower(penalty, start, end, rises):
    found = [example_3(k, end, penalty) - example_3(k, start, penalty) for k in (5, 6, 10)]
    assert found == approx(rises, abs=0.005)
