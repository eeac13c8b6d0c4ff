"""The shelf rates that a plan promised, beside those that it delivers on a log's real orders.

A promise is a long-run rate, so these runs do not start empty: see `scripts.py`. A class's promise
is *missed* if the whole interval of its delivered rate, over the draws of the supply, is below its
target. Where it has no target, the promised rate stands in.
"""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown, whole
from rationing.core.policy.policies import Policy, constant
from rationing.core.results import Array, Progress, silent
from rationing.envs.long_runs.simulation import ratio_interval
from rationing.orders.fits.pooling import MIN_PARTS
from rationing.orders.labels import by_reason, fold, some
from rationing.orders.logs.log import Account, OrderLog
from rationing.orders.recipe import ONLY_CLASS
from rationing.orders.replay import caveats, spreadsheet
from rationing.orders.replay.promises import Promise
from rationing.orders.replay.scripts import MAX_RUNS, Scripts, unhidden
from rationing.orders.replay.simulator import ScriptedPlayer
from rationing.orders.replay.stand_ins import carried
from rationing.solvers.rules.part import Part

# By default a table gets this many runs in all, and each part a number within these bounds.
_RUNS_IN_ALL, _FEWEST_RUNS, _MOST_RUNS = 10_000, 4, 1000
_EVENTS_IN_ALL = 10**8


@dataclasses.dataclass(frozen=True)
class Delivery:
    """One class's shelf rate: the share of its units that are handed over at once."""

    target: float | None
    """What the plan had to meet, if anything."""
    promised: float
    """What the plan gives if demand follows its scenario."""
    delivered: float
    """What it gave on the log's orders, as the mean of the runs. NaN if there were none."""
    interval: tuple[float, float]
    """95%, over the draws of the supply: it holds for these orders."""
    orders: int
    """How many orders were replayed."""
    units: float
    """How many units they asked for."""
    missed: bool
    """Whether all of `interval` lies below the target; with no target, below `promised`."""


@dataclasses.dataclass(frozen=True)
class Service:
    """What one rule for each part gave, over all parts of a table."""

    delivered: float
    """The share of all units that were handed over at once."""
    interval: tuple[float, float]
    """95%, taking the parts as a sample: a guide to other orders like these."""
    mean_stock: float
    """The units on the shelf, summed over the parts."""


@dataclasses.dataclass(frozen=True, eq=False)
class PartsReplay(Account):
    """The rows that were replayed, and how each part's plan kept its promises."""

    plans: Service
    """What the table's plans gave."""
    spreadsheet: Service | None
    """What the mean plus z standard deviations gave. None unless every plan has a reorder point."""
    target: float
    """The share of all units that the targets ask for. A class with none counts as promised."""
    promised: float
    """The share of all units that the plans promise."""
    parts: Mapping[str, Mapping[str, Delivery]]
    """By part number, and then by class."""
    left_out: Mapping[str, str]
    """Why each of the table's other plans was not replayed."""
    mean_gap: float
    """Delivered less promised, as the mean over all parts and classes that had orders."""
    mean_absolute_gap: float
    """The mean size of that gap, whichever way it falls."""
    misses: int
    """How many of those classes missed."""
    runs: int
    """The number of draws of each part's supply."""

    @property
    def failed(self) -> bool:
        """Whether a promise was missed, or a plan could not be replayed.

        Of 20 parts or more, some miss by chance. They fail if `plans.interval` is below `target`.
        """
        as_a_whole = len(self.parts) >= MIN_PARTS
        missed = self.plans.interval[1] < self.target if as_a_whole else self.misses
        return bool(missed or self.left_out)


def mean_interval(sample: Array) -> tuple[float, float]:
    """Student's 95% interval for the mean."""
    return ratio_interval(sample, np.ones(len(sample)))


def deliveries(promise: Promise, player: ScriptedPlayer, scripts: Scripts) -> dict[str, Delivery]:
    """For each class of a plan, once its player has played the runs."""
    found = {}
    for name, rates in player.shelf_rates().items():
        target, promised = promise.targets.get(name), promise.shelf_rates[name]
        low, high = np.clip(mean_interval(rates), 0, 1).tolist()
        missed = high < (promised if target is None else target) - 1e-9
        asked = scripts.order_counts[name], scripts.units[name]
        found[name] = Delivery(target, promised, float(rates.mean()), (low, high), *asked, missed)
    return found


class _Totals(NamedTuple):
    """Of one part under one rule."""

    handed_over: float
    asked: float
    mean_stock: float


def _play(
    policy: Policy, log: OrderLog, start: float, runs: int, seed: int
) -> tuple[ScriptedPlayer, Scripts, _Totals]:
    scenario, logged = unhidden(policy.scenario), {fold(name): name for name in log.names}
    names = [demand.name for demand in scenario.demands]
    classes = {name: logged[fold(name)] for name in names if fold(name) in logged}
    if log.recipe.class_ is None and len(names) == 1:
        classes = {names[0]: ONLY_CLASS}
    scripts = Scripts(log, start, scenario, classes, warm=True, periods=1)
    player = ScriptedPlayer(scripts.warehouse, carried(policy, scripts.warehouse.scenario))
    scripts.play([player], runs, seed)
    rates, units = player.shelf_rates(), scripts.units
    handed_over = sum(rates[name].mean() * units[name] for name in units if units[name])
    stock = player.mean_stock() * scripts.pack
    return player, scripts, _Totals(handed_over, sum(units.values()), stock)


