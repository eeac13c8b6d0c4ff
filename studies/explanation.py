"""The facts that explain a scenario's optimum.

A policy is optimal as long as its own margins are at least 0 where it accepts, and at most 0 where
it declines. Under a fixed policy each margin is linear in a penalty `P`: `m(P) = m + slope * dP`.
So the policy stays optimal up to the nearest `dP` on each side at which some margin changes sign.
"""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rationing.core.policy import Policy
from rationing.core.policy.descriptions import Rule, describe
from rationing.core.policy.policies import constant
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of
from rationing.solvers import methods
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.generator import Generator
from rationing.solvers.general.model import model_of
from rationing.solvers.rules.base_stock import best_base_stock
from rationing.solvers.rules.critical_levels import BestLevels, best_levels
from rationing.solvers.solution import Evaluation
from rationing.solvers.two_class import index
from rationing.solvers.two_class.queue import Queue
from rationing.studies.by_level import ByLevel, by_level

# Past this many states, the critical levels and the ranges of penalties would take many times as
# long as the optimum, and are left out. The two-class queue has no such limit.
MAX_SEARCHED_STATES = 20_000
MAX_BASE_STOCK_STATES = 100_000  # The same for the base stocks, whose search is shorter.
MAX_RULES = 60
_FLAT = 1e-7  # A margin with a smaller slope does not depend on the penalty.


@dataclasses.dataclass(frozen=True, eq=False)
class Explanation(Result):
    """The optimal policy, and why it is. Money is per unit time."""

    rules: tuple[Rule, ...]
    """The optimal policy in words, stream by stream."""
    profit: float
    """Of the optimal policy."""
    always_profit: float
    """Of serving everyone and taking every lot, whenever that is possible."""
    best_levels: BestLevels | None
    """The best threshold or critical levels. None if there is no decision or too many states."""
    best_base_stock: BestLevels | None
    """The best base stocks with first come, first served. Its `gap` is the value of rationing.
    None if no supply is optional, or there are too many states."""
    fill_rates: Mapping[str, float]
    """For each class, the share of its units that the optimum sells, backorders included."""
    always_fill_rates: Mapping[str, float]
    """The same, when every offer is accepted."""
    shelf_rates: Mapping[str, float]
    """For each class, the share of its units that the optimum hands over at once."""
    always_shelf_rates: Mapping[str, float]
    """The same, when every offer is accepted."""
    money: Mapping[str, float]
    """The optimum's money by kind, with costs negative."""
    always_money: Mapping[str, float]
    """The same, when every offer is accepted."""
    levels: Mapping[str, Array]
    """For each product, the share of time at each stock, from the lowest up."""
    margins: Mapping[str, ByLevel]
    """For each stream with decisions, what accepting is worth over declining."""
    penalty_ranges: Mapping[str, tuple[float, float]]
    """For each class with `low_stock`, the penalties at which this policy stays optimal."""
    penalty_curve: index.PenaltyCurve | None
    """For the two-class queue, the index and the optimum at every penalty."""
    policy: Policy
    """The optimal policy."""
    path: Path | None = None
    """The page, if one was written."""


def _margin_slopes(scenario: Scenario, best: Evaluation, position: int) -> Array:
    """How fast each of the policy's margins changes with one class's penalty."""
    demand = scenario.demands[position]
    step = max(abs(demand.price), abs(demand.lost_sale_cost), abs(demand.penalty)) or 1.0
    step = math.copysign(step, -demand.penalty)  # Stay within the limits on money.
    data = scenario.to_dict()
    data["demand"][position]["penalty"] = demand.penalty + step
    moved = methods.solver_for(Scenario(data)).values(np.asarray(best.policy), best.profit)
    return (moved.margins - best.margins) / step


def _reachable_decisions(scenario: Scenario) -> Array:
    """For each decision, whether some policy can come to it."""
    model = model_of(scenario)
    return np.isin(model.decisions.before, Generator(model).reachable_states())


def _range_by_margins(scenario: Scenario, best: Evaluation, position: int) -> tuple[float, float]:
    """The penalties on one class at which the policy stays optimal."""
    signs = 2 * np.asarray(best.policy) - 1
    with np.errstate(invalid="ignore"):  # Some margins have no bound.
        advantages = np.maximum(signs * best.margins, 0)  # Of each choice, over the other one.
        slopes = signs * _margin_slopes(scenario, best, position)
    counted = _reachable_decisions(scenario) & np.isfinite(slopes)
    rising, falling = counted & (slopes > _FLAT), counted & (slopes < -_FLAT)
    room_below = float((advantages[rising] / slopes[rising]).min(initial=math.inf))
    room_above = float((advantages[falling] / -slopes[falling]).min(initial=math.inf))
    penalty = scenario.demands[position].penalty
    return penalty - room_below, penalty + room_above


def _range_by_index(curve: index.PenaltyCurve, table: Array, penalty: float) -> tuple[float, float]:
    """In the two-class queue, a level is served exactly when the penalty is at most its index."""
    highest_refused = float(curve.index[table == 0].max(initial=-math.inf))
    lowest_served = float(curve.index[table == 1].min(initial=math.inf))
    return min(highest_refused, penalty), max(lowest_served, penalty)


def _penalty_ranges(
    scenario: Scenario, best: Evaluation, curve: index.PenaltyCurve | None, progress: Progress
) -> dict[str, tuple[float, float]]:
    ranges = {}
    for position, demand in enumerate(scenario.demands):
        if demand.low_stock is None:
            continue
        if curve is not None:
            ranges[demand.name] = _range_by_index(curve, np.asarray(best.policy), demand.penalty)
        else:
            progress("varying the penalties", position, len(scenario.demands))
            ranges[demand.name] = _range_by_margins(scenario, best, position)
    return ranges


def explain(scenario: Scenario, progress: Progress = silent) -> Explanation:
    """Solve the scenario, and compare its optimum with the simple rules."""
    solver, space, model = methods.solver_for(scenario), space_of(scenario), model_of(scenario)
    optimum = solver.solve(progress)
    best = methods.evaluate(scenario, optimum.policy)

    accept_all = np.asarray(constant(scenario, 1.0))
    always = solver.long_run(accept_all)
    always_accounts = accounts(model, accept_all, always.stationary)

    is_queue = isinstance(solver, Queue)  # The two-class queue is quick at any size.
    searched = len(accept_all) > 0 and (is_queue or space.states <= MAX_SEARCHED_STATES)
    has_index = isinstance(solver, Queue) and index.has_index(solver)
    curve = index.penalty_curve(scenario) if has_index else None
    return Explanation(
        rules=tuple(describe(optimum.policy, MAX_RULES)),
        profit=optimum.profit,
        always_profit=always.profit,
        best_levels=best_levels(scenario, optimum, progress) if searched else None,
        best_base_stock=best_base_stock(scenario, optimum, MAX_BASE_STOCK_STATES, progress),
        fill_rates=best.fill_rates,
        always_fill_rates=always_accounts.fill_rates,
        shelf_rates=best.shelf_rates,
        always_shelf_rates=always_accounts.shelf_rates,
        money=best.money,
        always_money=always_accounts.money,
        levels=best.levels,
        margins=by_level(space, optimum.margins),
        penalty_ranges=_penalty_ranges(scenario, best, curve, progress) if searched else {},
        penalty_curve=curve,
        policy=optimum.policy,
    )
