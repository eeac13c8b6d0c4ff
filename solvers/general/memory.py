"""The chain that a run under one policy moves in, and how long it remembers its past."""

from functools import cached_property

import numpy as np

from rationing.core.results import Array
from rationing.solvers.chains.chain import Chain, reachable, within
from rationing.solvers.chains.forgetting import Forgetting, forgetting
from rationing.solvers.general.generator import Generator
from rationing.solvers.general.model import DecisionProcess


class VisitedChain:
    """The chain of a table of decisions, on the states that can be reached from the start."""

    def __init__(self, model: DecisionProcess, table: Array) -> None:
        rates = Generator(model)(table).rates
        self.model, self.states = model, reachable(rates, model.start)
        self.chain = Chain(within(rates, self.states))

    @cached_property
    def forgetting(self) -> Forgetting:
        """Of the stocks, the phases and the lots on order."""
        space, law = self.model.space, self.chain.law(1.0 * (self.states == self.model.start))
        states = space.coordinates(self.states)
        coordinates = [*states.stocks.T, *states.phases.T, *space.inventory(states).lots]
        return forgetting(self.chain, law, coordinates)

    @cached_property
    def memory(self) -> float:
        """The time that those take to forget their past, or their start."""
        start = np.searchsorted(self.states, self.model.start)
        of_start, one_event = float(self.forgetting.by_state[start]), 1 / self.model.event_rate
        return max(self.forgetting.autocorrelation_time, of_start, one_event)
