import math

import pytest
from reference import case

import rationing
from rationing.benchmarks.scoring import path, scale
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.policy.policies import constant
from rationing.solvers.oracles import oracle_for


def least_trivial_gap(scenario) -> float:
    profits = (rationing.evaluate(scenario, name).profit for name in ("never", "always", "random"))
    return rationing.solve(scenario).profit - max(profits)


@pytest.mark.parametrize(
    ("trivial_gap", "gap", "expected"),
    [(5, 0.05, 2), (5, 50, 0), (5, 1e-9, 3), (5, 0, 3), (5, -1, 3), (0, 0, None), (None, 1, None)],
)
def test_the_formula(trivial_gap, gap, expected):
    assert scale.nines(trivial_gap, gap) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["band", "workshop", "paper", "delay-5", "wide-8"])
def test_nines_count_from_the_best_trivial_policy_whatever_the_baseline(name):
    found = rationing.score(name, "best-levels")
    assert found.trivial_gap == pytest.approx(least_trivial_gap(name))
    expected = min(math.log10(found.trivial_gap / found.gap), 3) if found.gap else 3
    assert found.nines == pytest.approx(expected)
    assert found.nines_interval == (found.nines, found.nines)
    assert rationing.score(name, "best-levels", baseline="best-levels").nines == found.nines


def test_no_nines_where_a_trivial_policy_is_optimal():
    costly = rationing.load("paper").replace({"demand.regular.penalty": 100})
    found = rationing.score(costly, "always")
    assert found.score is not None and (found.nines, found.nines_interval) == (None, None)
    assert rationing.score(case("glut")[0], "never").nines is None


def test_a_path_that_saw_no_regret_shows_how_few_nines_it_may_have():
    errs_seldom = [0] * 4 + [1 - 1e-9] + [1] * 10
    found = rationing.score("paper", errs_seldom, method="path", steps=2000)
    assert found.nines == found.nines_interval[1] == 3 and found.nines_interval[0] < 2


def test_on_a_large_chain_paths_rule_out_the_poorer_trivial_policies(monkeypatch):
    monkeypatch.setattr(scale, "QUICK_STATES", 0)
    monkeypatch.setattr(scale, "TRIVIAL_STEPS", 20_000)
    monkeypatch.setattr(path, "DEFAULT_STEPS", 20_000)
    scenario = rationing.load("coupled-3")
    scorer, truth = Scorer(oracle_for(scenario)), least_trivial_gap(scenario)
    assert scorer.exactly(constant(scenario, 0.3)).trivial_gap == pytest.approx(truth, rel=1e-9)
    assert len(scorer.oracle.chains[0]._constant_profits) < 2
    assert 0 < abs(scorer.trivial_gap - truth) < 4 * scorer.path_scale.trivial_error < truth / 5


def test_a_run_has_nines_for_its_curve_and_for_its_regret():
    run = rationing.train("band", steps=20_000)
    assert run.trivial_gap == pytest.approx(least_trivial_gap("band"))
    assert run.nines == run.curve[-1].nines == rationing.score("band", run).nines
    online_gap = (1 - run.online_score) * rationing.score("band", "random").gap
    assert run.online_nines == pytest.approx(scale.nines(run.trivial_gap, online_gap))
