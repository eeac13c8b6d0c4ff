"""Stiff rates, traps and slow fronts cost the general solver few rounds. Nothing is timed."""

from pathlib import Path

import drawing
import hard_scenarios
import numpy as np
import pytest
from tiers import first_quick

import rationing
from rationing.solvers.chains import block
from rationing.solvers.chains.chain import Chain
from rationing.solvers.chains.iterative import cycle_steps, incomplete_lu, multilevel
from rationing.solvers.chains.potentials import Potentials
from rationing.solvers.chains.sparse_rows import Matrix, rows_of
from rationing.solvers.general.generator import with_diagonal
from rationing.solvers.general.optimum import look_ahead, policy_iteration

STALLS = Path(__file__).parent / "stalls"


# The optima are from policy iteration with direct solves alone. `negative-costs` has two parts that
# earn nearly alike and are 1e40 units of time apart. Whether an iteration can resolve that depends
# on how the processor rounds, so it may take the direct solve: 2 to 4 times under five BLAS
# kernels. A fall back in each of its 30 rounds must not pass.
@pytest.mark.parametrize(
    ("name", "optimum", "most_resorts"),
    [
        ("fast-and-slow", 1294.17656822, 0),
        pytest.param("negative-costs", 45.83402678, 10, marks=pytest.mark.slow),
    ],
)
def test_few_rounds_and_few_last_resorts(name, optimum, most_resorts, monkeypatch):
    rounds, resorts, resort = [], [], block.Block._resort_to_direct

    def count(*_):
        rounds.append(1)
        assert len(rounds) <= 55

    monkeypatch.setattr(block.Block, "_resort_to_direct", lambda b: resorts.append(1) or resort(b))
    best = policy_iteration.GeneralSolver(rationing.load(STALLS / f"{name}.json")).solve(count)
    assert best.profit == pytest.approx(optimum, abs=1e-8)
    assert best.bound <= 1e-8 * optimum and len(resorts) <= most_resorts


@pytest.mark.slow
def test_a_level_residual_is_waited_out_where_no_direct_solve_is_affordable():
    """A solve that stops short ends at -48.27549, and can prove no bound."""
    best = rationing.solve(hard_scenarios.draw(1007))
    assert best.bound <= 1e-8 * abs(best.profit)
    assert best.profit == pytest.approx(-48.2755188, abs=1e-6)


def test_a_slow_solve_raises_the_effort_for_the_next():
    solver = policy_iteration.GeneralSolver(rationing.load(STALLS / "negative-costs.json"))
    rates, rewards, _ = solver.generator(np.zeros(len(solver.model.space.decisions)))
    leak, effort = np.full(len(rewards), 1e-4), multilevel.Effort()
    x, _ = multilevel.MultilevelSolver(rates, leak, effort).solve(rewards, 1e-6)
    residual = rewards + with_diagonal(rates, leak) @ x
    assert np.linalg.norm(residual) <= 1e-6 * np.linalg.norm(rewards)
    assert effort.recipe > 0


@pytest.mark.parametrize("seed", range(5))
def test_factors_that_drop_nothing_are_exact(seed):
    rng = np.random.default_rng(seed)
    dense = rng.random((20, 20)) * (rng.random((20, 20)) < 0.2) * (1 - np.eye(20))
    rates_out, right = dense.sum(axis=1) + 0.1, rng.normal(size=20)
    matrix = np.diag(rates_out * (1 + incomplete_lu.SHIFT)) - dense
    factors = incomplete_lu.factorise(rows_of(Matrix(dense)), rates_out, 0.0)
    x, y = np.zeros((2, 20))
    cycle_steps.smooth(factors, False, right.copy(), x)
    cycle_steps.smooth(factors, True, right.copy(), y)
    assert matrix @ x == pytest.approx(right) and y @ matrix == pytest.approx(right)


@pytest.mark.parametrize("seed", first_quick(6, range(20)))
def test_the_look_ahead_meets_decisions_as_often_as_they_come(seed):
    solver = policy_iteration.GeneralSolver(drawing.general(seed))
    count, after = len(solver.model.space.decisions), solver.model.decisions.after
    starts, columns, rates = look_ahead._meeting_rates(solver.model)
    meeting = Matrix((rates, columns, starts), shape=(len(solver.states), count)).toarray()
    declining = solver.generator(np.zeros(count)).rates
    for decision in range(0, count, 1 + count // 10):
        # Accepting a decision adds its rate to the moves into the state that it leaves.
        added = solver.generator(1.0 * (np.arange(count) == decision)).rates - declining
        assert meeting[:, decision] == pytest.approx(added.toarray()[:, after[decision]])


def paying_when_full(capacity):
    """Stock pays only when the shelf is full, so a lot is worth its cost only if it leads there."""
    return rationing.load(
        {
            "capacity": capacity,
            "holding_cost": [0] * capacity + [-50],
            "supply": {"rate": 5, "unit_cost": 1, "optional": True},
            "demand": [{"name": "few", "rate": 0.01, "price": 0}],
        }
    )


def test_a_front_that_is_longer_than_the_limit_of_rounds_is_followed():
    # Taking every lot leaves an M/M/1 queue of gaps, and each sale is replaced at a cost of 1.
    best = rationing.solve(paying_when_full(3000))
    assert best.profit == pytest.approx(50 * (1 - 0.01 / 5) - 0.01)


def test_looking_ahead_moves_a_front_many_states_in_a_round():
    solver = policy_iteration.GeneralSolver(paying_when_full(200))
    table = np.zeros(200)
    rates, rewards, _ = solver.generator(table)
    potentials = Potentials.of(np.zeros(201))
    gain = Chain(rates).settle(rewards, potentials, 1e-10)[0]
    assert (solver._margins(potentials)[:-1] < 0).all()
    raised = look_ahead.LookAhead(solver.generator).raised(potentials, gain, 0.0)
    assert (solver._margins(raised)[1:] > 0).all() and (raised.high >= potentials.high).all()
