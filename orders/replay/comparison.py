"""What policies would have earned on a log's real orders, under the same draws of the supply."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown, whole
from rationing.core.policy import Policy, constant
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.envs.run import Player, Run, Tally
from rationing.envs.simulation import ratio_interval
from rationing.envs.tables import STOCK
from rationing.orders.fitting.base import match
from rationing.orders.reading.log import Account, Log
from rationing.orders.recipe import recorded
from rationing.orders.replay.scripts import PERIODS, Scripts
from rationing.solvers import oracle
from rationing.solvers.critical_levels import best_levels

OPTIMAL, LEVELS, FIRST_COME = "optimal", "best-levels", "always"
MAX_RUNS = 100_000
# By default there are as many runs as make this many events, within these bounds.
_EVENTS, _FEWEST_RUNS, _MOST_RUNS = 2 * 10**7, 20, 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome(Result):
    """What one policy earned, as the mean of the runs. Money is per day."""

    profit: float
    interval: tuple[float, float]
    """95%, over the draws of the supply."""
    model_profit: float | None
    """The exact long-run profit if demand followed the scenario; None if that is too large."""
    fill_rates: Mapping[str, float]
    """For each class, the share of its units that were served; NaN if it ordered none."""
    money: Mapping[str, float]
    """By kind, with costs negative. They sum to `profit`."""
    closing_stock: Mapping[str, float]
    """For each product, in the log's units. It was paid for, and `profit` gives it no value."""
    shelf_rates: Mapping[str, float]
    """For each class, the share of its units handed over at once, and not as backorders."""


@dataclasses.dataclass(frozen=True)
class Difference:
    """How much more `policy` earned per day than `baseline`."""

    policy: str
    baseline: str
    gain: float
    interval: tuple[float, float]
    """95%, over the draws of the supply: it holds for these orders."""
    period_interval: tuple[float, float]
    """95%, over ten equal periods of the log: a guide to other orders like these."""


@dataclasses.dataclass(frozen=True, eq=False)
class Replay(Account):
    """The rows that were replayed, and what each policy made of them."""

    policies: Mapping[str, Outcome]
    differences: tuple[Difference, ...]
    """Each policy against first come, first served, and against the best critical levels."""
    levels: Mapping[str, int] | None
    """The best critical levels, in packs."""
    runs: int
    pack: int
    scenario: Scenario
    """What the policies were made for: with `split`, the fit to the rows before it."""


def _interval(values: Array) -> tuple[float, float]:
    return ratio_interval(values, np.ones(len(values)))


def _policies(
    scenario: Scenario, own: Mapping[str, Policy], notes: list[str], progress: Progress
) -> tuple[dict[str, Policy], Mapping[str, int] | None]:
    """The usual three and then `own`, and the best levels if the scenario can be solved."""
    first_come = {FIRST_COME: constant(scenario, 1.0)}
    try:
        oracle.solver_for(scenario)
    except InputError as error:
        if not own:
            raise InputError(f"{error} Or replay a rule of your own with --policy.") from None
        notes.append("The scenario is too large to solve, so there is no optimum to compare with.")
        return first_come | dict(own), None
    best = oracle.solve(scenario, progress=progress)
    levels = best_levels(scenario, best, progress)
    return {OPTIMAL: best.policy, LEVELS: levels.policy, **first_come, **own}, levels.levels


def _players(scripts: Scripts, policies: Mapping[str, Policy]) -> list[Player]:
    """The optimum's table, under any name, judges the log's other sizes by its potentials."""
    if OPTIMAL not in policies:
        return [scripts.player(policy, None) for policy in policies.values()]
    best = np.asarray(policies[OPTIMAL])
    solver = oracle.solver_for(policies[OPTIMAL].scenario)
    values = solver.values(best, solver.long_run(best).profit)
    # Where the chain splits into parts that earn differently, potentials cannot be compared.
    potentials = None if np.isinf(values.margins).any() else values.potentials
    return [
        scripts.player(policy, potentials if np.array_equal(np.asarray(policy), best) else None)
        for policy in policies.values()
    ]


