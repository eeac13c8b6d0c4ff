"""The learner's own whole-number coordinates for a state, worked out from the fields' values.

A count is shown as a fraction, whose step is the smallest gap between the values seen. Each *axis*
is a sum of such counts:

    STOCK      a stock, counted from the lowest that it can be
    ORDERED    a supply's lots on order
    ADVANCED   those of its lots that have reached some stage, for up to three stages
    CONTEXT    1 in one phase of a stream; or the belief about a hidden phase, in fine steps

An answer to an offer can move only the first two kinds.
"""

from collections import defaultdict

import numpy as np

from rationing.agents.learners.fitted.logbook import Fields
from rationing.core.results import Array

STOCK, ORDERED, ADVANCED, CONTEXT = range(4)
_BELIEF_STEPS = 255
_MOST_STAGE_AXES = 3
_SAMPLE = 20_000


def _steps_per_unit(values: Array) -> float:
    gaps = np.diff(np.unique(np.append(values, 0)).astype(float))
    return float(np.rint(1 / gaps.min())) if len(gaps) else 1.0


class Axes:
    """Learned from the `states` of all sightings so far."""

    def __init__(self, fields: Fields, states: Array) -> None:
        sample = states[:: len(states) // _SAMPLE + 1]
        self._sums: list[Array] = []  # For each axis, the weight of each field.
        self._width, kinds = states.shape[1], []
        stages, waiting = defaultdict(list), {}
        for column, name in enumerate(fields.state_names):
            kind, _, owner = name.partition(":")
            if kind == "stock":
                kinds.append(self._add(STOCK, [column], _steps_per_unit(sample[:, column])))
            elif kind == "phase" and not name.endswith(":0"):  # The others tell the first.
                kinds.append(self._add(CONTEXT, [column], 1.0))
            elif kind == "stage":
                stages[owner.rpartition(":")[0]].append(column)
            elif kind == "waiting":
                waiting[owner] = column

        for supply, columns in stages.items():
            steps = _steps_per_unit(sample[:, columns])
            kinds.append(self._add(ORDERED, columns, steps))
            if supply in waiting:
                self._sums[-1][waiting[supply]] = _steps_per_unit(sample[:, waiting[supply]])
            cuts = np.linspace(0, len(columns), _MOST_STAGE_AXES + 2).astype(int)[1:-1]
            for first in np.unique(cuts[cuts > 0]):
                kinds.append(self._add(ADVANCED, columns[first:], steps))

        self._matrix = np.array(self._sums, np.float32).T
        self._offsets = np.rint(-fields.state_lowest @ self._matrix)
        self._has_belief = fields.has_hidden_phase
        self.kinds = np.array(kinds + [CONTEXT] * self._has_belief)
        self.visible_phases = np.flatnonzero(np.array(kinds) == CONTEXT)
        """The contexts other than the belief."""
        self.empty = np.pad(self._offsets, (0, int(self._has_belief))).astype(np.int32)
        """Where each axis stands with no stock, no backorders and nothing on order."""

    def _add(self, kind: int, columns: list[int], steps: float) -> int:
        self._sums.append(np.zeros(self._width))
        self._sums[-1][columns] = steps
        return kind

    def positions(self, states: Array, beliefs: Array) -> Array:
        """`(states, axes)`. The beliefs are ignored unless a phase is hidden."""
        exact = states @ self._matrix + self._offsets
        if self._has_belief:
            exact = np.column_stack([exact, beliefs * _BELIEF_STEPS])
        return np.rint(exact).astype(np.int32)
