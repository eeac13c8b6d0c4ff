"""From a part to its best plan: the searches with and without rationing, and their remarks."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError, SolverError
from rationing.core.policy import Policy
from rationing.core.results import Progress
from rationing.core.scenario.hidden import has_hidden, revealed
from rationing.core.scenario.lead_times import has_fixed
from rationing.core.scenario.rates import offers_per_time
from rationing.core.scenario.schema import Supply
from rationing.core.states.space import space_of
from rationing.solvers.general.limits import transitions
from rationing.solvers.general.optimum import service_targets
from rationing.solvers.rules.part import Ordering, Part, mean_size
from rationing.solvers.rules.plan_methods import Method
from rationing.solvers.rules.plan_search import (
    HOW_TO_SHRINK,
    Candidate,
    PlanSearch,
    Start,
)
from rationing.solvers.rules.plans import Plan, in_words, only_size, with_remark


class Budget(NamedTuple):
    """The work that a search may do, as `evaluator.py` counts it: about nanoseconds."""

    local_search: float
    enumeration: float


ONE_PART = Budget(local_search=2e10, enumeration=2e10)
ONE_OF_MANY = Budget(local_search=5e9, enumeration=1e9)
ANY_POLICY_TRANSITIONS = 10**6
"""The optimum over all policies is left out for a larger chain."""


class Searches(NamedTuple):
    """The best that was found for one part. One with a shortfall is the nearest miss."""

    rationed: Candidate
    serving_all: Candidate
    too_large: str | None
    """Why some reorder point could not be tried."""


def first_start(part: Part) -> Start:
    """The middle lot, and a reorder point of the mean demand in a lead time."""
    point = round(min(part.lead_time_demand, part.product.capacity)) * part.reorders
    step = point // 4 if part.reorders else part.product.capacity // 32
    return Start(Ordering(point, part.lots[len(part.lots) // 2]), {}, step)


def search(
    method: Method, budget: Budget, progress: Progress, starts: Sequence[Start] = ()
) -> Searches:
    """First the best plan that serves everyone. Rationing starts from it, and so does no worse.

    `starts` may say where that begins, and then where rationing does.
    """
    part = method.part
    first = starts[0] if starts else first_start(part)
    plain = PlanSearch(method, budget.local_search, progress, rations=False)
    best = plain.local_search(first)
    if all(demand.low_stock is None for demand in part.scenario.demands):
        rationed = serving_all = plain.enumerate_rest(budget.enumeration)
    else:
        if starts[1:]:
            first = starts[1]
        elif not best.shortfall:
            first = first._replace(ordering=best.ordering, levels=best.levels, step=first.step // 2)
        rationing = PlanSearch(method, budget.local_search, progress, rations=True)
        rationing.local_search(first)
        rationed = rationing.enumerate_rest(budget.enumeration)
        # The comparison is worth no long enumeration unless the plan's own was completed.
        serving_all = plain.enumerate_rest(
            budget.enumeration if rationed.exhaustive else budget.enumeration / 10
        )
        if serving_all.rank < rationed.rank:
            rationed = serving_all._replace(exhaustive=rationed.exhaustive)
    return Searches(rationed, serving_all, method.too_large)


# When no plan meets the targets


def _most_supplied(part: Part, supply: Supply) -> float:
    """The units per unit time that a supply can bring."""
    size = (supply is part.supply and part.lots[-1]) or mean_size(supply)
    rate = np.inf if supply.reorder_point is not None else offers_per_time(supply)
    if supply.channels and supply.lead_time:
        rate = min(rate, supply.channels / supply.lead_time)
    return rate * size


def _what_to_change(part: Part, searches: Searches) -> str:
    needed = float(part.least_rates @ part.demand_rates)
    supplied = sum(_most_supplied(part, supply) for supply in part.scenario.supplies)
    if needed >= supplied:
        return (
            f"The targets take {needed:.4g} units per unit time, and at most {supplied:.4g} can be "
            "supplied. Raise the supply's rate, channels or lot, or lower the targets."
        )
    if searches.too_large:
        return f"No higher stock could be tried: {searches.too_large}. {HOW_TO_SHRINK}"
    return (
        f"Raise capacity (now {part.product.capacity:,}), use a smaller lot or a shorter "
        "lead_time, give more classes low_stock so that they can be rationed, or lower the targets."
    )


def _no_plan(part: Part, searches: Searches) -> InputError:
    nearest = searches.rationed
    rates = zip(part.scenario.demands, nearest.shelf_rates, part.least_rates, strict=True)
    misses = " and ".join(
        f"{demand.name} {_percent_below(rate, target)} for a target of {100 * target:.10g}%"
        for demand, rate, target in rates
        if rate < target
    )
    verdict = "no plan meets" if nearest.exhaustive else "a partial search found no plan for"
    return InputError(
        f"{part.scenario.name}: {verdict} the targets. The nearest gives {misses}. "
        + _what_to_change(part, searches)
    )


def _percent_below(rate: float, target: float) -> str:
    """With enough digits to show that it is below."""
    digits = next((n for n in range(4, 12) if round(rate, n) < target), 12)
    return f"{rate:.{digits - 2}%}"


# The plan


def _remarks(part: Part, searches: Searches) -> Iterator[str]:
    """What may hold the plan down."""
    best, capacity, classes = searches.rationed, part.product.capacity, part.scenario.demands
    base_stocks = [best.levels.get(str(supply.name)) for supply in part.scenario.supplies]
    if capacity in base_stocks or (part.reorders and sum(best.ordering) >= capacity):
        yield f"The plan is at the capacity of {capacity:,}. A larger one may earn more."
    if part.lots_asked and len(part.lots) < len(part.lots_asked):
        yield f"Lots above {part.lots[-1]:,} do not fit the capacity, and were not tried."
    elif len(part.lots) > 1 and best.ordering.lot == part.lots[-1]:
        yield f"The best lot is the largest that was tried, {part.lots[-1]:,}. Try larger ones."
    if len(part.lots) > 1 and best.ordering.lot == part.lots[0] > 1:
        yield f"The best lot is the smallest that was tried, {part.lots[0]:,}. Try smaller ones."
    limits = {each.name: each.low_stock for each in classes if each.low_stock is not None}
    for name, limit in limits.items():
        if best.levels[name] == limit + 1 <= capacity:
            yield f"The level of {name} is held down by its low_stock of {limit:,}."
    if len(classes) > 1 and not limits:
        yield "No class has low_stock, so none can be rationed. Add it to any that may be."
    if searches.too_large and not searches.rationed.exhaustive:
        yield f"Some plans were not tried: {searches.too_large}."


def _plan(method: Method, best: Candidate) -> Plan:
    part = method.part
    scenario = part.ordered(best.ordering)
    names = [demand.name for demand in scenario.demands]
    return Plan(
        reorder_point=best.ordering.reorder_point if part.reorders else None,
        lot=best.ordering.lot or (only_size(part.supply) if part.supply else None),
        levels=dict(best.levels),
        profit=best.profit,
        shelf_rates=dict(zip(names, best.shelf_rates.tolist(), strict=True)),
        targets=dict(part.targets),
        mean_stock=best.mean_stock,
        exhaustive=best.exhaustive,
        rules=tuple(in_words(scenario, best.levels)),
        scenario=scenario,
        policy=Policy.critical_levels(scenario, best.levels),
        figures=method.figures,
    )


def plan_from(method: Method, searches: Searches) -> Plan:
    """The plan that was found, without `any_policy_profit`. It is an error if there is none."""
    if searches.rationed.shortfall:
        raise _no_plan(method.part, searches)
    serving_all = searches.serving_all
    return dataclasses.replace(
        _plan(method, searches.rationed),
        without_rationing=None if serving_all.shortfall else _plan(method, serving_all),
        remarks=tuple(_remarks(method.part, searches)),
    )


def with_any_policy(plan: Plan, part: Part, best: Candidate, progress: Progress) -> Plan:
    """The plan with the most that any policy earns at the ordering of `best`, or with why not."""
    if not best.levels:
        return dataclasses.replace(plan, any_policy_profit=best.profit)
    unknown = "What any policy could earn was not worked out"
    if has_fixed(part.scenario) or len(part.paces.factors) > 1:
        return with_remark(plan, f"{unknown}: that needs stages, and rates with no demand_cv.")
    scenario = revealed(part.ordered(best.ordering))
    space = space_of(scenario)
    if transitions(space) > ANY_POLICY_TRANSITIONS:
        return with_remark(plan, f"{unknown}: {space.why_large()} are too many.")
    known = service_targets.Performance(best.profit, best.shelf_rates)
    try:
        rates = np.array(part.demand_rates)
        most = service_targets.best_profit(scenario, part.least_rates, rates, known, progress)
    except SolverError:
        return with_remark(plan, f"{unknown}: the solver could not prove its accuracy.")
    if has_hidden(part.scenario):
        plan = with_remark(
            plan, "What any policy could earn assumes that it sees the hidden phases."
        )
    return dataclasses.replace(plan, any_policy_profit=most)