def _play(
    scripts: Scripts, players: Sequence[Player], runs: int, seed: int, progress: Progress
) -> tuple[Array, Array, list[Tally]]:
    """Money by `[policy, run, period]`, mean closing stock by `[policy, product]`, and tallies."""
    products = len(scripts.scenario.products)
    money, stock = np.zeros((len(players), runs, PERIODS)), np.zeros((len(players), products))
    tallies = [player.new_tally() for player in players]
    for copy in range(runs):
        progress("replaying", copy, runs)
        periods = scripts.draw(seed, copy)
        for p, player in enumerate(players):
            run = Run(player, seed, copy)
            run.tally = tallies[p]
            money[p, copy] = [run.advance(len(script), script)[0] for script in periods]
            stock[p] += run.state[0, STOCK : STOCK + products]
    return money, stock / runs, tallies


def _differences(profits: Mapping[str, Array]) -> tuple[Difference, ...]:
    """From each policy's profit per day by `[run, period]`."""
    pairs = [(name, FIRST_COME) for name in profits if name != FIRST_COME]
    if LEVELS in profits:
        pairs += [(name, LEVELS) for name in profits if name not in (FIRST_COME, LEVELS)]
    found = []
    for name, baseline in pairs:
        gains = profits[name] - profits[baseline]
        intervals = (_interval(gains.mean(axis=axis)) for axis in (1, 0))
        found.append(Difference(name, baseline, float(gains.mean()), *intervals))
    return tuple(found)


def _caveats(scripts: Scripts, played: Log, scenario: Scenario, pack: int) -> list[str]:
    record, notes = recorded(scenario), []
    if record and max(record.span[0], played.start) + 1e-5 < min(record.span[1], played.end):
        notes.append(
            "The scenario was fitted to orders of these same days, which flatters its policies. "
            "--split replays orders that the fit has not seen."
        )
    if played.clock.tick == 1:
        notes.append("The log has no time of day, so each order got a random time in its day.")
    if scripts.rounded:
        whole_ones = f"packs of {pack:,}" if pack > 1 else "units"
        notes.append(f"Orders were rounded to whole {whole_ones}, keeping each class's total.")
    if played.recipe.quantity is None and played.recipe.invoice is None:
        notes += ["With no --quantity, each order is one unit."] * any(
            list(demand.sizes) != [1] for demand in scenario.demands
        )
    idle = [name for name, count in scripts.orders.items() if not count]
    return notes + [f"No orders of {shown(name)} were replayed." for name in idle]


def replay(
    log: Log,
    scenario: Scenario,
    policies: Mapping[str, Policy],
    *,
    split: Any = None,
    runs: int | None = None,
    seed: int = 0,
    notes: Sequence[str] = (),
    progress: Progress = silent,
) -> Replay:
    """Play the orders from `split` on under the usual three policies and `policies`.

    Every run starts empty. `notes` join the result's.
    """
    seed, said = whole("seed", seed), [*notes]
    runs = None if runs is None else whole("runs", runs, 2, MAX_RUNS)
    played = log if split is None else log.side(split, before=False)
    record = recorded(scenario)
    pack = record.pack if record else 1
    classes = match(scenario, log.by_class(), log.source, said)
    scripts = Scripts(log, played.start, scenario, classes, pack)
    said += _caveats(scripts, played, scenario, pack)
    runs = runs or min(max(_EVENTS // max(scripts.events, 1), _FEWEST_RUNS), _MOST_RUNS)

    policies, levels = _policies(scenario, policies, said, progress)
    players = _players(scripts, policies)
    money, stocks, tallies = _play(scripts, players, runs, seed, progress)
    profits = dict(zip(policies, money * PERIODS / scripts.days, strict=True))
    solver = None if levels is None else oracle.solver_for(scenario)
    outcomes = {}
    for name, player, stock, tally in zip(policies, players, stocks, tallies, strict=True):
        units, kinds = player.units(tally), player.money(tally)
        outcomes[name] = Outcome(
            profit=float(profits[name].mean()),
            interval=_interval(profits[name].mean(axis=1)),
            model_profit=solver.long_run(np.asarray(policies[name])).profit if solver else None,
            fill_rates={c: got / asked if asked else math.nan for c, (got, asked) in units.items()},
            shelf_rates={
                c: at_once / units[c][1] if units[c][1] else math.nan
                for c, at_once in player.shelf_units(tally).items()
            },
            money={kind: amount / runs / scripts.days for kind, amount in kinds.items()},
            closing_stock={
                p.name: pack * float(s) for p, s in zip(scenario.products, stock, strict=True)
            },
        )
    return Replay(
        **played.account(*dict.fromkeys(said)),
        policies=outcomes,
        differences=_differences(profits),
        levels=levels,
        runs=runs,
        pack=pack,
        scenario=scenario,
    )
