"""Copies of a warehouse that follow an actor with no reset, and the regret that they gather.

An agent can linger for ages at stocks that it will leave in the end, and then a path looks settled
when it is not. So the copies start far apart. Some start empty. The others first play a *lead-in*
with no agent, in which they hoard: they take every lot and decline every order. With backorders,
a third set does the reverse. A walk has settled when no set drifts any more, and all agree.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rationing.agents.actors import Act, Actor
from rationing.benchmarks.scoring.recorded_path import Habits
from rationing.benchmarks.scoring.step_regrets import step_regrets
from rationing.core.results import Array
from rationing.core.scenario.schema import Supply
from rationing.envs.copies import Copies
from rationing.solvers.oracles import Oracle

EMPTY, HOARDED, DRAINED = range(3)
# A lead-in goes on while doubling it moves the stock further than this share, and this many units.
_GROWTH, _LEAST_GROWTH = 0.1, 0.25
# A smaller share of a mean is no drift. Copies that are stuck alike have no noise to judge it by.
_LEAST_DRIFT = 1e-3
_STOCK_SAMPLES = 16  # In each leg.


class Leg(NamedTuple):
    """Some consecutive steps. The arrays have a mean over them for each copy."""

    regret: Array
    stock: Array
    """Of all products together."""
    risks_lasting_loss: bool
    """Whether the actor gave a chance to an action that leads to a poorer closed set."""


def _is_significant(means: float, variance: float, standard_errors: float) -> bool:
    return abs(means) > standard_errors * math.sqrt(variance)


class Walk:
    """`count` copies, with the streams of `seed`. Call `follow` before `advance`."""

    def __init__(
        self, oracle: Oracle, observation: str, count: int, seed: int, *, stationary_phases: bool
    ) -> None:
        self.table, self.count, self._seed = oracle.regrets, count, seed
        self._step_regrets = step_regrets(self.table)
        self._copies = Copies(oracle.scenario, count, observation, None)
        self._seen = self._copies.start(seed, stationary=stationary_phases)
        self._random = np.random.default_rng([seed, 1])
        self._act: Act
        self.starts = np.full(count, EMPTY)
        """The set that each copy belongs to."""
        self.lead_in = self.steps = 0
        """Those that each copy has taken before the actor's turn, and since."""
        self.habits, self.departures = Habits(self.table.is_decision), bytearray()
        """A row of packed bits for each of the actor's steps, with a bit for each copy."""
        self.regret_by_situation = np.zeros(len(self.table.regrets))
        self.lasting_losses = np.zeros(count)
        """What each copy has lost for good, per unit time."""
        self.has_risked_lasting_loss = False

    @property
    def sets(self) -> list[Array]:
        """For each way of starting, which copies started so. The empty ones come first."""
        return [self.starts == start for start in np.unique(self.starts)]

    def _stocks(self) -> Array:
        return self._copies.states().stocks.sum(axis=1)

    # Before the actor

    def push_apart(self, steps: int) -> None:
        """Play this many more steps of the lead-in. It keeps out of poorer closed sets."""
        copies, lasting_losses = self._copies, self.table.lasting_losses
        self.starts = np.arange(self.count) % (3 if any(copies.space.lowest) else 2)
        is_supply = np.array([isinstance(stream, Supply) for stream in copies.space.streams])
        hoards, rests = self.starts == HOARDED, self.starts == EMPTY
        for _ in range(steps):
            actions = is_supply[copies.streams()] == hoards
            if lasting_losses is not None:
                actions ^= lasting_losses[copies.situations(), actions.view(np.uint8)] > 0
            self._seen = copies.step(actions, rests).observations
        self.lead_in += steps

    def push_to_extremes(self, least: int, most: int) -> bool:
        """Double the lead-in until the stocks move no further, and say whether they stopped."""
        self.push_apart(least)
        distance = np.abs(self._stocks()[self.starts != EMPTY]).mean()
        while 2 * self.lead_in <= most:
            self.push_apart(self.lead_in)
            earlier, distance = distance, np.abs(self._stocks()[self.starts != EMPTY]).mean()
            if distance <= (1 + _GROWTH) * earlier + _LEAST_GROWTH:
                return True
        return False

    # The actor's steps

    def follow(self, actor: Actor) -> None:
        self._act = actor.start(self._copies, self._seed)

    def _charge_lasting_losses(self, situations: Array, chances: Array, actions: Array) -> bool:
        """Returns whether any was risked."""
        if self.table.lasting_losses is None:
            return False
        if_declined, if_accepted = self.table.lasting_losses[situations].T
        self.lasting_losses += np.where(actions, if_accepted, if_declined)
        return bool((if_declined * (1 - chances) + if_accepted * chances).any())

    def advance(self, steps: int) -> Leg:
        """Take this many more steps in each copy."""
        copies, regrets = self._copies, np.empty(self.count)
        regret, stocks, is_risky = np.zeros(self.count), [], False
        for step in range(steps):
            situations, chances = copies.situations(), self._act(self._seen)
            actions = self._random.random(self.count) < chances
            self._step_regrets(copies, actions.view(np.uint8), copies.nobody, regrets)
            regret += regrets
            np.add.at(self.regret_by_situation, situations, regrets)
            is_risky |= self._charge_lasting_losses(situations, chances, actions)
            if step % math.ceil(steps / _STOCK_SAMPLES) == 0:
                stocks.append(self._stocks())
            self.departures += np.packbits(self.habits.departures(situations, actions)).tobytes()
            self._seen = copies.step(actions, copies.nobody).observations
        self.steps += steps
        self.has_risked_lasting_loss |= is_risky
        return Leg(regret / steps, np.mean(stocks, axis=0), is_risky)

    def drifts(self, earlier: Leg, later: Leg, standard_errors: float) -> bool:
        """Whether any set's mean regret or stock has moved by over this many standard errors."""
        for before, after in ((earlier.regret, later.regret), (earlier.stock, later.stock)):
            for members in self.sets:
                change = (after - before)[members]
                matters = abs(change.mean()) > _LEAST_DRIFT * np.abs(after[members]).mean()
                variance = change.var(ddof=1) / len(change)
                if matters and _is_significant(change.mean(), variance, standard_errors):
                    return True
        return False

    def disagrees(self, measures: Iterable[Array], standard_errors: float) -> bool:
        """Whether any set's mean of any of these differs so from that of the empty starters."""
        empty, *others = self.sets
        for measure in measures:
            for one, other in ((measure[empty], measure[members]) for members in others):
                variance = one.var(ddof=1) / len(one) + other.var(ddof=1) / len(other)
                if _is_significant(one.mean() - other.mean(), variance, standard_errors):
                    return True
        return False

    def burn_in(self, least: int, most: int) -> bool:
        """Double the steps until the start is forgotten. Returns whether the drift has stopped.

        Sets that hold still but disagree may never meet, so they are given up on sooner.
        """
        quarter = math.ceil(least / 4)
        self.advance(quarter)
        earlier = self.advance(quarter)
        while True:
            later = self.advance(self.steps)
            is_moving = later.risks_lasting_loss or self.drifts(earlier, later, 2.5)
            may_yet_meet = 8 * self.steps <= most and self.disagrees(later[:2], 2.5)
            if not (is_moving or may_yet_meet) or 2 * self.steps > most:
                return not self.drifts(earlier, later, 4)
            earlier = later
