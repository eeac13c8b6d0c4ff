"""Where an agent's gap comes from: its discount, its sampling, its critic, and its worst states.

With `A*` the optimum's advantages, the performance difference identity splits the gap among the
observations `o`, in money per unit time:

    loss(o) = -steps per unit time * visits(o) * sum over a of policy(a | o) A*(o, a).

An action that leads into a poorer closed set loses for ever, and is counted apart.

A constant in a critic changes no advantage. So its error is the standard deviation of `critic - v`
under the visits, over that of `v`: 0 is perfect, and 1 is no better than a constant.
"""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rationing.agents.adapters.critics import Critic
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.policy import Policy
from rationing.core.policy.policies import per_observation
from rationing.core.results import Array, Result, silent
from rationing.core.scenario.rates import steps_per_time
from rationing.core.states.space import Space, space_of
from rationing.solvers.oracles import Oracle
from rationing.solvers.values.afterstates import weighted
from rationing.solvers.values.true_values import TrueValues, changes_gain

WORST_STATES = 10
_NOT_IN_JSON = {"json": False}


@dataclasses.dataclass(frozen=True)
class StateLoss:
    """A decision at which an agent loses money."""

    index: int
    """Its row in `rationing.observations`."""
    stream: str
    """The one that makes the offer."""
    size: int
    """The offer's."""
    state: Mapping[str, int]
    """The stocks, phases and lots on order that it finds."""
    visits: float
    """The share of the agent's steps that begin here."""
    chance: float
    """The agent's chance of accepting."""
    optimal_chance: float
    """The optimum's, which is 0 or 1."""
    loss: float
    """Its part of the gap."""


@dataclasses.dataclass(frozen=True, eq=False)
class Diagnosis(Result):
    """Why an agent earns what it does. Scores are None where no policy matters."""

    score: float | None
    """As `rationing.score` gives it."""
    gap: float
    """The optimal profit less the agent's, per unit time."""
    baseline_name: str
    """The policy that scores 0."""
    discount: float | None
    """The one that the agent learned with, or None."""
    discounted_optimum_score: float | None
    """What it would score if it solved its discounted problem exactly. With no discount, 1."""
    greedy_score: float | None
    """The score of its likeliest actions."""
    sampled_score: float | None
    """The score when it acts on its probabilities. None too if it does not show them."""
    sampling_cost: float | None
    """`greedy_score` less `sampled_score`."""
    critic_error: float | None
    """The root mean square of the critic less `truth.v` under `truth.visits`, less any constant,
    over that of `truth.v`. None if there is no critic."""
    worst_states: tuple[StateLoss, ...] = dataclasses.field(repr=False)
    """The ten decisions at which it loses most, or all at which it loses, the worst first."""
    closed_set_loss: float
    """What it loses by entering a poorer closed set. With `losses`, this sums to `gap`."""
    losses: Array = dataclasses.field(repr=False, metadata=_NOT_IN_JSON)
    """What it loses at each observation, per unit time."""
    visits: Array = dataclasses.field(repr=False, metadata=_NOT_IN_JSON)
    """The share of its steps that begin at each observation."""
    policies: Mapping[str, Policy] = dataclasses.field(repr=False, metadata=_NOT_IN_JSON)
    """`"agent"` as it was scored, `"sampled"`, `"optimum"` and `"discounted optimum"`."""
    truth: TrueValues = dataclasses.field(repr=False, metadata=_NOT_IN_JSON)
    """The values that its critic should have, under its discount. They are those of the sampled
    policy, or for a DQN those of the greedy one."""
    critic_values: Array | None = dataclasses.field(repr=False, metadata=_NOT_IN_JSON)
    """The critic's answer at each observation, in the scenario's money."""
    path: Path | None = None
    """The plot's file, if one was drawn."""


class Tables(NamedTuple):
    """An agent's policies."""

    scored: Policy
    """One of the next two."""
    greedy: Policy
    sampled: Policy | None
    """None if it draws its own actions, and does not show their chances."""


def critic_error(truth: TrueValues, critic_values: Array) -> float:
    """See the top of this module. It is infinite if `v` is constant, and the critic is not."""
    visited = truth.visits > 0

    def spread(values: Array) -> float:
        deviations = values[visited] - truth.visits[visited] @ values[visited]
        return float(np.sqrt(truth.visits[visited] @ deviations**2))

    error, own = spread(critic_values - truth.v), spread(truth.v)
    return error / own if own else np.inf if error else 0.0


def _losses(oracle: Oracle, policy: Policy, visits: Array) -> Array:
    optimum = oracle.values(oracle.policy, None)
    margins = optimum.advantages[:, 1] - optimum.advantages[:, 0]
    if optimum.gains is not None:
        margins[changes_gain(optimum.gains)] = 0
    errors = visits * (per_observation(optimum.policy) - per_observation(policy))
    return steps_per_time(oracle.scenario) * weighted(errors, margins)


def _worst_states(
    space: Space, losses: Array, visits: Array, policy: Policy, optimum: Policy
) -> tuple[StateLoss, ...]:
    worst = np.argsort(-losses, kind="stable")[: min(WORST_STATES, np.count_nonzero(losses > 0))]
    offers, states = space.split(worst)
    return tuple(
        StateLoss(
            index=index,
            stream=space.offers[offer].name,
            size=space.offers[offer].size,
            state=dict(zip(space.coordinate_names(), state.tolist(), strict=True)),
            visits=float(visits[index]),
            chance=float(policy(index)),
            optimal_chance=float(optimum(index)),
            loss=float(losses[index]),
        )
        for index, offer, state in zip(worst.tolist(), offers, states.side_by_side(), strict=True)
    )


def diagnose(
    scorer: Scorer, tables: Tables, critic: Critic | None, discount: float | None
) -> Diagnosis:
    """For a scenario whose observations can be listed, and show the whole state."""
    oracle, space = scorer.oracle, space_of(scorer.scenario)
    learns_greedy_values = critic is not None and critic.is_of_greedy_policy
    judged = tables.greedy if learns_greedy_values else tables.sampled or tables.scored
    truth = oracle.values(judged, discount)
    critic_values = None if critic is None else critic.at_every_observation(space)

    aim = oracle.policy
    if discount is not None:
        aim = oracle.solve_otherwise(silent, discount=discount).policy
    scored = scorer.exactly(tables.scored)

    def score(policy: Policy | None) -> float | None:
        if policy is None:
            return None
        return scored.score if policy is tables.scored else scorer.brief(policy)[0]

    greedy, sampled = score(tables.greedy), score(tables.sampled)
    visits = (truth if judged is tables.scored else oracle.values(tables.scored, None)).visits
    losses = _losses(oracle, tables.scored, visits) if scored.gap else np.zeros(len(visits))
    return Diagnosis(
        score=scored.score,
        gap=scored.gap,
        baseline_name=scored.baseline_name,
        discount=discount,
        discounted_optimum_score=score(aim),
        greedy_score=greedy,
        sampled_score=sampled,
        sampling_cost=None if greedy is None or sampled is None else greedy - sampled,
        critic_error=None if critic_values is None else critic_error(truth, critic_values),
        worst_states=_worst_states(space, losses, visits, tables.scored, oracle.policy),
        closed_set_loss=scored.closed_set_loss,
        losses=losses,
        visits=visits,
        policies={
            "agent": tables.scored,
            "sampled": tables.sampled or tables.scored,
            "optimum": oracle.policy,
            "discounted optimum": aim,
        },
        truth=truth,
        critic_values=critic_values,
    )
