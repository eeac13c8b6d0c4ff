"""Exact evaluation of an agent that picks a whole policy by what it sees, and holds it a while."""

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.solvers.chains.chain import Chain
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import arrival_matrix, between_offers, with_diagonal
from rationing.solvers.general.model import model_of

# The chain of periods is dense, and takes `observations^2 * states * period` operations to make.
MAX_OBSERVATIONS, MAX_WORK = 3000, 10**12


def long_run(scenario: Scenario, actions: Array, period: int) -> tuple[float, Array, Array]:
    """The profit, the share of time in each state, and how often each decision is accepted.

    `actions` has a row of bits for each observation: those held if a period starts there.
    """
    model = model_of(scenario)
    space, count = model.space, model.space.observations
    if count > MAX_OBSERVATIONS or count**2 * space.states * period > MAX_WORK:
        raise InputError(
            f"{scenario.name}: this agent's policy depends on the stock, and the chain of periods "
            f"is limited to {MAX_OBSERVATIONS:,} observations and {MAX_WORK:.0e} operations. "
            "Score one of its actions as a policy, or use a smaller scenario or period."
        )
    rates, earning, leak = between_offers(model)
    stays = splu(-with_diagonal(rates, leak).tocsc()).solve(np.eye(space.states))
    stays *= _can_reach(rates)  # Rounding must not link states that never meet.
    onward = stays @ arrival_matrix(model)
    after, money = model.outcomes()
    declining, accepting = (
        Matrix((np.ones(count), (np.arange(count), after[:, action])), (count, space.states))
        for action in (0, 1)
    )
    bits = np.zeros((count, count))
    bits[:, space.decisions] = actions
    where, seen = np.eye(count), np.zeros((count, count))
    for _ in range(period):
        seen += where
        taken = where * bits
        where = ((where - taken) @ declining + taken @ accepting) @ onward
    np.fill_diagonal(where, 0)
    starts = Chain(Matrix(np.maximum(where, 0))).law(onward[model.start])

    taken, declined = starts @ (seen * bits), starts @ (seen * (1 - bits))
    times = (taken @ accepting + declined @ declining) @ stays
    profit = (taken @ money[:, 1] + declined @ money[:, 0] + times @ earning) / times.sum()
    with np.errstate(invalid="ignore"):
        table = np.where(taken + declined > 0, taken / (taken + declined), bits.diagonal())
    return float(profit), times / times.sum(), table[space.decisions]


def _can_reach(rates: Matrix) -> Array:
    return np.isfinite(shortest_path(rates, unweighted=True))
