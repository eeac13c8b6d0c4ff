"""`evaluate` and `solve`: the two-class queue takes its fast path, all else the general solver.

These take a scenario whole, with every phase in view. The `oracles` take one apart first.
"""

import numbers
from typing import TYPE_CHECKING

import numpy as np

from rationing.core.errors import InputError, one_of, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant, moved_to
from rationing.core.results import Array, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.model import model_of
from rationing.solvers.solution import Evaluation, Solution
from rationing.solvers.two_class.arguments import queue_of
from rationing.solvers.two_class.queue import Queue

if TYPE_CHECKING:
    from rationing.solvers.general.optimum.policy_iteration import GeneralSolver

METHODS = ("policy-iteration", "algebraic", "enumeration", "linear-program", "one-step")


def _general(scenario: Scenario) -> "GeneralSolver":
    from rationing.solvers.general.optimum.policy_iteration import GeneralSolver

    return GeneralSolver(scenario)


def solver_for(scenario: Scenario) -> "Queue | GeneralSolver":
    """The solver that suits the scenario. Past its limits of size, this refuses at once."""
    queue = as_two_class(scenario)
    return Queue(scenario, queue) if queue else _general(scenario)


def require_within_limits(scenario: Scenario) -> None:
    """Stop if the scenario is too large for its solver. Nothing is allocated for a state."""
    if as_two_class(scenario) is None:
        require_solvable(scenario)


def visit_shares(rates: Array) -> Array:
    """From how often each observation is made, to its share of all steps."""
    return rates / rates.sum() if len(rates) else rates


def evaluate(scenario: Scenario, policy: Policy) -> Evaluation:
    """A policy's exact long-run behaviour."""
    solver, policy = solver_for(scenario), moved_to(policy, scenario)
    model, table = model_of(scenario), np.asarray(policy)
    (profit, bound, stationary), (potentials, margins, factors) = solver.long_run_and_values(table)
    books = accounts(model, table, stationary)
    after, q_values = model.outcomes()
    space, shape = model.space, model.space.shape
    listed = space.coordinates(np.arange(space.states)).side_by_side() if space.pipelines else None
    return Evaluation(
        profit=profit,
        bound=bound,
        policy=policy,
        fill_rates=books.fill_rates,
        shelf_rates=books.shelf_rates,
        money=books.money,
        levels=space.by_stock(stationary),
        stationary=stationary.reshape(shape),
        potentials=potentials.reshape(shape),
        realization_factors=None if factors is None else factors.reshape(-1, *shape[1:]),
        margins=margins,
        q_values=q_values + potentials[after],
        visits=visit_shares(model.observation_rates(stationary)),
        states=listed,
        state_fields=tuple(space.coordinate_names()),
    )


def time_at_each_stock(policy: Policy) -> dict[str, Array]:
    """For each product, the share of time at each stock. It is cheaper than `evaluate`."""
    stationary = solver_for(policy.scenario).long_run(np.asarray(policy)).stationary
    return model_of(policy.scenario).space.by_stock(stationary)


def _by_method(
    scenario: Scenario, method: str, reference: Policy | None, progress: Progress
) -> Solution:
    if method == "policy-iteration":
        return solver_for(scenario).solve(progress)
    if method == "linear-program":
        from rationing.solvers.general.optimum import linear_program

        return linear_program.solve(scenario, progress)
    from rationing.solvers.two_class import enumeration, index, penalties

    queue = queue_of(scenario, f"the method {method}", "Use policy-iteration or linear-program.")
    if method == "one-step":
        return penalties.one_step(queue, reference or constant(scenario, 0.0))
    return index.solve(queue) if method == "algebraic" else enumeration.solve(queue)


def _discounted(scenario: Scenario, discount: float, progress: Progress) -> Solution:
    solver = solver_for(scenario)
    if not model_of(scenario).space.offers:
        return solver.solve(progress)
    table, margins, bound = _general(scenario).solve_discounted(discount, progress)
    policy = Policy.from_table(scenario, table)
    return Solution(solver.long_run(table).profit, policy, margins, bound, (), discount=discount)


def solve(
    scenario: Scenario,
    *,
    method: str = "policy-iteration",
    discount: float | None = None,
    exact: bool = False,
    reference: Policy | None = None,
    progress: Progress = silent,
) -> Solution:
    """The optimal policy, for the long-run average or with a `discount` for each step."""
    one_of("method", method, METHODS)
    if discount is not None and not (isinstance(discount, numbers.Real) and 0 <= discount <= 1):
        raise InputError(f"discount must be a number from 0 to 1, not {shown(discount)}.")
    if reference is not None and method != "one-step":
        raise InputError(f"the method {method} takes no reference. Leave it out, or use one-step.")
    if discount is not None and discount < 1:
        if exact or method != "policy-iteration":
            other = "exact arithmetic" if exact else f"the method {method}"
            raise InputError(f"{other} is for the long-run average. Leave out it or the discount.")
        return _discounted(scenario, float(discount), progress)
    if not exact:
        return _by_method(scenario, method, reference, progress)
    from rationing.solvers.two_class.rational import Rational

    rational = Rational(queue_of(scenario, "exact arithmetic", "Leave out exact."))
    found = _by_method(scenario, method, reference, progress)
    return rational.confirm(found, progress, improve=method != "one-step")
