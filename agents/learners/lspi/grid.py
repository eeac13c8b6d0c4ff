"""An observation as whole numbers, by what its columns were seen to hold and not by their names.

The columns that are only ever 0 or 1 together make its *context*. Each other column is an *axis*,
on which it has a *position*. So is each column of 0 and 1 that lasts, and last of all the memory.
"""

from typing import NamedTuple

import numpy as np

from rationing.agents.learners.lspi.history import History, persistence
from rationing.core.jit import compiled
from rationing.core.results import Array

MOST_POSITIONS = 256
_MEMORY_POSITIONS, _MEMORY_RANGE = 64, 3.0  # A memory has the mean 0 and the variance 1.
_LASTING = 0.2  # The least persistence.
_MOST_CONTEXTS = 1000


class Places(NamedTuple):
    """With an entry for each observation."""

    context: Array
    position: Array
    """`(axes, observations)`."""


class Grid(NamedTuple):
    switches: Array
    """The columns of the context."""
    codes: Array
    """By switch: a random number. Those of the switches that are on add up to the context's key."""
    keys: Array
    """Those of the commonest contexts, in order. All others share the context after these."""
    columns: Array
    """By axis, as are the rest. The memory is the column after the observation's own."""
    lowest: Array
    spacing: Array
    sizes: Array
    lasts: Array
    """Whether it tends to stay as it is from step to step."""

    def places(self, observations: Array, memories: Array | None) -> Places:
        memories = np.zeros(len(observations), np.float32) if memories is None else memories
        return Places(*_places(self, observations, memories))


@compiled
def _places(grid: Grid, observations: Array, memories: Array) -> tuple[Array, Array]:
    contexts = np.empty(len(observations), np.intp)
    positions = np.empty((len(grid.columns), len(observations)), np.uint8)
    for row, seen in enumerate(observations):
        key = 0
        for switch, column in enumerate(grid.switches):
            key += grid.codes[switch] * (seen[column] > 0)
        found = np.searchsorted(grid.keys, key)
        is_known = found < len(grid.keys) and grid.keys[found] == key
        contexts[row] = found if is_known else len(grid.keys)
        for axis, column in enumerate(grid.columns):
            value = seen[column] if column < len(seen) else memories[row]
            position = np.rint((value - grid.lowest[axis]) / grid.spacing[axis])
            positions[axis, row] = min(max(position, 0), grid.sizes[axis] - 1)
    return contexts, positions


def _even_steps(values: Array) -> tuple[float, float, int]:
    """The lowest, the spacing and the size of a grid that has all these values, if it can."""
    distinct = np.unique(values)
    span = float(distinct[-1] - distinct[0])
    size = min(round(span / float(np.diff(distinct).min())) + 1, MOST_POSITIONS)
    return distinct[0], span / (size - 1), size


def choose_grid(history: History, *, with_memory: bool) -> Grid:
    now, then = history.sample()
    varies, lasts = np.ptp(now, axis=0) > 0, persistence(now, then) > _LASTING
    is_binary = np.all((now == 0) | (now == 1), axis=0)

    switches = np.flatnonzero(varies & is_binary)
    codes = np.random.default_rng(0).integers(2**40, size=len(switches))
    keys, counts = np.unique((now[:, switches] > 0) @ codes, return_counts=True)
    keys = np.sort(keys[np.argsort(-counts, kind="stable")[:_MOST_CONTEXTS]])

    columns = np.flatnonzero(varies & (lasts | ~is_binary))
    axes = [(column, *_even_steps(now[:, column]), lasts[column]) for column in columns]
    if with_memory:
        spacing = 2 * _MEMORY_RANGE / (_MEMORY_POSITIONS - 1)
        axes.append((now.shape[1], -_MEMORY_RANGE, spacing, _MEMORY_POSITIONS, True))
    kinds = (np.intp, np.float32, np.float32, np.intp, bool)
    by_axis = (np.array([axis[i] for axis in axes], kind) for i, kind in enumerate(kinds))
    return Grid(switches, codes, keys, *by_axis)
