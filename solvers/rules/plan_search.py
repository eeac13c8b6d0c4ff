"""The search for the best plan: a reorder point, a lot and critical levels.

Plans are ranked by their shortfall from the targets, and then by their profit. So a search that
starts from a plan that misses its targets is led to one that meets them. It has two steps.

1. Local search finds a good plan. It is three compass searches, one inside the other: for each lot
   it seeks the best reorder point, and for each reorder point the best levels. Where orders are
   large, more stock helps only once another whole order fits, so the reorder point also jumps
   by whole orders. Where an evaluation is costly, `slopes.py` leads to a good start.
2. Enumeration then tries all levels: first near that plan, and then at every reorder point and lot
   that `bounds.py` cannot rule out. If that would pass its budget, the search is not exhaustive.

The enumeration assumes nothing to be monotone or concave, since with batches it is not.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array, Progress
from rationing.solvers.rules.compass import Point, compass_search
from rationing.solvers.rules.evaluator import LAYING_OUT
from rationing.solvers.rules.part import Ordering
from rationing.solvers.rules.plan_methods import LevelEvaluator, Method
from rationing.solvers.rules.slopes import Slopes

ROUNDING = 1e-12
"""A shelf rate may be this far below its target."""
CHEAP = 10**6
"""Local search tries all levels at a reorder point if that is no more work than this."""
BATCH_WORK = 10**8
POINTS_IN_A_SEARCH = 300
MOST_MOVES, LEAST_GAIN, FIRST_MARGIN = 10, 0.002, 0.005
"""Slopes are followed so many times, or until they promise under this share of the profit."""
LONG_MOVE = 0.05
"""A move is long if the slopes promise that it gains more than this share of the profit."""
NEARBY = (-1, 1, -2, 2, -3, 3)
"""Whole levels make the profit jagged in the reorder point and lot, so these moves are tried."""


class Candidate(NamedTuple):
    """A plan that has been evaluated."""

    ordering: Ordering
    levels: dict[str, int]
    profit: float
    mean_stock: float
    shelf_rates: Array
    shortfall: float
    """What the shelf rates lack of their targets, in all."""
    rank: tuple[float, ...]
    """Lower is better. Of plans that earn the same, the one with less stock comes first."""
    exhaustive: bool = False
    """Whether it is proved that no other ranks better."""


class Start(NamedTuple):
    """Where local search starts, and its first step in units of stock."""

    ordering: Ordering
    levels: dict[str, int]
    step: int
    is_close: bool = False
    """Whether its levels are so good that a large chain need try no others."""
    finest: int = 1
    """The reorder point takes no shorter step, and a level none under a quarter of it."""
    slopes: Slopes | None = None
    """If so, they lead the way before the compass does."""


HOW_TO_SHRINK = "Use fewer stages, phases or sizes, or a larger lot, or count in larger units."
_Rank = Callable[[int], tuple[float, ...]]


def _rounded(values: Array) -> Array:
    """To 11 digits, so that the noise of rounding does not choose between equal plans."""
    digits, powers = np.frexp(values)
    return np.ldexp(np.round(digits * 2.0**36), powers - 36)


class PlanSearch:
    """One search. Without `rations`, every class is served whenever that is possible.

    Its local search goes on past `local_work` only while no plan meets the targets.
    """

    def __init__(
        self, method: Method, local_work: float, progress: Progress, *, rations: bool
    ) -> None:
        self._method, self._part = method, method.part
        self._local_work, self._progress, self._rations = local_work, progress, rations
        self._task = "searching plans" if rations else "searching plans that serve everyone"
        self._classes = {demand.name for demand in self._part.scenario.demands}
        self._best: Candidate | None = None
        self._best_at: dict[Ordering, Candidate | None] = {}
        self._settled: set[Ordering] = set()
        """The orderings at which all levels have been tried."""
        self._work = 0

    # Evaluation

    def _evaluator(self, ordering: Ordering) -> LevelEvaluator | None:
        is_new = ordering not in self._method
        evaluator = self._method.at(ordering)
        self._work += evaluator.work if evaluator and is_new else 0
        return evaluator

    def _choices(self, evaluator: LevelEvaluator) -> list[range]:
        fixed = set() if self._rations else self._classes
        return [span[:1] if name in fixed else span for name, span in evaluator.choices.items()]

    def _work_of_all(self, evaluator: LevelEvaluator) -> int:
        return math.prod(map(len, self._choices(evaluator))) * evaluator.work_per_point

    def _best_of(
        self, ordering: Ordering, evaluator: LevelEvaluator, points: Sequence[Point]
    ) -> Candidate:
        """Evaluate these levels, and remember their best. Of equals, that is the first."""
        before = evaluator.work
        figures = evaluator(np.array(points, np.int64).reshape(len(points), len(evaluator.choices)))
        self._work += evaluator.work - before
        lacking = self._part.least_rates - figures.shelf_rates
        shortfalls = _rounded(np.where(lacking > ROUNDING, lacking, 0).sum(axis=1))
        losses = _rounded(-figures.profits)
        row = int(np.lexsort((losses, shortfalls))[0])
        found = Candidate(
            ordering=ordering,
            levels=dict(zip(evaluator.choices, points[row], strict=True)),
            profit=float(figures.profits[row]),
            mean_stock=float(figures.mean_stocks[row]),
            shelf_rates=figures.shelf_rates[row].copy(),
            shortfall=float(shortfalls[row]),
            rank=(float(shortfalls[row]), float(losses[row]), *ordering, *points[row]),
        )
        if (rival := self._best_at.get(ordering)) is None or found.rank < rival.rank:
            self._best_at[ordering] = found
        if self._best is None or found.rank < self._best.rank:
            self._best = found
        return found

    def _try_all(
        self, ordering: Ordering, evaluator: LevelEvaluator, until: float = math.inf
    ) -> None:
        """Evaluate all levels, unless the search's work passes `until` first."""
        points = itertools.product(*self._choices(evaluator))
        while batch := list(itertools.islice(points, 1 + BATCH_WORK // evaluator.work_per_point)):
            if self._work > until:
                return
            self._best_of(ordering, evaluator, batch)
        self._settled.add(ordering)

    def _has_plan(self) -> bool:
        return self._best is not None and not self._best.shortfall

    def _promising(self, lot: int) -> range:
        """The reorder points that might beat the best plan so far."""
        to_beat = self._best.profit if self._best and self._has_plan() else -math.inf
        return self._method.bounds.promising(lot, to_beat)

    # Local search

    def _is_spent(self) -> bool:
        return self._has_plan() and self._work > self._local_work

    def _first_levels(self, evaluator: LevelEvaluator, known: dict[str, int]) -> Iterator[Point]:
        """The known levels; or serving everyone, with base stocks of 1, 2, 4 and so on."""
        spans = dict(zip(evaluator.choices, self._choices(evaluator), strict=True))
        unknown = [span[-1] for name, span in spans.items() if name not in {*self._classes, *known}]
        for power in range(max(unknown, default=0).bit_length() + 1):
            guesses = {name: 2**power for name in spans if name not in self._classes} | known
            yield tuple(
                min(max(guesses.get(name, span[0]), span[0]), span[-1])
                for name, span in spans.items()
            )

    def _search_levels(self, ordering: Ordering, evaluator: LevelEvaluator, start: Start) -> None:
        def rank(point: Point) -> tuple[float, ...]:
            self._progress(self._task, len(self._best_at), None)
            return self._best_of(ordering, evaluator, [point]).rank

        # What was best at a like ordering is a good guess, the better the nearer that is.
        def distance(other: Ordering) -> int:
            return sum(abs(a - b) for a, b in zip(other, ordering, strict=True))

        evaluated = [found for found in self._best_at.values() if found is not None]
        nearest = min(evaluated, key=lambda found: distance(found.ordering), default=None)
        known = start.levels if nearest is None else nearest.levels
        step = start.step if nearest is None else distance(nearest.ordering) // 4
        firsts = list(self._first_levels(evaluator, known))
        first = firsts[0] if len(firsts) == 1 else min(firsts, key=rank)
        if start.is_close and evaluator.work_per_point * POINTS_IN_A_SEARCH > self._local_work:
            rank(first)
        else:
            compass_search(
                rank,
                first,
                self._choices(evaluator),
                step,
                self._is_spent,
                (),
                max(start.finest // 4, 1),
            )

    def _rank_at(self, ordering: Ordering, start: Start) -> tuple[float, ...]:
        """Of the best levels that are found at this ordering."""
        if ordering not in self._best_at:
            if self._has_plan() and ordering.reorder_point not in self._promising(ordering.lot):
                return (math.inf, *ordering)
            self._progress(self._task, len(self._best_at), None)
            if (evaluator := self._evaluator(ordering)) is None:
                self._best_at[ordering] = None
            elif self._work_of_all(evaluator) <= CHEAP:
                self._try_all(ordering, evaluator)
            else:
                self._search_levels(ordering, evaluator, start)
        found = self._best_at[ordering]
        # Among chains that are too large, the way out is down.
        return (math.inf, *ordering) if found is None else found.rank

    def _search_line(
        self, rank: _Rank, first: int, span: range, step: int, moves: list[int], finest: int = 1
    ) -> int:
        """The best of `span` that a compass search finds. It ends by trying `moves`."""
        first, last_moves = min(max(first, span[0]), span[-1]), [(move,) for move in moves]
        return compass_search(
            lambda point: rank(point[0]), (first,), [span], step, self._is_spent, last_moves, finest
        )[0]

    def _candidate_at(self, place: Array, lot: int) -> Candidate | None:
        self._progress(self._task, len(self._best_at), None)
        ordering = Ordering(int(place[0]), lot)
        if (evaluator := self._evaluator(ordering)) is None:
            return None
        return self._best_of(ordering, evaluator, [tuple(place[1:].tolist())])

    def _follow(self, slopes: Slopes, start: Start) -> None:
        """Go where the slopes point, from the best plan so far."""
        place = np.array([start.ordering.reorder_point, *start.levels.values()])
        here, margin, reach = self._candidate_at(place, start.ordering.lot), FIRST_MARGIN, 1.0
        for _ in range(MOST_MOVES):
            if here is None:
                return
            move, gain = slopes.best_move(place, here.shelf_rates, margin, reach)
            assert self._best is not None
            is_worth_it = here.profit + gain - self._best.profit > LEAST_GAIN * abs(here.profit)
            if not move.any() or (self._has_plan() and not is_worth_it):
                return
            if (there := self._candidate_at(place + move, start.ordering.lot)) is None:
                return
            is_better = there.rank < here.rank
            is_long = gain > LONG_MOVE * abs(here.profit)
            broke_its_promise = there.profit - here.profit < gain / 4
            if is_long and broke_its_promise and not is_better:
                # It overshot, so what it found would mislead the slopes.
                reach /= 2
                continue
            slopes.correct(move, (here.profit, here.shelf_rates), (there.profit, there.shelf_rates))
            margin *= 1.5 if there.shortfall else 1
            if there.shortfall or is_better:
                place, here = place + move, there
            else:
                reach /= 2

    def local_search(self, start: Start) -> Candidate:
        """The best plan that is found from `start`. It is an error if none can be evaluated."""
        if start.slopes:
            self._follow(start.slopes, start)
        part = self._part
        moves = [*NEARBY, *(sign * size for size in part.typical_sizes for sign in (1, -1))]
        is_simulated = self._method.figures == "simulated"
        if start.is_close and is_simulated:  # A search has tried them.
            moves = []

        def rank_of_lot(place: int) -> tuple[float, ...]:
            lot, near = part.lots[place], (self._best or start).ordering

            def rank(point: int) -> tuple[float, ...]:
                return self._rank_at(Ordering(point, lot), start)

            # If none can meet the targets, the highest comes nearest.
            points = self._promising(lot) or part.reorder_points(lot)[-1:]
            step = start.step if self._best is None else abs(lot - near.lot) // 4
            found = self._search_line(rank, near.reorder_point, points, step, moves, start.finest)
            jump = step + 1
            # In simulations noise can stop the search short of the targets. More stock gets there.
            while is_simulated and not self._has_plan() and found < points[-1]:
                found, jump = min(found + jump, points[-1]), 2 * jump
                if not rank(found)[0]:
                    found = self._search_line(rank, found, points, jump // 4, moves, start.finest)
            return rank(found)

        first = int(np.searchsorted(part.lots, start.ordering.lot))
        self._search_line(rank_of_lot, first, range(len(part.lots)), len(part.lots) // 8, [*NEARBY])
        if self._best is None:
            raise InputError(f"{part.scenario.name}: {self._method.too_large}. {HOW_TO_SHRINK}")
        return self._best

    # Enumeration

    def _try_all_around(self, best: Ordering, until: float) -> None:
        """The levels that meet the targets can form a ridge, which local search cannot follow."""
        for move in (0, *NEARBY):
            ordering = best._replace(reorder_point=best.reorder_point + move)
            is_open = ordering not in self._settled
            if (
                is_open
                and ordering.reorder_point in self._promising(best.lot)
                and self._work < until
            ):
                evaluator = self._evaluator(ordering)
                if evaluator is None or self._work + self._work_of_all(evaluator) > until:
                    return
                self._try_all(ordering, evaluator)

    def _try_all_promising(self, best: Ordering, until: float) -> bool:
        """Try all that might beat the best plan. Returns whether that was done."""
        lots = self._part.lots
        count = sum(len(self._promising(lot)) for lot in lots)
        settled = sum(point in self._promising(lot) for point, lot in self._settled)
        if left := count - settled:
            if self._work + left * LAYING_OUT.fixed > until:
                return False
            # Most of the chains are smaller than the best plan's.
            typical = self._evaluator(best)
            each = LAYING_OUT.fixed + (self._work_of_all(typical) / 3 if typical else math.inf)
            if self._work + left * each > until:
                return False
        done = itertools.count()
        for lot in lots:
            for point in self._promising(lot):
                self._progress(f"{self._task}, exhaustively", next(done), count)
                if (ordering := Ordering(point, lot)) in self._settled:
                    continue
                if point not in self._promising(lot):  # The best plan has improved.
                    break
                if evaluator := self._evaluator(ordering):
                    self._try_all(ordering, evaluator, until)
                if ordering not in self._settled:
                    return False
        return True

    def enumerate_rest(self, work: float) -> Candidate:
        """After local search, try all other plans, if that takes no more than `work`."""
        assert self._best is not None
        until = self._work + work
        self._try_all_around(self._best.ordering, until)
        exhaustive = self._try_all_promising(self._best.ordering, until)
        return self._best._replace(exhaustive=exhaustive)
