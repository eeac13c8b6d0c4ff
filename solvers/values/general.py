"""The afterstates of any scenario, by the sparse solves of the general solver."""

from functools import partial

import numpy as np
from scipy import sparse

from rationing.core.results import Array
from rationing.solvers.chains.block import Block
from rationing.solvers.chains.chain import Chain
from rationing.solvers.chains.potentials import Potentials, balance
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.evaluation import TOLERANCE, Evaluator
from rationing.solvers.general.generator import Dynamics, arrival_matrix
from rationing.solvers.values.afterstates import Actions, Afterstates, policy_mean, shares_of_mean
from rationing.solvers.values.clock import Clock


def _margins(actions: Actions, values: Potentials) -> Array:
    declined, accepted = np.ascontiguousarray(actions.after.T)
    return values.steps(declined, accepted) + (actions.money[:, 1] - actions.money[:, 0])


def _times_in(block: Block | None, states: int, start: int) -> Array:
    """The time spent in each state from `start`, until the block is left."""
    times = np.zeros(states)
    if block is not None and start in block.states:
        times[block.states] = block.occupation(1.0 * (block.states == start))
    return times


def _with_others(own: Dynamics, clock: Clock, discount: float) -> Dynamics:
    """A group's discounted chain beside the other groups' streams, whose offers discount it too.

    Their phases become the last coordinates of its state.
    """
    rates, rewards, leak = own
    for other in clock.others:
        leak = np.add.outer(leak, (1 - discount) * other.loud.sum(axis=1)).ravel()
        if len(other.loud) > 1:
            rates = Matrix(sparse.kronsum(Matrix(other.moves(discount)), rates, format="csr"))
    return Dynamics(rates, np.repeat(rewards, clock.other_phases), leak)


class StepEvaluator(Evaluator):
    """The general solver's chains and tolerances, with steps in the place of time."""

    def undiscounted(self, table: Array, actions: Actions, clock: Clock) -> Afterstates:
        rates, rewards, _ = self.generator(table)
        chain, potentials = self._chain(rates), self._no_potentials()
        if chain.is_split:
            run = self.long_run(table)
        else:
            run = self._long_run(chain, self.states, rewards, potentials)
        scale = self._scale(run.profit)
        profits = chain.settle(rewards, potentials, TOLERANCE * scale, centre=True)
        residual, rounding = balance(rates, rewards - profits, potentials, self.states)
        unresolved = ~(np.abs(residual) <= 1e6 * rounding + 1e-6 * scale)

        gains = profits / clock.rate
        potentials.add(self.states, -gains * clock.extra_steps)
        if not chain.is_split:
            mean = shares_of_mean(self.model, actions, clock, potentials.high, run.stationary).sum()
            potentials.high[unresolved] = np.nan
            return Afterstates(potentials.high - mean, _margins(actions, potentials), run)

        self._centre_each_set(chain, potentials, actions, clock)
        self._settle_transient(chain, rewards, gains, potentials, actions, clock)
        potentials.high[unresolved] = np.nan
        times = partial(_times_in, chain.transient, len(self.states), self.model.start)
        return Afterstates(potentials.high, _margins(actions, potentials), run, times, gains)

    def _centre_each_set(
        self, chain: Chain, potentials: Potentials, actions: Actions, clock: Clock
    ) -> None:
        within_own_set = np.zeros(len(self.states))
        within_own_set[chain.absorbing] = 1
        for block in chain.closed:
            within_own_set[block.states] = block.occupation(within_own_set[block.states])
        means = shares_of_mean(self.model, actions, clock, potentials.high, within_own_set)
        for block in chain.closed:
            means[block.states] = means[block.states].sum()
        potentials.add(self.states, -means)

    def _settle_transient(
        self,
        chain: Chain,
        rewards: Array,
        gains: Array,
        potentials: Potentials,
        actions: Actions,
        clock: Clock,
    ) -> None:
        """Solve for the transient states again, now that the closed sets have their values."""
        if (block := chain.transient) is not None:
            charges = arrival_matrix(self.model) @ policy_mean(
                actions.chances, gains[actions.after]
            )
            charges += clock.other_rate * gains
            tolerance = TOLERANCE * self._scale(clock.rate * float(np.abs(gains).max()))
            block.settle((rewards - charges)[block.states], 0.0, potentials, tolerance)

    def discounted(
        self, table: Array, actions: Actions, clock: Clock, discount: float
    ) -> Afterstates:
        run = self.long_run(table)
        rates, rewards, leak = _with_others(self.generator(table, discount), clock, discount)
        box = self._box if clock.other_phases == 1 else None
        block = Block(rates, np.arange(len(rewards)), self._effort, box, leak=leak)

        values = Potentials.of(np.full(len(rewards), run.profit / clock.rate / (1 - discount)))
        block.settle(rewards, 0.0, values, TOLERANCE * self._scale(run.profit))
        residual, rounding = block.residual(rewards, values)
        error = float((np.abs(residual) - rounding).max())
        self._checked(error, float(np.abs(leak * values.high).max()), "the discounted value")

        times = partial(_times_in, block, len(rewards), self.model.start * clock.other_phases)
        return Afterstates(values.high, _margins(actions, values), run, times)
