"""What learning costs: the regret of every step that some environments take, exploring ones too.

On a split chain, a copy that has entered a poorer closed set is charged that loss at each step
until it starts afresh.
"""

import math

import numpy as np

from rationing.benchmarks.learning.runs import RegretPoint
from rationing.benchmarks.scoring.step_regrets import step_regrets
from rationing.core.results import Array
from rationing.envs.copies import Copies
from rationing.solvers.oracles.regret import RegretTable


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


class SharedAccount(RegretAccount):
    """A deep copy of an environment goes on adding to this account, and not to a copy of it."""

    def __deepcopy__(self, memo: object) -> "SharedAccount":
        return self


class RegretMeter:
    """Watches the copies of one environment, and adds their steps to an account."""

    def __init__(self, account: RegretAccount) -> None:
        self.account, self._step_regrets = account, step_regrets(account.table)
        # For each copy: how often it had started afresh, and what it has lost for good since.
        self._episodes: Array = np.zeros(1)
        self._lost: Array = np.zeros(1)

    def __call__(self, copies: Copies, answers: Array, resting: Array) -> None:
        self._measure(copies, answers, resting)

    def _measure(self, copies: Copies, answers: Array, resting: Array) -> Array:
        """Add a step to the account. Returns each copy's regret."""
        table, regrets = self.account.table, np.empty(copies.count)
        total, steps = self._step_regrets(copies, answers, resting, regrets)
        if table.lasting_losses is not None:
            newly_lost = np.empty(copies.count)
            copies.look_up(table.lasting_losses, answers, resting, newly_lost)
            self._lost = self._lost * (self._episodes == copies.episodes) + newly_lost
            self._episodes = copies.episodes.copy()
            total += float(self._lost @ ~resting) / table.steps_per_time
        self.account.add(total, steps)
        return regrets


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
