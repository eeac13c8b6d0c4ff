"""The search for the best plan: a reorder point, a lot and critical levels.

Plans are ranked by their *shortfall*, the sum of what the shelf rates lack of their targets, and
then by their profit. So a search that starts from a plan that misses its targets is led to one that
meets them. It has two steps.

1. A *climb* finds a good plan. It is three compass searches, one inside the other: for each lot it
   seeks the best reorder point, and for each reorder point the best levels.
2. A *proof* then tries all levels: first near that plan, and then at every reorder point and lot
   that `bounds.py` cannot rule out. If that would pass its budget, the search is not
   exhaustive.

Nothing is assumed to be monotone or concave in the proof, since with batches it is not.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array, Progress
from rationing.core.states.space import count_text, space_of
from rationing.solvers.general import limits
from rationing.solvers.rules.bounds import Prospects
from rationing.solvers.rules.compass import Point, compass_search
from rationing.solvers.rules.part import Ordering, Part
from rationing.solvers.rules.pricer import LAYING_OUT, Pricer

MAX_TRANSITIONS = 10**7
"""No larger chain is priced. The chains that are kept for later have no more in all."""
ROUNDING = 1e-12
"""A shelf rate may be this far below its target."""
CHEAP = 10**6
"""The climb tries all levels at a reorder point if that is no more work than this."""
BATCH_WORK = 10**8
POINTS_IN_A_CLIMB = 300
NEARBY = (-1, 1, -2, 2, -3, 3)
"""Whole levels make the profit jagged in the reorder point and the lot, so a climb looks around."""


class Candidate(NamedTuple):
    """A plan that has been priced."""

    ordering: Ordering
    levels: dict[str, int]
    profit: float
    mean_stock: float
    shelf_rates: Array
    shortfall: float
    rank: tuple[float, ...]
    """Lower is better. Of plans that earn the same, the one with less stock comes first."""


class Found(NamedTuple):
    """The end of a search."""

    best: Candidate
    """If it has a shortfall, this is the plan that came nearest."""
    exhaustive: bool


class Guess(NamedTuple):
    """Where a climb starts, and its first step in units of stock."""

    ordering: Ordering
    levels: dict[str, int]
    step: int
    is_close: bool = False
    """Whether its levels are so good that a large chain need try no others."""


HOW_TO_SHRINK = "Use fewer stages, phases or sizes, or a larger lot, or count in larger units."
_WORST = (math.inf,)


def _rounded(values: Array) -> Array:
    """To 11 digits, so that the noise of rounding does not choose between equal plans."""
    digits, powers = np.frexp(values)
    return np.ldexp(np.round(digits * 2.0**36), powers - 36)


class Pricers:
    """A part's pricer for each ordering. The searches with and without rationing share them."""

    def __init__(self, part: Part) -> None:
        self.part, self.prospects = part, Prospects(part)
        self.too_large: dict[Ordering, str] = {}
        """The orderings that could not be priced, and why."""
        self._kept: dict[Ordering, Pricer] = {}
        self._room = MAX_TRANSITIONS

    def __contains__(self, ordering: Ordering) -> bool:
        return ordering in self._kept

    @staticmethod
    def _weight(pricer: Pricer) -> int:
        return pricer.transitions + 5000  # Even the smallest has its scenario and tables.

    def at(self, ordering: Ordering) -> Pricer | None:
        """None if the chain is too large."""
        if ordering in self._kept or ordering in self.too_large:
            return self._kept.get(ordering)
        scenario = self.part.for_pricing(ordering)
        space = space_of(scenario)
        if (count := limits.transitions(space)) > MAX_TRANSITIONS:
            where = f"at a reorder point of {ordering.reorder_point:,}, " * self.part.reorders
            self.too_large[ordering] = (
                f"{where}{space.why_large()} make {count_text(count)} transitions, past a plan's "
                f"limit of {MAX_TRANSITIONS:,}"
            )
            return None
        self._kept[ordering] = pricer = Pricer(scenario)
        self._room -= self._weight(pricer)
        while self._room < 0 and len(self._kept) > 1:
            self._room += self._weight(self._kept.pop(next(iter(self._kept))))
        return pricer


