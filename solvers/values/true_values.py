"""The result of `rationing.values`, and how one chain's afterstates make it."""

import dataclasses
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rationing.core.errors import warn
from rationing.core.policy import Policy
from rationing.core.results import Array, Result, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.space import space_of
from rationing.solvers.general.model import DecisionProcess, model_of
from rationing.solvers.two_class.queue import Queue
from rationing.solvers.values import two_class
from rationing.solvers.values.afterstates import (
    Actions,
    Afterstates,
    advantages_of,
    policy_mean,
    weighted,
)
from rationing.solvers.values.clock import Clock

if TYPE_CHECKING:
    from rationing.core.states.lookup import Lookup

SAME_GAIN = 1e-9  # Gains that differ by less than this share of the largest are taken to be equal.


@dataclasses.dataclass(frozen=True, eq=False)
class BatchValues(Result):
    """The true values at some observations, in the shape of their batch."""

    q: Array
    """With a last axis for declining and accepting."""
    v: Array
    """The policy's mean of `q`."""
    advantages: Array
    """`q` less `v`."""


@dataclasses.dataclass(frozen=True, eq=False)
class TrueValues(Result):
    """A policy's exact values, per step of the environment.

    The arrays have a row for each of `rationing.observations`. Where independent groups have too
    many joint states to list, reading an array raises, and `at` still answers.
    """

    reward_rate: float
    """The long-run mean reward of a step, from a fresh start."""
    discount: float | None
    """That of each step, or None."""
    policy: Policy = dataclasses.field(repr=False)
    """The policy whose values these are."""
    q: Array = dataclasses.field(repr=False)
    """The value of declining and of accepting (columns), if the policy is followed afterwards.
    With no discount, each reward counts less the long-run mean."""
    v: Array = dataclasses.field(repr=False)
    """The policy's mean of `q`. With no discount, its mean under `visits` is 0."""
    advantages: Array = dataclasses.field(repr=False)
    """`q` less `v`."""
    visits: Array = dataclasses.field(repr=False)
    """The long-run share of steps that begin at each observation."""
    gains: Array | None = dataclasses.field(repr=False)
    """If the policy splits the chain into several closed sets, and there is no discount: the
    long-run mean reward after each action, which `q` leaves out. Otherwise None."""
    _at: Callable[[Any], BatchValues] = dataclasses.field(repr=False, metadata={"json": False})
    _gradient: Callable[[], Array] = dataclasses.field(repr=False, metadata={"json": False})

    @cached_property
    def gradient(self) -> Array:
        """The slope of `reward_rate` in the chance of accepting at each observation.

        With a discount, it is the slope of the discounted return from a fresh start. That takes
        one more solve, which is done when this is first read.
        """
        return frozen(self._gradient())

    def at(self, observations: Any) -> BatchValues:
        """The values at a batch of observations, as the environment gives them.

        Args:
            observations: Rows of features, or whole-number indices. The batch may have any shape.

        Example:
            >>> import rationing
            >>> truth = rationing.values("paper", "optimal")
            >>> truth.at([4, 5]).advantages.round(3).tolist()
            [[0.0, -0.278], [-0.148, 0.0]]
        """
        return self._at(observations)


class _Table:
    """Finds a batch in the arrays of all observations."""

    def __init__(self, scenario: Scenario, values: BatchValues) -> None:
        self._scenario, self._values = scenario, values

    @cached_property
    def _lookup(self) -> "Lookup":
        from rationing.core.states.lookup import Lookup  # numba is slow to import.

        return Lookup(space_of(self._scenario))

    def __call__(self, observations: Any) -> BatchValues:
        rows, every = self._lookup.indices(observations), self._values
        return BatchValues(*(x.take(rows, axis=0) for x in (every.q, every.v, every.advantages)))


def afterstates_of(
    scenario: Scenario, table: Array, actions: Actions, clock: Clock, discount: float | None
) -> Afterstates:
    """For the policy `table`, whose `actions` these are, by the solver that suits the scenario."""
    queue = as_two_class(scenario)
    if queue is not None and discount is None:
        return two_class.undiscounted(Queue(scenario, queue), table, actions, clock)
    if queue is not None and discount is not None and clock.other_phases == 1:
        return two_class.discounted(Queue(scenario, queue), table, actions, clock, discount)
    from rationing.solvers.values.general import StepEvaluator  # numba is slow to import.

    if discount is None:
        return StepEvaluator(scenario).undiscounted(table, actions, clock)
    return StepEvaluator(scenario).discounted(table, actions, clock, discount)


def changes_gain(gains: Array) -> Array:
    """Whether each observation's two actions lead to different gains."""
    return np.abs(gains[:, 1] - gains[:, 0]) > SAME_GAIN * np.abs(gains).max()


@np.errstate(over="ignore", invalid="ignore")
def _gradient(
    model: DecisionProcess, found: Afterstates, visits: Array, gains: Array | None
) -> Array:
    meetings = visits if found.times is None else model.observation_rates(found.times())
    if gains is None:
        return weighted(meetings, found.margins)
    # A decision that changes the gain shifts the chances of the closed sets, if it is met only so
    # often. If it is met for ever, the least chance of the other action makes the reward rate jump.
    across_sets = np.where(visits > 0, np.inf, meetings) * (gains[:, 1] - gains[:, 0])
    return np.where(changes_gain(gains), across_sets, weighted(visits, found.margins))


@np.errstate(over="ignore", invalid="ignore")
def values_on_chain(policy: Policy, discount: float | None) -> TrueValues:
    """For a scenario with visible phases, in one piece."""
    scenario, table = policy.scenario, np.asarray(policy)
    space, model = space_of(scenario), model_of(scenario)
    actions, clock = Actions.of(model, table), Clock(space)
    found = afterstates_of(scenario, table, actions, clock, discount)

    q = actions.q(found.values)
    every = BatchValues(
        q, policy_mean(actions.chances, q), advantages_of(actions.chances, found.margins)
    )
    visits = model.observation_rates(found.run.stationary) / clock.rate
    if not np.isfinite(every.v[visits > 0]).all():
        warn(
            f"under this policy parts of '{scenario.name}' are all but cut off from each other. "
            "Values that are too large to resolve are NaN or infinite, and if any is infinite the "
            "others are known only up to a constant."
        )
    gains = None if found.gains is None else found.gains[actions.after]
    return TrueValues(
        reward_rate=found.run.profit / clock.rate,
        discount=discount,
        policy=policy,
        q=every.q,
        v=every.v,
        advantages=every.advantages,
        visits=visits,
        gains=gains,
        _at=_Table(scenario, every),
        _gradient=partial(_gradient, model, found, visits, gains),
    )
