"""The bracket on the optimum with hidden phases."""

import json

import drawing
import pytest
from pytest import approx

import rationing
from rationing.solvers.oracles import hidden

# Worked out apart from this code: the optimum to three decimals, that with visible phases, and the
# best levels' profit.
ANSWERS = {
    "long-seasons": (33.841, 34.2269044, 30.90239742),
    "short-rushes": (41.681, 42.05501898, 41.0703097),
    "small-store": (26.319, 26.84270388, 24.28497481),
}


@pytest.mark.parametrize(
    "name", ["small-store", *(pytest.param(n, marks=pytest.mark.slow) for n in list(ANSWERS)[:2])]
)
def test_the_optimum_lies_in_a_narrow_bracket(name, monkeypatch):
    if name != "short-rushes":  # The others have room to spare. Fewer steps only widen a bracket.
        monkeypatch.setattr(hidden, "STEPS", 2 * 10**6)
    optimum, visible, levels = ANSWERS[name]
    best = rationing.solve(name)
    assert best.profit <= optimum <= best.profit + best.bound
    assert best.bound <= 0.03 * (optimum - levels)
    assert best.visible_profit == approx(visible, abs=1e-6)
    assert rationing.best_levels(name).profit == approx(levels, abs=1e-6)


@pytest.fixture
def few_steps(monkeypatch):
    monkeypatch.setattr(hidden, "STEPS", 100_000)
    monkeypatch.setattr(hidden, "LEAST_STEPS", 100_000)


@pytest.mark.slow
def test_the_policy_earns_its_profit_in_the_simulator(few_steps):
    best = rationing.solve("small-store")
    low, high = rationing.simulate("small-store", best, events=10**7).interval
    assert best.profit < high and low < best.profit + best.bound


def test_a_solve_is_seeded_and_has_no_margins(few_steps):
    best = rationing.solve("small-store")
    assert rationing.solve("small-store").profit == best.profit
    with pytest.raises(rationing.InputError, match="no margins: with hidden phases"):
        _ = best.margins


def test_the_filter_acts_on_a_path_as_its_predict_does():
    class Plainly:
        predict = rationing.score("small-store", "optimal", steps=64).policy.predict

    by_name, by_predict = (
        rationing.score("small-store", a, steps=640) for a in ("optimal", Plainly)
    )
    assert by_name.path.actions == by_predict.path.actions


def test_hidden_groups_add_up(few_steps):
    best = rationing.solve(drawing.side_by_side("small-store", "band", "short-rushes"))
    band = rationing.solve("band").profit
    assert best.profit <= 26.319 + band + 41.681 <= best.profit + best.bound
    assert best.visible_profit == approx(26.84270388 + band + 42.05501898)
    assert best.groups[1].profit == approx(band)
    assert sum(group.profit for group in best.groups) < best.profit  # Their errors average out.


def test_the_command_shows_what_the_phases_are_worth(cli, few_steps):
    shown = cli("solve", "small-store", "--out", "filter.json")
    assert shown.status == 0 and "with the phases in view" in shown.out and "26.8427" in shown.out
    scored = json.loads(cli("score", "small-store", "filter.json", "--steps", 1e5, "--json").out)
    assert not scored["exact"] and scored["score"] == approx(1, abs=0.01)
