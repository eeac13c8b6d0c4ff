"""The classic baseline: a critical level for each class and a base stock for each supply.

A *point* has one level for each controllable stream, and its profit is the exact long-run average
of that rule. A class's level is compared with the stock, and a supply's with the position. The
best point is found in one of four ways.

1. The two-class queue has one level, and prices all its thresholds in one pass.
2. If there are at most `EXHAUSTIVE` points, each is tried.
3. Otherwise local search starts from two points that imitate the optimum. With `m` the optimum's
   margins, a rule earns `sum(rate(d) m(d))` over the decisions `d` that it accepts, plus a
   constant, where `rate` is how often `d` arises under the rule. The first start maximises that
   sum at the optimum's own rates. The second agrees with the optimum on the most decisions, so it
   also heeds those that the optimum never meets. The result is a local optimum.
4. Past `MOST_SEARCHED`, that would take many minutes. Only two points are then tried: the
   second start, and the levels that maximise the sum at its rates. But if the start gives most
   streams one level, they are alike, and the other point gives it to all.
"""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Iterable, Mapping

import numpy as np

from rationing.core.policy import Policy, critical_levels
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.core.states.space import Space, space_of
from rationing.solvers.general.model import model_of
from rationing.solvers.methods import solver_for
from rationing.solvers.rules.compass import Point, joint_directions
from rationing.solvers.solution import Solution
from rationing.solvers.two_class.queue import Queue

EXHAUSTIVE = 400
"""Up to this many points, all are tried."""
MOST_SEARCHED = 5 * 10**6
"""Local search takes at most this many states times levels to choose."""
ALIKE = 0.75
"""Streams are taken to be alike if more than this share of them have one level."""
ROUNDING = 1e-12
"""A gain below this share of the profit is no gain."""


@dataclasses.dataclass(frozen=True, eq=False)
class BestLevels(Result):
    """The best critical levels and base stocks that were found. Money is per unit time."""

    levels: Mapping[str, int]
    """As `Policy.critical_levels` takes them. With two classes, the best threshold."""
    profit: float
    """The long-run average profit under these levels."""
    gap: float
    """The optimal profit less `profit`. With hidden phases, the upper bound less `profit`."""
    exhaustive: bool
    """Whether no other levels can be better. If not, none of their neighbours is, unless the
    states times the number of levels pass 5 million: then only two were tried."""
    policy: Policy = dataclasses.field(metadata={"json": False})
    """The rule with these levels."""


def level_choices(space: Space) -> dict[str, range]:
    """For each controllable stream, by name, the levels that make a difference."""
    return {o.name: critical_levels.choices(o) for o in space.offers if o.is_controllable}


class LevelSearch:
    """The rules with a level for each stream in `choices`. Each is evaluated at most once."""

    def __init__(
        self, scenario: Scenario, choices: Mapping[str, range], progress: Progress, task: str
    ) -> None:
        self.scenario, self.choices = scenario, choices
        self.solver = solver_for(scenario)
        self.profits: dict[Point, float] = {}
        self._progress, self._task = progress, task

    @property
    def point_count(self) -> int:
        return math.prod(len(span) for span in self.choices.values())

    def levels(self, point: Point) -> dict[str, int]:
        return dict(zip(self.choices, point, strict=True))

    def rule(self, point: Point) -> Policy:
        return Policy.critical_levels(self.scenario, self.levels(point))

    def profit(self, point: Point) -> float:
        if point not in self.profits:
            self._progress(self._task, len(self.profits), None)
            self.profits[point] = self.solver.long_run(np.asarray(self.rule(point))).profit
        return self.profits[point]

    def best_of(self, points: Iterable[Point]) -> Point:
        """The point that earns the most. Of equals, the first."""
        return max(points, key=self.profit)

    def best_of_all(self) -> Point:
        return self.best_of(itertools.product(*self.choices.values()))

    def _line_search(self, point: Point, move: Array) -> Point:
        """Go on in one direction, in doubling steps, for as long as that pays beyond rounding."""
        while True:
            targets = zip(np.add(point, move).tolist(), self.choices.values(), strict=True)
            further = tuple(min(max(level, span[0]), span[-1]) for level, span in targets)
            if not self.profit(further) > self.profit(point) + ROUNDING * abs(self.profit(point)):
                return point
            point, move = further, 2 * move

    def _sweep(self, point: Point, directions: Iterable[Array]) -> Point:
        """Search up and then down each direction in turn."""
        for direction in directions:
            point = self._line_search(self._line_search(point, direction), -direction)
        return point

    def local_optimum(self, point: Point) -> Point:
        """Move single levels while that pays, and else several at once, until neither does."""
        axes = np.eye(len(point), dtype=int)
        while True:
            better = self._sweep(point, axes)
            if better == point:
                better = self._sweep(point, joint_directions(axes))
            if better == point:
                return point
            point = better

    def result(self, point: Point, optimum: Solution, *, exhaustive: bool) -> BestLevels:
        """The point with its gap, which is 0 if it is within the optimum's own accuracy."""
        gap = optimum.profit - self.profit(point)
        return BestLevels(
            levels=self.levels(point),
            profit=self.profit(point),
            gap=gap if gap > optimum.bound else 0.0,
            exhaustive=exhaustive,
            policy=self.rule(point),
        )


