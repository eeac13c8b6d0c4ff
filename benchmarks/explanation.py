"""The facts that explain a scenario's optimum."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rationing.benchmarks.by_level import ByLevel, by_level
from rationing.core.policy import Policy, constant
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.rules import Rule, describe
from rationing.core.scenario import Scenario
from rationing.core.space import space_of
from rationing.solvers import index, oracle
from rationing.solvers.chain import reachable
from rationing.solvers.critical_levels import BestLevels, best_levels
from rationing.solvers.generator import Generator
from rationing.solvers.model import model_of
from rationing.solvers.solution import Evaluation
from rationing.solvers.two_class import Queue

# Past this many states, the critical levels and the ranges of penalties would take many times as
# long as the optimum, and are left out. The two-class queue has no such limit.
MAX_SEARCHED_STATES = 20_000
MAX_RULES = 60


@dataclasses.dataclass(frozen=True, eq=False)
class Explanation(Result):
    """The optimal policy, and why it is. Money is per unit time."""

    rules: tuple[Rule, ...]
    profit: float
    always_profit: float
    """Of serving everyone and taking every lot, whenever that is possible."""
    best_levels: BestLevels | None
    """The best threshold or critical levels. None if there is no decision or too many states."""
    fill_rates: Mapping[str, float]
    always_fill_rates: Mapping[str, float]
    money: Mapping[str, float]
    always_money: Mapping[str, float]
    levels: Mapping[str, Array]
    """For each product, the share of time at each stock, from the lowest up."""
    margins: Mapping[str, ByLevel]
    """For each stream with decisions, what accepting is worth over declining."""
    penalty_ranges: Mapping[str, tuple[float, float]]
    """For each class with `low_stock`, the penalties at which this policy stays optimal."""
    penalty_curve: index.PenaltyCurve | None
    """For the two-class queue, the index and the optimum at every penalty."""
    policy: Policy
    path: Path | None = None
    """The page, if one was written."""


def _penalty_range(scenario: Scenario, best: Evaluation, position: int) -> tuple[float, float]:
    """A policy's margins are linear in a penalty, so two solves show where their signs change."""
    demand, model, table = scenario.demands[position], model_of(scenario), np.asarray(best.policy)
    step = max(abs(demand.price), abs(demand.lost_sale_cost), abs(demand.penalty)) or 1.0
    step = math.copysign(step, -demand.penalty)  # Stay within the limits on money.
    data = scenario.to_dict()
    data["demand"][position]["penalty"] = demand.penalty + step
    moved = oracle.solver_for(Scenario(data)).values(table, best.profit).margins
    states = reachable(Generator(model)(np.full(len(table), 0.5)).rates, model.start)
    with np.errstate(invalid="ignore"):
        signs = 2 * table - 1
        room, slopes = np.maximum(signs * best.margins, 0), signs * (moved - best.margins) / step
    counts = np.isin(model.decisions[0], states) & np.isfinite(slopes)
    rising, falling = counts & (slopes > 1e-7), counts & (slopes < -1e-7)
    return (
        demand.penalty - float((room[rising] / slopes[rising]).min(initial=math.inf)),
        demand.penalty + float((room[falling] / -slopes[falling]).min(initial=math.inf)),
    )


def explain(scenario: Scenario, progress: Progress = silent) -> Explanation:
    """Solve the scenario, and compare its optimum with the simple rules."""
    solver, space = oracle.solver_for(scenario), space_of(scenario)
    optimum = solver.solve(progress)
    best = oracle.evaluate(scenario, optimum.policy)
    table, curve = np.asarray(optimum.policy), None
    always_profit, _, law = solver.long_run(everyone := np.asarray(constant(scenario, 1.0)))
    always_money, always_fill_rates, _ = model_of(scenario).accounts(everyone, law)
    searched = len(table) > 0 and (isinstance(solver, Queue) or space.states <= MAX_SEARCHED_STATES)
    if isinstance(solver, Queue) and index.has_index(solver):
        curve = index.penalty_curve(scenario)
    ranges = {}
    for position, demand in enumerate(scenario.demands):
        if demand.low_stock is not None and curve is not None:
            low = float(curve.index[table == 0].max(initial=-math.inf))
            high = float(curve.index[table == 1].min(initial=math.inf))
            ranges[demand.name] = min(low, demand.penalty), max(high, demand.penalty)
        elif demand.low_stock is not None and searched:
            progress("varying the penalties", position, len(scenario.demands))
            ranges[demand.name] = _penalty_range(scenario, best, position)
    return Explanation(
        rules=tuple(describe(optimum.policy, MAX_RULES)),
        profit=optimum.profit,
        always_profit=always_profit,
        best_levels=best_levels(scenario, optimum, progress) if searched else None,
        fill_rates=best.fill_rates,
        always_fill_rates=always_fill_rates,
        money=best.money,
        always_money=always_money,
        levels=best.levels,
        margins=by_level(space, optimum.margins),
        penalty_ranges=ranges,
        penalty_curve=curve,
        policy=optimum.policy,
    )
