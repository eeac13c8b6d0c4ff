"""The paper's examples and the counterexamples."""

import numpy as np
import pytest
import rational_queue
import reference
from pytest import approx

import rationing
from rationing import InputError
from rationing.studies import counterexamples


@pytest.fixture(scope="module")
def report():
    return rationing.paper()


def test_examples_1_and_2(report):
    rows = {row.quantity: row for row in report.comparisons}
    for at, name in (("P = 10: ", "paper-high-penalty"), ("P = 0.1: ", "paper-low-penalty")):
        for policy in ("never", "always"):
            row = rows[f"{at}profit of {policy} serving"]
            assert row.true == approx(reference.ANSWERS[name][f"{policy}_profit"], rel=1e-12)
            assert abs(row.true - row.printed) > 1
    best = rows["P = 10: best threshold up to 15"]
    assert (best.printed, best.true) == (9, 15)
    true = rational_queue.profit(rationing.load("paper-high-penalty"), [0] * 14 + [1])
    assert rows["P = 10: its profit"].true == approx(float(true))
    assert rows["P = 0.1: optimal policy"].true == "threshold 5"


def test_figures_3_to_7(report):
    figures = {figure.number: figure for figure in report.figures}
    assert list(figures) == [3, 4, 5, 6, 7]
    for number, penalty, served in ((5, 10, 0), (6, 0.1, 1)):
        rates, profits = figures[number].x, figures[number].profits["K = 6"]
        assert rates[profits.argmax()] == approx(68.5, abs=0.2)
        busy = rationing.Scenario.two_class(
            N=100, K=6, lam=70, mu1=30, mu2=40, C1=1, C21=4, C22=1, C3=5, C4=1, R=15, P=penalty
        )
        assert np.interp(70, rates, profits) == approx(
            float(rational_queue.profit(busy, [served] * 6))
        )
    never = reference.ANSWERS["paper-low-penalty"]["never_profit"]
    assert figures[7].profits["never serving"] == approx(never)


def test_every_counterexample_refutes_its_claim(report):
    assert len(report.counterexamples) == 12
    assert all(case.refuted for case in report.counterexamples)


def test_a_vast_penalty_refutes_only_the_claims_that_ignore_it(monkeypatch):
    for name, queue in counterexamples.QUEUES.items():
        monkeypatch.setitem(counterexamples.QUEUES, name, (*queue[:-1], 1000))
    refuted = {case.theorem for case in counterexamples.run_all() if case.refuted}
    assert refuted == {"Theorem 1", "Theorem 2 (b)", "Theorem 12 (2)", "Equation (11)"}


def test_changes_reach_the_true_values_only(report):
    dearer = rationing.paper(changes={"supply.unit_cost": 6}).comparisons[0]
    assert dearer.printed == report.comparisons[0].printed
    assert dearer.true == approx(report.comparisons[0].true - 3)
    with pytest.raises(InputError, match="set their own rates"):
        rationing.paper(changes={"supply.rate": 4})


def test_each_verdict_names_its_reading_of_46_and_47(report):
    cases = {case.theorem: case for case in report.counterexamples}
    true_as_printed = ["Theorem 3, Corollary 5", "Theorem 4", "Theorem 6", "Corollary 7"]
    for theorem in [*true_as_printed, "Theorem 11"]:
        assert not cases[theorem].refuted_as_printed
        assert "not as those are printed" in cases[theorem].verdict
    assert "P_H is 10.1" in cases["Theorem 4"].as_printed
    assert "either reading" in cases["Theorem 10 (b)"].verdict
    assert (cases["Theorem 1"].verdict, cases["Theorem 1"].as_printed) == ("refuted", None)
