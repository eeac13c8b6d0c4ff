"""The penalty index, which completes section 7: the optimum at every penalty at once.

Under any policy each margin falls strictly as `P` rises, and serving at a level whose margin is
zero changes no margin. So as `P` falls from infinity the optimum switches each level `i` on once,
at its *index* `W_i`, and never off. `switches.py` finds those switches.

A policy earns `D - P F` (17), so the optimal profit is convex and piecewise linear in `P`, with a
corner at each index. The errata page has the proof.
"""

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
from rationing.solvers.two_class.switches import Switches, grow_band, switch_greedily

MAX_QUADRATIC = 10_000
"""The most levels for which the index is worked out in quadratic time."""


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
    """For each piece, its policy's profit before penalties."""
    slopes: Array
    """For each piece, minus its policy's rate of penalised sales."""
    scenario: Scenario = dataclasses.field(repr=False, metadata={"json": False})
    """The scenario that the curve is of."""

    def _piece(self, penalty: float) -> int:
        """How many levels have an index of `penalty` or more."""
        if not (isinstance(penalty, numbers.Real) and math.isfinite(penalty)):
            raise InputError(f"the penalty must be a finite number, not {shown(penalty)}.")
        return len(self.order) - int(np.searchsorted(self.breakpoints[::-1], float(penalty)))

    def policy(self, penalty: float) -> Policy:
        """The optimal policy at one penalty.

        Args:
            penalty: Any finite `P`, in the place of the scenario's own.
        """
        table = np.zeros(len(self.order))
        table[self.order[: self._piece(penalty)] - 1] = 1
        return Policy.from_table(self.scenario, table)

    def profit(self, penalty: float) -> float:
        """The optimal profit per unit time at one penalty.

        Args:
            penalty: Any finite `P`, in the place of the scenario's own.
        """
        piece = self._piece(penalty)
        return float(self.intercepts[piece] + self.slopes[piece] * penalty)


def _holding_steps(terms: cuts.Terms) -> Array:
    """The changes of the holding cost that bear on the optimum's shape: over levels `1..K - 1`."""
    return np.diff(terms.holding[1 : terms.k])


def has_index(queue: Queue) -> bool:
    """Whether the index is within its limit of size."""
    if queue.queue.k <= MAX_QUADRATIC:
        return True
    steps = _holding_steps(cuts.terms_of(queue.queue))
    return bool((steps >= 0).all() or (steps <= 0).all())


def _switches_as_penalty_falls(terms: cuts.Terms) -> Switches:
    """By the quickest way that the holding cost allows."""
    steps = _holding_steps(terms)
    if (steps >= 0).all():
        return grow_band(terms, serving=True)
    if (steps <= 0).all():
        rising = grow_band(terms, serving=False)
        rising = rising._replace(penalties=np.maximum.accumulate(rising.penalties))  # For ties.
        return Switches(*(column[::-1].copy() for column in rising))
    return switch_greedily(terms)


def penalty_curve(scenario: Scenario) -> PenaltyCurve:
    """The penalty index, and the optimal policy and profit as piecewise functions of `P`.

    It takes linear time if the holding cost is monotone. Otherwise it takes time `K^2`, and `K` is
    limited to 10,000.

    Args:
        scenario: A two-class queue, as `rationing.load` returns it.

    Returns:
        A `PenaltyCurve`: each level's `index`; the pieces, as `order`, `breakpoints`, `intercepts`
        and `slopes`; and the methods `policy(penalty)` and `profit(penalty)`.

    Example:
        >>> import rationing
        >>> from rationing import solvers
        >>> paper = rationing.load("paper")
        >>> curve = solvers.penalty_curve(paper)
        >>> curve.order[:2].tolist(), curve.breakpoints[:2].round(3).tolist()
        ([13, 12], [6.13, 6.118])
        >>> round(curve.profit(5.9), 4)
        21.0978
    """
    queue = queue_of(scenario, "the penalty index")
    terms = cuts.terms_of(queue.queue)
    if not has_index(queue):
        raise InputError(
            f"{scenario.name}: holding_cost both rises and falls, so the index takes quadratic "
            f"time, and low_stock = {terms.k:,} is past its limit of {MAX_QUADRATIC:,}. Lower "
            "low_stock, or solve for one penalty by policy-iteration."
        )
    switches = _switches_as_penalty_falls(terms)
    # The indices are monotone in the order of switching. Only a tie can make them seem otherwise.
    breakpoints = np.minimum.accumulate(switches.penalties)
    index = np.empty(terms.k)
    index[switches.levels - 1] = breakpoints
    slopes = -switches.penalised_sales
    slopes[0] = 0.0  # Never serving pays no penalty, not even a rounding error's worth.
    return PenaltyCurve(
        index=index,
        order=switches.levels,
        breakpoints=breakpoints,
        intercepts=switches.before_penalties,
        slopes=slopes,
        scenario=scenario,
    )


def _wrong_margins(queue: Queue, table: Array) -> tuple[Array, Array]:
    """The margins under `table`, and where their signs contradict it by more than a tie."""
    terms, penalty = cuts.terms_of(queue.queue), float(queue.queue.p)
    lines = cuts.margin_lines(terms, table, penalty)
    money_at_stake = terms.stake + abs(penalty) + np.ptp(terms.holding) / terms.lam
    tie = 16 * cuts.TIE * money_at_stake
    with np.errstate(over="ignore", invalid="ignore"):
        gain_from_switching = (1 - 2 * table) * lines.margins
        return lines.margins, gain_from_switching > tie * np.maximum(lines.steepness, 1)


def solve(queue: Queue) -> Solution:
    """Serve where `P <= W_i`, with no policy iteration, and check the signs of the margins."""
    scenario = queue.scenario
    policy = penalty_curve(scenario).policy(queue.queue.p)
    table = np.array(policy)
    margins, wrong = _wrong_margins(queue, table)
    if wrong.any():
        level = int(wrong.argmax())
        raise SolverError(
            f"{scenario.name}: the margin at level {level + 1:,} is {margins[level]:.3g}, which "
            "contradicts the penalty index. Use policy-iteration."
        )
    profit = queue.long_run(table).profit
    return Solution(profit, policy, margins, queue.distance(profit), (), "algebraic")
