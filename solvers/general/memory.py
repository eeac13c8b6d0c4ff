"""The chain that a run under one policy moves in, and its mixing time."""

from functools import cached_property

import numpy as np

from rationing.core.results import Array
from rationing.solvers.chains.chain import Chain, reachable, within
from rationing.solvers.chains.mixing_time import MixingTimes, mixing_times
from rationing.solvers.general.generator import Generator
from rationing.solvers.general.model import DecisionProcess


class VisitedChain:
    """The chain of a table of decisions, on the states that can be reached from the start."""

    def __init__(self, model: DecisionProcess, table: Array) -> None:
        rates = Generator(model)(table).rates
        self.model, self.states = model, reachable(rates, model.start)
        self.chain = Chain(within(rates, self.states))

    @cached_property
    def mixing_times(self) -> MixingTimes:
        """Of the stocks, the phases and the lots on order."""
        space = self.model.space
        stationary = self.chain.law(1.0 * (self.states == self.model.start))
        states = space.coordinates(self.states)
        coordinates = [*states.stocks.T, *states.phases.T, *space.inventory(states).lots]
        return mixing_times(self.chain, stationary, coordinates)

    @cached_property
    def memory(self) -> float:
        """Their longest autocorrelation time, or the mixing time from the start if that is more."""
        start = np.searchsorted(self.states, self.model.start)
        of_start, one_event = float(self.mixing_times.by_state[start]), 1 / self.model.event_rate
        return max(self.mixing_times.autocorrelation_time, of_start, one_event)