def _service(parts: Sequence[_Totals]) -> Service:
    handed_over, asked, stocks = np.array(parts).T
    low, high = np.clip(ratio_interval(handed_over, asked), 0, 1) if len(parts) > 1 else (0, 1)
    share = float(handed_over.sum() / asked.sum())
    return Service(share, (float(low), float(high)), float(stocks.sum()))


def _owed(promises: Sequence[Promise]) -> tuple[float, float]:
    """The target and the promised rate of all units together, by the units that are expected."""
    rows = [
        (units, own.targets.get(name, rate), rate)
        for own in promises
        for units, (name, rate) in zip(
            Part.of(own.scenario).demand_rates, own.shelf_rates.items(), strict=True
        )
    ]
    units, targets, rates = np.array(rows).T
    return float(units @ targets / units.sum()), float(units @ rates / units.sum())


def _unplanned_notes(played: OrderLog, promises: Sequence[Promise]) -> list[str]:
    """What the log orders and the table has no plan for."""
    planned = {
        fold(own.part): {fold(demand.name) for demand in own.scenario.demands} for own in promises
    }
    parts, classes = [], []
    for part, own in played.by_part():
        ordered = own.by_class()
        if fold(part) in planned and played.recipe.class_:
            classes += [f"{part}: {n}" for n in ordered if fold(n) not in planned[fold(part)]]
        elif ordered and fold(part) not in planned:
            parts.append(part)
    said = {
        "These parts have orders but no plan, so they are left out": parts,
        "The plans have no class for these orders, so they are left out": classes,
    }
    return [f"{what}: {some(names)}." for what, names in said.items() if names]


def _no_orders(log: OrderLog, promises: Sequence[Promise]) -> InputError:
    classes = list(dict.fromkeys(d.name for own in promises for d in own.scenario.demands))
    return InputError(
        f"{log.source}: no order is of a part and a class that has a plan. The plans are for "
        f"{some([str(own.part) for own in promises])}, with the classes {some(classes)}. Column "
        f"{shown(log.recipe.by)} has {some(log.parts)}, and the log's classes are "
        f"{some(log.names)}. Check `by=`, `class_=` and `group=`."
    )


def replay_parts(
    log: OrderLog,
    promises: Sequence[Promise],
    *,
    split: Any = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> PartsReplay:
    """Play each part's orders from `split` on under its plan."""
    seed = whole("seed", seed)
    for part, rows in Counter(fold(own.part) for own in promises).most_common(1):
        if rows > 1:
            raise InputError(f"the table has {rows} plans for the part {shown(part)}. Keep one.")
    if runs is None:
        affordable = min(_RUNS_IN_ALL // len(promises), _EVENTS_IN_ALL // len(log.entries))
        runs = min(max(affordable, _FEWEST_RUNS), _MOST_RUNS)
    runs = whole("runs", runs, 2, MAX_RUNS)
    played = log if split is None else log.side(split, before=False)
    logs = {fold(part): own for part, own in log.by_part()}

    parts, left_out, said = {}, {}, _unplanned_notes(played, promises)
    by_plan, by_rule, unknown = [], [], []
    for done, promise in enumerate(promises):
        progress("replaying parts", done, len(promises))
        part = str(promise.part)
        if fold(part) not in logs:
            left_out[part] = "the log has no rows of it"
            continue
        log_of_part = logs[fold(part)]
        end = float(log_of_part.known().max())
        if end <= played.start:
            unknown.append(part)
            continue
        log_of_part = dataclasses.replace(log_of_part, end=end)
        try:
            player, scripts, totals = _play(promise.policy, log_of_part, played.start, runs, seed)
            target = max(promise.targets.values() or promise.shelf_rates.values())
            if rule := spreadsheet.scenario_of(promise.scenario, target, log_of_part, played.start):
                by_rule.append(_play(constant(rule, 1), log_of_part, played.start, runs, seed)[2])
        except InputError as error:
            left_out[part] = str(error).rstrip(".")
        else:
            parts[part] = deliveries(promise, player, scripts)
            by_plan.append(totals)
    judged = [own for classes in parts.values() for own in classes.values() if own.orders]
    if not judged:
        failed = [why for part, why in left_out.items() if fold(part) in logs]
        raise InputError(f"{failed[0]}.") if failed else _no_orders(log, promises)

    said += caveats.of_the_days(played, [own.scenario for own in promises], warm=True)
    if unknown:
        said.append(f"The demand of these parts is unknown on the days replayed: {some(unknown)}.")
    target, promised = _owed([own for own in promises if own.part in parts])
    gaps = np.array([own.delivered - own.promised for own in judged])
    return PartsReplay(
        **played.account(*said, *by_reason("No replay of", left_out)),
        plans=_service(by_plan),
        spreadsheet=_service(by_rule) if len(by_rule) == len(by_plan) else None,
        target=target,
        promised=promised,
        parts=parts,
        left_out=left_out,
        mean_gap=float(gaps.mean()),
        mean_absolute_gap=float(np.abs(gaps).mean()),
        misses=sum(own.missed for own in judged),
        runs=runs,
    )
