"""Sections 4 to 6.2 of the paper: the Poisson equation, and the differences between policies.

A policy `d` with generator `B`, rewards `f` and profit `eta` has potentials `g` that solve

    -B g = f - eta    (26),

uniquely but for a constant. Their steps are the realization factors `G(i) = g(i - 1) - g(i)` (31),
and the margin at level `i` is `m(i) = G(i) + R + C22 - P`. Another policy `d'`, with the stationary
distribution `pi'`, earns more by

    mu2 * sum over i of pi'(i) (d'(i) - d(i)) m(i)    (38).
"""

import dataclasses
import math
import numbers

import numpy as np

from rationing.core.errors import InputError, shown, whole
from rationing.core.policy import Policy
from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.solvers.two_class.arguments import queue_of, table_of
from rationing.solvers.two_class.queue import Queue


@dataclasses.dataclass(frozen=True, eq=False)
class ProfitSplit(Result):
    """A policy's profit is `before_penalties - P * penalised_sales`, whatever `P`."""

    before_penalties: float
    """The paper's `D`."""
    penalised_sales: float
    """The paper's `F`: sales at low stock, per unit time."""


def poisson_solution(scenario: Scenario, policy: Policy, *, constant: float = 0.0) -> Array:
    """A solution of the Poisson equation (26). Every solution is this one for some `constant`.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        policy: The `Policy` whose equation is solved.
        constant: The value of `g(0)`. With 0 this is the special solution of Theorem 1.

    Returns:
        The array of potentials `g(0) .. g(N)`.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> never = rationing.Policy.from_table(paper, [0] * 15)
        >>> solvers.poisson_solution(paper, never, constant=1)[:3].round(3).tolist()
        [1.0, 19.031, 36.105]
    """
    if not (isinstance(constant, numbers.Real) and math.isfinite(constant)):
        raise InputError(f"constant must be a finite number, not {shown(constant)}.")
    factors = queue_of(scenario).values(table_of(scenario, policy), 0.0).factors
    assert factors is not None
    return float(constant) - np.append(0.0, np.cumsum(factors))


def profit_split(scenario: Scenario, policy: Policy) -> ProfitSplit:
    """The two terms of `eta = D - P F` (17), neither of which depends on the penalty `P`.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        policy: The `Policy` whose profit is split.

    Returns:
        A `ProfitSplit`: `before_penalties` is `D`, and `penalised_sales` is `F`.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> always = rationing.Policy.from_table(paper, [1] * 15)
        >>> split = solvers.profit_split(paper, always)
        >>> round(split.before_penalties - 0.1 * split.penalised_sales, 4)  # The profit at P = 0.1.
        19.9
    """
    q, table = queue_of(scenario).queue, table_of(scenario, policy)
    profit, _, shares = Queue(scenario, dataclasses.replace(q, p=0.0)).long_run(table)
    return ProfitSplit(profit, float(q.mu2 * (shares[1 : q.k + 1] @ table)))


def _difference(queue: Queue, table: Array, other: Array) -> float:
    """(38). A margin can be infinite, so those with no weight are left out."""
    q, margins = queue.queue, queue.values(table, 0.0).margins
    weights = q.mu2 * queue.long_run(other).stationary[1 : q.k + 1] * (other - table)
    return float(weights[weights != 0] @ margins[weights != 0])


def performance_difference(scenario: Scenario, policy: Policy, other: Policy) -> float:
    """What `other` earns over `policy`, by (38).

    No two profits are subtracted, so a difference far below their rounding keeps its digits.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        policy: The `Policy` whose margins are used.
        other: The `Policy` whose stationary distribution weights them.

    Returns:
        The profit of `other` less that of `policy`, per unit time.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> never = rationing.Policy.from_table(paper, [0] * 15)
        >>> always = rationing.Policy.from_table(paper, [1] * 15)
        >>> round(solvers.performance_difference(paper, never, always), 4)
        -1.1942
    """
    queue = queue_of(scenario)
    return _difference(queue, table_of(scenario, policy), table_of(scenario, other))


def switch_difference(scenario: Scenario, policy: Policy, level: int) -> float:
    """What is gained by turning `d_i` into `1 - d_i` at one level, by (39).

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.
        policy: The `Policy` before the switch.
        level: The level `i`, from 1 to `K`.

    Returns:
        The profit after the switch less that before it, per unit time.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> always = rationing.Policy.from_table(paper, [1] * 15)
        >>> round(solvers.switch_difference(paper, always, 1), 4)  # Keep the last unit for class 1.
        1.04
    """
    queue, table = queue_of(scenario), table_of(scenario, policy)
    other, i = table.copy(), whole("level", level, 1, len(table)) - 1
    other[i] = 1 - other[i]
    return _difference(queue, table, other)
