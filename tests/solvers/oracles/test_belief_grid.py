"""Hidden phases: the bound from above, the filter, and policies that have no memory."""

import json

import drawing
import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import expm

import rationing
from rationing.core.policy.filter_policy import BeliefMargins, FilterPolicy
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.hidden import revealed
from rationing.core.scenario.streams import phase_rates
from rationing.solvers.oracles import belief_grid, oracle_for

ERLANG = {"demand.contract.two_speed": None, "demand.contract.rate": 1, "demand.contract.erlang": 5}


def matrices(quiet, loud):
    return quiet - np.diag((quiet + loud).sum(axis=1)), loud


def density_of_gaps(d0, d1, gaps):
    """That of successive gaps between offers, from a random moment in the long run."""
    row = np.linalg.lstsq(
        np.vstack([(d0 + d1).T, np.ones(len(d0))]), np.append(np.zeros(len(d0)), 1), rcond=None
    )[0]
    for gap in gaps:
        row = row @ expm(d0 * gap) @ d1
    return row.sum()


@pytest.mark.parametrize("seed", range(12))
def test_the_stream_on_a_grid_has_the_distribution_of_the_hidden_one(seed):
    stream = next(s for s in all_streams(drawing.with_hidden(seed)) if s.hidden)
    _, quiet, loud = belief_grid.belief_stream(stream, 30)
    gaps = np.random.default_rng(seed).exponential(0.5, 5)
    assert density_of_gaps(*matrices(quiet, loud), gaps) == pytest.approx(
        density_of_gaps(*matrices(*phase_rates(stream)), gaps), rel=1e-8
    )


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7])
def test_the_bound_lies_between_the_best_levels_and_the_visible_optimum(seed, monkeypatch):
    monkeypatch.setattr(belief_grid, "STATE_BUDGET", 3000)
    scenario = drawing.with_hidden(seed)
    levels, bound = rationing.best_levels(scenario), oracle_for(scenario).upper_bound
    assert levels.profit - 1e-7 <= bound <= rationing.solve(revealed(scenario)).profit + 1e-7
    assert levels.gap == pytest.approx(bound - levels.profit, abs=1e-7)


def test_a_stream_with_more_phases_gets_the_visible_bound():
    scenario = rationing.load("small-store").replace(ERLANG)
    visible = rationing.solve(revealed(scenario)).profit
    assert oracle_for(scenario).top == pytest.approx(visible)


@pytest.mark.parametrize("changes", [{}, ERLANG])
def test_predict_weighs_the_margins_by_bayes_rule(changes):
    """Random margins make every action a test of the belief, which `expm` gives here."""
    scenario = rationing.load("small-store").replace(changes)
    d0, d1 = matrices(*phase_rates(scenario.demands[0]))
    margins = np.random.default_rng(0).normal(size=(6, len(d0)))
    policy = FilterPolicy(scenario, (BeliefMargins((None,), margins),))
    env = gym.make("Rationing-v0", scenario=scenario).unwrapped
    (shown, info), state, decisions = env.reset(seed=1), None, 0
    belief = np.linalg.inv(4 * np.eye(len(d0)) - d0)[0]  # Spot orders come at the rate 4.
    for _ in range(600):
        fields = dict(zip(env.observation_fields, shown, strict=True))
        belief = belief @ expm(d0 * info["time"])
        belief = belief @ d1 if fields["stream:contract"] else belief
        belief /= belief.sum()
        action, state = policy.predict(shown, state)
        if fields["decision"]:
            assert action == (margins[round(6 * fields["stock:stock"]) - 1] @ belief > 0)
            decisions += 1
        shown, *_, info = env.step(action)
    assert decisions > 100


def test_the_simulator_and_predict_follow_the_same_saved_policy(tmp_path):
    scenario, file = rationing.load("small-store"), tmp_path / "policy.json"
    policy = oracle_for(scenario).policy
    policy.save(file)
    assert json.loads(file.read_text())["format"] == 2
    trace = rationing.simulate(scenario, file, events=4000, seed=2, trace=True).trace
    taken = trace.accepted[(trace.stream == 2) & (trace.size > 0)]
    env = gym.make("Rationing-v0", scenario=scenario).unwrapped
    shown, state, answers = env.reset(seed=2)[0], None, []
    while len(answers) < len(taken):
        action, state = policy.predict(shown, state)
        if shown[env.observation_fields.index("stream:spot")]:
            answers.append(bool(action))
        shown = env.step(action)[0]
    assert 0.05 < taken.mean() < 0.95
    assert answers == taken.tolist()


def test_a_table_that_ignores_the_phases_is_evaluated_exactly():
    scenario, table = rationing.load("small-store"), [0, 0, 0, 0, 1, 1]
    assert rationing.evaluate(scenario, table).profit == pytest.approx(24.28497481, abs=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: rationing.evaluate(s), "remembers past offers"),
        (lambda s: rationing.to_mdp(s), "demand.contract.hidden=false"),
        (lambda s: rationing.solve(s, discount=0.9), "demand.contract.hidden=false"),
        (lambda s: oracle_for(s).policy.predict([3]), "Use 'features'"),
        (lambda s: rationing.simulate(s, rationing.solve(revealed(s))), "hidden streams"),
    ],
)
def test_what_needs_the_phases_says_so(call, message):
    with pytest.raises(rationing.InputError, match=message):
        call(rationing.load("small-store"))
