"""The optimum as a linear program over long-run shares, solved by HiGHS with no policy iteration.

Let `x` be the share of time in each state, and `a` the rate of accepting each decision. Let `Q` and
`r` be the generator and the rewards when every decision is declined. Accepting a decision adds its
money `m`, and moves the chain from the state before it to the one after, as its row of `M` says.
With `A` the rate at which each state leads to each decision, the program is

    maximise  x r + a m    subject to    x Q + a M = 0,    a <= x A,    sum(x) = 1,    x, a >= 0.

Where some state cannot be left for every other, the optimum depends on the start. A second copy
`(y, b)` of the variables, with `b <= y A`, then carries the start to the closed sets (Hordijk and
Kallenberg, 1979). In the place of `sum(x) = 1` it has

    x - (y Q + b M) = 1 at the start, and 0 elsewhere.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from rationing.core.errors import InputError, SolverError
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.space import space_of
from rationing.solvers.chains.block import within
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import Generator, arrival_matrix, with_diagonal
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.model import model_of
from rationing.solvers.general.optimum.policy_iteration import GeneralSolver
from rationing.solvers.solution import Solution
from rationing.solvers.two_class.queue import Queue

# With HiGHS's own tolerances of 1e-7, the profit errs in its sixth digit.
TOLERANCE = 1e-10
MAX_STATES = 20_000


class _Reach(NamedTuple):
    """What some policy can reach from the start. Only these get variables."""

    states: Array
    decisions: Array
    is_connected: bool
    """Whether each of the states can be left for every other."""


def _reach(generator: Generator) -> _Reach:
    states, found_in = generator.reachable_states(), generator.model.decisions.before
    pieces, _ = connected_components(within(generator.every_move(), states), connection="strong")
    return _Reach(states, np.flatnonzero(np.isin(found_in, states)), pieces == 1)


def _program(generator: Generator, reach: _Reach) -> dict[str, Any]:
    """The variables are `x` and `a`, and then `y` and `b` if they are needed."""
    model, states, decisions = generator.model, reach.states, reach.decisions
    before, after, money = (column[decisions] for column in model.decisions)
    declining = generator(np.zeros(len(model.space.decisions)))
    identity = sparse.eye_array(model.space.states, format="csr")

    moves = (identity[after] - identity[before])[:, states]
    net_inflow = sparse.vstack([with_diagonal(within(declining.rates, states)), moves]).T
    arrivals = arrival_matrix(model)[states][:, model.space.decisions[decisions]]
    accepted_less_offered = sparse.hstack([-arrivals.T, sparse.eye_array(len(decisions))])
    costs = -np.append(declining.rewards[states], money)

    balanced = np.zeros(len(states))
    if reach.is_connected:
        total_time = Matrix(np.append(np.ones(len(states)), np.zeros(len(decisions)))[None])
        equalities, targets = sparse.vstack([net_inflow, total_time]), np.append(balanced, 1)
        inequalities = accepted_less_offered
    else:
        time_in_state = sparse.eye_array(len(states), len(costs))
        equalities = sparse.block_array([[net_inflow, None], [time_in_state, -net_inflow]])
        targets = np.append(balanced, states == model.start)
        inequalities = sparse.block_diag([accepted_less_offered] * 2)
        costs = np.append(costs, np.zeros(len(costs)))
    limits = np.zeros(inequalities.shape[0])
    return {"c": costs, "A_ub": inequalities, "b_ub": limits, "A_eq": equalities, "b_eq": targets}


def _generator(scenario: Scenario) -> Generator:
    require_solvable(scenario)
    return Generator(model_of(scenario))


def program(scenario: Scenario) -> dict[str, Any]:
    """The arguments of SciPy's `linprog`. Its least value is minus the optimal profit."""
    generator = _generator(scenario)
    return _program(generator, _reach(generator))


def _optimize(scenario: Scenario, arguments: dict[str, Any]) -> optimize.OptimizeResult:
    """HiGHS's own choice of method, and if that fails its simplex and interior-point methods."""
    options = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    for method, presolve in (("highs", True), ("highs-ds", False), ("highs-ipm", False)):
        found = optimize.linprog(
            **arguments, method=method, options=options | {"presolve": presolve}
        )
        if found.success:
            return found
    raise SolverError(f"{scenario.name}: HiGHS gave up ({found.message}). Use policy-iteration.")


def program_optimum(scenario: Scenario) -> tuple[float, Array]:
    """The program's profit, and a table that accepts what the program does not mostly decline."""
    generator = _generator(scenario)
    model, reach = generator.model, _reach(generator)
    found = _optimize(scenario, _program(generator, reach))
    table = np.ones(len(model.space.decisions))
    if len(reach.decisions):
        # A row for each copy of the variables. What is offered and not accepted is the slack.
        copies = found.x.reshape(-1, len(reach.states) + len(reach.decisions))
        accepted = copies[:, len(reach.states) :]
        declined = found.slack.reshape(accepted.shape)
        # The long-run shares are read last, so they overrule the passage to the closed sets.
        for copy in reversed(range(len(copies))):
            arises = accepted[copy] + declined[copy] > TOLERANCE * model.event_rate
            table[reach.decisions[arises]] = (accepted[copy] >= declined[copy])[arises]
    return -float(found.fun), table


def solve(scenario: Scenario, progress: Progress) -> Solution:
    """The program's optimum, as a policy.

    The program says nothing of states that are all but never visited. Their decisions are settled
    by their margins, in the rounds that `trace` lists, and that must leave its profit as it was.
    """
    space = space_of(scenario)
    if space.states > MAX_STATES:
        raise InputError(
            f"{scenario.name}: {space.why_large()} pass the linear program's limit of "
            f"{MAX_STATES:,}. Use policy-iteration."
        )
    progress("solving the linear program", 0, None)
    profit, table = program_optimum(scenario)
    queue = as_two_class(scenario)
    found = (Queue(scenario, queue) if queue else GeneralSolver(scenario)).solve(progress, table)
    model = model_of(scenario)
    scale = abs(profit) + model.turnover + 1e-3 * np.abs(model.stock_costs).max()
    if abs(found.profit - profit) > 1e-6 * scale:
        raise SolverError(
            f"{scenario.name}: HiGHS gives a profit of {profit:.12g}, but the optimality equation "
            f"gives {found.profit:.12g}. Use policy-iteration."
        )
    return dataclasses.replace(found, method="linear-program")
