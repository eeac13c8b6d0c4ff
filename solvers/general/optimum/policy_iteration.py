"""Policy iteration for any scenario.

A table of decisions is optimal if it accepts just those with positive margins (see `evaluation`).
Policy iteration is Howard's, in the form for chains that may split: a decision goes first by the
gain that it leads to, and then by its margin.

A poor policy can have a *trap*, a set of states that it takes 1e30 units of time to leave. Its
potentials are then vast, slow to find, and a poor guide. So the iteration starts from the end of a
run of rough rounds under a vanishing discount, which bounds every potential. Two things keep the
rounds few:

- A rough solve is exact for rewards that are off by its residual. So that residual is held well
  below the profit. If it were only cut by a set factor, a trap would multiply what is left by the
  discount's horizon in each round, and the potentials would grow without end.
- If the rounds drag on, sweeps look ahead (see `look_ahead`), since a front of switched decisions
  would otherwise move one state in a round.

Where nearly all states are never visited, a smaller scenario gives the start (see `truncation`).

None of this bears on the answer's bound, which comes from the optimality equation at the end.
"""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rationing.core.errors import SolverError
from rationing.core.jit import bare
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress
from rationing.solvers.chains.chain import reachable
from rationing.solvers.chains.potentials import Potentials, Residual, balance
from rationing.solvers.general.evaluation import TOLERANCE, Evaluator
from rationing.solvers.general.generator import Dynamics
from rationing.solvers.general.model import DecisionProcess
from rationing.solvers.general.optimum import truncation
from rationing.solvers.general.optimum.look_ahead import LookAhead
from rationing.solvers.solution import Iteration, Solution

ROUGH_TOLERANCE = 0.1  # The most that a rough solve may leave, relative to the profit.
ROUGH_REDUCTION, ROUGH_CORRECTIONS = 0.06, 4
MAX_ITERATIONS, WARM_ROUNDS = 1000, 300
# The discount rate of the rough rounds, as a share of the rate of events. It falls faster after a
# round that switches hardly any of the decisions.
FIRST_DISCOUNT, LAST_DISCOUNT = 0.01, 1e-10
DECAY, FAST_DECAY, HARDLY_ANY = 0.1, 0.01, 1e-3
# Rounds that keep switching about as many decisions, but under this share, move a front.
THIN_FRONT = 0.01


@bare
def _switch(table: Array, margins: Array, tie: float, better: Array) -> None:
    """If any wrong decision leads to a poorer gain, only those are switched."""
    poorer = 0
    for d in range(len(table)):
        regret = (1 - 2 * table[d]) * margins[d]
        better[d] = 1 - table[d] if regret > tie else table[d]
        poorer += regret == np.inf
    for d in range(len(table) if poorer else 0):
        if abs(margins[d]) < np.inf:
            better[d] = table[d]


class FirstGuess(NamedTuple):
    """A table to start policy iteration from, and guesses at its potentials and its profit."""

    table: Array
    potentials: Potentials
    profit: float


