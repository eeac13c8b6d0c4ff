"""The equivalent discrete-time MDP, for users' own solvers."""

import dataclasses

import numpy as np
from scipy import sparse

from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import arrival_matrix, between_offers, with_diagonal
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.model import model_of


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
    """The state of an empty warehouse, with no offer waiting."""
    observations: int
    """How many of the states are observations."""


def to_mdp(scenario: Scenario) -> MDP:
    """The scenario as a uniformised MDP with sparse transitions."""
    require_solvable(scenario)
    model = model_of(scenario)
    space, (rates, earning, leak) = model.space, between_offers(model)
    # A little faster than need be, so that every state may stay put and no chain is periodic.
    rate = model.event_rate * 1.0625
    quiet = sparse.eye_array(space.states) + with_diagonal(rates, leak) / rate
    onward = Matrix(sparse.hstack([arrival_matrix(model) / rate, quiet], format="csr"))
    after, money = model.outcomes()
    after = np.vstack([after, np.arange(space.states).repeat(2).reshape(-1, 2)])
    rewards = np.vstack([money, np.zeros((space.states, 2))]) + earning[after] / rate
    transitions = onward[after[:, 0]], onward[after[:, 1]]
    return MDP(transitions, rewards, rate, space.observations + model.start, space.observations)
