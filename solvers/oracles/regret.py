"""What each step costs against the optimum, for any agent: one solve, and no table of the agent.

A step's *regret* is the size of the optimum's margin if the action differs from the optimum's, and
otherwise 0. By the optimality equation, along a path with no resets,

    profit = optimal profit - (mean regret of a step) * (steps per unit time) - lasting losses.

The margin is that of the offer's own group, at the true phases, so the optimum here is the one that
sees them. With hidden phases, a table may instead name a `filter`, whose margins at the belief take
their place. Either way regret tells the optimum's action, and must never reach a learner.

On a split chain, some actions lead to a poorer closed set. Such an action has no regret, but a
*lasting loss*: the difference in gain, per unit time and for good.

Tables are by *situation*: the observations of all chains, laid end to end, and one more for any
offer at which no chain stops. `Copies.situations` numbers them in the same way.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.rates import steps_per_time
from rationing.core.states.offers import DECISION
from rationing.solvers.oracles.solved_chain import SolvedChain

TIE = 1e-10  # Of the money that could move.


@dataclasses.dataclass(frozen=True, eq=False)
class RegretTable:
    regrets: Array
    """A row for each situation: the regret of declining, and of accepting."""
    lasting_losses: Array | None
    """Laid out like `regrets`, in money per unit time. None if no action has one."""
    is_decision: Array
    """For each situation."""
    starts: Array
    """Each chain's first situation, and last the one that belongs to no chain."""
    steps_per_time: float
    top: float
    """The profit of steps that have no regret."""
    filter: FilterPolicy | None = None
    """If there is one, regret is counted at its beliefs, and `regrets` only tells its size."""

    def __deepcopy__(self, memo: Any) -> "RegretTable":
        return self  # Nothing in it changes.


def _regrets(chain: SolvedChain) -> Array:
    """For each decision, the regret of the action that the optimum does not take."""
    best = chain.solution
    regrets = np.where(chain.table > 0, best.margins, -best.margins)
    # A margin within this is a tie that rounding has broken.
    tie = max(TIE * chain.model.turnover, TIE * abs(best.profit), best.bound)
    matters = np.isfinite(regrets) & (regrets > tie / steps_per_time(chain.scenario))
    return np.where(matters, regrets, 0.0)


def _lasting_losses(chain: SolvedChain) -> Array:
    """For each decision, the gain that is lost by the action that the optimum does not take."""
    changes_gain = np.isinf(chain.solution.margins)
    if not changes_gain.any() or chain.gains is None:
        return np.zeros(len(changes_gain))
    before, after, _ = chain.model.decisions
    return np.abs(chain.gains[after] - chain.gains[before]) * changes_gain


def regret_table(scenario: Scenario, chains: Sequence[SolvedChain]) -> RegretTable:
    """For a scenario, from the chains of its oracle."""
    starts = np.cumsum([0, *(chain.space.observations for chain in chains)])

    def by_action(cost_of_erring: Callable[[SolvedChain], Array]) -> Array:
        table = np.zeros((starts[-1] + 1, 2))
        for start, chain in zip(starts, chains, strict=False):
            if len(chain.table):
                wrong_actions = (chain.table == 0).astype(np.int8)
                table[start + chain.space.decisions, wrong_actions] = cost_of_erring(chain)
        return table

    is_split = any(_lasting_losses(chain).any() for chain in chains)
    lasting_losses = by_action(_lasting_losses) if is_split else None
    top = math.fsum(chain.solution.profit for chain in chains)
    is_decision = np.concatenate([*(chain.space.kinds == DECISION for chain in chains), [False]])
    regrets, per_time = by_action(_regrets), steps_per_time(scenario)
    return RegretTable(regrets, lasting_losses, is_decision, starts, per_time, top)
