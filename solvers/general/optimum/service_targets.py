"""The most that any policy earns, random ones too, if each class's shelf rate meets its target.

This is the program of `linear_program.py` with one more row for each target. It is solved by column
generation (Dantzig and Wolfe, 1960), which takes as many states as policy iteration does. The pairs
(profit `p`, shelf rates `s`) that policies reach form a convex set, whose corners are tables. So

    maximise  sum w_j p_j    subject to    sum w_j s_j >= targets,    sum w_j = 1,    w >= 0

over the tables `j` found so far is a lower bound. Its dual prices `y >= 0` give an upper one: the
most of `p + y (s - targets)` over all policies. That is an ordinary solve, in which each unit that
is handed over at once earns a bonus. Its table joins the others, until the two bounds meet.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.results import Array, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.states.inventory import Inventory
from rationing.solvers.general.accounts import accounts, shelf_units
from rationing.solvers.general.model import DecisionProcess
from rationing.solvers.general.optimum.policy_iteration import GeneralSolver

MAX_ROUNDS = 100
ACCURACY = 1e-9
"""The bounds meet when they are this share of the profit apart."""


class Performance(NamedTuple):
    """What one policy earns and delivers."""

    profit: float
    shelf_rates: Array
    """For each class."""


class _WithBonuses(DecisionProcess):
    """A decision process in which some classes pay extra for each unit from the shelf."""

    def __init__(self, scenario: Scenario, bonuses: Mapping[str, float]) -> None:
        super().__init__(scenario)
        self._bonuses = bonuses

    def advantage(self, row: int, inventory: Inventory) -> Array:
        offer = self.space.all_offers[row]
        bonus = 0.0 if offer.is_supply else self._bonuses[offer.name]
        return super().advantage(row, inventory) + bonus * shelf_units(offer, inventory)


def _best_with_bonuses(scenario: Scenario, bonuses: Array) -> Performance:
    """The outcome of the table that is best with these bonuses. Its profit leaves them out."""
    names = [demand.name for demand in scenario.demands]
    model = _WithBonuses(scenario, dict(zip(names, bonuses.tolist(), strict=True)))
    solver = GeneralSolver(scenario, model)
    table = np.asarray(solver.solve(silent).policy)
    totals = accounts(model, table, solver.long_run(table).stationary)
    return Performance(sum(totals.money.values()), np.array([*totals.shelf_rates.values()]))


def _best_mix(outcomes: list[Performance], targets: Array) -> tuple[float, Array]:
    """The profit of the best mix of these outcomes, and the price of each target."""
    if len(outcomes) == 1:
        return outcomes[0].profit, np.zeros(len(targets))
    from scipy import optimize

    # Each row is scaled to about 1, since HiGHS's tolerances are absolute.
    gains = np.array([outcome.profit - outcomes[0].profit for outcome in outcomes])
    money, misses = float(np.abs(gains).max()) or 1.0, np.maximum(1 - targets, 1e-9)
    lacking = np.transpose([(targets - outcome.shelf_rates) / misses for outcome in outcomes])
    found = optimize.linprog(
        -gains / money,
        A_ub=lacking,
        b_ub=np.zeros(len(targets)),
        A_eq=np.ones((1, len(outcomes))),
        b_eq=[1],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not found.success:
        raise SolverError(f"HiGHS gave up on the mix of policies ({found.message}).")
    prices = np.maximum(-found.ineqlin.marginals, 0) * money / misses
    return outcomes[0].profit - money * float(found.fun), prices


def best_profit(
    scenario: Scenario, targets: Array, demand_rates: Array, known: Performance, progress: Progress
) -> float:
    """The optimum under `targets`, given the outcome of one policy that meets them.

    `demand_rates` has the units that each class asks for per unit time.
    """
    targets, outcomes, upper = np.minimum(targets, known.shelf_rates), [known], np.inf
    for done in range(MAX_ROUNDS):
        progress("solving for any policy", done, None)
        lower, prices = _best_mix(outcomes, targets)
        found = _best_with_bonuses(scenario, prices / demand_rates)
        upper = min(upper, found.profit + float(prices @ (found.shelf_rates - targets)))
        if (found.shelf_rates >= targets).all():
            lower = max(lower, found.profit)
        scale = max(abs(lower), abs(found.profit), 1e-3 * float(prices.sum()))
        if upper - lower <= ACCURACY * scale:
            return lower
        outcomes.append(found)
    raise SolverError(f"{scenario.name}: the bounds did not meet in {MAX_ROUNDS} rounds.")
