"""The value `w` of each afterstate: the state that an action leaves, before any time passes.

An action at the observation `o` brings its money at once, so

    q(o, a) = money(o, a) + w(after(o, a)).

The environment's transition matrix is dense, since any number of events can fall within one step.
But `w` solves sparse equations in continuous time. Let `Q` be the policy's generator, `r` its money
per unit time, and `lam(s)` the rate at which steps end in the state `s`.

**With a discount,** the chain survives the end of each step with probability `gamma`. Multiply the
rates and the money of those offers by `gamma`, and let the rest of their rate leak away:

    r_gamma + Q_gamma w - (1 - gamma) lam w = 0.

**With none,** each step is charged the gain `rho`, the long-run reward per step:

    r - rho lam + Q w = 0.

The usual potentials `g` charge the profit per unit time instead. So `w = g - rho k + constant`,
where `k` counts the steps that a state brings beyond the average (see `clock`). The constant gives
`v` a mean of 0 over the steps.

**On a split chain** each closed set has its own gain and its own constant. A transient state's gain
is a mean of theirs, and each step is charged the gain of the observation at which it begins.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.solvers.general.model import DecisionProcess
from rationing.solvers.solution import LongRun
from rationing.solvers.values.clock import Clock


def weighted(weights: Array, values: Array) -> Array:
    """Their product, which is 0 where the weight is, even if the value has overflowed."""
    with np.errstate(invalid="ignore"):
        return np.where(weights != 0, weights * values, 0.0)


def policy_mean(chances: Array, by_action: Array) -> Array:
    """The mean over the two actions at each observation."""
    terms = weighted(chances, by_action)
    return terms[:, 0] + terms[:, 1]


def advantages_of(chances: Array, margins: Array) -> Array:
    """`q - v`, without subtracting the two."""
    declining, accepting = chances.T
    return np.column_stack([weighted(-accepting, margins), weighted(declining, margins)])


class Actions(NamedTuple):
    """Each array has a row for each observation, and columns for declining and accepting."""

    after: Array
    """The state that the action leaves."""
    money: Array
    chances: Array
    """The policy's. Where the offer is no decision, both columns of the others are the same."""

    @staticmethod
    def of(model: DecisionProcess, table: Array) -> "Actions":
        accepting = model.accepting(table).ravel()
        return Actions(*model.outcomes(), np.column_stack([1 - accepting, accepting]))

    def in_each(self, phases: int) -> "Actions":
        """With each state and observation cut into so many phases, which no action changes."""
        after = self.after[:, None] * phases + np.arange(phases)[:, None]
        money, chances = (np.repeat(part, phases, axis=0) for part in (self.money, self.chances))
        return Actions(after.reshape(-1, 2), money, chances)

    def q(self, afterstate_values: Array) -> Array:
        return self.money + afterstate_values[self.after]


class Afterstates(NamedTuple):
    """The solution for one policy on one chain."""

    values: Array
    """`w`, by state."""
    margins: Array
    """`q(o, 1) - q(o, 0)`, by observation. They keep their digits where `w` is vast."""
    run: LongRun
    times: Callable[[], Array] | None = None
    """Works out the time spent in each state from the start: discounted, or with no discount,
    before a split chain enters a closed set. Only the gradient needs it."""
    gains: Array | None = None
    """`rho`, by state, on a split chain with no discount. Otherwise None."""


def shares_of_mean(
    model: DecisionProcess, actions: Actions, clock: Clock, values: Array, stationary: Array
) -> Array:
    """What each afterstate adds to the mean of `v` over the steps."""
    rates = model.observation_rates(stationary)[:, None] * actions.chances
    at_own_steps = weighted(rates, actions.q(values))
    sums = weighted(clock.other_rate * stationary, values)
    sums += np.bincount(actions.after.ravel(), at_own_steps.ravel(), len(values))
    return np.where(np.isfinite(sums), sums / clock.rate, 0.0)
