"""Plan one part of any size, by the method that suits it.

A part with a small chain, or with a formula, is searched exactly. Any other is first searched in
short simulations. Their best plan starts a short search by the most accurate method that it allows:
its chain; extrapolation, for a fixed lead time; or else long simulations.
"""

from collections.abc import Mapping

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.results import Progress, silent
from rationing.core.scenario.definition import spelled_out
from rationing.core.scenario.lead_times import has_fixed
from rationing.orders.parts.simulated import BySimulation, effort, rough_events
from rationing.solvers.rules import best_plan
from rationing.solvers.rules.fixed_lead_times import TOLERANCE, extrapolate
from rationing.solvers.rules.loss_formula import has_formula
from rationing.solvers.rules.part import Ordering, Part
from rationing.solvers.rules.plan_methods import ByChain, ByExtrapolation, ByFormula, Method
from rationing.solvers.rules.plan_search import Start
from rationing.solvers.rules.plans import Plan, with_remark
from rationing.solvers.rules.slopes import Slopes

QUICK_TRANSITIONS = 2 * 10**5
"""A search over chains of this size takes a few seconds."""
LONGER_ALONE, LONGER_IN_A_TABLE = 256, 16
"""The long simulations are at most this many times the short ones."""
LONGER_FOR_SLOPES = 3


def _stages_matter(part: Part) -> bool:
    lot = part.lots[-1]
    return part.stages_matter(Ordering(part.reorder_points(lot)[-1], lot))


def _ask_for_the_spread(part: Part) -> None:
    """An exponential lead time can cost half as much again as a fixed one, so none is assumed."""
    for table in spelled_out(part.scenario)["supply"]:
        if "lead_time" in table and not table.keys() & {"stages", "lead_time_sd"}:
            raise InputError(
                f"{part.scenario.name}: how much does the lead time of '{table['name']}' vary? "
                "The plan depends on it. Add `lead_time_sd = 0` if it is fixed, or its standard "
                "deviation, or `stages = 1` if it is exponential."
            )


def _quick_method(part: Part) -> Method | None:
    """An exact method that is quick enough for a whole search."""
    if not (has_fixed(part.scenario) and _stages_matter(part)):
        chain, most = ByChain(part), QUICK_TRANSITIONS * min(effort(part), 10)
        return chain if chain.likely_transitions() <= most or not rough_events(part) else None
    if has_formula(part) and (len(part.scenario.demands) == 1 or not part.level_choices):
        formula, lot = ByFormula(part), part.lots[-1]
        return formula if formula.at(Ordering(min(0, part.reorder_points(lot)[-1]), lot)) else None
    return None


def _slow_method(part: Part, start: Start, *, alone: bool) -> Method | None:
    """One that needs no simulation, for a few plans near `start`."""
    if has_fixed(part.scenario) and _stages_matter(part):
        scenario = part.ordered(start.ordering)
        rule, most = Policy.critical_levels(scenario, start.levels), 5 * QUICK_TRANSITIONS
        found = extrapolate(scenario, rule, most // len(part.paces.factors)) if alone else None
        return found and ByExtrapolation(part, found.stages)
    # With an error in the rates, a large chain would cost much for digits that mean nothing.
    chain = ByChain(part)
    return chain if len(part.paces.factors) == 1 and chain.at(start.ordering) else None


def _rough_events(part: Part) -> int:
    if (events := rough_events(part)) is None:
        raise InputError(
            f"{part.scenario.name}: a lead time or a lot holds too many orders to simulate, and a "
            "fixed lead time has no chain. Count in larger units, with fewer orders."
        )
    return events


def _rough_starts(short: BySimulation, work: float, progress: Progress) -> list[Start]:
    """Near the best plan that serves everyone, and near the best that rations."""
    step = int(short.part.lead_time_demand_sd / 16)
    in_hundreds = step >= 4
    first = best_plan.first_start(short.part)._replace(finest=2 * step if in_hundreds else 1)
    rough = best_plan.search(short, best_plan.Budget(work, 0), progress, [first])
    longer, starts = short.lengthened(LONGER_FOR_SLOPES * short.events), []
    for (ordering, levels, *_), rations in ((rough.serving_all, False), (rough.rationed, True)):
        slopes = Slopes(longer, ordering, levels, rations=rations) if in_hundreds else None
        starts.append(Start(ordering, levels, step, is_close=True, slopes=slopes))
    return starts


def _long_simulations(short: BySimulation, start: Start, most: int) -> tuple[Method, float]:
    """Long enough for the tolerance, if that is within `most` times as long; and their error."""
    error = short.error(start.ordering, start.levels)
    longer = min(max(2 * (error / TOLERANCE) ** 2, 2), most)
    return short.lengthened(int(longer * short.events)), error / longer**0.5


def shelf_rates_of(part: Part, ordering: Ordering, levels: Mapping[str, int]) -> dict[str, float]:
    """What a given plan promises each class."""
    start = Start(ordering, dict(levels), 0)
    method = _quick_method(part) or _slow_method(part, start, alone=False)
    evaluator = method and method.at(ordering)
    if not evaluator or (isinstance(method, ByFormula) and max(levels.values(), default=1) > 1):
        evaluator = BySimulation(part, LONGER_IN_A_TABLE * _rough_events(part)).at(ordering)
    assert evaluator is not None
    (rates,) = evaluator(np.array([[levels[name] for name in evaluator.choices]])).shelf_rates
    return {each.name: float(rate) for each, rate in zip(part.scenario.demands, rates, strict=True)}


def plan_part(part: Part, *, alone: bool, progress: Progress = silent) -> Plan:
    """The best plan that is found.

    A part that is planned `alone` gets a larger budget than one of many, and `any_policy_profit`.
    """
    if _stages_matter(part):
        _ask_for_the_spread(part)
    budget, starts, remark = best_plan.ONE_PART if alone else best_plan.ONE_OF_MANY, [], None
    if (method := _quick_method(part)) is None:
        short = BySimulation(part, _rough_events(part))
        starts = _rough_starts(short, budget.local_search / 8, progress)
        budget = budget._replace(local_search=budget.local_search / 8)
        if starts[0].slopes and not alone:  # They come so near that a table need not go on.
            budget = best_plan.Budget(0, 0)
        if (method := _slow_method(part, starts[-1], alone=alone)) is None:
            most = LONGER_ALONE if alone else LONGER_IN_A_TABLE
            method, error = _long_simulations(short, starts[-1], most)
            budget = budget._replace(enumeration=0)
            remark = f"The figures are simulated, and are within about {error:.1%} of the truth."
        elif isinstance(method, ByExtrapolation):
            remark = "The figures are extrapolated to the fixed lead time, from staged ones."
    found = best_plan.search(method, budget, progress, starts)
    plan = best_plan.plan_from(method, found)
    if remark:
        return with_remark(plan, remark)
    return best_plan.with_any_policy(plan, part, found.rationed, progress) if alone else plan
