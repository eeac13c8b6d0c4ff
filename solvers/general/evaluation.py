"""Exact evaluation of a policy in any scenario.

A table of decisions makes a chain, with gains and potentials `g` (see `chain`). A decision's margin
is its money plus `g(after) - g(before)`.
"""

from functools import cached_property

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.solvers.chains.block import Block, within
from rationing.solvers.chains.chain import Chain, reachable
from rationing.solvers.chains.iterative.multilevel import Effort
from rationing.solvers.chains.iterative.stencils import Box
from rationing.solvers.chains.potentials import EPSILON, Potentials, balance
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import Generator
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.model import DecisionProcess, model_of
from rationing.solvers.solution import LongRun, Values

# Relative to the profit: the promised bound, and the residual at which iterative solves stop.
ACCURACY, TOLERANCE = 1e-8, 1e-10


class Evaluator:
    """Evaluates the tables of one scenario."""

    def __init__(self, scenario: Scenario, model: DecisionProcess | None = None) -> None:
        """`model` stands in for the scenario's own decision process, if it has other money."""
        require_solvable(scenario)
        self.model = model or model_of(scenario)
        self.generator = Generator(self.model)
        self.states = np.arange(self.model.space.states)
        self._effort = Effort()

    # Chains

    @cached_property
    def _box(self) -> Box | None:
        space = self.model.space
        stocks = tuple(space.shape[: len(space.highest)])
        return None if space.pipelines else Box.whole(stocks, space.phases)

    def _chain(self, rates: Matrix, states: Array | None = None) -> Chain:
        """On all the states, or on those given, which lead to no others."""
        states = self.states if states is None else states
        return Chain(within(rates, states), self._effort, self._box and self._box.of(states))

    def _leaking(self, rates: Matrix, leak: Array) -> Block:
        """All the states, under a discount."""
        return Block(rates, self.states, self._effort, self._box, leak=leak)

    # Accuracy

    @cached_property
    def _least_scale(self) -> float:
        costs = float(np.abs(self.model.stock_costs).max())
        return max(1e-3 * self.model.turnover, 1e-6 * costs)

    def _scale(self, profit: float) -> float:
        """What accuracy is relative to: the profit, unless that is nearly zero."""
        return max(abs(profit), self._least_scale)

    def _checked(self, bound: float, profit: float, what: str) -> float:
        if not bound <= ACCURACY * self._scale(profit):
            raise SolverError(
                f"{self.model.scenario.name}: {what} is known only to within {bound:.3g}, not the "
                f"promised {ACCURACY:g} of it. Bring the rates or the costs closer in size, or "
                "lower the capacities."
            )
        return float(bound)

    # Evaluation

    def _no_potentials(self) -> Potentials:
        return Potentials.of(np.zeros(len(self.states)))

    def long_run(self, table: Array) -> LongRun:
        """The profit from the start, its bound, and the share of time in each state."""
        rates, rewards, _ = self.generator(table)
        states = reachable(rates, self.model.start)
        chain = self._chain(rates, states)
        return self._long_run(chain, states, rewards[states], Potentials.of(np.zeros(len(states))))

    def long_run_and_values(self, table: Array) -> tuple[LongRun, Values]:
        """Both for about the price of one: they share the distribution and the potentials."""
        rates, rewards, _ = self.generator(table)
        chain, potentials = self._chain(rates), self._no_potentials()
        if chain.is_split:  # Then much of it may be out of the start's reach.
            run = self.long_run(table)
        else:
            run = self._long_run(chain, self.states, rewards, potentials)
        return run, self._values(chain, rewards, potentials, run.profit)

    def _long_run(
        self, chain: Chain, states: Array, rewards: Array, potentials: Potentials
    ) -> LongRun:
        """From the chain on `states`. The `potentials` are left as far as the bound took them."""
        shares = chain.stationary(1.0 * (states == self.model.start))
        # Elimination with no subtraction leaves each share a rounding or so for each state.
        bound = 4 * EPSILON * len(states) * float(shares @ np.abs(rewards))
        for block in chain.closed:
            own, mass = rewards[block.states], shares[block.states].sum()
            if block.direct or mass == 0:
                continue
            # An iterative solution carries no bound, but the true gain lies between the least and
            # the greatest of `r + Q g`, for any `g`.
            mean = shares[block.states] @ own / mass
            block.settle(own, mean, potentials, TOLERANCE * self._scale(mean))
            if block.direct:  # The iteration gave up, so its distribution is in doubt too.
                shares[block.states] = mass * block.occupation(own)
            else:
                bound += mass * np.abs(block.residual(own - mean, potentials).values).max()
        stationary = np.zeros(len(self.states))
        stationary[states], profit = shares, float(shares @ rewards)
        gross = float(shares @ np.abs(rewards))
        bound = self._checked(bound, max(abs(profit), gross), "the profit")
        return LongRun(profit, bound, stationary)

    def _margins(self, potentials: Potentials, gains: Array | None = None) -> Array:
        """Each decision's margin, which is infinite if the decision changes the gain."""
        before, after, money = self.model.decisions
        margins = potentials.steps(before, after)
        margins += money
        if gains is not None and np.ptp(gains) > 0:
            rise = gains[after] - gains[before]
            matters = np.abs(rise) > 10 * TOLERANCE * self._scale(float(np.abs(gains).max()))
            margins[matters] = np.inf * rise[matters]
        return margins

    def values(self, table: Array, profit: float) -> Values:
        """The potentials, NaN where they are too large to resolve, and what follows from them."""
        rates, rewards, _ = self.generator(table)
        return self._values(self._chain(rates), rewards, self._no_potentials(), profit)

    def _values(
        self, chain: Chain, rewards: Array, potentials: Potentials, profit: float
    ) -> Values:
        space, scale = self.model.space, self._scale(profit)
        with np.errstate(all="ignore"):
            gains = chain.settle(rewards, potentials, TOLERANCE * scale, centre=True)
            residual, rounding = balance(chain.rates, rewards - gains, potentials, self.states)
            potentials.high[~(np.abs(residual) <= 1e6 * rounding + 1e-6 * scale)] = np.nan
            factors = None
            if neighbours := space.stock_neighbours():
                lower, upper = neighbours
                factors = potentials.steps(upper.ravel(), lower.ravel())
            return Values(potentials.high, self._margins(potentials, gains), factors)

    def gains(self, table: Array, profit: float) -> Array | None:
        """The long-run profit from each state, or None if the chain is in one piece."""
        rates, rewards, _ = self.generator(table)
        chain, potentials = self._chain(rates), self._no_potentials()
        tolerance = TOLERANCE * self._scale(profit)
        return chain.settle(rewards, potentials, tolerance) if chain.is_split else None
