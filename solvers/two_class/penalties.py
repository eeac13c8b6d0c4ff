"""Sections 6.3 and 7 of the paper: critical penalties under a reference policy, and their uses.

Fix a *reference* policy. The margin `G(i) + R + C22 - P` at level `i` is then a falling line in
`P`, and its zero is the level's *critical penalty* (45). Serving exactly where `P` is at most that
is one step of policy iteration from the reference. So the reference is optimal just when the step
returns it, which for never and always serving gives the tests of Theorem 12.
"""

import dataclasses
from typing import Any

import numpy as np

from rationing.core.policy import Policy
from rationing.core.policy.policies import constant
from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.solvers.solution import Solution
from rationing.solvers.two_class import cuts
from rationing.solvers.two_class.arguments import queue_of, table_of
from rationing.solvers.two_class.queue import Queue


@dataclasses.dataclass(frozen=True, eq=False)
class CriticalPenalties(Result):
    """For each level, the penalty at which its margin is zero under one reference policy."""

    values: Array
    """For levels `1..K` (45). The margin is positive at any lower penalty."""
    low: float
    """`P_L`, the least of them (47)."""
    high: float
    """`P_H`, the greatest of them, or 0 if that is more (46)."""
    region: str
    """Where the scenario's `P` lies: "high" from `P_H` up, "low" up to `P_L`, or else "middle"."""
    order: Array
    """The levels by rising critical penalty: the paper's subscript vector."""
    threshold: int
    """`n_0`: the first position in `order`, from 1, whose critical penalty is `P` or more."""
    scenario: Scenario = dataclasses.field(repr=False, metadata={"json": False})
    """The scenario that they are of."""

    def transform(self, policy: Policy) -> Array:
        """A policy's `d`, permuted into `order`: the paper's `d(Transfer)`.

        Args:
            policy: Any `Policy` for the scenario.
        """
        return table_of(self.scenario, policy)[self.order - 1]

    def restore(self, transformed: Any) -> Policy:
        """The inverse of `transform`.

        Args:
            transformed: A probability of serving for each level, in `order`.
        """
        checked = np.asarray(Policy.from_table(self.scenario, transformed))
        return Policy.from_table(self.scenario, checked[np.argsort(self.order)])


@dataclasses.dataclass(frozen=True, eq=False)
class ExtremeTests(Result):
    """Whether never serving or always serving is optimal. Each test is necessary and sufficient."""

    never_is_optimal: bool
    """At the scenario's own penalty."""
    always_is_optimal: bool
    """At the scenario's own penalty."""
    never_from: float
    """The least penalty at which never serving is optimal. Unlike `P_H`, it can be negative."""
    always_up_to: float
    """The greatest penalty at which always serving is optimal."""


def critical_penalties(scenario: Scenario, reference: Policy) -> CriticalPenalties:
    """Each level's critical penalty (45): the `P` at which its margin under `reference` is zero.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        reference: The `Policy` under which the margins are taken.

    Returns:
        A `CriticalPenalties`: the `values` by level; `low` and `high`, which are `P_L` and `P_H`;
        the `region` of the scenario's penalty; and the `order` of the levels, with the
        `threshold` in that order from which they are worth serving.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> never = rationing.Policy.from_table(paper, [0] * 15)
        >>> found = solvers.critical_penalties(paper, never)
        >>> round(found.low, 3), round(found.high, 3), found.region
        (-2.031, 6.13, 'middle')
    """
    q, table = queue_of(scenario).queue, table_of(scenario, reference)
    values = cuts.margin_lines(cuts.terms_of(q), table, q.p).critical_penalties
    low, high = float(values.min()), max(float(values.max()), 0.0)
    return CriticalPenalties(
        values=values,
        low=low,
        high=high,
        region="high" if q.p >= high else "low" if q.p <= low else "middle",
        order=np.argsort(values, kind="stable") + 1,
        threshold=int(np.count_nonzero(values < q.p)) + 1,
        scenario=scenario,
    )


def one_step_policy(scenario: Scenario, reference: Policy) -> Policy:
    """The policy that Theorems 4, 6, 8 and 9 read off `reference`.

    This is one step of policy iteration. It is never worse than `reference`, and often not optimal.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        reference: The `Policy` under which the margins are taken.

    Returns:
        The `Policy` that serves wherever `P` is at most the level's critical penalty.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> never = rationing.Policy.from_table(paper, [0] * 15)
        >>> step = solvers.one_step_policy(paper, never)
        >>> step([3, 4, 5]).tolist()  # The optimum serves from stock 5 up.
        [0.0, 1.0, 1.0]
    """
    found = critical_penalties(scenario, reference)
    return found.restore(np.arange(1, len(found.order) + 1) >= found.threshold)


def extreme_policy_tests(scenario: Scenario) -> ExtremeTests:
    """Tests (1) and (2) of Theorem 12. If both fail, the optimum serves at only some levels.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.

    Returns:
        An `ExtremeTests`: `never_is_optimal` and `always_is_optimal` at the scenario's penalty,
        and the penalties `never_from` and `always_up_to` at which each changes.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> tests = solvers.extreme_policy_tests(paper)
        >>> tests.never_is_optimal, tests.always_is_optimal, round(tests.never_from, 2)
        (False, False, 6.13)
    """
    penalty = queue_of(scenario).queue.p
    never_from = float(critical_penalties(scenario, constant(scenario, 0.0)).values.max())
    always_up_to = critical_penalties(scenario, constant(scenario, 1.0)).low
    return ExtremeTests(penalty >= never_from, penalty <= always_up_to, never_from, always_up_to)


def one_step(queue: Queue, reference: Policy) -> Solution:
    """`one_step_policy`, with the bound that (38) puts on its distance from the optimum."""
    policy = one_step_policy(queue.scenario, reference)
    table = np.array(policy)
    profit, rounding, _ = queue.long_run(table)
    margins = queue.values(table, profit).margins
    best_switch = float(((1 - 2 * table) * margins).max())
    bound = queue.queue.mu2 * max(best_switch, 0.0) + rounding
    return Solution(profit, policy, margins, bound, (), "one-step")
