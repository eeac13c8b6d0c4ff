"""The equivalent discrete-time MDP, for users' own solvers, by uniformisation.

A Poisson clock ticks at a `rate` that no state's events exceed. Let `Q` be the generator between
controllable offers, which leaks at their rate, and `A` the rate at which each state leads to each
observation. A step first applies the action, if an offer is waiting, and then waits for a tick.
From the state that the action leaves, the tick brings

    an observation, with the chances `A / rate`, or a state with no offer, with `I + Q / rate`.

The step's reward is the offer's money, plus what that state earns in the mean wait of `1 / rate`.
"""

import dataclasses

import numpy as np
from scipy import sparse

from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import arrival_matrix, between_offers, with_diagonal
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.model import model_of

SPARE_RATE = 1.0625
"""The clock is a little faster than need be, so any state may stay put and no chain is periodic."""


@dataclasses.dataclass(frozen=True, eq=False)
class MDP(Result):
    """A scenario seen at the ticks of a Poisson clock, which is as fast as all its events.

    Its first states are the observations, in their usual order. The rest are the warehouse's
    states with no offer waiting, where both actions do the same.
    """

    transitions: tuple[Matrix, Matrix]
    """For declining and for accepting: the chance of going from each state (rows) to each."""
    rewards: Array
    """The expected money of a step, for each state and action."""
    rate: float
    """Steps per unit time: a policy's profit is this times its average reward."""
    start: int
    """The state in which a run starts: no stock, the reorder points' first lots, and no offer."""
    observations: int
    """How many of the states are observations."""


def to_mdp(scenario: Scenario) -> MDP:
    """The scenario as a uniformised MDP with sparse transitions."""
    require_solvable(scenario)
    model = model_of(scenario)
    space, between = model.space, between_offers(model)
    rate = model.event_rate * SPARE_RATE

    # From each of the warehouse's states (rows), where the next tick leads.
    to_observations = arrival_matrix(model) / rate
    to_states = sparse.eye_array(space.states) + with_diagonal(between.rates, between.leak) / rate
    tick = Matrix(sparse.hstack([to_observations, to_states], format="csr"))

    # For each of the MDP's states and each action (columns): the state left, and the money.
    after_offer, offer_money = model.outcomes()
    unchanged = np.column_stack([np.arange(space.states)] * 2)
    after = np.vstack([after_offer, unchanged])
    money = np.vstack([offer_money, np.zeros(unchanged.shape)])

    return MDP(
        transitions=(tick[after[:, 0]], tick[after[:, 1]]),
        rewards=money + between.rewards[after] / rate,
        rate=rate,
        start=space.observations + model.start,
        observations=space.observations,
    )