class GeneralSolver(Evaluator):
    """The general solver, for one scenario."""

    # Improvement

    def _improved(self, table: Array, margins: Array, profit: float) -> Array:
        """Switch the decisions whose margins have the wrong sign by more than a tie's worth."""
        tie = 0.1 * TOLERANCE * self._scale(profit) / self.model.event_rate
        better = np.empty(len(table))
        _switch(table, margins, tie, better)
        return better

    @cached_property
    def _look_ahead(self) -> LookAhead:
        return LookAhead(self.generator)

    def _with_look_ahead(
        self, table: Array, better: Array, potentials: Potentials, gain: float, discount_rate: float
    ) -> Array:
        """`better`, or the table that looking ahead gives if that switches more decisions.

        Either is an improvement on `table`, whose potentials these are.
        """
        raised = self._look_ahead.raised(potentials, gain, discount_rate)
        further = self._improved(table, self._margins(raised), gain)
        return further if _switches(table, further) > _switches(table, better) else better

    # The rough rounds

    def _settle_roughly(
        self, table: Array, potentials: Potentials, gain: float, discount_rate: float
    ) -> float:
        """Bring `potentials + gain / discount_rate` near the discounted values.

        Returns the new gain.
        """
        rates, rewards, _ = self.generator(table)
        block = self._leaking(rates, np.full(len(rewards), discount_rate))
        residual = block.residual(rewards - gain, potentials).values
        error, scale = float(np.abs(residual).max()), self._scale(gain)
        goal = min(ROUGH_REDUCTION * error, ROUGH_TOLERANCE * scale)
        if self._effort.recipe > 0:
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
            potentials.add(self.states, change - constant)
            residual = block.residual(rewards - gain, potentials).values
            error = float(np.abs(residual).max())
        return gain

    def _truncated_start(self, progress: Progress) -> FirstGuess | None:
        """From the optimum of a smaller scenario, if that holds all the states that matter."""
        has_its_own_money = type(self.model) is DecisionProcess
        smaller = truncation.truncated(self.model.space) if has_its_own_money else None
        if smaller is None:
            return None
        solver = GeneralSolver(smaller, DecisionProcess(smaller))
        try:
            best = solver.solve(progress)
        except SolverError:  # It was only to be a start, and the whole has another.
            return None
        table = np.asarray(best.policy)
        visited = reachable(solver.generator(table).rates, solver.model.start)
        if not truncation.has_room(solver.model.space, self.model.space, visited):
            return None
        table = truncation.extended(solver.model, table, self.model.space)
        return FirstGuess(table, self._no_potentials(), best.profit)

    def _warm_start(self, progress: Progress) -> FirstGuess:
        """A table that is about optimal under a very slight discount, and its potentials."""
        table, gain = np.ones(len(self.model.space.decisions)), 0.0
        potentials = self._no_potentials()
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
                better = self._with_look_ahead(table, better, potentials, gain, discount_rate)
            decay = DECAY if switched > HARDLY_ANY * len(table) else FAST_DECAY
            table, discount = better, decay * discount
            if discount < 20 * LAST_DISCOUNT:
                discount = LAST_DISCOUNT
        return FirstGuess(table, potentials, gain)

    def _first_guess(self, progress: Progress) -> FirstGuess:
        return self._truncated_start(progress) or self._warm_start(progress)

    # The optimum

    def _settle(
        self, dynamics: Dynamics, potentials: Potentials, profit: float, *, warm: bool
    ) -> Array:
        """Bring `potentials`, discounted ones if `warm`, to the chain's. Returns its gains."""
        chain, tolerance = self._chain(dynamics.rates), TOLERANCE * self._scale(profit)
        gains = chain.settle(dynamics.rewards, potentials, tolerance)
        if warm and np.ptp(gains) > 10 * TOLERANCE * self._scale(float(np.abs(gains).max())):
            # The closed sets stand apart by their gains over the discount. That is arbitrary now,
            # and so large that its rounding would spoil the bound.
            potentials.high[:] = potentials.low[:] = 0
            gains = chain.settle(dynamics.rewards, potentials, tolerance)
        return gains

    def solve(self, progress: Progress, start: Array | None = None) -> Solution:
        """Policy iteration from the table `start`, or else from one that is nearly optimal."""
        if start is None:
            table, potentials, profit = self._first_guess(progress)
        else:
            table, potentials, profit = start, self._no_potentials(), 0.0
        trace, seen = list[Iteration](), {_digest(table)}
        while True:
            progress("solving and checking", len(trace), None)
            dynamics = self.generator(table)
            gains = self._settle(dynamics, potentials, profit, warm=not trace)
            profit, margins = float(gains[self.model.start]), self._margins(potentials, gains)
            better = self._improved(table, margins, profit)
            if _digest(better) in seen or len(trace) >= MAX_ITERATIONS:
                break
            front_creeps = len(trace) > 1 and _switches(table, better) > 0.5 * trace[-1].switched
            if front_creeps and np.ptp(gains) == 0:
                further = self._with_look_ahead(table, better, potentials, profit, 0.0)
                better = better if _digest(further) in seen else further
            trace.append(Iteration(profit, _switches(table, better)))
            table = better
            seen.add(_digest(table))
            del dynamics, gains, margins  # Or the next round's memory would come on top.
        trace.append(Iteration(profit, 0))
        bound = self._distance(table, dynamics, potentials, gains, margins)
        policy = Policy.from_table(self.model.scenario, table)
        return Solution(
            profit, policy, margins, self._checked(bound, profit, "the optimum"), tuple(trace)
        )

    def _distance(
        self, table: Array, dynamics: Dynamics, potentials: Potentials, gains: Array, margins: Array
    ) -> float:
        """How far the profit of `table` can be from the optimum, by the optimality equation.

        For any potentials, the optimum is at most the gain plus the greatest residual under the
        greedy policy, and the profit at least the gain plus the least residual under `table`.
        """
        greedy = margins > 0
        differs = np.flatnonzero(greedy != table)
        if np.isinf(margins[differs]).any():
            return np.inf

        def residual(of: Dynamics) -> Residual:
            return balance(of.rates, of.rewards - gains, potentials, self.states)

        own = residual(dynamics)
        best = residual(self.generator(1.0 * greedy)) if len(differs) else own
        excesses = np.array([best.rounding + best.values, own.rounding - own.values])
        bound = excesses.max(axis=1, initial=0).sum()
        if not bound <= 10 * TOLERANCE * self._scale(float(gains[self.model.start])):
            # Only the states that some policy can reach bear on it.
            bound = excesses[:, self.generator.reachable_states()].max(axis=1, initial=0).sum()
        return float(bound)

    def solve_discounted(self, discount: float, progress: Progress) -> tuple[Array, Array, float]:
        """The optimal table when each step of the environment is discounted, its margins, and the
        most that it can lose, as money per unit time."""
        table, seen = np.ones(len(self.model.space.decisions)), set[bytes]()
        values = self._no_potentials()
        while _digest(table) not in seen and len(seen) < MAX_ITERATIONS:
            progress("solving", len(seen), None)
            seen.add(_digest(table))
            rates, rewards, leak = self.generator(table, discount)
            block = self._leaking(rates, leak)
            block.settle(rewards, 0, values, TOLERANCE * self._scale(0))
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
