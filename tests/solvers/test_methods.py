"""All methods of `solve` agree, and exact arithmetic is exact."""

import dataclasses
import itertools
import pickle
from fractions import Fraction

import drawing
import numpy as np
import pytest
import rational_queue
import reference
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rationing
from rationing import InputError, SolverError
from rationing.solvers.general.optimum import linear_program
from rationing.solvers.two_class import index
from rationing.solvers.two_class.queue import Queue

METHODS = ("policy-iteration", "algebraic", "enumeration", "linear-program")
PENALTY = "demand.regular.penalty"


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("name", reference.TWO_CLASS)
def test_reference_answers(name, method):
    scenario, answer = reference.case(name)
    if method == "enumeration" and len(answer["index"]) > 20:
        with pytest.raises(InputError, match="past its limit of 20"):
            rationing.solve(scenario, method=method)
        return
    best = rationing.solve(scenario, method=method)
    assert (best.method, reference.bits(best.policy)) == (method, answer["optimal_policy"])
    assert best.profit == approx(answer["optimal_profit"], rel=1e-12)
    assert best.margins == approx(answer["margins_at_optimum"], abs=1e-9)
    assert 0 <= best.bound < 1e-8


@given(st.integers(0, 10**6))
def test_all_agree_at_and_beside_an_index(seed):
    scenario = drawing.two_class(seed, most=5)
    indices = rationing.penalty_index(scenario)
    for offset in (0, -1e-7, 1e-7):
        moved = scenario.replace({PENALTY: indices[seed % len(indices)] + offset})
        policies = itertools.product([0, 1], repeat=len(indices))
        true, d = max((rational_queue.profit(moved, d), d) for d in policies)
        for method in METHODS:
            best = rationing.solve(moved, method=method)
            assert best.profit == approx(float(true), abs=1e-10), method
            assert not offset or tuple(np.asarray(best.policy)) == d, method
        assert rationing.solve(moved, exact=True).exact_profit == true


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("rate", [0.01, 4000])
def test_margins_decide_at_levels_that_are_never_visited(method, rate):
    scenario = rationing.load("paper").replace({"supply.rate": rate, "capacity": 20})
    scenario = scenario.replace({PENALTY: np.median(rationing.penalty_index(scenario)) + 1e-5})
    d = np.asarray(rationing.solve(scenario, method=method).policy)
    assert 0 < d.sum() < 15
    assert [margin > 0 for margin in rational_queue.profit_and_margins(scenario, d)[1]] == [*d]


@pytest.mark.parametrize("name", reference.GENERAL)
def test_the_linear_program_solves_general_scenarios(name):
    scenario, answer = reference.case(name)
    best = rationing.solve(scenario, method="linear-program")
    assert best.profit == approx(answer["optimal_profit"], rel=1e-7, abs=1e-8)
    first = best.trace[0].profit  # The program's own policy, before any margin is consulted.
    assert first == approx(answer["optimal_profit"], rel=1e-6, abs=1e-6)


def test_algebraic_uses_no_policy_iteration_and_checks_itself(monkeypatch):
    monkeypatch.delattr(Queue, "solve")
    assert reference.bits(rationing.solve("paper", method="algebraic").policy) == "0000" + "1" * 11
    true = index.penalty_curve(rationing.load("paper"))
    wrong = dataclasses.replace(true, breakpoints=true.breakpoints + 1)
    monkeypatch.setattr(index, "penalty_curve", lambda scenario: wrong)
    with pytest.raises(SolverError, match="margin at level 4"):
        rationing.solve("paper", method="algebraic")


def test_a_wrong_linear_program_is_not_papered_over(monkeypatch):
    monkeypatch.setattr(linear_program, "program_optimum", lambda scenario: (21.5, np.ones(15)))
    with pytest.raises(SolverError, match="HiGHS gives a profit of 21.5,"):
        rationing.solve("paper", method="linear-program")


@pytest.mark.parametrize("name", reference.TWO_CLASS)
def test_fractions(name):
    scenario, answer = reference.case(name)
    best = rationing.solve(scenario, exact=True)
    true, margins = rational_queue.profit_and_margins(scenario, list(answer["optimal_policy"]))
    assert best.exact_profit == true == Fraction(answer.get("optimal_profit_fraction", true))
    assert (best.profit, best.bound) == (float(true), 0)
    assert best.margins.tolist() == [float(margin) for margin in margins]


def test_a_decimal_in_the_file_means_that_decimal(tmp_path):
    """At a penalty of 25/7 the one decision is a tie. Both decimals round to the same float."""
    scenario, _ = reference.case("one-level")
    scenario.replace({PENALTY: 1234.5}).save(tmp_path / "start.toml")
    for last, policy in (("1", "1"), ("2", "0")):
        penalty = f"3.571428571428571428571428{'57' + last}"
        path = tmp_path / f"{last}.toml"
        path.write_text((tmp_path / "start.toml").read_text().replace("1234.5", penalty))
        best = rationing.solve(path, exact=True)
        true = rational_queue.profit_and_margins(scenario, [policy], Fraction(penalty))[0]
        assert (reference.bits(best.policy), best.exact_profit) == (policy, true)


def test_a_long_fraction_can_be_printed_and_pickled():
    scenario = rationing.load("paper").replace({"capacity": 1500, "supply.rate": 3.001})
    profit = rationing.solve(scenario, exact=True).exact_profit
    assert min(map(len, str(profit).split("/"))) > 4300 and repr(profit).startswith("Fraction(")
    assert pickle.loads(pickle.dumps(profit)) == profit


def test_an_exact_single_step_is_still_a_single_step():
    scenario, answer = reference.case("theorem-9")
    step = rationing.solve(scenario, method="one-step", exact=True)
    assert step.exact_profit == rational_queue.profit(scenario, list(answer["policy_read_off"]))
    assert step.bound > 1


@pytest.mark.parametrize(
    ("name", "changes", "options", "message"),
    [
        ("paper", {}, {"method": "algebra"}, "Did you mean 'algebraic'"),
        ("batches", {}, {"method": "algebraic"}, "two-class queue"),
        ("batches", {}, {"exact": True}, "exact arithmetic needs the two-class queue"),
        ("paper", {}, {"exact": True, "discount": 0.9}, "long-run average"),
        ("paper", {}, {"method": "enumeration", "discount": 0.9}, "long-run average"),
        ("paper", {}, {"reference": "never"}, "takes no reference"),
        ("paper", {"capacity": 10**5}, {"exact": True}, "up to 10,000"),
        ("paper", {"capacity": 9000, "supply.rate": 10 / 3}, {"exact": True}, "50,000 digits"),
        ("paper", {"capacity": 10**5}, {"method": "linear-program"}, "limit of 20,000"),
    ],
)
def test_refusals(name, changes, options, message):
    with pytest.raises(InputError, match=message):
        rationing.solve(rationing.load(name).replace(changes), **options)


@pytest.mark.parametrize("name", ["spares", "two-sources", "machine", "kit", "waiting"])
def test_the_linear_program_finds_the_policy_with_lead_times(name):
    best, true = rationing.solve(name, method="linear-program"), reference.LEAD_TIMES[name]
    assert best.profit == approx(true["optimal_profit"], abs=1e-7)
    assert best.trace[0].profit == approx(true["optimal_profit"], abs=1e-6)  # The program's own.
