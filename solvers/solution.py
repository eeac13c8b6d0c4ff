"""What the solvers return."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from rationing.core.policy import Policy
from rationing.core.results import Array, Result


@dataclasses.dataclass(frozen=True)
class Iteration:
    """One round of policy iteration."""

    profit: float
    """Of the policy that this round evaluated."""
    switched: int
    """How many decisions the round then changed."""


@dataclasses.dataclass(frozen=True, eq=False)
class Solution(Result):
    """An optimal policy, unless the method is `one-step`. Money is per unit time."""

    profit: float
    """The long-run average profit of `policy`. With hidden phases it is measured, and this is a
    lower 99.9% confidence limit."""
    policy: Policy
    """The policy that was found. With hidden phases it has memory, and acts through `act`."""
    margins: Array = dataclasses.field(repr=False)
    """For each decision, what accepting is worth over declining. Reading it raises with hidden
    phases, and where independent groups have too many joint states to list: see `groups`."""
    bound: float
    """No policy earns more than `profit + bound`, by the optimality equation."""
    trace: tuple[Iteration, ...]
    """The rounds of policy iteration, if the method has any."""
    method: str = "policy-iteration"
    """The method that found it."""
    discount: float | None = None
    """If set, `policy`, `margins` and `bound` are of the discounted problem. `profit` is still the
    policy's long-run average."""
    exact_profit: Fraction | None = None
    """The profit with no rounding, if exact arithmetic was asked for."""
    visible_profit: float | None = None
    """With hidden phases, the optimum if they could be seen. Otherwise None."""
    groups: tuple["Solution", ...] = ()
    """The solution of each independent group, if there are several."""


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation(Result):
    """A policy's long-run behaviour, from an empty warehouse. Money is per unit time."""

    profit: float
    """The long-run average profit."""
    bound: float
    """The most by which `profit` can be off."""
    policy: Policy
    """The policy that was evaluated."""
    fill_rates: Mapping[str, float]
    """For each class, the share of its units that are sold, backorders included."""
    money: Mapping[str, float]
    """By kind, with costs negative. They sum to `profit`."""
    levels: Mapping[str, Array]
    """For each product, the share of time at each stock, from the lowest up."""
    stationary: Array = dataclasses.field(repr=False)
    """The share of time in each state: an axis for each product, then each stream with phases.
    With lead times it is flat, and `states` lists the states."""
    potentials: Array = dataclasses.field(repr=False)
    """The relative value (bias) of each state, shaped like `stationary`. They solve the Poisson
    equation, and have a long-run mean of 0."""
    realization_factors: Array | None
    """With one product and no lead time, the differences of the potentials `g`: `g(i - 1) - g(i)`
    for each stock `i` above the lowest. Otherwise None."""
    margins: Array = dataclasses.field(repr=False)
    """For each decision, what accepting is worth over declining if the policy is kept after it."""
    q_values: Array = dataclasses.field(repr=False)
    """For each observation and action: the offer's money, plus the potential that it leaves."""
    visits: Array = dataclasses.field(repr=False)
    """The long-run share of the environment's steps that make each observation."""
    shelf_rates: Mapping[str, float]
    """For each class, the share of its units that are handed over at once, not backordered."""
    states: Array | None
    """With lead times, a row for each state, in the order of `stationary`. Otherwise None."""
    state_fields: tuple[str, ...] = dataclasses.field(repr=False)
    """The names of the columns of `states`, or without lead times of the axes of `stationary`."""
    groups: tuple["Evaluation", ...] = ()
    """If independent groups have too many joint states to list: the evaluation of each. Reading
    an array by state, observation or decision of the whole then raises."""
    extrapolated: bool = False
    """Whether the figures are extrapolated to a fixed lead time. `bound` is then an estimate."""


class LongRun(NamedTuple):
    """A policy's profit, how far off that can be, and the share of time in each state."""

    profit: float
    bound: float
    stationary: Array


class Values(NamedTuple):
    """A policy's potentials, its margins, and with one product its realization factors."""

    potentials: Array
    margins: Array
    factors: Array | None
