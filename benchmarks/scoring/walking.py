"""Copies of a warehouse that follow an actor with no reset, and the regret that they gather.

All copies start empty, so the first steps are not typical, and are left out as a *burn-in*. It
lasts at least `BURN_IN_MEMORIES` times the chain's memory. Then it doubles for as long as the
copies' regret or stock, averaged over its second half, differs from that over the quarter before.
"""

import math
from typing import NamedTuple

import numpy as np

from rationing.agents.acting import Actor
from rationing.benchmarks.scoring.regret import RegretTable
from rationing.core.results import Array
from rationing.envs.copies import Copies

BURN_IN_MEMORIES, SHORTEST_BURN_IN = 8, 64
# Over all copies, a burn-in may take this many times the counted steps, or else this many steps.
BURN_IN_SHARE, BURN_IN_ALLOWANCE = 8, 2**21
SKETCH_MEMORIES, SKETCH_BURN_IN = 3, (100, 1500)
_STOCK_SAMPLES = 16  # In each leg.


class Leg(NamedTuple):
    """Some consecutive steps. The arrays have a mean over them for each copy."""

    regret: Array
    stock: Array
    """Of all products together."""
    risks_a_fall: bool
    """Whether the actor gave a chance to an action that leads to a poorer closed set."""


class Walk:
    """`count` copies, with the streams of `seed`."""

    def __init__(self, table: RegretTable, actor: Actor, count: int, seed: int) -> None:
        self.table, self.count = table, count
        self._copies = Copies(table.scenario, count, actor.observation, None)
        self._seen = self._copies.start(seed)
        self._act, self._coins = actor.start(self._copies, seed), np.random.default_rng([seed, 1])
        self.steps = 0
        """Those that each copy has taken."""
        self.actions = bytearray()
        """A row of packed bits for each step, with a bit for each copy."""
        self.regret_by_situation = np.zeros(len(table.regrets))
        self.fallen = np.zeros(count)
        """What each copy has lost for good, per unit time."""
        self.has_risked_a_fall = False

    def _risks_a_fall(self, situations: Array, chances: Array) -> bool:
        if self.table.falls is None:
            return False
        if_declined, if_accepted = self.table.falls[situations].T
        return bool((if_declined * (1 - chances) + if_accepted * chances).any())

    def advance(self, steps: int) -> Leg:
        """Take this many more steps in each copy."""
        copies, table, risks_a_fall = self._copies, self.table, False
        regret, stocks = np.zeros(self.count), []
        for step in range(steps):
            situations, chances = copies.situations(), self._act(self._seen)
            actions = self._coins.random(self.count) < chances
            regrets = table.regret(situations, actions)
            regret += regrets
            np.add.at(self.regret_by_situation, situations, regrets)
            if self._risks_a_fall(situations, chances):
                risks_a_fall = self.has_risked_a_fall = True
                self.fallen += table.fall(situations, actions)
            if step % math.ceil(steps / _STOCK_SAMPLES) == 0:
                stocks.append(copies.states().stocks.sum(axis=1))
            self.actions += np.packbits(actions).tobytes()
            self._seen = copies.step(actions, copies.nobody).observations
        self.steps += steps
        return Leg(regret / steps, np.mean(stocks, axis=0), risks_a_fall)

    def burn_in(self, memory: float, counted_steps: int) -> bool:
        """Walk until the start is forgotten, and say whether it was. `memory` is in steps."""
        most_steps = max(BURN_IN_SHARE * counted_steps, BURN_IN_ALLOWANCE) // self.count
        wanted = max(BURN_IN_MEMORIES * memory, SHORTEST_BURN_IN)
        quarter = math.ceil(min(wanted, most_steps) / 4)
        self.advance(quarter)
        earlier = self.advance(quarter)
        while True:
            later = self.advance(self.steps)
            has_settled = not later.risks_a_fall and not drifts(earlier, later, standard_errors=2.5)
            if has_settled or 2 * self.steps > most_steps:
                still_drifts = drifts(earlier, later, standard_errors=4)
                return wanted <= most_steps and not still_drifts
            earlier = later

    def burn_in_briefly(self, memory: float) -> bool:
        """The same for a sketch: a few memories within fixed limits, and no look at the result."""
        wanted = SKETCH_MEMORIES * memory if memory else SKETCH_BURN_IN[1] / 2
        self.advance(math.ceil(np.clip(wanted, *SKETCH_BURN_IN)))
        return wanted <= SKETCH_BURN_IN[1]


def drifts(earlier: Leg, later: Leg, standard_errors: float) -> bool:
    """Whether the copies' mean regret or stock has moved by over this many standard errors."""
    for change in (later.regret - earlier.regret, later.stock - earlier.stock):
        if abs(change.mean()) > standard_errors * change.std(ddof=1) / math.sqrt(len(change)):
            return True
    return False
