"""The oracle of several independent groups: it solves one at a time, and adds up.

No event touches two groups, so the optimality equation is solved by the sum of the groups'
potentials. The optimum is the sum of their optima, and a decision's margin is that in its group.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from rationing.core.errors import InputError, NoTable
from rationing.core.policy import Policy
from rationing.core.policy.grouped import GroupPolicy
from rationing.core.policy.policies import moved_to, on_parts
from rationing.core.results import MONEY_KINDS, Array, Progress, missing, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.states.parts import MAX_JOINT_STATES, by_groups, is_listable
from rationing.solvers import methods
from rationing.solvers.oracles.chain import ChainOracle
from rationing.solvers.oracles.oracle import Measure, Oracle, Tables
from rationing.solvers.oracles.solved_chain import Earnings
from rationing.solvers.rules.critical_levels import BestLevels, level_choices
from rationing.solvers.solution import Evaluation, Iteration, Solution
from rationing.solvers.values.true_values import TrueValues

_UNLISTED = missing("the groups have too many joint states to list. Read it off each of `groups`.")


def _joint_trace(solutions: Sequence[Solution]) -> tuple[Iteration, ...]:
    """The groups' rounds side by side. A group that has finished stays at its profit."""
    rounds = []
    for n in range(max(len(each.trace) for each in solutions)):
        own = [s.trace[n] if n < len(s.trace) else Iteration(s.profit, 0) for s in solutions]
        rounds.append(Iteration(math.fsum(r.profit for r in own), sum(r.switched for r in own)))
    return tuple(rounds)


class SumOracle(Oracle):
    def __init__(self, scenario: Scenario) -> None:
        self.groups = [ChainOracle(group) for group in groups_of(scenario)]
        super().__init__(scenario, tuple(group.chains[0] for group in self.groups))

    def _each(self, task: str, progress: Progress) -> Iterator[ChainOracle]:
        for done, group in enumerate(self.groups):
            progress(task, done, len(self.groups))
            yield group

    @cached_property
    def _joint(self) -> ChainOracle:
        """All groups as one chain, for what does not treat them apart."""
        if not self.is_enumerable:
            raise NoTable("its groups have too many joint states to list")
        return ChainOracle(self.scenario)

    # The optimum

    def _joint_margins(self, solutions: Sequence[Solution]) -> Array:
        if not is_listable(self.scenario):
            return _UNLISTED
        parts, by_observation = by_groups(self.scenario), []
        for space, solution in zip(parts.spaces, solutions, strict=True):
            by_observation.append(np.zeros(space.observations))
            by_observation[-1][space.decisions] = solution.margins
        return parts.at_each_decision(by_observation)

    def _summed(self, solutions: Sequence[Solution]) -> Solution:
        fractions = [each.exact_profit for each in solutions if each.exact_profit is not None]
        return Solution(
            profit=math.fsum(each.profit for each in solutions),
            policy=GroupPolicy(self.scenario, tuple(each.policy for each in solutions)),
            margins=self._joint_margins(solutions),
            bound=math.fsum(each.bound for each in solutions),
            trace=_joint_trace(solutions),
            method=solutions[0].method,
            exact_profit=sum(fractions, Fraction()) if fractions else None,
            groups=tuple(solutions),
        )

    def solve(self, progress: Progress, measure: Measure) -> Solution:
        groups = self._each("solving groups", progress)
        return self._summed([group.solve(silent, measure) for group in groups])

    def solve_otherwise(self, progress: Progress, **options: Any) -> Solution:
        """A discount counts the steps of all groups, so it keeps them together."""
        reference = options.get("reference")
        references = [None] * len(self.groups) if reference is None else on_parts(reference)
        if options.get("discount") not in (None, 1) or references is None:
            return methods.solve(self.scenario, progress=progress, **options)
        pairs = zip(self._each("solving groups", progress), references, strict=True)
        return self._summed(
            [group.solve_otherwise(silent, **options | {"reference": own}) for group, own in pairs]
        )

    @cached_property
    def policy(self) -> Policy:
        return GroupPolicy(self.scenario, tuple(group.policy for group in self.groups))

    def best_levels(self, progress: Progress) -> BestLevels:
        found = [group.best_levels(silent) for group in self._each("searching groups", progress)]
        by_name = {name: level for each in found for name, level in each.levels.items()}
        levels = {name: by_name[name] for name in level_choices(self.space)}
        return BestLevels(
            levels=levels,
            profit=math.fsum(each.profit for each in found),
            gap=math.fsum(each.gap for each in found),
            exhaustive=all(each.exhaustive for each in found),
            policy=Policy.critical_levels(self.scenario, levels),
        )

    # Exact values of any policy

    @cached_property
    def is_enumerable(self) -> bool:
        if not is_listable(self.scenario) or self.space.states > MAX_JOINT_STATES:
            return False
        try:
            methods.require_within_limits(self.scenario)
        except InputError:
            return False
        return True

    def tables(self, policy: Policy) -> Tables:
        pieces = on_parts(moved_to(policy, self.scenario))
        if pieces is None:
            return self._joint.tables(policy)
        return list(zip(self.chains, map(np.asarray, pieces), strict=True))

    def earnings_in_periods(self, actions: Array, period: int) -> tuple[Policy, Earnings]:
        return self._joint.earnings_in_periods(actions, period)

    def values(self, policy: Policy, discount: float | None) -> TrueValues:
        """As with `evaluate`, the groups are taken apart only if they cannot be listed together."""
        from rationing.solvers.values.groups import values_by_group  # numba is slow to import.

        if self.is_enumerable:
            return super().values(policy, discount)
        self.require_values()
        policy = moved_to(policy, self.scenario)
        if (pieces := on_parts(policy)) is None:
            raise NoTable(
                f"the groups of '{self.scenario.name}' have too many joint states to list, so only "
                "a policy that acts group by group has true values."
            )
        return values_by_group(policy, pieces, discount)

    def evaluate(self, policy: Policy) -> Evaluation:
        """The groups are taken apart only if their joint states are past the solver's limits."""
        policy = moved_to(policy, self.scenario)
        pieces = on_parts(policy)
        if pieces is None or self.is_enumerable:
            return methods.evaluate(self.scenario, policy)
        found = [group.evaluate(piece) for group, piece in zip(self.groups, pieces, strict=True)]

        def by_name(field: str, tables: Sequence[Any]) -> dict[str, Any]:
            values = {name: x for each in found for name, x in getattr(each, field).items()}
            return {table.name: values[table.name] for table in tables}

        by_state = ("stationary", "potentials", "margins", "q_values", "visits", "state_fields")
        return Evaluation(
            profit=math.fsum(each.profit for each in found),
            bound=math.fsum(each.bound for each in found),
            policy=policy,
            fill_rates=by_name("fill_rates", self.scenario.demands),
            shelf_rates=by_name("shelf_rates", self.scenario.demands),
            money={kind: math.fsum(each.money[kind] for each in found) for kind in MONEY_KINDS},
            levels=by_name("levels", self.scenario.products),
            realization_factors=None,
            states=None,
            groups=tuple(found),
            **dict.fromkeys(by_state, _UNLISTED),
        )
