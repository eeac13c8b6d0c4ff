"""A scenario with visible phases, solved as one piece, with what scoring asks of its optimum."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.groups import parts_of
from rationing.solvers import by_group
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.model import model_of
from rationing.solvers.methods import solver_for

Losses = dict[str, dict[int, float]]
"""Money per unit time, by the name of a controllable stream and then by level."""


class CoinFlip(NamedTuple):
    """What a coin flip at each decision earns, and the money that it moves, in and out."""

    profit: float
    gross: float


class Optimum:
    """Money is per unit time."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.solver = scenario, solver_for(scenario)
        self.model = model_of(scenario)
        self.space = self.model.space
        self.solution = by_group.just_solved(scenario) or self.solver.solve(silent)
        self.table = np.asarray(self.solution.policy)

    @cached_property
    def coin(self) -> CoinFlip:
        """On a large scenario this can take longer than the solve did."""
        table = np.full(len(self.table), 0.5)
        profit, _, law = self.solver.long_run(table)
        return CoinFlip(profit, accounts(self.model, table, law).gross)

    @cached_property
    def gains(self) -> Array | None:
        """The optimal profit from each state, or None if it is the same from all."""
        return self.solver.gains(self.table, self.solution.profit)

    def by_level(self, observations: Array, amounts: Array) -> Losses:
        """Sum an amount for each of these observations by its stream and level."""
        streams, levels = self.space.streams_and_levels(observations)
        losses = {}
        for stream in self.space.controllable:
            own = streams == stream
            distinct, level_of = np.unique(levels[own], return_inverse=True)
            totals = np.bincount(level_of, amounts[own], len(distinct))
            by_level = dict(zip(distinct.tolist(), totals.tolist(), strict=True))
            losses[str(self.space.streams[stream].name)] = by_level
        return losses


def in_stream_order(scenario: Scenario, losses: Losses) -> Losses:
    """The losses of all parts, in the order that the whole scenario has its streams."""
    names = (str(stream.name) for stream in all_streams(scenario))
    return {name: losses[name] for name in names if name in losses}


@lru_cache(maxsize=2)
def _optima(scenario: Scenario, name: str) -> tuple[Optimum, ...]:
    by_group.require_solvable(scenario)
    return tuple(Optimum(part) for part in parts_of(scenario))


def optima_of(scenario: Scenario) -> tuple[Optimum, ...]:
    """The optimum of each of `parts_of(scenario)`. Those of the latest scenarios are kept."""
    return _optima(scenario, scenario.name)
