"""The environment's clock. A step ends at each offer of a controllable stream, in any group.

No policy changes when those offers come. A stream with phases has a generator `G` of its own, and
offers at the rate `lam(p)` in the phase `p`. Its *extra steps* `k(p)` are how many more offers it
makes from there, in the long run, than its mean rate would bring:

    lam - mean rate + G k = 0,    and `k` has a mean of 0 over the steps.

The streams are independent, so a state's extra steps are the sum of theirs.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.rates import offers_per_time
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.space import Space


class Ticker(NamedTuple):
    """A controllable stream."""

    quiet: Array
    """The rates from phase to phase with no offer."""
    loud: Array
    """And with one."""
    rate: float
    """Its offers per unit time, in the long run."""

    @staticmethod
    def of(stream: Supply | Demand) -> "Ticker":
        return Ticker(*phase_rates(stream), offers_per_time(stream))

    def moves(self, discount: float = 1.0) -> Array:
        """The rates between distinct phases, of which an offer keeps the share `discount`."""
        moves = self.quiet + discount * self.loud
        np.fill_diagonal(moves, 0)
        return moves

    def extra_steps(self, step_rate: float) -> Array:
        """`k`, where all streams together end steps at `step_rate`."""
        moves = self.moves()
        generator = moves - np.diag(moves.sum(axis=1))
        inverse = np.linalg.inv(moves.max() - generator)  # Adding a constant makes it regular.
        extra, stationary = inverse @ (self.loud.sum(axis=1) - self.rate), inverse.sum(axis=0)
        # Its own steps find the phase that an offer leads to, and all others a phase at random.
        found = stationary @ self.loud + (step_rate - self.rate) * stationary
        return extra - found @ extra / found.sum()


def tickers_of(space: Space) -> dict[int, Ticker]:
    """The scenario's controllable streams, by position."""
    return {stream: Ticker.of(space.streams[stream]) for stream in space.controllable}


class Clock:
    """The clock as one group sees it. `others` are the controllable streams of all other groups."""

    def __init__(self, space: Space, others: Sequence[Ticker] = ()) -> None:
        self._space, self._own, self.others = space, tickers_of(space), others
        self.other_rate = math.fsum(other.rate for other in others)
        """The steps per unit time that other groups end."""
        self.rate = self.other_rate + math.fsum(own.rate for own in self._own.values())
        """All steps per unit time."""
        self.other_phases = math.prod(len(other.loud) for other in others)
        """How many joint phases the `others` have."""

    @cached_property
    def extra_steps(self) -> Array:
        """Those of the group's own streams, by state."""
        total = np.zeros(self._space.states)
        for stream, own in self._own.items():
            if len(own.loud) > 1:
                self._space.by_phase_of(stream, total)[...] += own.extra_steps(self.rate)[:, None]
        return total
