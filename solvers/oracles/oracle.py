"""What every oracle can be asked. Money is per unit time.

An oracle rests on its *chains*: the scenario's independent groups, with every phase in view. A
policy's exact profit is the sum of what it earns on each, and so is the optimum that regret is
counted from.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams
from rationing.core.states.space import Space, space_of
from rationing.solvers.oracles.regret import RegretTable, regret_table
from rationing.solvers.oracles.solved_chain import Earnings, Losses, SolvedChain
from rationing.solvers.rules.critical_levels import BestLevels
from rationing.solvers.solution import Evaluation, Solution
from rationing.solvers.values.true_values import TrueValues, values_on_chain

Tables = list[tuple[SolvedChain, Array]]
"""A policy as a chance of accepting for each decision of some chains."""


class Estimate(NamedTuple):
    """A profit that was measured on the simulator."""

    profit: float
    standard_error: float
    unseen_loss: float
    """How much lower the profit may be, through events too rare for the measurement."""


Measure = Callable[["Oracle", int, int], Estimate]
"""Measures an oracle's own policy, given the steps and a seed. No solver may import a simulator."""


class Oracle(ABC):
    """A solved scenario. Make one with `oracle_for`, once, and pass it down."""

    is_fully_observed = True
    """Whether an observation shows the whole state."""

    def __init__(self, scenario: Scenario, chains: tuple[SolvedChain, ...]) -> None:
        self.scenario, self.chains = scenario, chains

    @cached_property
    def space(self) -> Space:
        return space_of(self.scenario)

    # The optimum

    @abstractmethod
    def solve(self, progress: Progress, measure: Measure) -> Solution:
        """The optimum for the long-run average, with its bound."""

    @abstractmethod
    def solve_otherwise(self, progress: Progress, **options: Any) -> Solution:
        """With the options of `methods.solve`: another method, a discount or exact arithmetic."""

    @property
    @abstractmethod
    def policy(self) -> Policy:
        """The optimal policy."""

    @property
    def visible_profit(self) -> float:
        """The optimal profit with every phase in view. Exact losses count from it."""
        return math.fsum(chain.solution.profit for chain in self.chains)

    @property
    def upper_bound(self) -> float:
        """No agent earns more."""
        return self.visible_profit

    @property
    def top(self) -> float:
        """The optimal profit, as nearly as it is known. Gaps count from it."""
        return self.upper_bound

    @property
    def at_true_phases(self) -> "Oracle":
        """This oracle, with regret counted at the true phases and gaps from the upper bound."""
        return self

    @abstractmethod
    def best_levels(self, progress: Progress) -> BestLevels:
        """The best critical levels that a search finds."""

    # Exact values of any policy

    @property
    @abstractmethod
    def is_enumerable(self) -> bool:
        """Whether a table of all the scenario's observations can be listed and evaluated."""

    @abstractmethod
    def tables(self, policy: Policy) -> Tables:
        """The policy on the chains that evaluate it. Raises `NoTable` if there are none."""

    @abstractmethod
    def evaluate(self, policy: Policy) -> Evaluation:
        """The policy's long-run behaviour in full."""

    @abstractmethod
    def earnings_in_periods(self, actions: Array, period: int) -> tuple[Policy, Earnings]:
        """For an agent that holds a whole policy for `period` steps, from its action at each
        observation. The policy has the share of each decision's occurrences that it accepts."""

    def require_values(self) -> None:
        """Stop unless the scenario makes an environment whose observations are its states."""
        if not self.space.offers:
            raise InputError(
                f"'{self.scenario.name}' has no controllable stream, so it has no steps to value. "
                "Give a class low_stock, or make a supply optional."
            )

    def values(self, policy: Policy, discount: float | None) -> TrueValues:
        """The policy's true values, per step of the environment."""
        self.require_values()
        return values_on_chain(moved_to(policy, self.scenario), discount)

    def profit(self, policy: Policy) -> tuple[float, float]:
        """The policy's profit, and the most by which that can be off."""
        runs = [chain.solver.long_run(table) for chain, table in self.tables(policy)]
        return sum(run.profit for run in runs), sum(run.bound for run in runs)

    def constant_profit(self, chance: float) -> float:
        """What it earns to accept every decision with this chance, as the trivial policies do."""
        return sum(chain.constant_profit(chance) for chain in self.chains)

    def earnings(self, policy: Policy) -> Earnings:
        """Its profit and that bound, with where it loses against the optimum."""
        parts = [chain.earnings(table) for chain, table in self.tables(policy)]
        return Earnings(
            profit=sum(part.profit for part in parts),
            bound=sum(part.bound for part in parts),
            losses=self._in_stream_order([part.losses for part in parts]),
            closed_set_loss=sum(part.closed_set_loss for part in parts),
        )

    # Regret

    @cached_property
    def regrets(self) -> RegretTable:
        """What each action costs in each situation."""
        return regret_table(self.scenario, self.chains)

    def losses(self, by_situation: Array) -> Losses:
        """Sum an amount for each situation by stream and level. Zeros are left out."""
        parts, by_chain = [], np.split(by_situation, self.regrets.starts[1:])
        for chain, own in zip(self.chains, by_chain, strict=False):
            erring = np.flatnonzero(own)
            parts.append(chain.by_level(erring, own[erring]))
        return self._in_stream_order(parts)

    def _in_stream_order(self, parts: list[Losses]) -> Losses:
        losses = {name: by_level for part in parts for name, by_level in part.items()}
        names = (str(stream.name) for stream in all_streams(self.scenario))
        return {name: losses[name] for name in names if name in losses}
