"""Evaluation and policy iteration for any scenario.

A table of decisions makes a chain, with gains and potentials `g` (see `chain`). A decision's margin
is its money plus `g(after) - g(before)`, and the table is optimal if it accepts just those with
positive margins. Policy iteration is Howard's, in the form for chains that may split: a decision
goes first by the gain that it leads to, and then by its margin.

A poor policy can have a *trap*, a set of states that it takes 1e30 units of time to leave. Its
potentials are then vast, slow to find, and a poor guide. So the iteration starts from the end of a
run of rough rounds under a vanishing discount, which bounds every potential. Two things keep the
rounds few:

- A rough solve is exact for rewards that are off by its residual. So that residual is held well
  below the profit. If it were only cut by a set factor, a trap would multiply what is left by the
  discount's horizon in each round, and the potentials would grow without end.
- If the rounds drag on, sweeps look ahead (see `look_ahead`), since a front of switched decisions
  would otherwise move one state in a round.

None of this bears on the answer's bound, which comes from the optimality equation at the end.
"""

import hashlib
from functools import cached_property

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.solvers.chains.block import Block, within
from rationing.solvers.chains.chain import Chain, reachable
from rationing.solvers.chains.multilevel import Effort
from rationing.solvers.chains.potentials import EPSILON, Potentials, balance
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import Generator
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.look_ahead import LookAhead
from rationing.solvers.general.model import DecisionProcess, model_of
from rationing.solvers.solution import Iteration, LongRun, Solution, Values

# Relative to the profit: the promised bound, the residual at which iterative solves stop, and the
# most that a rough solve may leave.
ACCURACY, TOLERANCE, ROUGH_TOLERANCE = 1e-8, 1e-10, 0.1
ROUGH_REDUCTION, ROUGH_CORRECTIONS = 0.06, 4
MAX_ITERATIONS, WARM_ROUNDS = 1000, 300
# The discount rate of the rough rounds, as a share of the rate of events. It falls faster after a
# round that switches hardly any of the decisions.
FIRST_DISCOUNT, LAST_DISCOUNT = 0.01, 1e-10
FALL, FAST_FALL, HARDLY_ANY = 0.1, 0.01, 1e-3
# Rounds that keep switching about as many decisions, but under this share, move a front.
THIN_FRONT = 0.01


