"""The ways to get a plan's figures. Each makes an evaluator for any reorder point and lot."""

import abc
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.lead_times import in_stages
from rationing.core.scenario.streams import phase_count, size_shares
from rationing.core.states.space import count_text, space_of
from rationing.solvers.general import limits
from rationing.solvers.general.accounts import Accounts
from rationing.solvers.rules.bounds import Bounds
from rationing.solvers.rules.evaluator import Evaluator, Figures
from rationing.solvers.rules.fixed_lead_times import RICHARDSON
from rationing.solvers.rules.loss_formula import LossFormula
from rationing.solvers.rules.part import Ordering, Part

MAX_TRANSITIONS = 10**7
"""No larger chain is evaluated. The chains that are kept for later have no more in all."""
_LEAST_ROOM = 5000  # Even the smallest chain has its scenario and tables.


class LevelEvaluator(Protocol):
    """Gives the figures of critical levels at one ordering. `Evaluator` describes its fields."""

    choices: dict[str, range]
    transitions: int
    work: int
    work_per_point: int

    def __call__(self, points: Array) -> Figures: ...


class Method(abc.ABC):
    """A part's evaluator for each ordering. The searches with and without rationing share them."""

    figures = "exact"
    """As `Plan.figures`."""

    def __init__(self, part: Part) -> None:
        self.part, self.bounds = part, Bounds(part)
        self._refused: dict[Ordering, str] = {}
        self._kept: dict[Ordering, LevelEvaluator] = {}
        self._room = MAX_TRANSITIONS

    @abc.abstractmethod
    def _make(self, ordering: Ordering) -> LevelEvaluator | str:
        """The evaluator, or why there can be none."""

    def __contains__(self, ordering: Ordering) -> bool:
        return ordering in self._kept

    @property
    def too_large(self) -> str | None:
        """Why the lowest of the orderings that could not be evaluated was too large."""
        return self._refused[min(self._refused)] if self._refused else None

    def at(self, ordering: Ordering) -> LevelEvaluator | None:
        """None if this ordering cannot be evaluated."""
        if ordering in self._kept or ordering in self._refused:
            return self._kept.get(ordering)
        if isinstance(made := self._make(ordering), str):
            where = f"at a reorder point of {ordering.reorder_point:,}, " * self.part.reorders
            self._refused[ordering] = where + made
            return None
        self._kept[ordering] = made
        self._room -= made.transitions + _LEAST_ROOM
        while self._room < 0 and len(self._kept) > 1:
            self._room += self._kept.pop(next(iter(self._kept))).transitions + _LEAST_ROOM
        return made


def _too_large(scenario: Scenario) -> str | None:
    space = space_of(scenario)
    if (count := limits.transitions(space)) <= MAX_TRANSITIONS:
        return None
    return (
        f"{space.why_large()} make {count_text(count)} transitions, past a plan's limit of "
        f"{MAX_TRANSITIONS:,}"
    )


class ByChain(Method):
    """Solves the part's Markov chain."""

    def _make(self, ordering: Ordering) -> LevelEvaluator | str:
        scenario = self.part.for_evaluation(ordering)
        return _too_large(scenario) or Evaluator(scenario, self.part.paces)

    def likely_transitions(self) -> float:
        """A rough size of the chain at a generous reorder point, times its paces."""
        part, supply = self.part, self.part.supply or self.part.scenario.supplies[0]
        streams = (*part.scenario.supplies, *part.scenario.demands)
        lot, stages, spreads = part.lots[len(part.lots) // 2], supply.stages or 0, 1
        if supply.lead_time:
            point = min(
                2 * part.lead_time_demand + 3 * part.lead_time_demand_sd, part.product.capacity
            )
            stages = stages if part.stages_matter(Ordering(int(point), lot)) else 1
            lots = int(point // (lot or supply.lot or 1)) + 1
            spreads = math.comb(min(lots, supply.channels or lots) + stages, stages)
        states = (lot if part.reorders else part.product.capacity) * spreads
        events = stages + sum(len(size_shares(stream)) for stream in streams)
        return states * math.prod(map(phase_count, streams)) * events * len(part.paces.factors)


class _Extrapolated:
    def __init__(self, chains: Sequence[Evaluator]) -> None:
        self._chains, self.choices = chains, chains[0].choices
        self.transitions = sum(chain.transitions for chain in chains)
        self._count_work()

    def _count_work(self) -> None:
        self.work = sum(chain.work for chain in self._chains)
        self.work_per_point = sum(chain.work_per_point for chain in self._chains)

    def __call__(self, points: Array) -> Figures:
        by_field = zip(*(chain(points) for chain in self._chains), strict=True)
        self._count_work()
        return Figures(*(np.tensordot(RICHARDSON, own, axes=1) for own in by_field))


class ByExtrapolation(Method):
    """Extrapolates to a fixed lead time from chains with these three numbers of stages."""

    figures = "extrapolated"

    def __init__(self, part: Part, stages: Sequence[int]) -> None:
        super().__init__(part)
        self._stages = stages

    def _make(self, ordering: Ordering) -> LevelEvaluator | str:
        fixed = self.part.for_evaluation(ordering)
        staged = [in_stages(fixed, count) for count in self._stages]
        return _too_large(staged[-1]) or _Extrapolated(
            [Evaluator(each, self.part.paces) for each in staged]
        )


class _ServingAll:
    """The figures of the only levels that the formula knows."""

    transitions, work, work_per_point = 0, 10**5, 1000

    def __init__(self, part: Part, books: Accounts, stocks: Array, shares: Array) -> None:
        self.choices = {name: span[:1] for name, span in part.level_choices.items()}
        profit, shelf_rates = sum(books.money.values()), [*books.shelf_rates.values()]
        self._figures = Figures(
            *map(np.array, ([profit], [shares @ stocks.clip(0)], [shelf_rates]))
        )

    def __call__(self, points: Array) -> Figures:
        return self._figures


class ByFormula(Method):
    """Has a closed form for a fixed lead time, and rations nobody."""

    def __init__(self, part: Part) -> None:
        super().__init__(part)
        self._formula = LossFormula(part)

    def _make(self, ordering: Ordering) -> LevelEvaluator | str:
        found = self._formula.at(ordering)
        why_not = "the formula for a fixed lead time needs a larger backorder_limit, or fewer units"
        return _ServingAll(self.part, *found) if found else why_not
