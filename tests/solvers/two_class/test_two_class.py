import itertools
import tracemalloc

import drawing
import mpmath
import numpy as np
import pytest
from reference import TWO_CLASS, bits, case
from tiers import first_quick

import rationing
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.general.optimum.policy_iteration import GeneralSolver

PAPER = {"lam": 3, "mu1": 4, "mu2": 2, "C1": 1, "C3": 5, "R": 15, "C21": 4, "C22": 1, "C4": 1}


def queue(**changes):
    return rationing.Scenario.two_class(**PAPER | changes)


def precise(scenario, policy, digits=30):
    """The profit and margins from the textbook formulas, with enough digits to be safe."""
    q = as_two_class(scenario)
    with mpmath.workdps(digits):
        d = [0, *map(mpmath.mpf, map(float, policy))] + [1] * (q.n - q.k)
        lam, mu1, mu2 = map(mpmath.mpf, (q.lam, q.mu1, q.mu2))
        down, weights, rewards = [mu1 + x * mu2 for x in d], [], []
        for i in range(q.n + 1):
            weights.append(weights[-1] * lam / down[i] if i else mpmath.mpf(1))
            reward = -(q.c1[i] if isinstance(q.c1, tuple) else mpmath.mpf(q.c1) * i)
            reward -= lam * (q.c3 if i < q.n else q.c4) - mu1 * (q.r1 if i else -q.c21)
            price = mpmath.mpf(q.r2) - q.p * (i <= q.k)
            rewards.append(reward + mu2 * (d[i] * price - (1 - d[i]) * q.c22))
        profit = mpmath.fdot(weights, rewards) / mpmath.fsum(weights)
        factor, margins = 0, []
        for i in range(q.k):
            factor = (rewards[i] - profit + down[i] * factor) / lam
            margins.append(float(factor + q.r2 + q.c22 - q.p))
        return float(profit), np.array(margins)


@pytest.mark.parametrize("name", TWO_CLASS)
def test_reference_answers(name):
    scenario, answer = case(name)
    best = rationing.solve(scenario)
    assert best.profit == pytest.approx(answer["optimal_profit"], rel=1e-9)
    assert bits(best.policy) == answer["optimal_policy"]
    assert best.margins == pytest.approx(answer["margins_at_optimum"], abs=1e-7)
    assert 0 <= best.bound < 1e-9 * abs(best.profit)
    for policy in ("never", "always", "random"):
        profit = rationing.evaluate(scenario, policy).profit
        assert profit == pytest.approx(answer[f"{policy}_profit"], rel=1e-9)
    levels = rationing.best_levels(scenario)
    assert list(levels.levels.values()) == [answer["best_threshold"]]
    assert levels.profit == pytest.approx(answer["best_threshold_profit"], rel=1e-9)


@pytest.mark.parametrize("seed", first_quick(20, range(60)))
def test_no_policy_beats_the_optimum(seed):
    scenario = drawing.two_class(seed, most=6)
    best = rationing.solve(scenario)
    policies = itertools.product((0, 1), repeat=len(best.margins))
    assert best.profit == pytest.approx(max(precise(scenario, d)[0] for d in policies), abs=1e-10)
    assert np.all(np.diff([step.profit for step in best.trace]) >= -1e-10)
    assert best.trace[-1].switched == 0


@pytest.mark.parametrize("seed", first_quick(10, range(30)))
def test_the_general_solver_agrees(seed):
    scenario = drawing.two_class(seed, most=30)
    fast, general = rationing.solve(scenario), GeneralSolver(scenario)
    assert general.solve(lambda *_: None).profit == pytest.approx(fast.profit, rel=1e-9)
    table = np.random.default_rng(seed).random(len(fast.margins))
    mine = rationing.evaluate(scenario, table)
    profit, _, law = general.long_run(table)
    assert profit == pytest.approx(mine.profit, rel=1e-9)
    assert law == pytest.approx(mine.stationary, rel=1e-9)
    values = general.values(table, profit)
    assert values.margins == pytest.approx(mine.margins, rel=1e-9, abs=1e-9)
    assert values.potentials == pytest.approx(mine.potentials, rel=1e-9, abs=1e-8)


