"""The optimum as a linear program over long-run shares, solved by HiGHS with no policy iteration.

`x` is the share of time in each state and `a` the rate of accepting each decision, which is at most
the rate at which it comes. Flows balance, and the money is linear in both. Where some state cannot
be left for every other, a second copy of the variables carries the start to the closed sets
(Hordijk and Kallenberg, 1979).
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from rationing.core.errors import SolverError
from rationing.core.scenario import Scenario
from rationing.solvers.chain import reachable, within
from rationing.solvers.generator import Generator, Matrix, arrival_matrix, with_diagonal
from rationing.solvers.model import model_of, require_solvable

# With HiGHS's own tolerances of 1e-7, the profit errs in its sixth digit.
TOLERANCE = 1e-10


def program(scenario: Scenario) -> dict[str, Any]:
    """The arguments of SciPy's `linprog`. Its least value is minus the optimal profit."""
    require_solvable(scenario)
    model = model_of(scenario)
    generator, (before, after, money) = Generator(model), model.decisions
    anything = generator(np.full(len(money), 0.5)).rates
    states = reachable(anything, model.start)
    asked = np.flatnonzero(np.isin(before, states))
    rates, rewards, _ = generator(np.zeros(len(money)))

    count, everywhere = len(asked), sparse.eye_array(model.space.states, format="csr")
    moves = (everywhere[after[asked]] - everywhere[before[asked]])[:, states]
    flows = sparse.vstack([with_diagonal(within(rates, states)), moves]).T
    coming = arrival_matrix(model)[states][:, model.space.decisions[asked]].T
    caps = sparse.hstack([-coming, sparse.eye_array(count)])
    costs, zeros = -np.append(rewards[states], money[asked]), np.zeros(len(states))
    if connected_components(within(anything, states), connection="strong")[0] == 1:
        total = Matrix(np.append(zeros + 1, np.zeros(count))[None])
        equal, right = sparse.vstack([flows, total]), np.append(zeros, 1)
    else:
        shares = sparse.eye_array(len(states), len(costs))
        equal = sparse.block_array([[flows, None], [shares, -flows]])
        right = np.append(zeros, states == model.start)
        caps, costs = sparse.block_diag([caps, caps]), np.append(costs, 0 * costs)
    return {"c": costs, "A_ub": caps, "b_ub": np.zeros(caps.shape[0]), "A_eq": equal, "b_eq": right}


def optimal_profit(scenario: Scenario) -> float:
    """The optimal profit, by the linear program."""
    arguments = program(scenario)
    options = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    for method, presolve in (("highs", True), ("highs-ds", False), ("highs-ipm", False)):
        found = optimize.linprog(
            **arguments, method=method, options=options | {"presolve": presolve}
        )
        if found.success:
            return -float(found.fun)
    raise SolverError(f"{scenario.name}: HiGHS gave up ({found.message}). Use policy-iteration.")
