"""Potentials `g` to twice the usual precision, and the residual `r + Q g` that they leave.

Potentials can be vast where the steps between them are not. So each is kept as the sum of two
floats, and `Q g` is summed as rates times steps, `R(i, j) (g(j) - g(i))`.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.sparse_rows import Matrix, Rows, rows_of, unsigned

EPSILON = float(np.finfo(float).eps)


@dataclasses.dataclass
class Potentials:
    """Each value is `high + low`, where `low` is what rounding left out of `high`."""

    high: Array
    low: Array

    @classmethod
    def of(cls, values: Array) -> "Potentials":
        return cls(values, np.zeros(len(values)))

    def add(self, states: Array, change: Array | float) -> None:
        """Add with no loss, by Knuth's two-sum."""
        changes = change if isinstance(change, np.ndarray) else np.full(len(states), change)
        _add(self.high, self.low, states, changes)

    def steps(self, before: Array, after: Array) -> Array:
        """The potentials at `after` less those at `before`."""
        steps = np.empty(len(before))
        _steps(self.high, self.low, before, after, steps)
        return steps


class Residual(NamedTuple):
    """What is left of each state's equation, and how much of that can be rounding."""

    values: Array
    rounding: Array


@bare
def _add(high: Array, low: Array, states: Array, changes: Array) -> None:
    for n in range(len(states)):
        i = unsigned(states[n])
        small = low[i] + changes[n]
        total = high[i] + small
        small_in_total = total - high[i]
        high[i], low[i] = total, (high[i] - (total - small_in_total)) + (small - small_in_total)


@bare
def _steps(high: Array, low: Array, before: Array, after: Array, out: Array) -> None:
    for n in range(len(out)):
        i, j = unsigned(before[n]), unsigned(after[n])
        out[n] = (high[j] - high[i]) + (low[j] - low[i])


@bare
def _add_drift(rates: Rows, high: Array, low: Array, states: Array, residual: Residual) -> None:
    """Add `Q g` to rewards in `residual.values`, and fill in the rounding."""
    for n in range(len(states)):
        i, total, size = states[n], 0.0, abs(residual.values[n])
        for entry in range(unsigned(rates.starts[i]), unsigned(rates.starts[i + 1])):
            j = unsigned(rates.columns[entry])
            term = rates.values[entry] * ((high[j] - high[i]) + (low[j] - low[i]))
            total, size = total + term, size + abs(term)
        residual.values[n] += total
        residual.rounding[n] = 4 * EPSILON * size


def balance(rates: Matrix, rewards: Array, potentials: Potentials, states: Array) -> Residual:
    """`rewards + Q g` at `states`, for which `rewards` are given."""
    residual = Residual(rewards.astype(float), np.empty(len(states)))
    _add_drift(rows_of(rates), potentials.high, potentials.low, states, residual)
    return residual