HARD = {
    "the forward recursion blows up": (queue(N=100, K=60), [1] * 60),
    "the backward recursion blows up": (queue(N=100, K=90, lam=20), [0] * 90),
    "the products overflow": (queue(N=900, K=800, lam=50), [1] * 800),
    "the products underflow": (queue(N=900, K=800, lam=0.5), [0.5] * 800),
    "on the first pole": (queue(N=300, K=200, lam=4), [0] * 200),
    "beside the second pole": (queue(N=300, K=200, lam=6 + 1e-9), [1] * 200),
    "two peaks": (queue(N=400, K=400, lam=2, mu1=1, mu2=3), [1] * 200 + [0] * 200),
    "a valley past 1e-308": (queue(N=700, K=700, lam=10, mu1=1, mu2=99), [1] * 350 + [0] * 350),
}


@pytest.mark.parametrize("name", HARD)
def test_floating_point(name):
    scenario, policy = HARD[name]
    found, (profit, margins) = rationing.evaluate(scenario, policy), precise(*HARD[name], 2000)
    assert found.profit == pytest.approx(profit, rel=1e-9)
    assert found.stationary.min() >= 0 and found.stationary.sum() == pytest.approx(1)
    fits = np.abs(margins) < 1e150
    assert found.margins[fits] == pytest.approx(margins[fits], rel=1e-7, abs=1e-7)
    assert np.array_equal(np.sign(found.margins[~fits]), np.sign(margins[~fits]))
    assert GeneralSolver(scenario).long_run(np.array(policy, float)).profit == pytest.approx(profit)
    best = rationing.solve(scenario)
    assert best.margins == pytest.approx(
        precise(scenario, np.asarray(best.policy), 2000)[1], abs=1e-7
    )


def test_ties_do_not_cycle():
    scenario, answer = case("band")
    for index in answer["index"]:
        tied = rationing.solve(scenario.replace({"demand.regular.penalty": index}))
        assert len(tied.trace) < 10 and np.abs(tied.margins).min() < 1e-9
    free = queue(N=9, K=5, **dict.fromkeys(["C1", "C3", "R", "C21", "C22", "C4"], 0))
    assert rationing.solve(free).profit == GeneralSolver(free).solve(lambda *_: None).profit == 0


@pytest.mark.parametrize(
    ("name", "discount", "score"),
    [
        ("paper", 0.99, 0.959),
        ("paper", 0.9, 0.331),
        ("scarce", 0.99, 0.544),
        ("scarce", 0.9, -1.262),
    ],
)
def test_discounting_aims_elsewhere(name, discount, score):
    found = rationing.solve(name, discount=discount)
    assert rationing.score(name, found.policy).score == pytest.approx(score, abs=5e-4)


def test_a_large_queue_in_linear_memory():
    def solved(n):
        tracemalloc.start()
        best = rationing.solve(queue(N=n, K=n // 2, lam=6, C1=10 / n, P=3))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return best, peak

    best, _ = solved(10_000)
    assert best.profit == pytest.approx(52.486609234, abs=1e-9)
    assert np.asarray(best.policy).sum() == 3017
    assert solved(200_000)[1] < 200 * 200_000


def test_evaluation_hangs_together():
    found = rationing.evaluate("paper", "threshold:7")
    assert sum(found.money.values()) == pytest.approx(found.profit)
    assert found.realization_factors == pytest.approx(-np.diff(found.potentials))
    assert np.diff(found.q_values[1:16]).ravel() == pytest.approx(found.margins)
    assert found.visits == pytest.approx(found.stationary)  # Poisson arrivals see time averages.
    assert found.fill_rates["priority"] == pytest.approx(1 - found.stationary[0])
    with pytest.raises(ValueError, match="read-only"):
        found.margins[0] = 0
