"""The paper's objects, against its equations in fractions."""

import itertools
import subprocess
import sys

import drawing
import numpy as np
import pytest
import rational_queue
import reference
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rationing
from rationing import InputError, Policy, solvers
from rationing.core.scenario.two_class import as_two_class

SEEDS = st.integers(0, 10**6)


def drawn(seed):
    """A scenario, and two policies that are random at some levels."""
    scenario, rng = drawing.two_class(seed), np.random.default_rng(seed)
    tables = rng.choice([0, 0, 1, 1, 0.25], (2, as_two_class(scenario).k))
    return scenario, *(Policy.from_table(scenario, table) for table in tables)


def floats(fractions):
    return np.array(fractions, dtype=float)


@given(SEEDS)
def test_every_constant_gives_a_solution_of_the_poisson_equation(seed):
    scenario, policy, _ = drawn(seed)
    lam, down, rewards, _ = rational_queue.chain(scenario, np.asarray(policy))
    generator = float(lam) * np.eye(len(down), k=1) + np.diag(floats(down[1:]), -1)
    generator -= np.diag(generator.sum(axis=1))
    excess = floats(rewards) - float(rational_queue.profit(scenario, np.asarray(policy)))
    for constant in (0, -7.5):
        g = solvers.poisson_solution(scenario, policy, constant=constant)
        assert g[0] == constant
        assert -generator @ g == approx(excess, abs=1e-10 * (1 + np.abs(g).max()))


@given(SEEDS)
def test_the_split_gives_the_profit_at_any_penalty(seed):
    scenario, policy, _ = drawn(seed)
    split = solvers.profit_split(scenario, policy)
    for penalty in (0, 3, -40):
        true = rational_queue.profit_and_margins(scenario, np.asarray(policy), penalty)[0]
        found = split.before_penalties - penalty * split.penalised_sales
        assert found == approx(float(true), abs=1e-10)


@given(SEEDS)
def test_the_difference_formulas(seed):
    scenario, policy, other = drawn(seed)
    d = np.array(policy)
    before = rational_queue.profit(scenario, d)
    true = rational_queue.profit(scenario, np.asarray(other)) - before
    assert solvers.performance_difference(scenario, policy, other) == approx(float(true), abs=1e-9)
    level = 1 + seed % len(d)
    d[level - 1] = 1 - d[level - 1]
    true = rational_queue.profit(scenario, d) - before
    assert solvers.switch_difference(scenario, policy, level) == approx(float(true), abs=1e-9)


def test_a_difference_far_below_the_profits_rounding_keeps_its_digits():
    scenario, _ = reference.case("paper-full-control")
    always, d = Policy.from_table(scenario, [1] * 100), [1] * 99 + [0]
    true = float(rational_queue.profit(scenario, d) - rational_queue.profit(scenario, [1] * 100))
    assert 0 < abs(true) < 1e-25
    assert solvers.switch_difference(scenario, always, 100) == approx(true, rel=1e-10, abs=0)


@given(SEEDS)
def test_critical_penalties_and_all_that_follows_from_them(seed):
    scenario, policy, other = drawn(seed)
    true, penalty = floats(rational_queue.critical(scenario, np.asarray(policy))), _p(scenario)
    found = solvers.critical_penalties(scenario, policy)
    assert found.values == approx(true, abs=1e-10)
    assert (found.low, found.high) == approx((true.min(), max(true.max(), 0)), abs=1e-10)
    assert (np.diff(true[found.order - 1]) > -1e-10).all()
    assert np.array_equal(found.restore(found.transform(other)), other)

    step = solvers.one_step_policy(scenario, policy)
    assert found.transform(step).tolist() == [i >= found.threshold for i in range(1, len(true) + 1)]
    clear = np.abs(true - penalty) > 1e-9
    assert np.array_equal(np.asarray(step)[clear], (penalty <= true)[clear])
    after, before = (rational_queue.profit(scenario, np.asarray(p)) for p in (step, policy))
    assert after >= before


def _p(scenario):
    return as_two_class(scenario).p


@pytest.mark.parametrize(
    ("name", "region"),
    [("theorem-4", "high"), ("theorem-6", "low"), ("theorem-8", "middle"), ("theorem-9", "middle")],
)
def test_the_read_off_misses_the_optimum(name, region):
    scenario, answer = reference.case(name)
    start = Policy.from_table(scenario, list(answer["reference_policy"]))
    found = solvers.critical_penalties(scenario, start)
    assert found.values == approx(answer["critical_penalties"], abs=1e-11)
    assert found.region == region
    step = rationing.solve(scenario, method="one-step", reference=answer["reference_policy"])
    assert reference.bits(step.policy) == answer["policy_read_off"] != answer["optimal_policy"]
    assert step.profit + 0.1 < answer["optimal_profit"] <= step.profit + step.bound


def test_critical_penalties_where_the_forward_recursion_fails():
    scenario = rationing.load("paper").replace({"demand.regular.low_stock": 60})
    for d in ([1] * 60, [1] * 30 + [0] * 30):
        found = solvers.critical_penalties(scenario, Policy.from_table(scenario, d)).values
        assert found == approx(floats(rational_queue.critical(scenario, d)), abs=1e-11)


@given(SEEDS)
def test_theorem_12_is_necessary_and_sufficient(seed):
    scenario = drawing.two_class(seed, most=4)
    k, limits = as_two_class(scenario).k, solvers.extreme_policy_tests(scenario)
    for edge, side in itertools.product((limits.never_from, limits.always_up_to), (-1e-6, 1e-6)):
        moved = scenario.replace({"demand.regular.penalty": edge + side})
        profits = [rational_queue.profit(moved, d) for d in itertools.product([0, 1], repeat=k)]
        found = solvers.extreme_policy_tests(moved)
        assert found.never_is_optimal == (profits[0] == max(profits))
        assert found.always_is_optimal == (profits[-1] == max(profits))


def test_bad_arguments_are_named():
    paper, general = rationing.load("paper"), rationing.load("batches")
    policy = Policy.from_table(paper, [1] * 15)
    for call, message in [
        (lambda: solvers.profit_split("paper", policy), "rationing.load"),
        (lambda: solvers.profit_split(paper, "always"), "takes a Policy"),
        (lambda: solvers.best_threshold(general), "batches: .* two-class queue"),
        (lambda: solvers.threshold_profit(general, 1), "two-class queue"),
        (lambda: solvers.threshold_profit(paper, 17), "from 1 to 16"),
        (lambda: solvers.switch_difference(paper, policy, 0), "from 1 to 15"),
        (lambda: solvers.poisson_solution(paper, policy, constant=np.nan), "finite"),
        (lambda: solvers.critical_penalties(paper, policy).restore([1, 0]), "15 decisions"),
        (lambda: solvers.penalty_curve(paper).profit("6"), "finite"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_public_names_load_only_when_used():
    code = "import sys, rationing.solvers; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert all(getattr(solvers, name).__name__ == name for name in solvers.__all__)
