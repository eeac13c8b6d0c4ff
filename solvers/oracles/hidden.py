"""The oracle of a scenario with hidden phases. It brackets the optimum.

`belief_grid.py` gives each group an upper bound, and a policy that filters. That policy has memory,
so what it earns is measured along a seeded path, and reported as a lower confidence limit. That
takes regret at the true phases. Other agents are held to the policy itself, at the belief.
"""

import dataclasses
import math
from functools import cached_property
from typing import Any

from scipy.special import stdtrit

from rationing.core.errors import InputError, NoTable
from rationing.core.policy import Policy
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Array, Progress, missing
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.hidden import has_hidden, hiding_keys, require_visible
from rationing.solvers.oracles.belief_grid import Bracket, bracket, extrapolated
from rationing.solvers.oracles.groups import SumOracle
from rationing.solvers.oracles.oracle import Estimate, Measure, Oracle, Tables
from rationing.solvers.oracles.regret import RegretTable, regret_table
from rationing.solvers.oracles.solved_chain import Earnings
from rationing.solvers.rules.critical_levels import BestLevels
from rationing.solvers.solution import Evaluation, Solution

# The lower limit is Student's t at this confidence, for the fewest copies that a path has.
CONFIDENCE, DEGREES_OF_FREEDOM = 0.999, 63
# The hidden groups share these steps, since their errors average out, but each has at least some.
STEPS, LEAST_STEPS = 10**7, 10**6
_NO_MARGINS = missing("with hidden phases a margin depends on the belief. Use the policy's act.")


class FilterOracle(Oracle):
    is_fully_observed = False

    def __init__(self, scenario: Scenario, visible: Oracle) -> None:
        """`visible` is the oracle of the same warehouse with its phases in view."""
        super().__init__(scenario, visible.chains)
        self.visible = visible

    # The optimum

    @cached_property
    def _brackets(self) -> list[Bracket]:
        return list(map(bracket, groups_of(self.scenario), self.chains))

    @cached_property
    def policy(self) -> FilterPolicy:
        return FilterPolicy(self.scenario, tuple(each.margins for each in self._brackets))

    @property
    def upper_bound(self) -> float:
        return math.fsum(each.upper_bound for each in self._brackets)

    @property
    def _measures_at_beliefs(self) -> bool:
        """Only if the policy is as good as optimal can it be what agents are held to."""
        is_split = self.visible.regrets.lasting_losses is not None
        return not is_split and all(each.is_tight for each in self._brackets)

    @cached_property
    def top(self) -> float:
        if not self._measures_at_beliefs:
            return self.upper_bound
        return math.fsum(map(extrapolated, groups_of(self.scenario), self._brackets))

    @cached_property
    def regrets(self) -> RegretTable:
        at_phases = regret_table(self.scenario, self.chains)
        if not self._measures_at_beliefs:
            return at_phases
        return dataclasses.replace(at_phases, top=self.top, filter=self.policy)

    @cached_property
    def at_true_phases(self) -> Oracle:
        return _AtTruePhases(self)

    def _solution(self, earns: Estimate, groups: tuple[Solution, ...] = ()) -> Solution:
        noise = float(stdtrit(DEGREES_OF_FREEDOM, CONFIDENCE)) * earns.standard_error
        lower = min(earns.profit - noise - earns.unseen_loss, self.upper_bound)
        return Solution(
            profit=lower,
            policy=self.policy,
            margins=_NO_MARGINS,
            bound=self.upper_bound - lower,
            trace=(),
            visible_profit=self.visible_profit,
            groups=groups,
        )

    def solve(self, progress: Progress, measure: Measure) -> Solution:
        """`profit` is a lower limit on what the policy earns, and `profit + bound` the bound."""
        progress("solving, and measuring the filter", 0, len(self.chains))
        if not isinstance(self.visible, SumOracle):
            return self._solution(measure(self.at_true_phases, STEPS, 0))

        groups = groups_of(self.scenario)
        steps = max(STEPS // sum(map(has_hidden, groups)), LEAST_STEPS)
        estimates, solutions = [], []
        for n, (group, visible) in enumerate(zip(groups, self.visible.groups, strict=True)):
            progress("solving, and measuring the filter", n, len(groups))
            if has_hidden(group):
                own = FilterOracle(group, visible)
                own._brackets = [self._brackets[n]]
                # Its own seed makes its error its own.
                estimates.append(measure(own.at_true_phases, steps, n))
                solutions.append(own._solution(estimates[-1]))
            else:
                solutions.append(visible.chains[0].solution)
                estimates.append(Estimate(solutions[-1].profit, 0.0, 0.0))
        profits, errors, unseen = zip(*estimates, strict=True)
        total = Estimate(sum(profits), math.hypot(*errors), sum(unseen))
        return self._solution(total, tuple(solutions))

    def solve_otherwise(self, progress: Progress, **options: Any) -> Solution:
        require_visible(self.scenario)
        return self.visible.solve_otherwise(progress, **options)

    def best_levels(self, progress: Progress) -> BestLevels:
        """Levels ignore the phases, so they earn the same whether those are hidden or not."""
        best = self.visible.best_levels(progress)
        policy = moved_to(best.policy, self.scenario)
        return dataclasses.replace(best, gap=max(self.top - best.profit, 0), policy=policy)

    # Exact values of a policy that ignores the hidden phases

    @property
    def is_enumerable(self) -> bool:
        return self.visible.is_enumerable

    def tables(self, policy: Policy) -> Tables:
        if policy.has_memory:
            raise NoTable("it remembers past offers")
        return self.visible.tables(policy)

    def evaluate(self, policy: Policy) -> Evaluation:
        policy._require_table()
        return self.visible.evaluate(policy)

    def require_values(self) -> None:
        raise InputError(
            f"{self.scenario.name}: with hidden phases an observation is no state, so it has no "
            f"true values. Set {hiding_keys(self.scenario)[0]}=false for the same warehouse with "
            "visible phases."
        )

    def earnings_in_periods(self, actions: Array, period: int) -> tuple[Policy, Earnings]:
        raise NoTable("its policy depends on the stock, and some phases are hidden")


class _AtTruePhases(FilterOracle):
    _measures_at_beliefs = False

    def __init__(self, solved: FilterOracle) -> None:
        super().__init__(solved.scenario, solved.visible)
        self._solved = solved

    @cached_property
    def _brackets(self) -> list[Bracket]:
        return self._solved._brackets
