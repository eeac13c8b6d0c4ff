"""The penalty index, and with it the optimum at every penalty at once."""

import dataclasses
import math
import numbers

import numpy as np

from rationing.core.errors import InputError, SolverError, shown
from rationing.core.policy import Policy
from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.solvers.solution import Solution
from rationing.solvers.two_class import cuts
from rationing.solvers.two_class.arguments import queue_of
from rationing.solvers.two_class.queue import Queue

MAX_QUADRATIC = 10_000


@dataclasses.dataclass(frozen=True, eq=False)
class PenaltyCurve(Result):
    """The optimal policy and profit as functions of the penalty `P`.

    Piece `j`, from 0 to `K`, serves the levels `order[:j]`. It is optimal for `P` from
    `breakpoints[j]` up to `breakpoints[j - 1]`, and earns `intercepts[j] + slopes[j] * P`.
    """

    index: Array
    """`W_1 .. W_K`. It is optimal to serve at level `i` exactly when `P <= W_i`."""
    order: Array
    """The levels, by falling index."""
    breakpoints: Array
    """Their indices."""
    intercepts: Array
    slopes: Array
    scenario: Scenario = dataclasses.field(repr=False, metadata={"json": False})

    def _piece(self, penalty: float) -> int:
        if not (isinstance(penalty, numbers.Real) and math.isfinite(penalty)):
            raise InputError(f"the penalty must be a finite number, not {shown(penalty)}.")
        return len(self.order) - int(np.searchsorted(self.breakpoints[::-1], float(penalty)))

    def policy(self, penalty: float) -> Policy:
        """The optimal policy at this penalty."""
        table = np.zeros(len(self.order))
        table[self.order[: self._piece(penalty)] - 1] = 1
        return Policy.from_table(self.scenario, table)

    def profit(self, penalty: float) -> float:
        """The optimal profit at this penalty."""
        piece = self._piece(penalty)
        return float(self.intercepts[piece] + self.slopes[piece] * penalty)


def _direction(holding: Array, k: int) -> int:
    """1 if the holding cost never falls where that matters, -1 if it never rises, or else 0."""
    steps = np.diff(holding[1:k])
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0


def has_index(queue: Queue) -> bool:
    """Whether the index is within its limit of size."""
    k = queue.queue.k
    return k <= MAX_QUADRATIC or _direction(cuts.terms_of(queue.queue)[1], k) != 0


def penalty_curve(scenario: Scenario) -> PenaltyCurve:
    """The penalty index, and the optimal policy and profit as piecewise functions of `P`.

    It takes linear time if the holding cost is monotone, and otherwise time `K^2`.
    """
    queue = queue_of(scenario, "the penalty index")
    terms, holding = cuts.terms_of(queue.queue)
    if not has_index(queue):
        raise InputError(
            f"{scenario.name}: holding_cost both rises and falls, so the index takes quadratic "
            f"time, and low_stock = {terms.k:,} is past its limit of {MAX_QUADRATIC:,}. Lower "
            "low_stock, or solve for one penalty by policy-iteration."
        )
    sign = _direction(holding, terms.k)
    order, values, lines = (
        cuts.grow_band(terms, holding, sign) if sign else cuts.switch_greedily(terms, holding)
    )
    # The indices are monotone in the order of switching. Only a tie can make them seem otherwise.
    if sign < 0:
        order, values, lines = order[::-1], np.maximum.accumulate(values)[::-1], lines[:, ::-1]
    breakpoints, index = np.minimum.accumulate(values), np.empty(terms.k)
    index[order - 1] = breakpoints
    slopes = -lines[1]
    slopes[0] = 0.0  # Never serving pays no penalty, not even a rounding error's worth.
    return PenaltyCurve(index, order.copy(), breakpoints, lines[0].copy(), slopes, scenario)


def wrong_margins(queue: Queue, table: Array) -> tuple[Array, Array]:
    """The margins under `table`, and where their signs contradict it by more than a tie."""
    terms, holding = cuts.terms_of(queue.queue)
    penalty = float(queue.queue.p)
    _, margins, slopes = cuts.margin_lines(terms, holding, table, penalty)
    tie = 16 * cuts.TIE * (terms.stake + abs(penalty) + np.ptp(holding) / terms.lam)
    with np.errstate(over="ignore", invalid="ignore"):
        return margins, (1 - 2 * table) * margins > tie * np.maximum(slopes, 1)


def solve(queue: Queue) -> Solution:
    """Serve where `P <= W_i`, with no policy iteration, and check the signs of the margins."""
    scenario = queue.scenario
    policy = penalty_curve(scenario).policy(queue.queue.p)
    table = np.array(policy)
    margins, wrong = wrong_margins(queue, table)
    if wrong.any():
        level = int(wrong.argmax())
        raise SolverError(
            f"{scenario.name}: the margin at level {level + 1:,} is {margins[level]:.3g}, which "
            "contradicts the penalty index. Use policy-iteration."
        )
    profit = queue.long_run(table).profit
    return Solution(profit, policy, margins, queue.distance(profit), (), "algebraic")
