"""Fit each class of a log, and put the result into a base scenario."""

import dataclasses
import math
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown, whole
from rationing.core.results import Array, FrozenDict
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import MAX_UNITS, Demand
from rationing.core.states.space import space_of
from rationing.orders.fits import arrival_fit, packs, pooling, variability, windows
from rationing.orders.fits.arrival_fit import ArrivalFit
from rationing.orders.fits.base import PARTS, BaseScenario, lacks, match
from rationing.orders.fits.pooling import Forecast, History
from rationing.orders.fits.sizes import MAX_ENTRIES, size_table
from rationing.orders.fits.variability import LoggedDemand, Variability
from rationing.orders.labels import fold, some
from rationing.orders.logs.log import Account, OrderLog
from rationing.orders.recipe import recorded

MAX_STREAM_FITS = 100
LEAST_CV, MAX_CV = 0.03, 3.0
"""A smaller error in the rates would change no plan, and is left out."""
_EXPECTED_SIZES = 20
"""The entries of a table of sizes that has a modelled tail."""


@dataclasses.dataclass(frozen=True)
class ClassFit(arrival_fit.ArrivalFit):
    """What a log says of one class. Sizes and prices are in the log's units, but for `sizes`."""

    orders: int
    """How many orders it has."""
    mean_size: float
    """The units in a mean order."""
    sizes: Mapping[int, float] | None
    """The share of orders of each size, in packs. None if the mean order is under one pack."""
    mean_price: float | None
    """Revenue over units. None if the log gives no price."""
    expected_rate: float
    """The orders per day to plan for. It differs from `rate` where many parts are pooled."""
    expected_sizes: Mapping[int, float] | None
    """As `sizes`, for the orders to come. With few orders, some are larger than any in the log."""
    variability: Variability | None = None
    """Of its demand over the lead time. None for a class that the base lacks."""


@dataclasses.dataclass(frozen=True, eq=False)
class Fit(Account):
    """What was read from a log, and the demand that fits it."""

    classes: Mapping[str, ClassFit]
    """The fit of each class by name, the busiest first."""
    pack: int
    """The log's units in one unit of `sizes` and of `scenario`."""
    scenario: Scenario | None
    """The base with the fitted demand. Its time is in days. None if there was no base."""
    variability: Variability
    """Of all classes' demand together over the lead time; with a base, of its classes only."""
    demand_cv: float
    """How far the rates may be off or swing, as a share of them. Plans allow for that."""


class Options(NamedTuple):
    """How to fit."""

    poisson: bool = False
    """Whether every stream stays Poisson."""
    allowance: bool = True
    """Whether to allow for the error of the fit."""


class PartDemand(NamedTuple):
    """The fit of one part's classes."""

    classes: dict[str, ClassFit]
    variability: Variability
    demand_cv: float


def history_of(orders: Array, log: OrderLog) -> History:
    """One class's orders, for `pooling`. Those of a period lie in its middle."""
    middles = orders["time"] + log.clock.dates_only * log.clock.tick / 2
    return History(log.end - middles, orders["size"], log.end - log.known()[:, ::-1])


def _table(
    sizes: Array, shares: Array | None, pack: int, entries: int
) -> Mapping[int, float] | None:
    fits = len(sizes) and np.average(sizes, weights=shares) >= pack * (1 - 1e-9)
    return FrozenDict(size_table(sizes / pack, shares, entries)) if fits else None


def _class_fit(orders: Array, when: ArrivalFit, expected: Forecast | None, pack: int) -> ClassFit:
    sizes, priced = orders["size"], orders[~np.isnan(orders["price"])]
    price = float(np.average(priced["price"], weights=priced["size"])) if len(priced) else None
    to_come = table = _table(sizes, None, pack, MAX_ENTRIES)
    if expected and len(sizes) < pooling.PLENTY and (table or not len(sizes)):
        to_come = _table(expected.sizes, expected.shares, pack, _EXPECTED_SIZES) or table
    return ClassFit(
        **vars(when),
        orders=len(sizes),
        mean_size=float(sizes.mean()) if len(sizes) else 0.0,
        sizes=table,
        mean_price=price,
        expected_rate=expected.rate if expected else when.rate,
        expected_sizes=to_come,
    )


def _shares(table: Mapping[int, float]) -> dict[int, float]:
    """Shares that are short enough to read, and still sum to 1."""
    shares = {size: float(f"{share:.8g}") for size, share in table.items()}
    largest = max(shares, key=shares.__getitem__)
    return shares | {largest: round(shares[largest] + 1 - sum(shares.values()), 10)}


