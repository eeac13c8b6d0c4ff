"""Gauss-Seidel sweeps of the optimality equation, between the rounds of policy iteration.

Suppose that it pays to steer toward some far-off states, but only if every state on the way does
so. A policy's own margins show that just to the neighbours of those that do already, so the front
of switched decisions moves one state in a round. A sweep raises each state's potential to meet

    r + Q g + (sum over decisions d of a(d) max(margin(d), 0)) - discount_rate * g = gain,

where `r` and `Q` are those of declining everything, and `a(d)` is the rate at which the state meets
decision `d`. The next state sees that at once, so one sweep can carry the front a long way. A
policy's potentials lie below the solution, and the sweeps only raise them toward it, so the policy
that is greedy afterwards is no worse than the one before.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.results import Array
from rationing.solvers.chains.potentials import Potentials, balance
from rationing.solvers.chains.sparse_rows import Rows, rows_of, unsigned
from rationing.solvers.general.generator import Generator, arrival_matrix
from rationing.solvers.general.model import DecisionProcess

MAX_SWEEPS = 20


class _Choices(NamedTuple):
    """The moves if every decision is declined, and what accepting changes."""

    declining: Rows
    meeting: Rows
    """The rate at which each state (rows) meets each decision."""
    before: Array
    after: Array


class _Start(NamedTuple):
    """The optimality equation's terms under the potentials that the sweeps start from."""

    residual: Array
    """In each state, if every decision is declined."""
    margins: Array
    discount_rate: float


@bare
def _sweep(choices: _Choices, start: _Start, rises: Array, accepted: Array, backward: bool) -> int:
    """Update how far each potential has risen. Returns the number of decisions that switched."""
    declining, meeting, before, after = choices
    switched = 0
    for done in range(len(rises)):
        i = unsigned(len(rises) - 1 - done if backward else done)
        own, rate_out = rises[i], start.discount_rate
        residual = start.residual[i] - start.discount_rate * own
        for entry in range(unsigned(declining.starts[i]), unsigned(declining.starts[i + 1])):
            rate = declining.values[entry]
            residual += rate * (rises[unsigned(declining.columns[entry])] - own)
            rate_out += rate
        for entry in range(unsigned(meeting.starts[i]), unsigned(meeting.starts[i + 1])):
            d, rate = unsigned(meeting.columns[entry]), meeting.values[entry]
            margin = start.margins[d] + (rises[unsigned(after[d])] - rises[unsigned(before[d])])
            if margin > 0:
                residual += rate * margin
                if before[d] == i:  # Otherwise declining moves too, and the rate is counted above.
                    rate_out += rate
            switched += (margin > 0) != accepted[d]
            accepted[d] = margin > 0
        if residual > 0 and rate_out > 0:
            rises[i] = own + residual / rate_out
    return switched


def _meeting_rates(model: DecisionProcess) -> Rows:
    """The rate at which each state (rows) meets each decision."""
    rows = rows_of(arrival_matrix(model)[:, model.space.decisions])
    # The solver's limits keep these within 32 bits, which leaves less for each sweep to read.
    return Rows(rows.starts.astype(np.int32), rows.columns.astype(np.int32), rows.values)


class LookAhead:
    """The sweeps, for one model."""

    def __init__(self, generator: Generator) -> None:
        before, after, self._money = generator.model.decisions
        self._rates, self._rewards, _ = generator(np.zeros(len(before)))
        meeting = _meeting_rates(generator.model)
        self._choices = _Choices(rows_of(self._rates), meeting, before, after)

    def raised(self, potentials: Potentials, gain: float, discount_rate: float) -> Potentials:
        """Sweep up the states and down by turns, for as long as decisions switch."""
        states = np.arange(len(self._rewards))
        rewards = self._rewards - gain - discount_rate * potentials.high
        margins = self._money + potentials.steps(self._choices.before, self._choices.after)
        residual = balance(self._rates, rewards, potentials, states).values
        start = _Start(residual, margins, discount_rate)
        rises, accepted = np.zeros(len(states)), margins > 0
        for _ in range(MAX_SWEEPS // 2):
            switched = _sweep(self._choices, start, rises, accepted, False)
            switched += _sweep(self._choices, start, rises, accepted, True)
            if not switched:
                break
        raised = Potentials(potentials.high.copy(), potentials.low.copy())
        raised.add(states, rises)
        return raised
