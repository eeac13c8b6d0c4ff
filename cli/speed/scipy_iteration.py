"""Policy iteration on SciPy's sparse LU, as a good user would write it.

It takes a scenario with Poisson streams, in which every policy has one closed set. It proves no
bound.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import Generator
from rationing.solvers.general.model import Decisions, model_of

TIE = 1e-9


class Problem(NamedTuple):
    """The chain that declines every decision, and what accepting each one adds to it."""

    rates: Matrix
    rewards: Array
    decisions: Decisions
    offer_rates: Array


def problem_of(scenario: Scenario) -> Problem:
    model = model_of(scenario)
    assert model.space.phases == 1
    rates, rewards, _ = Generator(model)(np.zeros(len(model.space.decisions)))
    offer_rates = model.observation_rates(np.ones(len(rewards)))[model.space.decisions]
    return Problem(rates, rewards, model.decisions, offer_rates)


def solve(problem: Problem, ordering: str) -> float:
    """The optimal profit, from accepting everything. `ordering` is SuperLU's of the columns."""
    (before, after, money), count = problem.decisions, len(problem.rewards)
    accepts = np.ones(len(before), dtype=bool)
    while True:
        taken = problem.offer_rates * accepts
        rates = problem.rates + sparse.coo_array((taken, (before, after)), shape=(count, count))
        rewards = problem.rewards + np.bincount(before, taken * money, count)
        # The last potential is 0, so its column can stand for the profit.
        equations = sparse.diags_array(rates.sum(axis=1)) - rates
        equations = sparse.hstack([equations.tocsc()[:, :-1], np.ones((count, 1))], format="csc")
        unknowns = spsolve(equations, rewards, permc_spec=ordering)
        potentials = np.append(unknowns[:-1], 0)
        margins = money + potentials[after] - potentials[before]
        is_wrong = np.where(accepts, margins < -TIE, margins > TIE)
        if not is_wrong.any():
            return float(unknowns[-1])
        accepts ^= is_wrong
