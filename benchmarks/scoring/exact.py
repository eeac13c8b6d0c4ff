"""What a policy with no memory earns, exactly, and where it loses against the optimum.

The performance difference formula splits its gap among the decisions `d`:

    gap = sum over d of rate(d) * (optimal(d) - agent(d)) * margin(d) + the closed-set loss.

`rate` is how often the agent meets the decision, `optimal` and `agent` are chances of accepting,
and `margin` is what accepting gains over declining under the optimum. The last term is 0 unless
the agent ends up in states from which the optimal profit can no longer be earned.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rationing.agents.reading import NoTable
from rationing.benchmarks.scoring.optimum import Losses, Optimum, in_stream_order, optima_of
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to, on_parts
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import parts_of
from rationing.core.scenario.hidden import revealed
from rationing.solvers.by_group import can_be_solved_whole
from rationing.solvers.solution import LongRun

PERIODS_ACCURACY = 1e-10  # Of the money that moves.


class Earnings(NamedTuple):
    """Money is per unit time. Losses are against the optimum that sees every phase."""

    profit: float
    bound: float
    """The most by which `profit` can be off."""
    losses: Losses
    closed_set_loss: float


@lru_cache(maxsize=1)
def _joint_optimum(scenario: Scenario, name: str) -> Optimum:
    return Optimum(scenario)


def require_joint_table(scenario: Scenario) -> None:
    """Stop if a table of all groups' states together is more than the solver can evaluate."""
    if len(parts_of(scenario)) > 1 and not can_be_solved_whole(revealed(scenario)):
        raise NoTable("its groups have too many joint states to list")


def _whole(scenario: Scenario) -> Optimum:
    require_joint_table(scenario)
    if len(parts_of(scenario)) == 1:
        return optima_of(scenario)[0]
    return _joint_optimum(revealed(scenario), scenario.name)


def tables_of(policy: Policy) -> list[tuple[Optimum, Array]]:
    """The policy's table on each part, or on the whole if it does not treat the parts apart."""
    if policy.has_memory:
        raise NoTable("it remembers past offers")
    if (pieces := on_parts(policy)) is not None:
        return list(zip(optima_of(policy.scenario), map(np.asarray, pieces), strict=True))
    whole = _whole(policy.scenario)
    return [(whole, np.asarray(moved_to(policy, whole.scenario)))]


def _earnings(optimum: Optimum, table: Array, run: LongRun) -> Earnings:
    decisions, margins = optimum.space.decisions, optimum.solution.margins
    error_rates = optimum.model.observation_rates(run.law)[decisions] * (optimum.table - table)
    # An infinite margin marks a step between closed sets, whose loss is counted apart.
    erring = np.flatnonzero((error_rates != 0) & np.isfinite(margins))
    losses = optimum.by_level(decisions[erring], error_rates[erring] * margins[erring])
    shortfalls = None if optimum.gains is None else optimum.solution.profit - optimum.gains
    closed_set_loss = 0.0 if shortfalls is None else float(run.law @ shortfalls)
    return Earnings(run.profit, run.bound, losses, closed_set_loss)


def profit_of(policy: Policy) -> tuple[float, float]:
    """The profit and its bound alone. Raises `NoTable` if only a path can tell."""
    runs = [optimum.solver.long_run(table) for optimum, table in tables_of(policy)]
    return sum(run.profit for run in runs), sum(run.bound for run in runs)


def earnings_of(policy: Policy) -> Earnings:
    """The profit with the losses. Raises `NoTable` if only a path can tell."""
    parts = [
        _earnings(optimum, table, optimum.solver.long_run(table))
        for optimum, table in tables_of(policy)
    ]
    losses = {name: by_level for part in parts for name, by_level in part.losses.items()}
    return Earnings(
        profit=sum(part.profit for part in parts),
        bound=sum(part.bound for part in parts),
        losses=in_stream_order(policy.scenario, losses),
        closed_set_loss=sum(part.closed_set_loss for part in parts),
    )


def of_periods(scenario: Scenario, actions: Array, period: int) -> tuple[Policy, Earnings]:
    """For an agent of `RationingPolicy-v0`, from its action at each observation.

    The policy has, for each decision, the share of its occurrences at which the agent accepts.
    """
    from rationing.solvers.general import periods

    if (actions == actions[0]).all():
        policy = Policy.from_table(scenario, actions[0])
        return policy, earnings_of(policy)
    whole = _whole(scenario)
    if whole.scenario != scenario or not periods.is_within_limits(whole.space, period):
        raise NoTable(
            "its policy depends on the stock, and the chain of periods needs visible phases, "
            f"{periods.MAX_OBSERVATIONS:,} observations at most and {periods.MAX_WORK:.0e} "
            "operations"
        )
    profit, law, table = periods.long_run(scenario, actions, period)
    run = LongRun(profit, PERIODS_ACCURACY * whole.coin.gross, law)
    return Policy.from_table(scenario, table), _earnings(whole, table, run)
