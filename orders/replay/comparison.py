"""What policies would have earned on a log's real orders, under the same draws of the supply.

Let `x[p, r, k]` be policy `p`'s profit per day in run `r` and period `k`. All policies meet the
same orders and, within a run, the same offers of lots. So two policies are compared by the paired
differences `x[p, r, k] - x[q, r, k]`, whose mean is the gain. It gets two Student's t intervals.
One takes the runs' means as the sample, and covers the randomness of the supply. The other takes
the periods' means, and covers that of the orders.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rationing.core.errors import InputError, whole
from rationing.core.policy import Policy
from rationing.core.policy.policies import RulePolicy, constant, moved_to
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.orders.fits.base import match
from rationing.orders.logs.log import Account, OrderLog
from rationing.orders.replay import caveats
from rationing.orders.replay.deliveries import Delivery, deliveries, mean_interval
from rationing.orders.replay.expected_margins import optimal_player
from rationing.orders.replay.promises import Promise
from rationing.orders.replay.scripts import MAX_RUNS, PERIODS, Scripts
from rationing.orders.replay.simulator import ScriptedPlayer
from rationing.orders.replay.stand_ins import carried, carried_margins, reaches_new_states
from rationing.solvers.oracles import Oracle

OPTIMAL, LEVELS, FIRST_COME = "optimal", "best-levels", "always"
PLAN = "plan"
# By default there are as many runs as make this many events, within these bounds.
_EVENTS, _FEWEST_RUNS, _MOST_RUNS = 2 * 10**7, 20, 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome(Result):
    """What one policy earned, as the mean of the runs. Money is per day."""

    profit: float
    """The mean profit per day."""
    interval: tuple[float, float]
    """95%, over the draws of the supply."""
    model_profit: float | None
    """The exact long-run profit if demand followed the scenario; None if it was not found."""
    fill_rates: Mapping[str, float]
    """For each class, the share of its units that were served; NaN if it ordered none."""
    money: Mapping[str, float]
    """By kind, with costs negative. They sum to `profit`."""
    closing_stock: Mapping[str, float]
    """For each product, in the log's units. It was paid for, and `profit` gives it no value."""
    shelf_rates: Mapping[str, float]
    """For each class, the share of its units handed over at once, and not as backorders."""
    closing_on_order: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """As `closing_stock`, for the units that are still on order. Empty without lead times."""


@dataclasses.dataclass(frozen=True)
class Difference:
    """How much more `policy` earned per day than `baseline`."""

    policy: str
    """A name in `Replay.policies`."""
    baseline: str
    """`always` or `best-levels`."""
    gain: float
    """The policy's profit per day less the baseline's."""
    interval: tuple[float, float]
    """95%, over the draws of the supply: it holds for these orders."""
    period_interval: tuple[float, float]
    """95%, over ten equal periods of the log: a guide to other orders like these."""


@dataclasses.dataclass(frozen=True, eq=False)
class Replay(Account):
    """The rows that were replayed, and what each policy made of them."""

    policies: Mapping[str, Outcome]
    """By name: `optimal`, `best-levels`, `always`, and then those that were passed. A plan is
    called `plan`, and comes with the first two only if they were asked for."""
    differences: tuple[Difference, ...]
    """Each policy against first come, first served, and against the best critical levels."""
    levels: Mapping[str, int] | None
    """The best critical levels, in packs. None if the scenario was not solved."""
    runs: int
    """The number of draws of the supply."""
    pack: int
    """The log's units in one unit of `scenario`."""
    scenario: Scenario
    """What the policies were made for: with `split`, the fit to the rows before it."""
    promises: Mapping[str, Delivery]
    """For a plan, each class's promised and delivered shelf rate. Otherwise it is empty."""

    @property
    def failed(self) -> bool:
        """Whether a promise was missed."""
        return any(own.missed for own in self.promises.values())


def _players(
    scripts: Scripts, policies: Mapping[str, Policy], oracle: Oracle | None
) -> dict[str, ScriptedPlayer]:
    """The optimum's table, under any name, is played by its margins."""
    warehouse, wide = scripts.warehouse, scripts.warehouse.scenario
    players, best = {}, np.asarray(oracle.policy if oracle else ())
    for name, policy in policies.items():
        is_table = not isinstance(policy, RulePolicy)
        if oracle and is_table and np.array_equal(np.asarray(policy), best):
            margins = carried_margins(oracle.evaluate(policy), wide)
            players[name] = optimal_player(warehouse, margins)
        else:
            players[name] = ScriptedPlayer(warehouse, carried(policy, wide))
    return players


