"""The compiled steps of one level's cycle. `levels.py` says what they are for.

The unknowns `x` are the states', and then the gain.
"""

from typing import NamedTuple

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.iterative import incomplete_lu
from rationing.solvers.chains.iterative.aggregation import NO_GROUP
from rationing.solvers.chains.sparse_rows import Rows, unsigned


class Operator(NamedTuple):
    """The left-hand side `(D - R) x + gain`, or else `(D - R)^T x`."""

    rates: Rows
    rates_out: Array
    transposed: bool


class Transfer(NamedTuple):
    """Between a level's states and their groups. Each array has an entry for each state."""

    labels: Array
    gathering: Array
    """The weight of its residual in its group's."""
    spreading: Array
    """How much of its group's correction it gets."""


@bare
def write_residual(operator: Operator, right: Array, x: Array, out: Array) -> None:
    """`right` less the left-hand side at `x`."""
    (starts, columns, values), rates_out, transposed = operator
    if transposed:
        for i in range(len(out)):
            out[i] = right[i] - rates_out[i] * x[i]
        for i in range(unsigned(len(out))):
            own = x[i]
            for entry in range(unsigned(starts[i]), unsigned(starts[i + unsigned(1)])):
                out[unsigned(columns[entry])] += values[entry] * own
        return
    gain = x[len(out)]
    for i in range(unsigned(len(out))):
        total = right[i] - gain - rates_out[i] * x[i]
        for entry in range(unsigned(starts[i]), unsigned(starts[i + unsigned(1)])):
            total += values[entry] * x[unsigned(columns[entry])]
        out[i] = total


@bare
def gather(transfer: Transfer, residual: Array, coarse: Array) -> None:
    """Add each state's residual to its group's right-hand side."""
    for i in range(len(residual)):
        if transfer.labels[i] != NO_GROUP:
            coarse[unsigned(transfer.labels[i])] += transfer.gathering[i] * residual[i]


@bare
def spread(transfer: Transfer, coarse: Array, x: Array) -> None:
    """Add the groups' solution to `x`."""
    for i in range(len(transfer.labels)):
        if transfer.labels[i] != NO_GROUP:
            x[i] += transfer.spreading[i] * coarse[unsigned(transfer.labels[i])]
    x[-1] += coarse[-1]


@bare
def smooth(factors: incomplete_lu.Factors, transposed: bool, residual: Array, x: Array) -> None:
    """Improve `x` by the incomplete factors. This uses up its `residual`."""
    if transposed:
        incomplete_lu.solve_transposed(factors, residual)
    else:
        incomplete_lu.solve(factors, residual)
    for i in range(len(residual)):
        x[i] += residual[i]
