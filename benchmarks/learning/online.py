"""What learning costs: the regret of every step that some environments take, exploring ones too.

The *online score* puts the mean regret of those steps in the place of the gap. On a split chain, a
copy that has entered a poorer closed set is charged that loss at each step until it is reset.
"""

import math

import numpy as np

from rationing.benchmarks.learning.runs import RegretPoint
from rationing.benchmarks.scoring.regret import RegretTable
from rationing.benchmarks.scoring.scale import Scale
from rationing.core.results import Array
from rationing.envs.copies import Copies


class RegretAccount:
    """The steps so far and their regret, with a point of the curve about `every` steps."""

    def __init__(self, table: RegretTable, every: float = math.inf) -> None:
        self.table, self.steps, self.regret = table, 0, 0.0
        self._every = self._due = every
        self._points: list[RegretPoint] = []

    def add(self, regret: float, steps: int) -> None:
        self.regret, self.steps = self.regret + regret, self.steps + steps
        if self.steps >= self._due:
            self._points.append(RegretPoint(self.steps, self.regret))
            self._due = (self.steps // self._every + 1) * self._every

    def curve(self) -> tuple[RegretPoint, ...]:
        """The points, up to the latest step."""
        earlier = (point for point in self._points if point.steps < self.steps)
        return (*earlier, RegretPoint(self.steps, self.regret)) if self.steps else ()

    def score(self, scale: Scale) -> float | None:
        """The online score, or None before the first step or where there are no scores."""
        if not self.steps:
            return None
        loss = self.regret / self.steps * self.table.steps_per_time
        return scale.score(scale.gap(self.table.visible_profit - loss))


class SharedAccount(RegretAccount):
    """A deep copy of an environment goes on adding to this account, and not to a copy of it."""

    def __deepcopy__(self, memo: object) -> "SharedAccount":
        return self


class RegretMeter:
    """Watches the copies of one environment, and adds their steps to an account."""

    def __init__(self, account: RegretAccount) -> None:
        self.account = account
        # For each copy: the episode that it was last seen in, and what it has lost for good there.
        self._episodes: Array = np.zeros(1)
        self._fallen: Array = np.zeros(1)

    def __call__(self, copies: Copies, answers: Array, resting: Array) -> None:
        self._measure(copies, answers, resting)

    def _measure(self, copies: Copies, answers: Array, resting: Array) -> Array:
        """Add a step to the account. Returns each copy's regret."""
        table, regrets = self.account.table, np.empty(copies.count)
        total, steps = copies.look_up(table.regrets, answers, resting, regrets)
        if table.falls is not None:
            total += self._charge_falls(copies, table.falls, answers, resting)
        self.account.add(total, steps)
        return regrets

    def _charge_falls(self, copies: Copies, falls: Array, answers: Array, resting: Array) -> float:
        new_falls = np.empty(copies.count)
        copies.look_up(falls, answers, resting, new_falls)
        self._fallen = self._fallen * (self._episodes == copies.episodes) + new_falls
        self._episodes = copies.episodes.copy()
        return float(self._fallen @ ~resting) / self.account.table.steps_per_time


class ReadableMeter(RegretMeter):
    """Also keeps each copy's regret, until a wrapper reads it."""

    _unread: Array | None = None

    def __call__(self, copies: Copies, answers: Array, resting: Array) -> None:
        regrets = self._measure(copies, answers, resting)
        self._unread = regrets if self._unread is None else self._unread + regrets

    def read(self) -> Array | None:
        """Each copy's regret since the last reading, or None if there has been no step."""
        unread, self._unread = self._unread, None
        return unread
