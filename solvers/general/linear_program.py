"""The optimum as a linear program over long-run shares, solved by HiGHS with no policy iteration.

`x` is the share of time in each state and `a` the rate of accepting each decision, which is at most
the rate at which it comes. Flows balance, and the money is linear in both. Where some state cannot
be left for every other, a second copy of the variables carries the start to the closed sets
(Hordijk and Kallenberg, 1979).
"""

import dataclasses
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from rationing.core.errors import InputError, SolverError
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.space import space_of
from rationing.solvers.chains.chain import Potentials, reachable, within
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import Generator, arrival_matrix, with_diagonal
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.model import DecisionProcess, model_of
from rationing.solvers.general.policy_iteration import GeneralSolver
from rationing.solvers.solution import Iteration, Solution
from rationing.solvers.two_class.queue import MAX_ITERATIONS, Queue

# With HiGHS's own tolerances of 1e-7, the profit errs in its sixth digit.
TOLERANCE = 1e-10
MAX_STATES = 20_000


def _reach(generator: Generator, model: DecisionProcess) -> tuple[Matrix, Array, Array]:
    """The rates under a coin flip, the states that any policy can reach, and their decisions."""
    before = model.decisions[0]
    anything = generator(np.full(len(before), 0.5)).rates
    states = reachable(anything, model.start)
    return anything, states, np.flatnonzero(np.isin(before, states))


def program(scenario: Scenario) -> dict[str, Any]:
    """The arguments of SciPy's `linprog`. Its least value is minus the optimal profit."""
    require_solvable(scenario)
    model = model_of(scenario)
    generator, (before, after, money) = Generator(model), model.decisions
    anything, states, asked = _reach(generator, model)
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


def _optimize(scenario: Scenario, arguments: dict[str, Any]) -> optimize.OptimizeResult:
    options = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    for method, presolve in (("highs", True), ("highs-ds", False), ("highs-ipm", False)):
        found = optimize.linprog(
            **arguments, method=method, options=options | {"presolve": presolve}
        )
        if found.success:
            return found
    raise SolverError(f"{scenario.name}: HiGHS gave up ({found.message}). Use policy-iteration.")


def optimal_profit(scenario: Scenario) -> float:
    """The optimal profit, by the linear program."""
    return -float(_optimize(scenario, program(scenario)).fun)


def _read_off(scenario: Scenario) -> tuple[float, Array]:
    """The program's profit, and a table that accepts what the program does not mostly decline."""
    model, arguments = model_of(scenario), program(scenario)
    found, (_, states, asked) = _optimize(scenario, arguments), _reach(Generator(model), model)
    table = np.ones(len(model.space.decisions))
    if len(asked):
        accepted = found.x.reshape(-1, len(states) + len(asked))[:, len(states) :]
        declined = found.slack.reshape(accepted.shape)
        # The long-run shares come last, so they overrule the passage to the closed sets.
        for yes, no in zip(accepted[::-1], declined[::-1], strict=True):
            seen = yes + no > TOLERANCE * model.event_rate
            table[asked[seen]] = (yes >= no)[seen]
    return -float(found.fun), table


class _Started(GeneralSolver):
    """The general solver, started from a given table."""

    def __init__(self, scenario: Scenario, table: Array) -> None:
        super().__init__(scenario)
        self._table = table

    def _warm_start(self, progress: Progress) -> tuple[Array, Potentials]:
        return self._table, Potentials.of(np.zeros(len(self.states)))


def _settled(queue: Queue, table: Array) -> Solution:
    from rationing.solvers.two_class.index import wrong_margins

    trace = list[Iteration]()
    while True:
        profit, (margins, wrong) = queue.long_run(table).profit, wrong_margins(queue, table)
        trace.append(Iteration(profit, int(wrong.sum())))
        if not wrong.any() or len(trace) >= MAX_ITERATIONS:
            policy = Policy.from_table(queue.scenario, table)
            return Solution(profit, policy, margins, queue.distance(profit), tuple(trace))
        table = np.where(wrong, 1 - table, table)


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
    profit, table = _read_off(scenario)
    if queue := as_two_class(scenario):
        found = _settled(Queue(scenario, queue), table)
    else:
        found = _Started(scenario, table).solve(progress)
    model = model_of(scenario)
    scale = abs(profit) + model.turnover + 1e-3 * np.abs(model.stock_costs).max()
    if abs(found.profit - profit) > 1e-6 * scale:
        raise SolverError(
            f"{scenario.name}: HiGHS gives a profit of {profit:.12g}, but the optimality equation "
            f"gives {found.profit:.12g}. Use policy-iteration."
        )
    return dataclasses.replace(found, method="linear-program")