def _collecting_most(space: Space, weights: Array) -> Point:
    """The levels that collect the most, if accepting each decision collects its weight."""
    choices = level_choices(space)
    collected = {name: np.zeros(len(span)) for name, span in choices.items()}
    for offer, rows, inventory in space.each_offer(*space.split(space.decisions)):
        span = choices[offer.name]
        strictest = critical_levels.strictest_that_accepts(offer, offer.level(inventory))
        first_accepted_at = np.bincount(strictest - span.start, weights[rows], len(span))
        # A level accepts whatever a stricter one does.
        strict_to_lenient = slice(None, None, critical_levels.direction(offer))
        collected[offer.name] += first_accepted_at[strict_to_lenient].cumsum()[strict_to_lenient]
    return tuple(span[int(collected[name].argmax())] for name, span in choices.items())


def _nearest_in_money(search: LevelSearch, optimum: Solution, stationary: Array) -> Point:
    """The levels that lose the least, if the states came up in these shares."""
    model = model_of(search.scenario)
    decision_rates = model.observation_rates(stationary)[model.space.decisions]
    # A margin is infinite where the decision leads to another closed set of states.
    margins = np.nan_to_num(optimum.margins, posinf=1e100, neginf=-1e100)
    return _collecting_most(model.space, decision_rates * margins)


def _nearest_in_number(search: LevelSearch, optimum: Solution) -> Point:
    """The levels that agree with the optimum on the most decisions."""
    return _collecting_most(space_of(search.scenario), np.sign(optimum.margins))


def _evened_out(search: LevelSearch, point: Point) -> Point | None:
    """One level for all streams, if most have it already and the rest can."""
    level = statistics.mode(point)
    suits_all = all(level in span for span in search.choices.values())
    most_have_it = ALIKE < point.count(level) / len(point) < 1
    return (level,) * len(point) if suits_all and most_have_it else None


def _better_of_two(search: LevelSearch, optimum: Solution) -> Point:
    """The levels nearest in number, or one attempt to improve them."""
    from rationing.solvers.chains.classes import room_to_search  # numba loads slowly.
    from rationing.solvers.chains.quick_stationary import Sweeps, quick_stationary
    from rationing.solvers.chains.sparse_rows import rows_of
    from rationing.solvers.general.generator import Generator

    model = model_of(search.scenario)
    generator, order = Generator(model), np.arange(model.space.states)
    sweeps, room = Sweeps(order, 1, np.zeros(len(order))), room_to_search(len(order))

    def evaluate(point: Point) -> Array:
        """Note its profit, and return its stationary distribution. Sweeps are the quickest way."""
        table, stationary = np.asarray(search.rule(point)), np.empty(len(order))
        rates, rewards, _ = generator(table)
        if not quick_stationary(rows_of(rates), model.start, sweeps, stationary, room):
            sweeps.inflow[:], stationary = 0, search.solver.long_run(table).stationary
        search.profits[point] = float(stationary @ rewards)
        return stationary

    first = _nearest_in_number(search, optimum)
    stationary = evaluate(first)
    second = _evened_out(search, first) or _nearest_in_money(search, optimum, stationary)
    if second != first:
        evaluate(second)
    return search.best_of([first, second])


def best_levels(scenario: Scenario, optimum: Solution, progress: Progress = silent) -> BestLevels:
    """Try all levels if they are few, and else search from those nearest to the optimum."""
    choices = level_choices(space_of(scenario))
    search = LevelSearch(scenario, choices, progress, "searching critical levels")
    if isinstance(search.solver, Queue):
        threshold, profit = search.solver.best_threshold()
        search.profits[(threshold,)] = profit
        return search.result((threshold,), optimum, exhaustive=True)
    if search.point_count <= EXHAUSTIVE:
        return search.result(search.best_of_all(), optimum, exhaustive=True)
    if space_of(scenario).states * len(choices) > MOST_SEARCHED:
        return search.result(_better_of_two(search, optimum), optimum, exhaustive=False)
    stationary = search.solver.long_run(np.asarray(optimum.policy)).stationary
    starts = _nearest_in_money(search, optimum, stationary), _nearest_in_number(search, optimum)
    local_optima = map(search.local_optimum, starts)
    return search.result(search.best_of(local_optima), optimum, exhaustive=False)
