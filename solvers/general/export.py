"""A scenario as a discrete-time MDP, for users' own solvers, on one of two clocks.

Let `Q` be the generator between controllable offers, which leaks at their rate, `r` the money per
unit time meanwhile, and `A` the rate at which each state leads to each observation. A move first
applies the action, which brings the offer's money and leaves some state. What follows from there
depends on the clock.

**The environment's steps.** The move lasts until the next observation. The expected time in each
state is `(-Q)^-1`, so the move earns `(-Q)^-1 r`, and ends at the observations `(-Q)^-1 A`.

**Ticks (uniformisation).** A Poisson clock ticks at a `rate` that no state's events exceed. The
move earns `r / rate`, and the tick brings

    an observation, with the chances `A / rate`, or a state with no offer, with `I + Q / rate`.

This stays sparse, and has the same long-run average. But a discount of each tick is no discount of
each step.
"""

import dataclasses

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rationing.core.errors import InputError
from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import require_visible
from rationing.core.scenario.rates import steps_per_time
from rationing.core.states.space import count_text, space_of
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import arrival_matrix, between_offers, with_diagonal
from rationing.solvers.general.limits import require_solvable
from rationing.solvers.general.model import model_of

MAX_OBSERVATIONS = 8000
"""On the clock of steps. Two full matrices of this size take 1.5 GB."""
COLUMNS_AT_ONCE = 256
SPARE_RATE = 1.0625
"""Ticks come a little faster than need be, so any state may stay put and no chain is periodic."""


@dataclasses.dataclass(frozen=True, eq=False)
class MDP(Result):
    """A scenario in discrete time. Its first states are the observations, in their usual order.

    On the clock of steps it has no others. On the clock of ticks, the rest are the warehouse's
    states with no offer waiting, where both actions do the same.
    """

    clock: str
    """`"steps"` if a move is a step of the environment, or else `"ticks"`. Discount only steps."""
    transitions: tuple[Matrix, Matrix]
    """For declining and for accepting: the chance of going from each state (rows) to each."""
    rewards: Array
    """The expected money of a move, for each state and action."""
    rate: float
    """Moves per unit time: a policy's profit is this times its average reward."""
    initial: Array
    """The chance that a fresh run starts in each state."""
    start: int
    """The likeliest of those states. On the clock of ticks it is the only one."""
    observations: int
    """How many of the states are observations."""


def _require_room(scenario: Scenario) -> None:
    require_visible(scenario)
    space = space_of(scenario)
    if not space.offers:
        raise InputError(
            f"'{scenario.name}' has no controllable stream, so it has no steps. Use "
            '`clock="ticks"`.'
        )
    if space.observations > MAX_OBSERVATIONS:
        raise InputError(
            f"{scenario.name}: the environment's own MDP is dense, and {space.why_large()} make "
            f"{count_text(space.observations)} observations, past its limit of "
            f"{MAX_OBSERVATIONS:,}. rationing.values and rationing.solve take a discount on far "
            'larger scenarios. For the long-run average, `clock="ticks"` stays sparse.'
        )


def by_steps(scenario: Scenario) -> MDP:
    """The environment's own MDP."""
    _require_room(scenario)
    model = model_of(scenario)
    between, arrivals = between_offers(model), arrival_matrix(model).tocsc()
    # With pivots on the diagonal, no terms cancel elsewhere. So what cannot happen stays at 0.
    minus_generator = -with_diagonal(between.rates, between.leak).tocsc()
    stays = splu(minus_generator, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    blocks = [
        Matrix(stays.solve(arrivals[:, first : first + COLUMNS_AT_ONCE].toarray()))
        for first in range(0, model.space.observations, COLUMNS_AT_ONCE)
    ]
    next_observation = Matrix(sparse.hstack(blocks, format="csr"))
    del blocks

    after, money = model.outcomes()
    initial = next_observation[[model.start]].toarray()[0]
    return MDP(
        clock="steps",
        transitions=(next_observation[after[:, 0]], next_observation[after[:, 1]]),
        rewards=money + stays.solve(between.rewards)[after],
        rate=steps_per_time(scenario),
        initial=initial,
        start=int(initial.argmax()),
        observations=model.space.observations,
    )


def by_ticks(scenario: Scenario) -> MDP:
    """The uniformised MDP, whose transitions are sparse."""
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

    start = space.observations + model.start
    return MDP(
        clock="ticks",
        transitions=(tick[after[:, 0]], tick[after[:, 1]]),
        rewards=money + between.rewards[after] / rate,
        rate=rate,
        initial=1.0 * (np.arange(len(after)) == start),
        start=start,
        observations=space.observations,
    )
