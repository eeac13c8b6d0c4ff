"""The oracle of a scenario that is one Markov decision process, with every phase in view."""

from typing import Any

import numpy as np

from rationing.core.errors import NoTable
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.states.parts import is_listable
from rationing.solvers import methods
from rationing.solvers.oracles.oracle import Measure, Oracle, Tables
from rationing.solvers.oracles.solved_chain import Earnings, SolvedChain
from rationing.solvers.rules import critical_levels
from rationing.solvers.solution import Evaluation, LongRun, Solution

PERIODS_ACCURACY = 1e-10  # Of the money that moves.


class ChainOracle(Oracle):
    def __init__(self, scenario: Scenario) -> None:
        self._chain = SolvedChain(scenario)
        super().__init__(scenario, (self._chain,))

    def solve(self, progress: Progress, measure: Measure) -> Solution:
        return self._chain.solve(progress)

    def solve_otherwise(self, progress: Progress, **options: Any) -> Solution:
        return methods.solve(self.scenario, progress=progress, **options)

    @property
    def policy(self) -> Policy:
        return self._chain.solution.policy

    def best_levels(self, progress: Progress) -> critical_levels.BestLevels:
        return critical_levels.best_levels(self.scenario, self._chain.solve(progress), progress)

    @property
    def is_enumerable(self) -> bool:
        return is_listable(self.scenario)

    def tables(self, policy: Policy) -> Tables:
        return [(self._chain, np.asarray(moved_to(policy, self.scenario)))]

    def evaluate(self, policy: Policy) -> Evaluation:
        return methods.evaluate(self.scenario, policy)

    def earnings_in_periods(self, actions: Array, period: int) -> tuple[Policy, Earnings]:
        from rationing.solvers.general import periods

        if not periods.is_within_limits(self.space, period):
            raise NoTable(
                "its policy depends on the stock, and the chain of periods may have "
                f"{periods.MAX_OBSERVATIONS:,} observations and take {periods.MAX_WORK:.0e} "
                "operations at most"
            )
        profit, stationary, table = periods.long_run(self.scenario, actions, period)
        run = LongRun(profit, PERIODS_ACCURACY * self._chain.random_play.gross, stationary)
        return Policy.from_table(self.scenario, table), self._chain.earnings(table, run)