def _profits(player: ScriptedPlayer, scripts: Scripts) -> Array:
    """Per day, by `[run, period]`."""
    return np.array(player.period_money) * PERIODS / scripts.days


def _outcome(player: ScriptedPlayer, scripts: Scripts, model_profit: float | None) -> Outcome:
    profits, scenario = _profits(player, scripts), scripts.warehouse.scenario
    runs, has_lead_times = len(profits), any(supply.lead_time for supply in scenario.supplies)

    def mean_units(packs: Array) -> dict[str, float]:
        pairs = zip(scenario.products, packs / runs, strict=True)
        return {product.name: scripts.pack * float(mean) for product, mean in pairs}

    return Outcome(
        profit=float(profits.mean()),
        interval=mean_interval(profits.mean(axis=1)),
        model_profit=model_profit,
        fill_rates=player.fill_rates(),
        shelf_rates={name: float(rates.mean()) for name, rates in player.shelf_rates().items()},
        money={kind: amount / runs / scripts.days for kind, amount in player.money().items()},
        closing_stock=mean_units(player.closing_stock),
        closing_on_order=mean_units(player.closing_on_order) if has_lead_times else {},
    )


def _differences(profits: Mapping[str, Array]) -> tuple[Difference, ...]:
    """From each policy's profit per day by `[run, period]`."""
    pairs = [(name, FIRST_COME) for name in profits if name != FIRST_COME]
    if LEVELS in profits:
        pairs += [(name, LEVELS) for name in profits if name not in (FIRST_COME, LEVELS)]
    found = []
    for name, baseline in pairs:
        gains = profits[name] - profits[baseline]
        by_run, by_period = mean_interval(gains.mean(axis=1)), mean_interval(gains.mean(axis=0))
        found.append(Difference(name, baseline, float(gains.mean()), by_run, by_period))
    return tuple(found)


def replay(
    log: OrderLog,
    scenario: Scenario,
    own: Mapping[str, Policy],
    oracle: Oracle | None,
    *,
    split: Any = None,
    runs: int | None = None,
    seed: int = 0,
    notes: Sequence[str] = (),
    promise: Promise | None = None,
    progress: Progress = silent,
) -> Replay:
    """Play the orders from `split` on under the usual three policies and `own`.

    `notes` join the result's. With a `promise` its plan is played too, and the runs are warm; else
    they start empty. Without an `oracle` there is no optimum and there are no best levels.
    """
    seed, said = whole("seed", seed), [*notes]
    runs = None if runs is None else whole("runs", runs, 2, MAX_RUNS)
    played = log if split is None else log.side(split, before=False)
    classes = match(scenario, log.by_class(), log.source, said)
    scripts = Scripts(log, played.start, scenario, classes, warm=promise is not None)
    said += caveats.of_the_days(played, [scenario], warm=scripts.warm)
    said += caveats.of_the_orders(scripts)
    runs = runs or min(max(_EVENTS // max(scripts.events, 1), _FEWEST_RUNS), _MOST_RUNS)

    if promise and PLAN in own:
        raise InputError(f"the plan itself is called '{PLAN}'. Rename your policy.")
    planned = {PLAN: moved_to(promise.policy, scenario)} if promise else {}
    policies, levels = {FIRST_COME: constant(scenario, 1.0), **planned, **own}, None
    model_profits = {PLAN: promise.profit} if promise else {}
    if oracle:
        best = oracle.best_levels(progress)
        policies, levels = {OPTIMAL: oracle.policy, LEVELS: best.policy, **policies}, best.levels
        model_profits = {n: oracle.profit(each)[0] for n, each in policies.items()} | model_profits
    players = _players(scripts, policies, oracle)
    has_tables = not all(isinstance(policy, RulePolicy) for policy in policies.values())
    if has_tables and reaches_new_states(scripts.warehouse.scenario, scenario):
        said.append(
            "The log's order sizes can lead to states that the scenario's own sizes never reach. "
            "There the optimum, like any policy table, decides as in the nearest state it lists."
        )
    scripts.play(list(players.values()), runs, seed, progress)
    return Replay(
        **played.account(*dict.fromkeys(said)),
        policies={n: _outcome(each, scripts, model_profits.get(n)) for n, each in players.items()},
        differences=_differences({n: _profits(each, scripts) for n, each in players.items()}),
        levels=levels,
        runs=runs,
        pack=scripts.pack,
        scenario=scenario,
        promises=deliveries(promise, players[PLAN], scripts) if promise else {},
    )
