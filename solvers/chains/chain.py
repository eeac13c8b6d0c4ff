"""Long-run averages and potentials of any finite chain, split or not.

A chain with generator `Q` and reward rates `r` has in each state a *gain*, the long-run reward per
unit time from there, and a *potential* `g`. They solve

    Q gain = 0    and    r + Q g = gain.

The gain is constant on each closed set of states, and no closed set depends on any other state. So
those are solved first, one by one, and then the transient states, which lead to them.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from rationing.core.results import Array
from rationing.solvers.chains import classes
from rationing.solvers.chains.block import Block
from rationing.solvers.chains.iterative.multilevel import Effort
from rationing.solvers.chains.iterative.stencils import Box
from rationing.solvers.chains.potentials import Potentials
from rationing.solvers.chains.sparse_rows import Matrix, rows_of


def reachable(rates: Matrix, start: int) -> Array:
    """The states that `start` can lead to, in order."""
    return np.sort(breadth_first_order(rates, start, return_predecessors=False)).astype(np.int64)


class Chain:
    """A chain, cut into its closed sets and the transient states that lead to them."""

    def __init__(self, rates: Matrix, effort: Effort | None = None, box: Box | None = None) -> None:
        """`effort` carries over what the solves of a similar chain have learned. `box` says
        where the states lie, if they are points of one."""
        self.rates, effort = rates, effort or Effort()
        labels, is_closed = classes.all_classes(rows_of(rates))
        is_recurrent, can_move = is_closed[labels], np.diff(rates.indptr) > 0
        self.is_split = bool(is_closed.sum() > 1)
        self.recurrent = np.flatnonzero(is_recurrent)
        self.absorbing = np.flatnonzero(~can_move)
        """The closed sets of one state, which need no solve."""
        needs_solving = is_closed.copy()
        needs_solving[labels[self.absorbing]] = False
        sets = [self.recurrent] * int(needs_solving.any())
        if self.is_split:
            members, starts = classes.listed(labels, needs_solving)
            sets = np.split(members, starts[1:])[:-1]
        self.closed = [Block(rates, states, effort, box, closed=True) for states in sets]
        """The other closed sets."""
        self.transient = None
        if len(passing := np.flatnonzero(~is_recurrent)):
            parts = classes.listed(labels, ~is_closed)
            self.transient = Block(rates, passing, effort, box, parts=parts)

    def _entries(self, start: Array) -> Array:
        """In proportion to the chance that each recurrent state is the first one reached."""
        if not self.is_split:
            return np.ones(len(start))  # There is one closed set, so it makes no difference.
        times = np.zeros(len(start))
        if self.transient is not None:
            times[self.transient.states] = self.transient.occupation(start[self.transient.states])
        return start + times @ self.rates

    def stationary(self, start: Array) -> Array:
        """The long-run share of time in each state, from the initial distribution `start`."""
        entries, shares = self._entries(start), np.zeros(len(start))
        shares[self.absorbing] = entries[self.absorbing]
        for block in self.closed:
            if (mass := entries[block.states].sum()) > 0:
                shares[block.states] = mass * block.occupation(start[block.states])
        return shares / shares.sum()

    def settle(
        self, rewards: Array, potentials: Potentials, tolerance: float, *, centre: bool = False
    ) -> Array:
        """Solve the Poisson equation, starting from `potentials`. Returns each state's gain.

        With `centre`, the potentials have mean zero on each closed set.
        """
        gains = Potentials.of(np.zeros(len(rewards)))
        gains.high[self.absorbing] = rewards[self.absorbing]
        if centre:
            potentials.high[self.absorbing] = potentials.low[self.absorbing] = 0
        for block in self.closed:
            own = rewards if len(block.states) == len(rewards) else rewards[block.states]
            guess = float(np.median(block.residual(own, potentials).values))
            gains.high[block.states] = block.settle(own, guess, potentials, tolerance)
            if centre:
                mean = block.occupation(own) @ potentials.high[block.states]
                potentials.add(block.states, -mean)
        if self.transient is not None:
            states = self.transient.states
            gains.high[states] = gains.high[self.recurrent].max()
            if self.is_split:
                drift_tolerance = 1e-3 * tolerance * float(self.rates.data.max())
                self.transient.settle(np.zeros(len(states)), 0.0, gains, drift_tolerance)
            self.transient.settle(rewards[states] - gains.high[states], 0.0, potentials, tolerance)
        return gains.high
