"""The classic baseline: a critical level for each class and a base stock for each supply."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from rationing.core.policy import Policy, critical_levels
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.core.states.space import Space
from rationing.solvers.general.model import model_of
from rationing.solvers.oracle import solver_for
from rationing.solvers.solution import Solution
from rationing.solvers.two_class.queue import Queue

EXHAUSTIVE = 400
MAX_PAIRED_STREAMS = 6

Point = tuple[int, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class BestLevels(Result):
    """The best critical levels and base stocks that were found. Money is per unit time."""

    levels: Mapping[str, int]
    """As `Policy.critical_levels` takes them. With two classes, the best threshold."""
    profit: float
    gap: float
    """The optimal profit, less `profit`."""
    exhaustive: bool
    """Whether no other levels can be better. If not, none of their neighbours is."""
    policy: Policy = dataclasses.field(metadata={"json": False})


def _ranges(space: Space) -> list[range]:
    """For each controllable stream, the levels that make a difference."""
    one_offer_each = {offer.stream: offer for offer in space.offers}
    return [critical_levels.choices(offer) for offer in one_offer_each.values()]


def _nearest(space: Space, ranges: list[range], weights: Array) -> Point:
    """The levels that collect the most, if accepting each decision collects its weight."""
    worth = {s: np.zeros(len(span)) for s, span in zip(space.controllable, ranges, strict=True)}
    for offer, rows, inventory in space.each_offer(*space.split(space.decisions)):
        span = ranges[space.controllable.index(offer.stream)]
        needed = critical_levels.strictest_that_accepts(offer, offer.level(inventory))
        only_just = np.bincount(needed - span.start, weights[rows], len(span))
        strict_to_lenient = slice(None, None, critical_levels.direction(offer))
        worth[offer.stream] += only_just[strict_to_lenient].cumsum()[strict_to_lenient]
    return tuple(span[int(w.argmax())] for span, w in zip(ranges, worth.values(), strict=True))


def _moves(count: int, paired: bool) -> Iterator[Array]:
    """Along each axis; or along each pair of axes, and all of them together."""
    axes = np.eye(count, dtype=int)
    directions = list(axes)
    if paired:
        pairs = itertools.combinations(axes, 2) if count <= MAX_PAIRED_STREAMS else ()
        directions = [axes.sum(axis=0), *(a + sign * b for a, b in pairs for sign in (1, -1))]
    for direction in directions:
        yield from (direction, -direction)


def best_levels(scenario: Scenario, optimum: Solution, progress: Progress = silent) -> BestLevels:
    """Try all levels if they are few, and else climb from those nearest to the optimum."""
    solver, model = solver_for(scenario), model_of(scenario)
    space, ranges = model.space, _ranges(model.space)
    names = [str(space.streams[s].name) for s in space.controllable]
    profits: dict[Point, float] = {}

    def rule(point: Point) -> Policy:
        return Policy.critical_levels(scenario, dict(zip(names, point, strict=True)))

    def profit(point: Point) -> float:
        if point not in profits:
            progress("searching critical levels", len(profits), None)
            profits[point] = solver.long_run(np.asarray(rule(point))).profit
        return profits[point]

    def stride(point: Point, move: Array) -> Point:
        """Go on in one direction, in doubling steps, for as long as that pays."""
        while True:
            pairs = zip(np.add(point, move).tolist(), ranges, strict=True)
            there = tuple(min(max(level, span[0]), span[-1]) for level, span in pairs)
            if profit(there) <= profit(point) + 1e-12 * abs(profit(point)):
                return point
            point, move = there, 2 * move

    def climb(point: Point) -> Point:
        paired = False
        while True:
            start = point
            for move in _moves(len(ranges), paired):
                point = stride(point, move)
            if paired and point == start:
                return point
            paired = point == start

    exhaustive = True
    if isinstance(solver, Queue):
        threshold, earned = solver.best_threshold()
        best: Point = (threshold,)
        profits[best] = earned
    elif math.prod(map(len, ranges)) <= EXHAUSTIVE:
        best = max(itertools.product(*ranges), key=profit)
    else:
        law = solver.long_run(np.asarray(optimum.policy)).law
        rates = model.observation_rates(law)[space.decisions]
        margins = np.nan_to_num(optimum.margins, posinf=1e100, neginf=-1e100)
        starts = (_nearest(space, ranges, w) for w in (rates * margins, np.sign(margins)))
        best, exhaustive = max(map(climb, starts), key=profit), False
    gap = optimum.profit - profits[best]
    gap = gap if gap > optimum.bound else 0.0
    return BestLevels(
        dict(zip(names, best, strict=True)), profits[best], gap, exhaustive, rule(best)
    )
