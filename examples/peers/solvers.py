"""Our problems, as other packages take them. Each package is imported only when it is timed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import rationing
from rationing import Policy, Scenario
from rationing.cli.speed.timed_solve import Solve
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.space import space_of
from rationing.solvers.general.export import MDP
from rationing.solvers.two_class.queue import Queue


def by_dynaplex(scenario: Scenario) -> Solve:
    import dynaplex
    from peers.dynaplex_model import OfferModel, offer_rates

    model, rate = OfferModel(scenario), offer_rates(scenario).sum()
    dynaplex.ExactSolver(model, epsilon=1e9).solve()  # This compiles the model.
    epsilon = 1e-8 * abs(rationing.solve(scenario).profit) / rate
    return (
        lambda: dynaplex.ExactSolver(model, epsilon=epsilon).solve(),
        lambda found: -found.cost * rate,
    )


def _choices(scenario: Scenario) -> tuple[MDP, Any, Any, Any]:
    """The exported MDP with a row for each real choice: transitions, rewards, and first rows."""
    mdp = rationing.to_mdp(scenario, clock="ticks")
    count = len(mdp.rewards)
    real = np.zeros((count, 2), dtype=bool)
    real[:, 0] = real[space_of(scenario).decisions, 1] = True
    states, actions = np.nonzero(real)
    matrix = sparse.vstack(mdp.transitions, format="csr")[actions * count + states]
    matrix.sort_indices()
    return mdp, matrix, mdp.rewards[real], np.flatnonzero(actions == 0)


def by_mdpsolver(scenario: Scenario) -> Solve:
    import mdpsolver

    mdp, matrix, rewards, firsts = _choices(scenario)

    def by_state(rows: list[Any]) -> list[Any]:
        return [rows[a:b] for a, b in zip(firsts, [*firsts[1:], len(rows)], strict=True)]

    def by_row(entries: Any) -> list[Any]:
        return by_state([row.tolist() for row in np.split(entries, matrix.indptr[1:-1])])

    model = mdpsolver.model()
    model.mdp(
        rewards=by_state(rewards.tolist()),
        tranMatProbs=by_row(matrix.data),
        tranMatColumns=by_row(matrix.indices),
    )
    tolerance = 1e-8 * abs(rationing.solve(scenario).profit) / mdp.rate

    def profit(_: None) -> float:
        policy = Policy.from_table(scenario, model.getPolicy()[: mdp.observations])
        return rationing.evaluate(scenario, policy).profit

    return lambda: model.solve(criterion="average", tolerance=tolerance), profit


def by_stormpy(scenario: Scenario) -> Solve:
    import stormpy
    from stormpy import datastructures, models

    mdp, matrix, rewards, firsts = _choices(scenario)
    builder = datastructures.SparseMatrixBuilder[float](
        *matrix.shape, matrix.nnz, has_custom_row_grouping=True, row_groups=len(firsts)
    )
    starts = set(firsts.tolist())
    for row in range(len(rewards)):
        if row in starts:
            builder.new_row_group(row)
        for entry in range(*matrix.indptr[row : row + 2]):
            builder.add_next_value(row, int(matrix.indices[entry]), float(matrix.data[entry]))
    labels, floor = models.StateLabeling(len(firsts)), float(rewards.min())
    labels.add_label("init")
    labels.add_label_to_state("init", mdp.start)
    shifted = (rewards - floor).tolist()  # Storm's rewards may not be negative.
    money = models.SparseRewardModel[float](optional_state_action_reward_vector=shifted)
    parts = models.SparseModelComponents[float](builder.build(), labels, {"money": money})
    model, question = models.SparseMdp[float](parts), stormpy.parse_property("Rmax=? [LRA]")
    return (
        lambda: stormpy.model_checking(model, question),
        lambda found: (found.get_value(mdp.start) + floor) * mdp.rate,
    )


def whittle_indices(scenario: Scenario) -> Callable[[], Any]:
    """For a queue with K = N, the penalty index as markovianbandit's Whittle indices."""
    import markovianbandit

    q = as_two_class(scenario)
    assert q is not None and q.k == q.n
    moves, refusing = [], Queue(scenario, q).refusing / q.mu2
    for served in (0, 1):
        rates = q.lam * np.eye(q.n + 1, k=1) + (q.mu1 + served * q.mu2) * np.eye(q.n + 1, k=-1)
        rates /= q.lam + q.mu1 + q.mu2
        moves.append(rates + np.diag(1 - rates.sum(axis=1)))
    serving = refusing + q.r2 + q.c22
    serving[0] = -1e6  # There is nothing to serve at stock 0.
    make = markovianbandit.restless_bandit_from_P0P1_R0R1
    return lambda: make(*moves, refusing, serving).whittle_indices(check_indexability=False)[1:]