class PlanSearch:
    """One search. Without `rations`, every class is served whenever that is possible.

    Its climb goes on past `climb_work` only while no plan meets the targets.
    """

    def __init__(
        self, pricers: Pricers, climb_work: float, progress: Progress, *, rations: bool
    ) -> None:
        self._pricers, self._part = pricers, pricers.part
        self._climb_work, self._progress, self._rations = climb_work, progress, rations
        self._task = "searching plans" if rations else "searching plans that serve everyone"
        self._classes = {demand.name for demand in self._part.scenario.demands}
        self._best: Candidate | None = None
        self._best_at: dict[Ordering, Candidate | None] = {}
        self._settled: set[Ordering] = set()
        """The orderings at which all levels have been tried."""
        self._work = 0

    # Pricing

    def _pricer(self, ordering: Ordering) -> Pricer | None:
        is_new = ordering not in self._pricers
        pricer = self._pricers.at(ordering)
        self._work += pricer.work if pricer and is_new else 0
        return pricer

    def _choices(self, pricer: Pricer) -> list[range]:
        fixed = set() if self._rations else self._classes
        return [span[:1] if name in fixed else span for name, span in pricer.choices.items()]

    def _work_of_all(self, pricer: Pricer) -> int:
        return math.prod(map(len, self._choices(pricer))) * pricer.work_per_point

    def _best_of(self, ordering: Ordering, pricer: Pricer, points: Sequence[Point]) -> Candidate:
        """Price these levels, and remember their best. Of equals, that is the first."""
        before = pricer.work
        prices = pricer(np.array(points, np.int64).reshape(len(points), len(pricer.choices)))
        self._work += pricer.work - before
        lacking = self._part.least_rates - prices.shelf_rates
        shortfalls = _rounded(np.where(lacking > ROUNDING, lacking, 0).sum(axis=1))
        losses = _rounded(-prices.profits)
        row = int(np.lexsort((losses, shortfalls))[0])
        found = Candidate(
            ordering=ordering,
            levels=dict(zip(pricer.choices, points[row], strict=True)),
            profit=float(prices.profits[row]),
            mean_stock=float(prices.mean_stocks[row]),
            shelf_rates=prices.shelf_rates[row].copy(),
            shortfall=float(shortfalls[row]),
            rank=(float(shortfalls[row]), float(losses[row]), *ordering, *points[row]),
        )
        if (rival := self._best_at.get(ordering)) is None or found.rank < rival.rank:
            self._best_at[ordering] = found
        if self._best is None or found.rank < self._best.rank:
            self._best = found
        return found

    def _try_all(self, ordering: Ordering, pricer: Pricer, until: float = math.inf) -> None:
        """Price all levels, unless the search's work passes `until` first."""
        points = itertools.product(*self._choices(pricer))
        while batch := list(itertools.islice(points, 1 + BATCH_WORK // pricer.work_per_point)):
            if self._work > until:
                return
            self._best_of(ordering, pricer, batch)
        self._settled.add(ordering)

    def _has_plan(self) -> bool:
        return self._best is not None and not self._best.shortfall

    def _hopeful(self, lot: int) -> range:
        """The reorder points that might beat the best plan so far."""
        to_beat = self._best.profit if self._best and self._has_plan() else -math.inf
        return self._pricers.prospects.hopeful(lot, to_beat)

    # The climb

    def _is_spent(self) -> bool:
        return self._has_plan() and self._work > self._climb_work

    def _first_levels(self, pricer: Pricer, known: dict[str, int]) -> Iterator[Point]:
        """The known levels; or serving everyone, with base stocks of 1, 2, 4 and so on."""
        spans = dict(zip(pricer.choices, self._choices(pricer), strict=True))
        unknown = [span[-1] for name, span in spans.items() if name not in {*self._classes, *known}]
        for power in range(max(unknown, default=0).bit_length() + 1):
            guesses = {name: 2**power for name in spans if name not in self._classes} | known
            yield tuple(
                min(max(guesses.get(name, span[0]), span[0]), span[-1])
                for name, span in spans.items()
            )

    def _climb_levels(self, ordering: Ordering, pricer: Pricer, start: Guess) -> None:
        def rank(point: Point) -> tuple[float, ...]:
            self._progress(self._task, len(self._best_at), None)
            return self._best_of(ordering, pricer, [point]).rank

        # What was best at a like ordering is a good guess, the better the nearer that is.
        def distance(other: Ordering) -> int:
            return sum(abs(a - b) for a, b in zip(other, ordering, strict=True))

        priced = [found for found in self._best_at.values() if found is not None]
        nearest = min(priced, key=lambda found: distance(found.ordering), default=None)
        known = start.levels if nearest is None else nearest.levels
        step = start.step if nearest is None else distance(nearest.ordering) // 4
        firsts = list(self._first_levels(pricer, known))
        first = firsts[0] if len(firsts) == 1 else min(firsts, key=rank)
        if start.is_close and pricer.work_per_point * POINTS_IN_A_CLIMB > self._climb_work:
            rank(first)
        else:
            compass_search(rank, first, self._choices(pricer), step, self._is_spent)

    def _rank_at(self, ordering: Ordering, start: Guess) -> tuple[float, ...]:
        """Of the best levels that are found at this ordering."""
        if ordering not in self._best_at:
            if self._has_plan() and ordering.reorder_point not in self._hopeful(ordering.lot):
                return (*_WORST, *ordering)
            self._progress(self._task, len(self._best_at), None)
            if (pricer := self._pricer(ordering)) is None:
                self._best_at[ordering] = None
            elif self._work_of_all(pricer) <= CHEAP:
                self._try_all(ordering, pricer)
            else:
                self._climb_levels(ordering, pricer, start)
        found = self._best_at[ordering]
        # Among chains that are too large, the way out is down.
        return (*_WORST, *ordering) if found is None else found.rank

    def _climb_line(
        self, rank: Callable[[int], tuple[float, ...]], first: int, span: range, step: int
    ) -> int:
        """The best of `span` that a climb finds."""
        first = min(max(first, span[0]), span[-1])
        nearby = [(move,) for move in NEARBY]
        return compass_search(
            lambda point: rank(point[0]), (first,), [span], step, self._is_spent, nearby
        )[0]

    def climb(self, start: Guess) -> Candidate:
        """The best plan that is found from `start`. It is an error if none can be priced."""
        part = self._part

        def rank_of_lot(place: int) -> tuple[float, ...]:
            lot, near = part.lots[place], (self._best or start).ordering

            def rank(point: int) -> tuple[float, ...]:
                return self._rank_at(Ordering(point, lot), start)

            # If none can meet the targets, the highest comes nearest.
            points = self._hopeful(lot) or part.reorder_points(lot)[-1:]
            step = start.step if self._best is None else abs(lot - near.lot) // 4
            return rank(self._climb_line(rank, near.reorder_point, points, step))

        first = int(np.searchsorted(part.lots, start.ordering.lot))
        self._climb_line(rank_of_lot, first, range(len(part.lots)), len(part.lots) // 8)
        if self._best is None:
            why = self._pricers.too_large[min(self._pricers.too_large)]
            raise InputError(f"{part.scenario.name}: {why}. {HOW_TO_SHRINK}")
        return self._best

    # The proof

    def _try_all_around(self, best: Ordering, until: float) -> None:
        """The levels that meet the targets can form a ridge, along which a climb cannot go."""
        for move in (0, *NEARBY):
            ordering = best._replace(reorder_point=best.reorder_point + move)
            is_open = ordering not in self._settled
            if is_open and ordering.reorder_point in self._hopeful(best.lot):
                pricer = self._pricer(ordering)
                if pricer is None or self._work + self._work_of_all(pricer) > until:
                    return
                self._try_all(ordering, pricer)

    def _try_all_hopeful(self, best: Ordering, until: float) -> bool:
        """Try all that might beat the best plan. Returns whether that was done."""
        lots = self._part.lots
        count = sum(len(self._hopeful(lot)) for lot in lots)
        settled = sum(point in self._hopeful(lot) for point, lot in self._settled)
        if left := count - settled:
            # Most of the chains are smaller than the best plan's.
            typical = self._pricer(best)
            each = LAYING_OUT.fixed + (self._work_of_all(typical) / 3 if typical else math.inf)
            if self._work + left * each > until:
                return False
        done = itertools.count()
        for lot in lots:
            for point in self._hopeful(lot):
                self._progress(f"{self._task}, exhaustively", next(done), count)
                if (ordering := Ordering(point, lot)) in self._settled:
                    continue
                if point not in self._hopeful(lot):  # The best plan has improved.
                    break
                if pricer := self._pricer(ordering):
                    self._try_all(ordering, pricer, until)
                if ordering not in self._settled:
                    return False
        return True

    def prove(self, work: float) -> Found:
        """After the climb: try all other plans, if that is no more than this much work."""
        assert self._best is not None
        until = self._work + work
        self._try_all_around(self._best.ordering, until)
        exhaustive = self._try_all_hopeful(self._best.ordering, until)
        return Found(self._best, exhaustive)