def scenario_keys(name: str, own: ClassFit, log: OrderLog, pack: int) -> dict[str, dict[str, Any]]:
    """The keys of a class's table that the log gives, by part."""
    parts = {"timing": arrival_fit.scenario_keys(own, own.expected_rate)}
    if (sizes := own.expected_sizes) is None:
        raise InputError(
            f"{log.source}: the mean order of {shown(name)} is {own.mean_size:.4g} units, less "
            f"than one pack of {pack:,}. Use a smaller `pack=`, or quantities in a smaller unit."
        )
    if max(sizes) > MAX_UNITS:
        raise InputError(
            f"{log.source}: an order of {shown(name)} has {max(sizes):,} packs, over the limit "
            f"of {MAX_UNITS:,}. Check `quantity=`, or use a larger `pack=`."
        )
    # With no quantities, the base's sizes are all that is known of them.
    if log.recipe.gives_sizes:
        parts["sizes"] = {"sizes": _shares(sizes)}
    if own.mean_price is not None:
        parts["price"] = {"price": arrival_fit.short(own.mean_price * pack)}
    return parts


def _note_unservable(
    scenario: Scenario, orders: Mapping[str, Array], pack: int, notes: list[str]
) -> None:
    for offer in {offer.stream: offer for offer in space_of(scenario).all_offers}.values():
        if isinstance(offer.source, Demand) and offer.name in orders:
            lowest, highest = offer.level_range
            sizes = orders[offer.name]["size"]
            most_servable = highest - lowest if offer.source.waits else highest
            large = sizes[sizes > pack * most_servable]
            if len(large):
                notes.append(
                    f"Orders of {shown(offer.name)} that exceed the capacity can never be served: "
                    f"{len(large):,} of them, with {large.sum() / sizes.sum():.0%} of its units."
                )


def _tie_notes(orders: Mapping[str, Array], classes: Mapping[str, ClassFit]) -> list[str]:
    """A note, if lines of one invoice may be what makes a class look bursty."""
    bursty = [
        name
        for name, own in classes.items()
        if own.p_value is not None and own.p_value < arrival_fit.LEVEL
    ]
    ties = sum(int((np.diff(orders[name]["time"]) == 0).sum()) for name in bursty)
    note = (
        f"In classes that are not Poisson, {ties:,} orders have the same time as the one before. "
        "If they are lines of one invoice, merge them with `invoice=`."
    )
    return [note] if ties else []


def _scenario(
    base: BaseScenario, log: OrderLog, fitted: PartDemand, pack: int, notes: list[str]
) -> Scenario:
    record = recorded(base.scenario)
    data = packs.in_packs(base.scenario, 1 if record else pack)
    for table, demand in zip(data["demand"], base.scenario.demands, strict=True):
        own = fitted.classes.get(demand.name)
        parts = scenario_keys(demand.name, own, log, pack) if own else {}
        for key in lacks(demand):
            if not any(key in PARTS[part] for part in parts):
                raise InputError(
                    f"{base.scenario.name}: demand.{demand.name}.{key}: this key is missing, and "
                    "the log does not give it. Add it, or check `class_=`, `where=` and `price=`."
                )
        if own is None:
            notes.append(f"The log has no orders of {shown(demand.name)}, so it keeps its demand.")
        for part, keys in parts.items():
            if (demand.name, part) in base.pinned:
                notes.append(f"The {part} of {shown(demand.name)} is as set, not as fitted.")
                continue
            for key in PARTS[part]:
                table.pop(key, None)
            table.update(keys)
    if record or "demand_cv" not in data:  # One that a base states is meant.
        data["demand_cv"] = fitted.demand_cv or None
    data["log"] = log.record(log.recipe, pack)
    return Scenario(data, source=f"the fit of {base.scenario.name}")


def _pack(base: BaseScenario | None, sizes: list[Array], pack: int | None) -> int:
    record = recorded(base.scenario) if base else None
    if record:
        if pack not in (None, record.pack):
            raise InputError(
                f"`pack={shown(pack)}`: this scenario was fitted in packs of {record.pack:,}, and "
                "keeps them. Fit its base again for another pack."
            )
        return record.pack
    if pack is not None:
        return whole("`pack=`", pack, 1, MAX_UNITS)
    if base is None:
        return packs.choose(sizes, None)
    capacity = min(product.capacity for product in base.scenario.products)
    return packs.choose(sizes, capacity, [s.lot for s in base.scenario.supplies if s.lot])


def _streams(
    orders: Mapping[str, Array],
    log: OrderLog,
    kept: Container[str],
    poisson: bool,
    notes: list[str],
) -> dict[str, ArrivalFit]:
    """Each class's stream, from its gaps. Those in `kept` are fitted however many there are."""
    streams, partway, tick = {}, [], log.clock.tick
    days = float(np.diff(log.known()).sum())
    for rank, (name, own) in enumerate(orders.items()):
        # Only a history has unknown days, and it has no time of day to lose.
        times = windows.times_of(own, log) // 1 if log.lists_every_period else own["time"]
        start, end = (0, days) if log.lists_every_period else (log.start, log.end)
        plain = "plain rates were asked for" if poisson else None
        if rank >= MAX_STREAM_FITS and name not in kept:
            plain = f"only the {MAX_STREAM_FITS} busiest classes get other streams"
        if len(times) and arrival_fit.covers_only_part(np.sort(times), start, end):
            partway.append(name)
            plain = "that is because its orders start or stop partway"
        streams[name] = arrival_fit.fit(times, start, end, min(tick, 1), plain=plain)
    if partway:
        notes.append(
            f"Orders of {some(partway)} start or stop partway through the log, but rates are over "
            "all of it. Keep only the days that are like those to come, with `from_=` or "
            "`split=`, or merge a renamed class with `group=`."
        )
    return streams


