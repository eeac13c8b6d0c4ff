"""The measured half of a solve with hidden phases: what the filtering policy earns.

`solvers/hidden.py` gives each group an upper bound and a policy. That policy has memory, so its
profit is measured by its regret along a seeded path, and reported as a lower confidence limit.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rationing.benchmarks.scoring import path
from rationing.benchmarks.scoring.regret import RegretTable
from rationing.core.errors import SolverError
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.results import Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.hidden import has_hidden
from rationing.solvers import by_group
from rationing.solvers.hidden import Bracket, bracket
from rationing.solvers.solution import Solution

CONFIDENCE = 0.999
# The hidden groups share these steps, since their errors average out, but each has at least some.
STEPS, LEAST_STEPS = 10**7, 10**6
MOST_COPIES = 2048


def _solution(policy: FilterPolicy, lower: float, upper: float, **more: Any) -> Solution:
    lower = min(lower, upper)
    return Solution(lower, policy, np.zeros(0), upper - lower, (), **more)


def _measured(policy: FilterPolicy, steps: int, seed: int) -> path.Measured:
    """Each group has its own `seed`, so that their errors are independent."""
    found = path.measure(RegretTable(policy.scenario), policy, steps, seed, MOST_COPIES)
    if found.path.warning == path.UNSETTLED:
        raise SolverError(
            f"{policy.scenario.name}: the warehouse forgets its start too slowly to measure what "
            "the filtering policy earns. Make the hidden phases shorter, or the capacity smaller."
        )
    return found


class _Group(NamedTuple):
    """What is known of one independent group."""

    bounds: Bracket
    solution: Solution
    earns: float
    """The policy's profit as it was measured, or with no hidden stream its exact profit."""
    standard_error: float


def _lower_limit(earns: float, standard_error: float) -> float:
    return earns - float(stdtrit(path.FEWEST_COPIES - 1, CONFIDENCE)) * standard_error


def _solve_group(group: Scenario, steps: int, seed: int) -> _Group:
    bounds = bracket(group)
    if not has_hidden(group):
        return _Group(bounds, bounds.visible, bounds.visible.profit, 0.0)
    policy = FilterPolicy(group, (bounds.margins,))
    found = _measured(policy, steps, seed)
    lower = _lower_limit(found.profit, found.standard_error)
    solution = _solution(policy, lower, bounds.upper_bound, visible_profit=bounds.visible.profit)
    return _Group(bounds, solution, found.profit, found.standard_error)


def solve(scenario: Scenario, progress: Progress) -> Solution:
    """`profit` is a lower limit on what the policy earns, and `profit + bound` the upper bound."""
    by_group.require_solvable(scenario)
    groups = groups_of(scenario)
    steps = max(STEPS // sum(map(has_hidden, groups)), LEAST_STEPS)
    found = []
    for seed, group in enumerate(groups):
        progress("solving, and measuring the filter", seed, len(groups))
        found.append(_solve_group(group, steps, seed))

    earns = sum(each.earns for each in found)
    standard_error = math.sqrt(sum(each.standard_error**2 for each in found))
    return _solution(
        FilterPolicy(scenario, tuple(each.bounds.margins for each in found)),
        lower=_lower_limit(earns, standard_error),
        upper=sum(each.bounds.upper_bound for each in found),
        visible_profit=sum(each.bounds.visible.profit for each in found),
        groups=tuple(each.solution for each in found) if len(groups) > 1 else (),
    )
