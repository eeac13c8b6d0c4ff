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
from rationing.orders.replay.promises import Promise
from rationing.orders.replay.scripts import MAX_RUNS, PERIODS, Scripts
from rationing.orders.replay.simulator import ReplayTotals, ScriptedPlayer, optimal_player
from rationing.orders.replay.stand_ins import carried, carried_margins, reaches_new_states
from rationing.solvers import methods
from rationing.solvers.rules.critical_levels import best_levels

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


def _policies(
    scenario: Scenario, own: Mapping[str, Policy], notes: list[str], progress: Progress
) -> tuple[dict[str, Policy], Mapping[str, int] | None]:
    """The usual three and then `own`, and the best levels if the scenario can be solved."""
    first_come = {FIRST_COME: constant(scenario, 1.0)}
    try:
        methods.solver_for(scenario)
    except InputError as error:
        if not own:
            raise InputError(f"{error} Or replay a rule of your own with `policy=`.") from None
        notes.append("The scenario is too large to solve, so there is no optimum to compare with.")
        return first_come | dict(own), None
    best = methods.solve(scenario, progress=progress)
    levels = best_levels(scenario, best, progress)
    return {OPTIMAL: best.policy, LEVELS: levels.policy, **first_come, **own}, levels.levels


def _players(scripts: Scripts, policies: Mapping[str, Policy]) -> list[ScriptedPlayer]:
    """The optimum's table, under any name, is played by its margins."""
    warehouse, optimum = scripts.warehouse, policies.get(OPTIMAL)
    players = []
    if optimum is not None:
        solver, best = methods.solver_for(optimum.scenario), np.asarray(optimum)
        values = solver.values(best, solver.long_run(best).profit)
        margins = carried_margins(optimum, values, warehouse.scenario)
    for policy in policies.values():
        is_table = not isinstance(policy, RulePolicy)
        if optimum is not None and is_table and np.array_equal(np.asarray(policy), best):
            players.append(optimal_player(warehouse, margins))
        else:
            players.append(ScriptedPlayer(warehouse, carried(policy, warehouse.scenario)))
    return players


def _play(
    scripts: Scripts, players: Sequence[ScriptedPlayer], runs: int, seed: int, progress: Progress
) -> Array:
    """Profit per day by `[policy, run, period]`."""
    money = np.zeros((len(players), runs, PERIODS))
    for run in range(runs):
        progress("replaying", run, runs)
        periods = scripts.draw(seed, run)
        money[:, run] = [each.play(periods, seed, run, warm_up=scripts.warm) for each in players]
    return money * PERIODS / scripts.days


def _outcome(
    profits: Array, totals: ReplayTotals, model_profit: float | None, scripts: Scripts
) -> Outcome:
    """From one policy's profit per day by `[run, period]`, and its totals."""
    runs = len(profits)
    scenario = scripts.warehouse.scenario
    has_lead_times = any(supply.lead_time for supply in scenario.supplies)

    def mean_units(packs: Array) -> dict[str, float]:
        pairs = zip(scenario.products, packs / runs, strict=True)
        return {product.name: scripts.pack * float(mean) for product, mean in pairs}

    return Outcome(
        profit=float(profits.mean()),
        interval=mean_interval(profits.mean(axis=1)),
        model_profit=model_profit,
        fill_rates=totals.fill_rates,
        shelf_rates={name: float(rates.mean()) for name, rates in totals.shelf_rates.items()},
        money={kind: amount / runs / scripts.days for kind, amount in totals.money.items()},
        closing_stock=mean_units(totals.closing_stock),
        closing_on_order=mean_units(totals.closing_on_order) if has_lead_times else {},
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
    policies: Mapping[str, Policy],
    *,
    split: Any = None,
    runs: int | None = None,
    seed: int = 0,
    notes: Sequence[str] = (),
    promise: Promise | None = None,
    solve: bool = True,
    progress: Progress = silent,
) -> Replay:
    """Play the orders from `split` on under the usual three policies and `policies`.

    `notes` join the result's. With a `promise` its plan is played too, and the runs are warm; else
    they start empty. Without `solve` there is no optimum and there are no best levels.
    """
    seed, said = whole("seed", seed), [*notes]
    runs = None if runs is None else whole("runs", runs, 2, MAX_RUNS)
    played = log if split is None else log.side(split, before=False)
    classes = match(scenario, log.by_class(), log.source, said)
    scripts = Scripts(log, played.start, scenario, classes, warm=promise is not None)
    said += caveats.of_the_days(played, [scenario], warm=scripts.warm)
    said += caveats.of_the_orders(scripts)
    runs = runs or min(max(_EVENTS // max(scripts.events, 1), _FEWEST_RUNS), _MOST_RUNS)

    if promise and PLAN in policies:
        raise InputError(f"the plan itself is called '{PLAN}'. Rename your policy.")
    own = {PLAN: moved_to(promise.policy, scenario), **policies} if promise else policies
    policies, levels = {FIRST_COME: constant(scenario, 1.0), **own}, None
    if solve:
        policies, levels = _policies(scenario, own, said, progress)
    players = _players(scripts, policies)
    has_tables = not all(isinstance(policy, RulePolicy) for policy in policies.values())
    if has_tables and reaches_new_states(scripts.warehouse.scenario, scenario):
        said.append(
            "The log's order sizes can lead to states that the scenario's own sizes never reach. "
            "There the optimum, like any policy table, decides as in the nearest state it lists."
        )
    profits = dict(zip(policies, _play(scripts, players, runs, seed, progress), strict=True))
    solver = None if levels is None else methods.solver_for(scenario)
    outcomes, promises = {}, {}
    for (name, policy), player in zip(policies.items(), players, strict=True):
        model_profit = solver.long_run(np.asarray(policy)).profit if solver else None
        if promise and name == PLAN:
            promises, model_profit = deliveries(promise, player.totals(), scripts), promise.profit
        outcomes[name] = _outcome(profits[name], player.totals(), model_profit, scripts)
    return Replay(
        **played.account(*dict.fromkeys(said)),
        policies=outcomes,
        differences=_differences(profits),
        levels=levels,
        runs=runs,
        pack=scripts.pack,
        scenario=scenario,
        promises=promises,
    )
