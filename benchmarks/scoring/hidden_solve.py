"""The measured half of a solve with hidden phases: what the filtering policy earns.

`solvers/hidden.py` gives each group an upper bound and a policy. That policy has memory, so its
profit is measured by its regret along a seeded path, and reported as a lower confidence limit.
"""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from rationing.benchmarks.scoring import path
from rationing.benchmarks.scoring.regret import RegretTable
from rationing.core.errors import SolverError
from rationing.core.policy.filtering import FilterPolicy
from rationing.core.results import Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.hidden import has_hidden
from rationing.solvers import by_group
from rationing.solvers.hidden import bracket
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


def solve(scenario: Scenario, progress: Progress) -> Solution:
    """`profit` is a lower limit on what the policy earns, and `profit + bound` the upper bound."""
    by_group.require_solvable(scenario)
    groups = groups_of(scenario)
    steps = max(STEPS // sum(map(has_hidden, groups)), LEAST_STEPS)
    quantile = float(stdtrit(path.FEWEST_COPIES - 1, CONFIDENCE))
    solutions, margins, profit, variance, upper, visible = [], [], 0.0, 0.0, 0.0, 0.0
    for seed, group in enumerate(groups):
        progress("solving, and measuring the filter", seed, len(groups))
        bounds = bracket(group)
        own, earns, error = bounds.visible, bounds.visible.profit, 0.0
        if has_hidden(group):
            policy = FilterPolicy(group, (bounds.margins,))
            earns, error = _measured(policy, steps, seed)[:2]
            lower = earns - quantile * error
            own = _solution(policy, lower, bounds.upper_bound, visible_profit=own.profit)
        solutions.append(own)
        margins.append(bounds.margins)
        profit, variance = profit + earns, variance + error**2
        upper, visible = upper + bounds.upper_bound, visible + bounds.visible.profit
    return _solution(
        FilterPolicy(scenario, tuple(margins)),
        profit - quantile * math.sqrt(variance),
        upper,
        visible_profit=visible,
        groups=tuple(solutions) if len(groups) > 1 else (),
    )
