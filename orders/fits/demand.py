"""Fit each class of a log, and put the result into a base scenario."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown, whole
from rationing.core.results import Array, FrozenDict, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import MAX_UNITS, Demand
from rationing.core.states.space import space_of
from rationing.orders.fits import arrival_fit, packs, variability, windows
from rationing.orders.fits.base import PARTS, BaseScenario, lacks, match
from rationing.orders.fits.sizes import size_table
from rationing.orders.fits.variability import FittedClass, LoggedDemand, Variability
from rationing.orders.labels import fold, some
from rationing.orders.logs.log import Account, OrderLog
from rationing.orders.recipe import recorded

MAX_STREAM_FITS = 100
_PLAIN = "plain rates were asked for"
_NO_LEAD_TIME = "that needs a base with a lead_time"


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


def _fit_class(orders: Array, log: OrderLog, pack: int, plain: str | None) -> ClassFit:
    sizes, priced = orders["size"], orders[~np.isnan(orders["price"])]
    when = arrival_fit.fit(orders["time"], log.start, log.end, log.clock.tick, plain=plain)
    price = float(np.average(priced["price"], weights=priced["size"])) if len(priced) else None
    table = FrozenDict(size_table(sizes / pack)) if sizes.mean() >= pack else None
    return ClassFit(
        **vars(when),
        orders=len(sizes),
        mean_size=float(sizes.mean()),
        sizes=table,
        mean_price=price,
    )


def _shares(table: Mapping[int, float]) -> dict[int, float]:
    """Shares that are short enough to read, and still sum to 1."""
    shares = {size: float(f"{share:.8g}") for size, share in table.items()}
    largest = max(shares, key=shares.__getitem__)
    return shares | {largest: round(shares[largest] + 1 - sum(shares.values()), 10)}


def scenario_keys(name: str, own: ClassFit, log: OrderLog, pack: int) -> dict[str, dict[str, Any]]:
    """The keys of a class's table that the log gives, by part."""
    parts = {"timing": arrival_fit.scenario_keys(own)}
    if own.sizes is None:
        raise InputError(
            f"{log.source}: the mean order of {shown(name)} is {own.mean_size:.4g} units, less "
            f"than one pack of {pack:,}. Use a smaller `pack=`, or quantities in a smaller unit."
        )
    if max(own.sizes) > MAX_UNITS:
        raise InputError(
            f"{log.source}: an order of {shown(name)} has {max(own.sizes):,} packs, over the limit "
            f"of {MAX_UNITS:,}. Check `quantity=`, or use a larger `pack=`."
        )
    # With no quantities, the base's sizes are all that is known of them.
    if log.recipe.gives_sizes:
        parts["sizes"] = {"sizes": _shares(own.sizes)}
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
    base: BaseScenario, log: OrderLog, classes: Mapping[str, ClassFit], pack: int, notes: list[str]
) -> Scenario:
    record = recorded(base.scenario)
    data = packs.in_packs(base.scenario, 1 if record else pack)
    for table, demand in zip(data["demand"], base.scenario.demands, strict=True):
        own = classes.get(demand.name)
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


def fit_classes(
    orders: Mapping[str, Array],
    log: OrderLog,
    base: BaseScenario | None,
    *,
    pack: int,
    poisson: bool,
    must_match: bool = False,
    notes: list[str],
    progress: Progress = silent,
) -> tuple[dict[str, ClassFit], Variability]:
    """Fit each class of `orders`, and compare them with the log over the base's lead time.

    With no lead time they are compared over a week, and matched only if `must_match`.
    """
    in_base = {demand.name: demand for demand in base.scenario.demands} if base else {}
    lead_time = variability.lead_time(base.scenario if base else None)
    span, window = log.end - log.start, lead_time or variability.WEEK
    classes, partway, compared = {}, [], {}
    for rank, (name, own) in enumerate(orders.items()):
        progress("fitting", rank, len(orders))
        plain = _PLAIN if poisson else None
        if rank >= MAX_STREAM_FITS and name not in in_base:
            plain = f"only the {MAX_STREAM_FITS} busiest classes get other streams"
        why_kept = plain or (None if lead_time or must_match else _NO_LEAD_TIME)
        if arrival_fit.covers_only_part(own["time"], log.start, log.end):
            partway.append(name)
            plain = "that is because its orders start or stop partway"
        classes[name] = found = _fit_class(own, log, pack, plain)
        if base is None or name in in_base:
            logged = LoggedDemand(windows.times_from_start(own, log), own["size"], span, window)
            sizes = windows.in_units(found.sizes, pack) if found.sizes else {found.mean_size: 1.0}
            as_set = in_base[name] if base and (name, "timing") in base.pinned else None
            why_kept = "its timing is as set" if as_set else why_kept
            compared[name] = FittedClass(logged, found, sizes, why_kept, as_set)
    if partway:
        notes.append(
            f"Orders of {some(partway)} start or stop partway through the log, but rates are over "
            "all of it. Keep only the days that are like those to come, with `from_=` or "
            "`split=`, or merge a renamed class with `group=`."
        )

    together = variability.match(list(compared.values()))
    varies = {name: own.demand.against(own.variance()) for name, own in compared.items()}
    for name, matched in compared.items():
        fields: dict[str, Any] = vars(matched.arrivals) | {"variability": varies[name]}
        classes[name] = ClassFit(**fields)
    notes += variability.doubts(varies, together)
    if lead_time and together.verdict == variability.UNTESTED:
        notes.append(
            f"The variability over the lead time was not matched: {together.reason}. Replay "
            "a plan before you trust its promises."
        )
    return classes, together


def fit(
    log: OrderLog,
    base: BaseScenario | None = None,
    *,
    pack: int | None = None,
    poisson: bool = False,
    progress: Progress = silent,
) -> Fit:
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
    classes, together = fit_classes(
        orders, log, base, pack=pack, poisson=poisson, notes=notes, progress=progress
    )
    if not log.clock.dates_only and log.recipe.invoice is None:
        notes += _tie_notes(orders, classes)
    scenario = None
    if base is not None:
        scenario = _scenario(base, log, {name: classes[name] for name in used}, pack, notes)
        _note_unservable(scenario, orders, pack, notes)
    return Fit(
        **log.account(*notes), classes=classes, pack=pack, scenario=scenario, variability=together
    )


def before(log: OrderLog, split: Any, base: BaseScenario, **options: Any) -> Fit:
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
    found = fit(early, base, **options)
    said = f"Demand was fitted to the {found.orders:,} orders from {found.first} to {found.last}."
    return dataclasses.replace(found, notes=(said, *found.notes[len(log.notes) :]))
