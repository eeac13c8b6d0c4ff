"""The chance that a policy which sees hidden phases accepts, given the observation alone.

An observation has the offer, the visible part of the state, and the length `t` of the last step.
Let `after` be the long-run rate at which steps begin in each state, and `Q` the generator of the
events that end no step. Then `after exp(Q t)` is how the state stands `t` later, if the step has
not ended, and the next offer finds it so. Summing over the hidden phases gives how often an
observation is met, and how often it is accepted. The chance is their ratio.

The exponential is a Poisson mixture of the powers of `I + Q / rate` (uniformisation), so one pass
through those powers serves every `t`.
"""

import numpy as np
from scipy import special

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.core.states.offers import FORCED
from rationing.core.states.space import Space
from rationing.solvers import methods
from rationing.solvers.chains.sparse_rows import Matrix
from rationing.solvers.general.generator import Generator, chain_of, with_diagonal
from rationing.solvers.general.model import DecisionProcess, model_of

MAX_WORK = 2 * 10**9
"""The most powers, times the observations and steps that each is applied to."""
_TRACE = 1e-14  # Every state gets this share of the steps, so that a transient one has a chance.


def _accepting(model: DecisionProcess, table: Array, rows: list[int]) -> Array:
    """The chance of accepting each of these offers (rows of `all_offers`), in each state."""
    chances = np.repeat(model.kinds == FORCED, model.space.phases, axis=1).astype(float)
    chances[model.controllable] = model.accepting(table)
    return chances[rows]


def _within_a_step(model: DecisionProcess, accepting: Array, rows: list[int]) -> Matrix:
    """`Q`, where the offers in `rows` end a step."""
    generator, positions = Generator(model), np.full_like(model.positions, -1)
    positions[rows] = np.arange(len(rows))
    ingredients = generator.ingredients._replace(positions=positions)
    rates, _, leak = chain_of(ingredients, accepting, 0.0, generator.room())
    return with_diagonal(rates, leak)


def _beginnings(model: DecisionProcess, table: Array, accepting: Array, rows: list[int]) -> Array:
    """`after`."""
    space, states = model.space, np.arange(model.space.states)
    stationary = methods.solver_for(model.scenario).long_run(table).stationary
    after = np.zeros(space.states)
    for row, chances in zip(rows, accepting, strict=True):
        found, taken = model.arrivals(space.all_offers[row], stationary), chances > 0
        left = space.with_inventory(states, model.successors[row][space.inventory_of(states)])
        after += found * (1 - chances)
        after += np.bincount(left[taken], (found * chances)[taken], space.states)
    return after + _TRACE * after.mean()


def chances_given(seen: Space, policy: Policy, indices: Array, times: Array) -> Array:
    """For the observations of `seen` with these indices, made after steps of these lengths.

    `policy` is for the same warehouse with its phases in view.
    """
    model, table = model_of(policy.scenario), np.asarray(policy)
    offers = model.space.all_offers
    row_of = {(offer.stream, offer.size): row for row, offer in enumerate(offers)}
    rows = [row_of[offer.stream, offer.size] for offer in seen.offers]
    accepting = _accepting(model, table, rows)
    within = _within_a_step(model, accepting, rows)
    rate = -within.diagonal().min()
    ticks, longest = rate * times, rate * times.max(initial=0)
    powers = int(longest + 8 * np.sqrt(longest) + 20)  # The rest weigh under 1e-14.
    if powers * (len(times) + accepting.size) > MAX_WORK:
        raise InputError(
            f"{seen.scenario.name}: the chances of confounded data would take {powers:,} terms "
            f"for each of {len(times):,} decisions and {accepting.size:,} observations, which "
            f"passes the limit of {MAX_WORK:,} in all. Collect fewer steps, or lower a capacity."
        )

    as_seen = seen.numbers(seen.as_seen(model.space.coordinates(np.arange(model.space.states))))
    index_of = (seen.states * np.arange(len(rows))[:, None] + as_seen).ravel()
    standing = _beginnings(model, table, accepting, rows)
    met, accepted = np.zeros((2, len(times)))
    for power in range(powers):
        weights = np.exp(special.xlogy(power, ticks) - ticks - special.gammaln(power + 1))
        found = np.concatenate([model.arrivals(offers[row], standing) for row in rows])
        met += weights * np.bincount(index_of, found)[indices]
        accepted += weights * np.bincount(index_of, found * accepting.ravel())[indices]
        standing = (standing + standing @ within / rate).clip(0)
    return (accepted / met).clip(0, 1)