def fit_classes(
    orders: Mapping[str, Array],
    expected: Mapping[str, Forecast | None],
    log: OrderLog,
    base: BaseScenario | None,
    pack: int,
    options: Options,
    notes: list[str],
) -> PartDemand:
    """Fit each class of `orders`, and compare those of the base with the log over its lead time."""
    in_base = {demand.name: demand for demand in base.scenario.demands} if base else {}
    lead_time = variability.lead_time(base.scenario if base else None)
    span, window = float(np.diff(log.known()).sum()), lead_time or variability.WEEK
    streams = _streams(orders, log, in_base, options.poisson, notes)
    used = [name for name in orders if base is None or name in in_base]
    logged, timings, errors = {}, {}, []
    for name in used:
        own, is_set = orders[name], base and (name, "timing") in base.pinned
        logged[name] = LoggedDemand(windows.times_of(own, log), own["size"], span, window)
        if lead_time and len(own) and not options.poisson:
            streams[name] = variability.steadied(streams[name], logged[name])
        timings[name] = in_base[name] if is_set else variability.stream_of(streams[name])
        if forecast := expected.get(name):
            units = forecast.rate * (forecast.sizes @ forecast.shares)
            errors.append((units, 0 if is_set else units * forecast.cv))

    pairs = [(logged[name], timings[name]) for name in used]
    total, of_streams = variability.together(pairs, window)
    lasting = swing = total.swing(of_streams) if options.allowance else 0.0
    if swing and base and (longer := variability.weighted_lead_time(base.scenario)) > window:
        lasting = min(swing, LoggedDemand.swing(*variability.together(pairs, longer)))
    units, sds = np.array(errors or [(1, 0)]).T
    cv = min(math.hypot(lasting, *sds / units.sum()), MAX_CV)
    classes = {
        name: _class_fit(own, streams[name], expected.get(name), pack)
        for name, own in orders.items()
    }
    for name in used:
        varies = logged[name].against(logged[name].variance_under(timings[name]), swing)
        classes[name] = dataclasses.replace(classes[name], variability=varies)
    return PartDemand(classes, total.against(of_streams, swing), round(cv, 4) * (cv >= LEAST_CV))


def fit(log: OrderLog, base: BaseScenario | None, pack: int | None, options: Options) -> Fit:
    """Fit every class. Those that `base` has take its spelling, and replace its demand."""
    orders, notes = log.by_class(), list[str]()
    used = match(base.scenario, orders, log.source, notes) if base else {}
    name_in_base = {in_log: in_base for in_base, in_log in used.items()}
    orders = {name_in_base.get(name, name): own for name, own in orders.items()}
    pack = _pack(base, [orders[name]["size"] for name in used or orders], pack)
    if pack > 1:
        notes.append(f"Size tables and any scenario count packs of {pack:,} units.")
    if log.clock.dates_only:
        notes.append("The log has no time of day, so its gaps were not tested against Poisson.")
    expected = {
        name: pooling.forecasts([history_of(own, log)])[0]
        for name, own in orders.items()
        if options.allowance
    }
    fitted = fit_classes(orders, expected, log, base, pack, options, notes)
    if not log.clock.dates_only and log.recipe.invoice is None:
        notes += _tie_notes(orders, fitted.classes)
    scenario = None
    if base is not None:
        scenario = _scenario(base, log, fitted, pack, notes)
        _note_unservable(scenario, orders, pack, notes)
    if fitted.variability.verdict == "matched":
        notes.append(
            f"Over {fitted.variability.days:g} days, demand varies more than its streams do. Plans "
            "allow for that, but solve, evaluate and simulate see only the streams."
        )
    return Fit(**log.account(*notes), **fitted._asdict(), pack=pack, scenario=scenario)


def before(log: OrderLog, split: Any, base: BaseScenario, pack: int | None, poisson: bool) -> Fit:
    """The fit for a replay from `split` on. Its notes are those that the log does not have."""
    early, late = (log.side(split, before=side) for side in (True, False))
    early_names = set(map(fold, early.by_class()))
    ours = {fold(demand.name) for demand in base.scenario.demands}
    for name in late.by_class():
        if fold(name) in ours - early_names:
            raise InputError(
                f"{log.source}: no orders of {shown(name)} come before {shown(split)}, so it "
                "cannot be fitted. Choose a later `split=`, or merge the class with `group=`."
            )
    found = fit(early, base, pack, Options(poisson))
    said = f"Demand was fitted to the {found.orders:,} orders from {found.first} to {found.last}."
    return dataclasses.replace(found, notes=(said, *found.notes[len(log.notes) :]))
