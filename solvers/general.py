"""Evaluation and policy iteration for any scenario.

Policy iteration is Howard's, in the form for chains that may split: a decision goes first by the
gain that it leads to, and then by its margin. It starts from the end of a run of cheap, inexact
rounds under a vanishing discount, which no split and no trap in a poor policy can upset.
"""

import hashlib

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.solvers.chain import (
    EPSILON,
    Block,
    Chain,
    Potentials,
    balance,
    reachable,
    within,
)
from rationing.solvers.generator import Generator
from rationing.solvers.model import model_of, require_solvable
from rationing.solvers.solution import Iteration, LongRun, Solution, Values

ACCURACY = 1e-8
# Iterative solves stop at this residual, relative to the profit.
TOLERANCE = 1e-10
MAX_ITERATIONS = 1000
WARM_ROUNDS = 60


class General:
    """The general solver, for one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        require_solvable(scenario)
        self.model = model_of(scenario)
        self.generator = Generator(self.model)
        self.states = np.arange(self.model.space.states)

    def _scale(self, profit: float) -> float:
        """What accuracy is relative to: the profit, unless that is nearly zero."""
        costs = float(np.abs(self.model.stock_costs).max())
        return max(abs(profit), 1e-3 * self.model.turnover, 1e-6 * costs)

    def _checked(self, bound: float, profit: float, what: str) -> float:
        if not bound <= ACCURACY * self._scale(profit):
            raise SolverError(
                f"{self.model.scenario.name}: {what} is known only to within {bound:.3g}, not the "
                f"promised {ACCURACY:g} of it. Bring the rates or the costs closer in size, or "
                "lower the capacities."
            )
        return float(bound)

    def long_run(self, table: Array) -> LongRun:
        rates, rewards, _ = self.generator(table)
        states = reachable(rates, self.model.start)
        chain, rewards = Chain(within(rates, states)), rewards[states]
        shares = chain.law(1.0 * (states == self.model.start))
        profit = float(shares @ rewards)
        # Elimination with no subtraction leaves each share a rounding or so for each state.
        bound = 4 * EPSILON * len(states) * float(shares @ np.abs(rewards))
        potentials = Potentials.of(np.zeros(len(states)))
        for block in chain.closed:
            own, mass = rewards[block.states], shares[block.states].sum()
            if not block.direct and mass > 0:
                mean = shares[block.states] @ own / mass
                block.settle(own, mean, potentials, TOLERANCE * self._scale(mean))
                if block.direct:  # The iteration gave up, so its law is in doubt too.
                    shares[block.states] = mass * block.occupation(own)
                else:  # The true gain lies between the least and the greatest of `r + Q g`.
                    bound += mass * np.abs(block.residual(own - mean, potentials)[0]).max()
        law = np.zeros(len(self.states))
        law[states], profit = shares, float(shares @ rewards)
        gross = float(shares @ np.abs(rewards))
        return LongRun(profit, self._checked(bound, max(abs(profit), gross), "the profit"), law)

    def _margins(self, potentials: Potentials, gains: Array | None = None) -> Array:
        before, after, money = self.model.decisions
        margins = money + potentials.steps(before, after)
        if gains is not None and np.ptp(gains) > 0:
            rise = gains[after] - gains[before]
            matters = np.abs(rise) > 10 * TOLERANCE * self._scale(float(np.abs(gains).max()))
            margins[matters] = np.inf * rise[matters]
        return margins

    def values(self, table: Array, profit: float) -> Values:
        rates, rewards, _ = self.generator(table)
        space, scale = self.model.space, self._scale(profit)
        potentials = Potentials.of(np.zeros(space.states))
        with np.errstate(all="ignore"):
            gains = Chain(rates).settle(rewards, potentials, TOLERANCE * scale, centre=True)
            residual, rounding = balance(rates, rewards - gains, potentials, self.states)
            potentials.high[~(np.abs(residual) <= 1e6 * rounding + 1e-6 * scale)] = np.nan
            factors = potentials.steps(self.states[space.phases :], self.states[: -space.phases])
            one = len(space.lowest) == 1
            return Values(
                potentials.high, self._margins(potentials, gains), factors if one else None
            )

    def gains(self, table: Array, profit: float) -> Array | None:
        """The long-run profit from each state, or None if the chain is in one piece."""
        rates, rewards, _ = self.generator(table)
        chain, potentials = Chain(rates), Potentials.of(np.zeros(len(rewards)))
        tolerance = TOLERANCE * self._scale(profit)
        return chain.settle(rewards, potentials, tolerance) if chain.is_split else None

    def _improved(self, table: Array, margins: Array, profit: float) -> Array:
        """Switch the decisions whose margins have the wrong sign by more than a tie's worth."""
        tie = 0.1 * TOLERANCE * self._scale(profit) / self.model.event_rate
        wrong = (1 - 2 * table) * margins > tie
        if (poorer := wrong & np.isinf(margins)).any():
            wrong = poorer
        return np.where(wrong, 1 - table, table)

    def _warm_start(self, progress: Progress) -> tuple[Array, Potentials]:
        table, gain = np.ones(len(self.model.space.decisions)), 0.0
        potentials = Potentials.of(np.zeros(len(self.states)))
        for done in range(WARM_ROUNDS):
            progress("solving", done, None)
            rates, rewards, leak = self.generator(table)
            leak += self.model.event_rate * max(0.02 * 0.2**done, 1e-8)
            block = Block(rates, self.states, leak=leak)
            change, _ = block.correction(block.residual(rewards - gain, potentials)[0], 0.03)
            # A constant in discounted values is a gain. Moving it there keeps their digits.
            gain += leak[0] * change[self.model.start]
            potentials.high += change - change[self.model.start]
            old, table = table, self._improved(table, self._margins(potentials), gain)
            if done >= 9 and np.array_equal(old, table):
                break
        return table, potentials

    def solve(self, progress: Progress) -> Solution:
        table, potentials = self._warm_start(progress)
        trace: list[Iteration] = []
        seen, profit = set(), 0.0
        while True:
            progress("solving and checking", len(trace), None)
            rates, rewards, _ = self.generator(table)
            gains = Chain(rates).settle(rewards, potentials, TOLERANCE * self._scale(profit))
            profit, margins = float(gains[self.model.start]), self._margins(potentials, gains)
            better = self._improved(table, margins, profit)
            seen.add(_digest(table))
            last = _digest(better) in seen or len(trace) >= MAX_ITERATIONS
            trace.append(Iteration(profit, 0 if last else int((better != table).sum())))
            if last:
                break
            table = better
        bound = self._checked(self.distance(table, potentials, gains), profit, "the optimum")
        return Solution(
            profit, Policy.from_table(self.model.scenario, table), margins, bound, tuple(trace)
        )

    def distance(self, table: Array, potentials: Potentials, gains: Array) -> float:
        """How far the profit of `table` can be from the optimum, by the optimality equation.

        For any potentials, the optimum is at most the gain plus the greatest residual under the
        greedy policy, and the profit at least the gain plus the least residual under `table`.
        """
        margins = self._margins(potentials, gains)
        if ((1 - 2 * table) * margins == np.inf).any():
            return np.inf
        states = reachable(self.generator(np.full(len(table), 0.5)).rates, self.model.start)
        bound = 0.0
        for sign, used in ((1, 1.0 * (margins > 0)), (-1, table)):
            rates, rewards, _ = self.generator(used)
            residual, rounding = balance(rates, (rewards - gains)[states], potentials, states)
            bound += np.maximum((sign * residual + rounding).max(), 0)
        return float(bound)

    def solve_discounted(self, discount: float, progress: Progress) -> tuple[Array, Array, float]:
        """The optimal table when each step of the environment is discounted, its margins, and the
        most that it can lose, as money per unit time."""
        table, seen = np.ones(len(self.model.space.decisions)), set[bytes]()
        values = Potentials.of(np.zeros(len(self.states)))
        while _digest(table) not in seen and len(seen) < MAX_ITERATIONS:
            progress("solving", len(seen), None)
            seen.add(_digest(table))
            rates, rewards, leak = self.generator(table, discount)
            Block(rates, self.states, leak=leak).settle(
                rewards, 0, values, TOLERANCE * self._scale(0)
            )
            margins = self._margins(values)
            table = self._improved(table, margins, 0.0)
        rates, rewards, leak = self.generator(1.0 * (margins > 0), discount)
        residual = balance(rates, rewards - leak * values.high, values, self.states)[0]
        typical = float(np.abs(leak * values.high).max())
        return table, margins, self._checked(2 * np.abs(residual).max(), typical, "the optimum")


def _digest(table: Array) -> bytes:
    return hashlib.sha256(np.packbits(table > 0).tobytes()).digest()
