import drawing
import numpy as np
import pytest
from plain_steps import PlainSteps
from reference import LEAD_TIMES
from scipy import sparse
from scipy.optimize import linprog

import rationing


@pytest.mark.parametrize("name", ["band", "bursty", "assembly", "odd-levels", "deadlock", 1, 2, 5])
@pytest.mark.parametrize("clock", ["steps", "ticks"])
def test_value_iteration_on_the_export_finds_the_optimum(name, clock):
    scenario = name if isinstance(name, str) else drawing.general(name)
    mdp, best = rationing.to_mdp(scenario, clock=clock), rationing.solve(scenario)
    for matrix in mdp.transitions:
        assert matrix.data.min() >= 0 and matrix.sum(axis=1) == pytest.approx(1)
    assert mdp.observations == len(rationing.observations(scenario))
    values = np.zeros(len(mdp.rewards))
    for _ in range(6000 if clock == "ticks" else 2000):
        old = values
        values = (mdp.rewards.T + [matrix @ values for matrix in mdp.transitions]).max(axis=0)
    assert mdp.rate * (values - old)[mdp.start] == pytest.approx(best.profit, abs=1e-6)


def average_reward(transitions, rewards, start):
    """Of a chain with no period, from a high power of its matrix."""
    for _ in range(30):
        transitions = transitions @ transitions
        transitions /= transitions.sum(axis=1, keepdims=True)
    return transitions[start] @ rewards


@pytest.mark.parametrize("name", ["spares", "machine", "crew", "waiting", "two-sources"])
def test_with_lead_times_the_export_has_the_reference_answers(name):
    """The optimum is by the textbook linear program, on nothing but the exported arrays."""
    mdp, answer = rationing.to_mdp(name, clock="ticks"), LEAD_TIMES[name]
    size = len(mdp.rewards)
    balance = sparse.hstack([(matrix - sparse.eye_array(size)).T for matrix in mdp.transitions])
    best = linprog(
        -mdp.rewards.T.ravel(),
        A_eq=sparse.vstack([balance, sparse.csr_array(np.ones((1, 2 * size)))]),
        b_eq=np.append(np.zeros(size), 1),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert -best.fun * mdp.rate == pytest.approx(answer["optimal_profit"], abs=1e-6)


def test_the_exports_first_states_are_the_observations_in_their_order():
    mdp, best = rationing.to_mdp("waiting", clock="ticks"), rationing.solve("waiting")
    accepts = np.zeros(len(mdp.rewards), int)
    accepts[: mdp.observations] = best.policy(rationing.observations("waiting"))
    rows = np.arange(len(accepts))
    transitions = np.array([matrix.toarray() for matrix in mdp.transitions])[accepts, rows]
    earned = mdp.rate * average_reward(transitions, mdp.rewards[rows, accepts], mdp.start)
    assert earned == pytest.approx(LEAD_TIMES["waiting"]["optimal_profit"], abs=1e-7)


@pytest.mark.parametrize("name", ["bursty", "batches", "waiting", "two-sources", "deadlock"])
def test_by_default_it_is_the_environments_own_mdp(name):
    mdp, plain = rationing.to_mdp(name), PlainSteps(name)
    transitions = np.array([matrix.toarray() for matrix in mdp.transitions])
    np.testing.assert_allclose(transitions, plain.transitions, atol=1e-12)
    np.testing.assert_allclose(mdp.rewards, plain.rewards, atol=1e-9)
    np.testing.assert_allclose(mdp.initial, plain.initial, atol=1e-12)


def test_rounding_links_no_states_that_never_meet():
    for matrix in rationing.to_mdp("odd-levels").transitions:
        before, after = matrix.nonzero()
        assert (before % 2 == after % 2).all()


def test_past_its_limit_the_dense_mdp_is_refused_before_anything_is_built(monkeypatch):
    monkeypatch.setattr("rationing.solvers.general.export.model_of", None)
    for name in ("balanced-1e6", "wide-100"):
        with pytest.raises(rationing.InputError, match='limit of 8,000.*clock="ticks"'):
            rationing.to_mdp(name)
    with pytest.raises(rationing.InputError, match="Did you mean 'ticks'"):
        rationing.to_mdp("paper", clock="tick")
