"""The rule of a planner's spreadsheet, to compare plans with.

It orders when stock plus orders is below the mean demand in a lead time plus `z` standard
deviations, where `z` is the normal quantile of the target. It serves everyone. The mean and the
deviation are those of the history's months or weeks, scaled to the lead time as if independent.
"""

import math

import numpy as np
from scipy import special

from rationing.core.scenario import Scenario
from rationing.orders.logs.log import OrderLog
from rationing.orders.logs.periods import WEEK
from rationing.orders.recipe import recorded
from rationing.solvers.rules.part import Ordering, Part


def _totals(log: OrderLog, start: float, end: float, period: float) -> np.ndarray:
    """The units in each period from `start` to `end` whose demand is known."""
    entries = log.entries[(start <= log.entries["time"]) & (log.entries["time"] < end)]
    # Months differ in length, so their first days are rounded to the nearest period.
    periods = ((entries["time"] - start) / period + 0.5 * (log.clock.tick > 1)).astype(int)
    totals = np.bincount(periods, entries["size"].clip(0), round((end - start) / period))
    return totals[np.unique(periods)] if log.lists_every_period else totals


def scenario_of(
    planned: Scenario, target: float, log: OrderLog, replay_start: float
) -> Scenario | None:
    """The plan's scenario with the rule's reorder point. None if it has no reorder point.

    The rule sees the days that the plan was fitted to. If the log lacks those, it sees the days
    before the replay, or failing that all.
    """
    part, record = Part.of(planned), recorded(planned)
    if not (part.supply and part.reorders and part.supply.lead_time and part.supply.lot):
        return None
    spans = [record.span] if record else []
    spans += [(log.start, replay_start), (log.start, log.end)]
    within = ((max(start, log.start), min(end, log.end)) for start, end in spans)
    period = max(log.clock.tick, WEEK)
    totals = _totals(log, *next((a, b) for a, b in within if a < b), period)
    periods = part.supply.lead_time / period
    mean, sd = (totals.mean(), totals.std(ddof=1)) if len(totals) > 1 else (totals.sum(), 0)
    level = mean * periods + special.ndtri(np.clip(target, 0.5, 0.9999)) * sd * math.sqrt(periods)
    points = part.reorder_points(part.supply.lot)
    point = math.ceil(level / (record.pack if record else 1)) - 1
    return part.ordered(Ordering(min(max(point, points[0]), points[-1]), part.supply.lot))
