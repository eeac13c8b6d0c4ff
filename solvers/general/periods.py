"""Exact evaluation of an agent that picks a whole policy by what it sees, and holds it a while.

This is an agent of the policy environment. A *period* is a fixed number of steps, each from one
observation to the next. Let `Q` be the generator between controllable offers, which leaks at their
rate, and `A` the rate at which each state leads to each observation. From the state that a step's
action leaves, the expected time in each state is `(-Q)^-1`, and the next observation has the
distribution `(-Q)^-1 A`.

The policy that is held depends only on the period's first observation, so those first observations
are a Markov chain. By the renewal-reward theorem, the profit is a period's expected money over its
expected length, both under that chain's stationary distribution.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.space import Space
from rationing.solvers.chains.chain import Chain
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import arrival_matrix, between_offers, with_diagonal
from rationing.solvers.general.model import DecisionProcess, model_of

# The chain of periods is dense, and takes `observations^2 * states * period` operations to make.
MAX_OBSERVATIONS, MAX_WORK = 3000, 10**12


class PeriodicRun(NamedTuple):
    """The agent's long-run behaviour."""

    profit: float
    stationary: Array
    """The share of time in each state."""
    table: Array
    """For each decision, the share of its occurrences at which it is accepted."""


class _Step:
    """One step of the environment: an action at an observation, and the wait for the next."""

    def __init__(self, model: DecisionProcess) -> None:
        space, between = model.space, between_offers(model)
        self.earning = between.rewards
        """The money per unit time in each state, from all but the controllable offers."""

        generator = with_diagonal(between.rates, between.leak)
        self.stays = splu(-generator.tocsc()).solve(np.eye(space.states))
        """From each state (rows), the expected time in each before the next observation."""
        # Rounding must not link states that never meet.
        self.stays *= np.isfinite(shortest_path(between.rates, unweighted=True))
        self.next_observation = self.stays @ arrival_matrix(model)
        """From each state (rows), the chance that each observation is the next."""

        after, self.money = model.outcomes()
        count = space.observations
        self._if_declined, self._if_accepted = (
            Matrix((np.ones(count), (np.arange(count), after[:, action])), (count, space.states))
            for action in (0, 1)
        )

    def states_left(self, declined: Array, accepted: Array) -> Array:
        """From how often each action is taken at each observation, how often each state is left."""
        return declined @ self._if_declined + accepted @ self._if_accepted


def _through_a_period(step: _Step, held: Array, period: int) -> tuple[Array, Array]:
    """From each first observation (rows): the expected visits to each, and the next first one."""
    current, visits = np.eye(len(held)), np.zeros(held.shape)
    for _ in range(period):
        visits += current
        accepted = current * held
        current = step.states_left(current - accepted, accepted) @ step.next_observation
    return visits, current


def _stationary(transitions: Array, start: Array) -> Array:
    """That of a discrete chain, which is that of the continuous one with its chances as rates."""
    rates = np.maximum(transitions, 0)
    np.fill_diagonal(rates, 0)
    return Chain(Matrix(rates)).stationary(start)


def is_within_limits(space: Space, period: int) -> bool:
    """Whether `long_run` can afford the chain of periods."""
    count = space.observations
    return count <= MAX_OBSERVATIONS and count**2 * space.states * period <= MAX_WORK


def long_run(scenario: Scenario, actions: Array, period: int) -> PeriodicRun:
    """`actions` has a row of bits for each observation: those held if a period starts there."""
    model = model_of(scenario)
    space, count = model.space, model.space.observations
    step = _Step(model)
    held = np.zeros((count, count))  # By first observation (rows), the action at each observation.
    held[:, space.decisions] = actions
    visits, next_first = _through_a_period(step, held, period)
    firsts = _stationary(next_first, start=step.next_observation[model.start])

    # What an average period holds.
    accepted, declined = firsts @ (visits * held), firsts @ (visits * (1 - held))
    times = step.states_left(declined, accepted) @ step.stays
    money = accepted @ step.money[:, 1] + declined @ step.money[:, 0] + times @ step.earning

    # A decision that never arises gets the action of a period that starts there.
    with np.errstate(invalid="ignore"):
        table = np.where(accepted + declined > 0, accepted / (accepted + declined), held.diagonal())
    return PeriodicRun(float(money / times.sum()), times / times.sum(), table[space.decisions])
