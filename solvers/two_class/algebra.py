"""Sections 4 to 6.2 of the paper: the Poisson equation, and the differences between policies."""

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
    """The solution `g(0) .. g(N)` of the Poisson equation (26) that has `g(0) = constant`.

    Every solution is one of these. With 0 it is the special solution of Theorem 1.
    """
    if not (isinstance(constant, numbers.Real) and math.isfinite(constant)):
        raise InputError(f"constant must be a finite number, not {shown(constant)}.")
    factors = queue_of(scenario).values(table_of(scenario, policy), 0.0).factors
    assert factors is not None
    return float(constant) - np.append(0.0, np.cumsum(factors))


def profit_split(scenario: Scenario, policy: Policy) -> ProfitSplit:
    """The two terms of `eta = D - P F` (17)."""
    q, table = queue_of(scenario).queue, table_of(scenario, policy)
    profit, _, law = Queue(scenario, dataclasses.replace(q, p=0.0)).long_run(table)
    return ProfitSplit(profit, float(q.mu2 * (law[1 : q.k + 1] @ table)))


def _difference(queue: Queue, table: Array, other: Array) -> float:
    q, margins = queue.queue, queue.values(table, 0.0).margins
    weights = q.mu2 * queue.long_run(other).law[1 : q.k + 1] * (other - table)
    return float(weights[weights != 0] @ margins[weights != 0])


def performance_difference(scenario: Scenario, policy: Policy, other: Policy) -> float:
    """What `other` earns over `policy`, by (38): its law, times `policy`'s margins.

    No two profits are subtracted, so a difference far below their rounding keeps its digits.
    """
    queue = queue_of(scenario)
    return _difference(queue, table_of(scenario, policy), table_of(scenario, other))


def switch_difference(scenario: Scenario, policy: Policy, level: int) -> float:
    """What is gained by turning `d_i` into `1 - d_i` at this one level, by (39)."""
    queue, table = queue_of(scenario), table_of(scenario, policy)
    other, i = table.copy(), whole("level", level, 1, len(table)) - 1
    other[i] = 1 - other[i]
    return _difference(queue, table, other)
