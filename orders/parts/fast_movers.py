"""Plan one part of any size. A fast mover is searched in packs first.

A chain in packs of `p` has about `1 / p` of the states, and its best plan is close to the true one.
That plan is turned back into units, and is the start of a short search there. So the figures that
are promised are exact. Only where even one chain in units is too large do those in packs stand.

Back in units, a reorder point of `r` packs becomes `r p + (p - 1) // 2`, which keeps the mean
position. A critical level `l` leaves `l - 1` packs, and so becomes `(l - 1) p + 1`.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.rates import offers_per_time
from rationing.core.scenario.streams import phase_count, size_shares
from rationing.orders.fits.packs import in_packs
from rationing.solvers.rules import best_plan
from rationing.solvers.rules.best_plan import Budget, Searches
from rationing.solvers.rules.part import Ordering, Part
from rationing.solvers.rules.plan_search import MAX_TRANSITIONS, Candidate, Evaluators, Start
from rationing.solvers.rules.plans import Plan, with_remark

QUICK_TRANSITIONS = 10**5
"""A search over chains of this size takes a few seconds."""
MIN_PACKS = 4
"""In a lot, or with no reorder point in the capacity."""


# The choice of a pack


def _width(part: Part) -> int:
    """How many positions there are. Counting in packs divides the states by dividing this."""
    return part.lots[len(part.lots) // 2] if part.reorders else part.product.capacity


def _squared_sizes(part: Part) -> tuple[float, float]:
    """The orders per unit time, and the sum of their squared sizes."""
    orders = squares = 0.0
    for demand in part.scenario.demands:
        rate = offers_per_time(demand)
        orders += rate
        squares += rate * sum(size**2 * share for size, share in size_shares(demand).items())
    return orders, squares


def _likely_transitions(part: Part) -> float:
    """A rough size of the chain in units, at a generous reorder point."""
    supply, streams = part.scenario.supplies[0], (*part.scenario.supplies, *part.scenario.demands)
    stages, spreads = supply.stages or 0, 1
    if supply.lead_time:
        deviation = math.sqrt(supply.lead_time * _squared_sizes(part)[1])
        point = min(2 * part.lead_time_demand + 3 * deviation, part.product.capacity)
        lots = int(point // part.lots[len(part.lots) // 2]) + 1
        spreads = math.comb(min(lots, supply.channels or lots) + stages, stages)
    events = stages + sum(len(size_shares(stream)) for stream in streams)
    return min(_width(part) * spreads * math.prod(map(phase_count, streams)) * events, 10**30)


def choose_pack(part: Part) -> int:
    """The smallest pack that makes the search quick, and that comes near to dividing the lot."""
    most = _width(part) // MIN_PACKS
    if most < 2 or len(part.scenario.supplies) > 1:
        return 1
    transitions = _likely_transitions(part)
    orders, squares = _squared_sizes(part)
    # A pack that is larger than the orders makes demand much lumpier. It is a last resort.
    harmless = max(math.sqrt(squares / orders), transitions / MAX_TRANSITIONS)
    pack = int(min(transitions / QUICK_TRANSITIONS, harmless, most))
    if pack < 2:
        return 1
    width, near = _width(part), range(pack, min(pack + pack // 2, most, pack + 1000) + 1)
    return min(near, key=lambda each: abs(width - each * round(width / each)))


# Into packs, and back


class InPacks:
    """A part, and the same part counted in packs."""

    def __init__(self, part: Part, pack: int) -> None:
        self._real, self.pack = part, pack
        self._real_lots: dict[int, int] = {}
        """For each lot in packs, the nearest of the part's own."""
        for lot in sorted(part.lots, key=lambda lot: -abs(lot - pack * round(lot / pack))):
            self._real_lots[max(round(lot / pack), 1) if lot else 0] = lot
        scenario, lots = part.scenario, None
        if part.lots[0]:  # A lot of one pack stands in, since theirs need not be whole packs.
            one_pack = dataclasses.replace(part, lots_asked=(pack,))
            scenario, lots = one_pack.ordered(Ordering(0, pack)), self._real_lots
        packed = Scenario(in_packs(scenario, pack), source=scenario.name)
        self.part = Part.of(packed, part.targets, lots)

    def in_units(self, best: Candidate) -> Candidate:
        """The same plan and figures, counted in units."""
        real, pack, lot = self._real, self.pack, self._real_lots[best.ordering.lot]
        points = real.reorder_points(lot)
        point = best.ordering.reorder_point * pack + (pack - 1) // 2
        levels = {name: level * pack for name, level in best.levels.items()}
        for demand in real.scenario.demands:
            if demand.low_stock is not None:
                lowest = 1 - real.product.backorder_limit * demand.waits
                level = levels[demand.name] - pack + 1
                levels[demand.name] = min(max(level, lowest), demand.low_stock + 1)
        ordering = Ordering(min(max(point, points[0]), points[-1]), lot)
        stock = best.mean_stock * pack
        return best._replace(ordering=ordering, levels=levels, mean_stock=stock, exhaustive=False)

    def from_units(
        self, ordering: Ordering, levels: Mapping[str, int]
    ) -> tuple[Ordering, dict[str, int]]:
        """The inverse of `in_units`, for a part with one lot."""
        classes = {demand.name for demand in self._real.scenario.demands}
        packed = {
            name: (level - 1) // self.pack + 1 if name in classes else level // self.pack
            for name, level in levels.items()
        }
        return Ordering(ordering.reorder_point // self.pack, self.part.lots[0]), packed


def shelf_rates_of(
    part: Part, ordering: Ordering, levels: Mapping[str, int], pack: int
) -> dict[str, float]:
    """What a given plan promises each class, in a model that counts in packs of `pack`."""
    if pack > 1:
        packs = InPacks(part, pack)
        part, (ordering, levels) = packs.part, packs.from_units(ordering, levels)
    evaluators = Evaluators(part)
    if (evaluator := evaluators.at(ordering)) is None:
        raise InputError(f"{evaluators.too_large}. Give it a larger pack.")
    (rates,) = evaluator(np.array([[levels[name] for name in evaluator.choices]])).shelf_rates
    return {each.name: float(rate) for each, rate in zip(part.scenario.demands, rates, strict=True)}


# The plan


def _searches_in_units(
    part: Part, coarse: Searches, pack: int, budget: Budget, progress: Progress
) -> Searches | None:
    """The short searches from the plans in packs, or None if their chains are too large."""
    found = coarse.serving_all, coarse.rationed
    starts = [Start(each.ordering, each.levels, pack // 2, is_close=True) for each in found]
    evaluators = Evaluators(part)
    if any(evaluators.at(start.ordering) is None for start in reversed(starts)):
        return None
    short = budget._replace(local_search=budget.local_search / 4)
    fine = best_plan.search(evaluators, short, progress, starts)
    return None if fine.too_large and fine.rationed.shortfall else fine


def _searches_in_packs(part: Part, pack: int, budget: Budget, progress: Progress) -> Searches:
    """What they find is counted in units."""
    try:
        packs = InPacks(part, pack)
        found = best_plan.search(Evaluators(packs.part), budget._replace(enumeration=0), progress)
    except InputError as error:
        raise InputError(f"{error} (This was counted in packs of {pack:,}.)") from None
    too_large = found.too_large and f"in packs of {pack:,}, {found.too_large}"
    return Searches(packs.in_units(found.rationed), packs.in_units(found.serving_all), too_large)


def plan_part(
    part: Part, *, alone: bool, pack: int | None = None, progress: Progress = silent
) -> Plan:
    """The best plan that is found. `pack` overrules the choice of one.

    A part that is planned `alone` gets a larger budget than one of many, and `any_policy_profit`.
    """
    budget = best_plan.ONE_PART if alone else best_plan.ONE_OF_MANY
    if (pack := pack or choose_pack(part)) == 1:
        found = best_plan.search(Evaluators(part), budget, progress)
    else:
        coarse = _searches_in_packs(part, pack, budget, progress)
        if (fine := _searches_in_units(part, coarse, pack, budget, progress)) is None:
            return with_remark(
                best_plan.plan_from(part, coarse, pack),
                "The part is too large to evaluate unit by unit, so the figures are those of a "
                f"model in packs of {pack:,}.",
            )
        found = fine
    plan = best_plan.plan_from(part, found)
    return best_plan.with_any_policy(plan, part, found.rationed, progress) if alone else plan