class GeneralSolver:
    """The general solver, for one scenario."""

    def __init__(self, scenario: Scenario, model: DecisionProcess | None = None) -> None:
        """`model` stands in for the scenario's own decision process, if it has other money."""
        require_solvable(scenario)
        self.model = model or model_of(scenario)
        self.generator = Generator(self.model)
        self.states = np.arange(self.model.space.states)
        self._effort = Effort()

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

    def long_run(self, table: Array) -> LongRun:
        """The profit from the start, its bound, and the share of time in each state."""
        rates, rewards, _ = self.generator(table)
        states = reachable(rates, self.model.start)
        chain, rewards = Chain(within(rates, states), self._effort), rewards[states]
        shares = chain.law(1.0 * (states == self.model.start))
        # Elimination with no subtraction leaves each share a rounding or so for each state.
        bound = 4 * EPSILON * len(states) * float(shares @ np.abs(rewards))
        potentials = Potentials.of(np.zeros(len(states)))
        for block in chain.closed:
            own, mass = rewards[block.states], shares[block.states].sum()
            if block.direct or mass == 0:
                continue
            # An iterated law carries no bound, but the true gain lies between the least and the
            # greatest of `r + Q g`, for any `g`.
            mean = shares[block.states] @ own / mass
            block.settle(own, mean, potentials, TOLERANCE * self._scale(mean))
            if block.direct:  # The iteration gave up, so its law is in doubt too.
                shares[block.states] = mass * block.occupation(own)
            else:
                bound += mass * np.abs(block.residual(own - mean, potentials).values).max()
        law = np.zeros(len(self.states))
        law[states], profit = shares, float(shares @ rewards)
        gross = float(shares @ np.abs(rewards))
        return LongRun(profit, self._checked(bound, max(abs(profit), gross), "the profit"), law)

    def _margins(self, potentials: Potentials, gains: Array | None = None) -> Array:
        """Each decision's margin, which is infinite if the decision changes the gain."""
        before, after, money = self.model.decisions
        margins = money + potentials.steps(before, after)
        if gains is not None and np.ptp(gains) > 0:
            rise = gains[after] - gains[before]
            matters = np.abs(rise) > 10 * TOLERANCE * self._scale(float(np.abs(gains).max()))
            margins[matters] = np.inf * rise[matters]
        return margins

    def values(self, table: Array, profit: float) -> Values:
        """The potentials, NaN where they are too large to resolve, and what follows from them."""
        rates, rewards, _ = self.generator(table)
        space, scale = self.model.space, self._scale(profit)
        potentials = Potentials.of(np.zeros(space.states))
        with np.errstate(all="ignore"):
            chain = Chain(rates, self._effort)
            gains = chain.settle(rewards, potentials, TOLERANCE * scale, centre=True)
            residual, rounding = balance(rates, rewards - gains, potentials, self.states)
            potentials.high[~(np.abs(residual) <= 1e6 * rounding + 1e-6 * scale)] = np.nan
            factors = None
            if neighbours := space.stock_neighbours():
                lower, upper = neighbours
                factors = potentials.steps(upper.ravel(), lower.ravel())
            return Values(potentials.high, self._margins(potentials, gains), factors)

    def gains(self, table: Array, profit: float) -> Array | None:
        """The long-run profit from each state, or None if the chain is in one piece."""
        rates, rewards, _ = self.generator(table)
        chain, potentials = Chain(rates, self._effort), Potentials.of(np.zeros(len(rewards)))
        tolerance = TOLERANCE * self._scale(profit)
        return chain.settle(rewards, potentials, tolerance) if chain.is_split else None

    # Improvement

    def _improved(self, table: Array, margins: Array, profit: float) -> Array:
        """Switch the decisions whose margins have the wrong sign by more than a tie's worth."""
        tie = 0.1 * TOLERANCE * self._scale(profit) / self.model.event_rate
        wrong = np.where(table > 0, margins < -tie, margins > tie)
        if (poorer := wrong & np.isinf(margins)).any():
            wrong = poorer
        return np.where(wrong, 1 - table, table)

    @cached_property
    def _look_ahead(self) -> LookAhead:
        return LookAhead(self.generator)

    def _bolder(
        self, table: Array, better: Array, potentials: Potentials, gain: float, discount_rate: float
    ) -> Array:
        """`better`, or the table that looking ahead gives if that switches more decisions.

        Either is an improvement on `table`, whose potentials these are.
        """
        raised = self._look_ahead.raised(potentials, gain, discount_rate)
        further = self._improved(table, self._margins(raised), gain)
        return further if _switches(table, further) > _switches(table, better) else better

    # The rough rounds

    def _discounted(self, rates: Matrix, leak: Array) -> Block:
        return Block(rates, self.states, self._effort, leak=leak)

    def _settle_roughly(
        self, table: Array, potentials: Potentials, gain: float, discount_rate: float
    ) -> float:
        """Bring `potentials + gain / discount_rate` near the discounted values.

        Returns the new gain.
        """
        rates, rewards, _ = self.generator(table)
        block = self._discounted(rates, np.full(len(rewards), discount_rate))
        residual = block.residual(rewards - gain, potentials).values
        error, scale = float(np.abs(residual).max()), self._scale(gain)
        goal = min(ROUGH_REDUCTION * error, ROUGH_TOLERANCE * scale)
        if self._effort.rung > 0:
            # Slow solves are a sign of traps, where the error is the residual over the discount
            # rate. Keep that within the money of one event.
            goal = min(goal, scale * discount_rate / self.model.event_rate)
        goal = max(goal, TOLERANCE * scale)
        for _ in range(ROUGH_CORRECTIONS):
            if error <= goal:
                break
            change, _ = block.correction(residual, 0.5 * goal / error)
            # A constant in discounted values is a gain. Moving it there keeps their digits.
            constant = change[self.model.start]
            gain += discount_rate * constant
            potentials.add(slice(None), change - constant)
            residual = block.residual(rewards - gain, potentials).values
            error = float(np.abs(residual).max())
        return gain

    def _warm_start(self, progress: Progress) -> tuple[Array, Potentials]:
        """A table that is about optimal under a very slight discount, and its potentials."""
        table, gain = np.ones(len(self.model.space.decisions)), 0.0
        potentials = Potentials.of(np.zeros(len(self.states)))
        discount, switched, seen = FIRST_DISCOUNT, len(table), set[bytes]()
        for done in range(WARM_ROUNDS):
            progress("solving", done, None)
            discount_rate = discount * self.model.event_rate
            gain = self._settle_roughly(table, potentials, gain, discount_rate)
            better = self._improved(table, self._margins(potentials), gain)
            if discount == LAST_DISCOUNT:
                seen.add(_digest(table))
                if _digest(better) in seen:
                    break
            switched_before, switched = switched, _switches(table, better)
            least = max(0.5 * switched_before, HARDLY_ANY * len(table))
            front_creeps = least < switched < THIN_FRONT * len(table)
            if front_creeps or len(seen) > 2:
                better = self._bolder(table, better, potentials, gain, discount_rate)
            fall = FALL if switched > HARDLY_ANY * len(table) else FAST_FALL
            table, discount = better, fall * discount
            if discount < 2 * LAST_DISCOUNT:
                discount = LAST_DISCOUNT
        return table, potentials

    # The optimum

    def _settle(self, table: Array, potentials: Potentials, profit: float, *, warm: bool) -> Array:
        """Bring `potentials`, discounted ones if `warm`, to the table's. Returns its gains."""
        rates, rewards, _ = self.generator(table)
        chain, tolerance = Chain(rates, self._effort), TOLERANCE * self._scale(profit)
        gains = chain.settle(rewards, potentials, tolerance)
        if warm and np.ptp(gains) > 10 * TOLERANCE * self._scale(float(np.abs(gains).max())):
            # The closed sets stand apart by their gains over the discount. That is arbitrary now,
            # and so large that its rounding would spoil the bound.
            potentials.high[:] = potentials.low[:] = 0
            gains = chain.settle(rewards, potentials, tolerance)
        return gains

    def solve(self, progress: Progress) -> Solution:
        table, potentials = self._warm_start(progress)
        trace: list[Iteration] = []
        seen, profit = set[bytes](), 0.0
        while True:
            progress("solving and checking", len(trace), None)
            gains = self._settle(table, potentials, profit, warm=not trace)
            profit, margins = float(gains[self.model.start]), self._margins(potentials, gains)
            better = self._improved(table, margins, profit)
            seen.add(_digest(table))
            if _digest(better) in seen or len(trace) >= MAX_ITERATIONS:
                break
            if len(seen) > 2 and np.ptp(gains) == 0:
                bolder = self._bolder(table, better, potentials, profit, 0.0)
                better = better if _digest(bolder) in seen else bolder
            trace.append(Iteration(profit, _switches(table, better)))
            table = better
        trace.append(Iteration(profit, 0))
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
            self._discounted(rates, leak).settle(rewards, 0, values, TOLERANCE * self._scale(0))
            margins = self._margins(values)
            table = self._improved(table, margins, 0.0)
        rates, rewards, leak = self.generator(1.0 * (margins > 0), discount)
        residual = balance(rates, rewards - leak * values.high, values, self.states).values
        typical = float(np.abs(leak * values.high).max())
        return table, margins, self._checked(2 * np.abs(residual).max(), typical, "the optimum")


def _switches(table: Array, other: Array) -> int:
    return int(np.count_nonzero(table != other))


def _digest(table: Array) -> bytes:
    return hashlib.sha256(np.packbits(table > 0).tobytes()).digest()
