"""Starting from a smaller scenario changes no answer, even in states that are never visited."""

import numpy as np
import pytest

import rationing
from rationing.core.results import silent
from rationing.core.states.space import space_of
from rationing.solvers.general.optimum import truncation
from rationing.solvers.general.optimum.policy_iteration import GeneralSolver


def lean(capacity, holding=1.0):
    tables = rationing.load("lean-1e6").to_dict()
    for product in tables["product"]:
        product.update(capacity=capacity, holding_cost=holding * product["holding_cost"])
    for demand in tables["demand"]:
        if "low_stock" in demand:
            demand["low_stock"] = min(demand["low_stock"], capacity // 2)
    return rationing.load(tables)


@pytest.mark.parametrize(("holding", "holds_the_optimum"), [(20, True), (8, False)])
def test_the_optimum_and_all_its_margins_are_the_same_without_it(
    holding, holds_the_optimum, monkeypatch
):
    scenario = lean(29, holding)
    assert (GeneralSolver(scenario)._truncated_start(silent) is not None) == holds_the_optimum
    best = GeneralSolver(scenario).solve(silent)
    monkeypatch.setattr(truncation, "truncated", lambda space: None)
    plain = GeneralSolver(scenario).solve(silent)
    assert best.profit == pytest.approx(plain.profit, rel=1e-9)
    np.testing.assert_allclose(best.margins, plain.margins, atol=1e-6)


def test_a_poor_policys_losses_sum_to_its_gap():
    scenario = lean(29, holding=20)
    found = rationing.score(scenario, "always", method="exact")
    gap = rationing.solve(scenario).profit - rationing.evaluate(scenario, "always").profit
    assert gap > 100
    assert sum(sum(own.values()) for own in found.losses.values()) == pytest.approx(gap, rel=1e-8)


def test_stock_that_comes_unasked_is_not_cut():
    assert truncation.truncated(space_of(rationing.load("balanced-1e6"))) is None
    assert space_of(truncation.truncated(space_of(rationing.load("lean-1e6")))).states == 34**3
