"""`fitted-sensitivity`, where a table of states will not do."""

import numpy as np
import pytest
from scipy import linalg

import rationing
from rationing.agents.learners.fitted import hidden_phase, learner
from rationing.agents.registry import find


@pytest.mark.parametrize(
    ("kind", "zero"),
    [
        pytest.param("wide-8", None, marks=pytest.mark.slow),
        ("coupled-3", "levels"),
        pytest.param("delay-5", "levels", marks=pytest.mark.slow),
        ("hidden-2", "levels"),
    ],
)
def test_it_learns_the_frontiers_easiest_problems_with_a_sixth_of_the_budget(kind, zero):
    """No policy that ignores the other stocks, the pipeline or the past can beat the levels."""
    scenario = rationing.generate(50, kind=kind)
    task = rationing.Task(scenario, 80_000, 0, lambda *report: None)
    agent = find("fitted-sensitivity", {"growth": 3, "copies": 64}).train(task)
    baseline = rationing.best_levels(scenario).policy if zero else "random"
    assert rationing.score(scenario, agent, baseline=baseline).score > 0.4


def two_phase_offers(model, steps, seed):
    """A plain simulation of competing clocks."""
    rng, phase, waited, offers = np.random.default_rng(seed), 0, 0.0, []
    while len(offers) < steps:
        clocks = rng.exponential(1 / np.append(model.rates[phase], model.switching[phase]))
        waited += clocks.min()
        if clocks.argmin() == len(clocks) - 1:
            phase = 1 - phase
        else:
            offers.append((clocks.argmin(), waited, phase))
            waited = 0.0
    return (np.array(column)[:, None] for column in zip(*offers, strict=True))


def exactly_filtered(model, streams, gaps):
    """The chance of phase 1 after each offer, with switches at any time."""
    generator = np.array([[-1, 1], [1, -1]]) * model.switching[:, None]
    quiet = linalg.expm((generator - np.diag(model.rates.sum(axis=1))) * gaps[:, None, None])
    chances, beliefs = np.ones(2), []
    for stream, passing in zip(streams, quiet, strict=True):
        chances = chances @ passing * model.rates[:, stream]
        chances /= chances.sum()
        beliefs.append(chances[1])
    return np.array(beliefs)


def test_two_hidden_phases_are_recovered():
    truth = hidden_phase.TwoPhases(np.array([[0.1, 0.5], [0.9, 0.5]]), np.array([0.005, 0.01]))
    streams, gaps, phases = two_phase_offers(truth, 40_000, seed=0)
    found, beliefs = hidden_phase.fit(streams, gaps, 2)
    assert found.rates == pytest.approx(truth.rates, rel=0.06)
    assert found.switching == pytest.approx(truth.switching, rel=0.25)
    exact = exactly_filtered(truth, streams[:4000, 0], gaps[:4000, 0])
    right, at_best = (np.mean((b > 0.5) == phases[:4000, 0]) for b in (beliefs[:4000, 0], exact))
    assert at_best > 0.9 and right > at_best - 0.01


def test_a_sale_is_seen_to_take_stock_even_if_it_is_made_only_where_stock_rises():
    """Taking the sale for no move at all ends in a score below 0.3."""
    assert rationing.train("band", "fitted-sensitivity", steps=30_000, seed=1).score > 0.9


def test_a_sale_is_seen_to_take_stock_even_if_it_is_made_only_in_the_good_season():
    """Taking the sale for no move at all ends in the score of `always`, which is 0.14."""
    run = rationing.train("seasons", "fitted-sensitivity", steps=9000, seed=102, online=True)
    assert run.score > 0.9


@pytest.mark.parametrize(("kind", "parts"), [("wide-8", 8), ("coupled-6", 1)])
def test_independent_products_are_spared_each_others_noise(kind, parts, monkeypatch):
    credits, credit_of = [], learner.credit_of
    monkeypatch.setattr(
        learner, "credit_of", lambda *a: credits.append(credit_of(*a)) or credits[-1]
    )
    task = rationing.Task(rationing.generate(50, kind=kind), 20_000, 0, lambda *report: None)
    find("fitted-sensitivity", {"first_round": 20_000, "improvements": 1}).train(task)
    variances = credits[-1].rewards(np.arange(19_000)).var(axis=1)  # The whole reward's is 1.
    assert len(variances) == parts
    assert variances.mean() < 0.4 if parts > 1 else variances[0] == pytest.approx(1, abs=0.05)
