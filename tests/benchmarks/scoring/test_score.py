import drawing
import numpy as np
import pytest
from reference import case

import rationing
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.solvers.oracles import oracle_for


def test_the_scale():
    scenario, answer = case("band")
    span = answer["optimal_profit"] - answer["random_profit"]
    assert rationing.score(scenario, "optimal").score == 1
    assert rationing.score(scenario, "random").score == pytest.approx(0, abs=1e-12)
    expected = (answer["always_profit"] - answer["random_profit"]) / span
    assert rationing.score(scenario, "always").score == pytest.approx(expected)
    assert rationing.score("scarce", "always").score < -13  # Not clipped.


def test_no_score_where_no_policy_matters():
    found = rationing.score(case("glut")[0], "never")
    assert found.score is None and "no policy matters" in found.reason and found.gap == 0


def test_a_score_above_one_raises(monkeypatch):
    scorer = Scorer(oracle_for(rationing.load("paper")))
    monkeypatch.setattr(type(scorer.oracle), "upper_bound", scorer.scale.top - 1e-6)
    with pytest.raises(rationing.SolverError, match="above the optimum"):
        scorer.score(rationing.solve("paper").policy)


@pytest.mark.parametrize("name", [*range(16), "paper", "scarce", "deadlock", "odd-levels"])
def test_the_losses_sum_to_the_gap(name):
    scenario = name if isinstance(name, str) else drawing.general(name)
    table = np.random.default_rng(0).random(len(rationing.solve(scenario).margins))
    for policy in (table, table > 0.5, "always", "never"):
        found = rationing.score(scenario, policy)
        parts = [loss for own in found.losses.values() for loss in own.values()]
        assert sum(parts) + found.closed_set_loss == pytest.approx(found.gap, abs=1e-8)
        assert min(parts, default=0) > -1e-9


def test_where_the_money_is_lost():
    assert list(rationing.score("paper", "threshold:7").losses["regular"]) == [5, 6]
    jammed = rationing.score("deadlock", "always")
    assert jammed.closed_set_loss == pytest.approx(9.6 + 3) and not jammed.losses["supply"]
