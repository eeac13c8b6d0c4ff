"""Lay a scenario out as the tables of `tables.py`, and make rows for its copies."""

from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import phase_rates
from rationing.core.states import compiled
from rationing.core.states.features import Features
from rationing.core.states.inventory import Pipeline
from rationing.core.states.offers import Offer
from rationing.core.states.space import MAX_OBSERVATIONS, Space
from rationing.envs.simulator.draws import ACTIONS, LEAD_TIMES, WORDS, alias_table, generator_state
from rationing.envs.simulator.money import stock_costs_of, tariff_of
from rationing.envs.simulator.tables import (
    ARRIVALS,
    EVENT,
    GROUP,
    NEED,
    NEVER,
    NONE,
    PIPELINE,
    PRODUCT,
    SLOTS,
    STOCK,
    Deliveries,
    Extras,
    Tables,
    Tree,
)

# A sum of more terms than this is kept in a tree, so that an event costs no pass over them all.
FEW_TERMS = 16


class _Columns(NamedTuple):
    """Where the parts of a copy's row start, after those that `tables.py` names."""

    counts: int
    on_order: int
    working: int
    reordered: int
    calendars: int
    lead_times: int
    stock_costs: Tree
    phase_rates: Tree
    stage_rates: Tree
    end: int


class _RatedEvents(NamedTuple):
    events: Array
    rates: Array


def _calendar_width(pipeline: Pipeline) -> int:
    return SLOTS + 2 * pipeline.channels if pipeline.supply.is_fixed else 0


def _columns(space: Space) -> _Columns:
    widths, pipelines = compiled.widths_of(space), len(space.pipelines)
    calendars = sum(map(_calendar_width, space.pipelines))
    sizes = [widths.pipelines, widths.stocks, pipelines, pipelines, calendars, WORDS]
    sizes = sizes if pipelines else [0] * len(sizes)
    *starts, end = np.cumsum([STOCK + widths.stocks + widths.phases, *sizes]).tolist()
    trees = []
    for terms in (widths.stocks, widths.phases, pipelines):
        trees.append(Tree(end, 1 << (terms - 1).bit_length() if terms > FEW_TERMS else 0))
        end += 2 * trees[-1].leaves
    return _Columns._make([*starts, *trees, end])


def build(space: Space, *, numbered: bool = True) -> Tables:
    """The kernel's tables for a scenario.

    Unless `numbered`, the kernel will not be asked for an observation's index. That spares the
    search for the states of a scenario with lead times.
    """
    numbered = numbered and 0 < space.observations <= MAX_OBSERVATIONS
    offers, needs = _offer_rows(space, numbered)
    events, groups = _with_alias_tables(_groups(space, offers))
    one_for_one = len(space.lowest) == 1 and (needs["units"] == 1).all()
    return Tables(
        events=events,
        products=_products(space),
        coordinates=compiled.coordinate_table(space, numbered=numbered),
        mean_gap=0.0 if space.phased else float(1 / groups["rate"][0]),
        needs=None if one_for_one else needs,
        extras=_extras(space, groups),
        deliveries=_deliveries(space),
        listing=compiled.listing_tables(space, numbered=numbered),
    )


def _offer_rows(space: Space, numbered: bool) -> tuple[Array, Array]:
    """An event for each of `space.all_offers`, and the table of what they need."""
    rows = np.zeros(len(space.all_offers), EVENT)
    needs: list[tuple[int, int]] = []
    need_rows: dict[int, tuple[int, int]] = {}
    for row, offer in zip(rows, space.all_offers, strict=True):
        if offer.stream not in need_rows:
            need_rows[offer.stream] = len(needs), len(needs) + len(offer.units)
            needs += offer.units.items()
        row["first_need"], row["last_need"] = need_rows[offer.stream]
        row["stream"], row["size"], row["most"] = offer.stream, offer.size, space.highest[0]
        if isinstance(offer.source, Demand):
            _fill_order(row, offer.source, offer.size, space)
        else:
            _fill_lot(row, offer.source, offer, space)
        tariff = tariff_of(offer.source)
        row["money"] = tariff.if_declined(offer.size), tariff.if_taken(offer.size)
        row["penalty"] = 0 - tariff.low_unit.amount

    stops = np.isin(rows["stream"], space.stopping)
    rows["stops"] = stops
    rows["first_index"][stops] = compiled.first_indices(space, numbered=numbered)
    shown = Features(space).offers()
    for field in shown.dtype.names or ():
        rows[field][stops] = shown[field]
    return rows, np.array(needs, NEED)


def _fill_order(row: Array, demand: Demand, size: int, space: Space) -> None:
    row["change"] = -size
    row["may_go_negative"], row["least"] = demand.waits, space.lowest[0] if demand.waits else 0
    row["asks_below"] = NEVER if demand.low_stock is None else demand.low_stock + size


def _fill_lot(row: Array, supply: Supply, offer: Offer, space: Space) -> None:
    row["change"] = offer.size
    row["may_go_negative"], row["least"] = True, space.lowest[0]
    row["asks_below"], row["sees_orders"] = -NEVER if supply.optional else NEVER, True
    for pipeline in offer.pipelines:
        if pipeline.stream == offer.stream:
            row["goes_on_order"], row["pipeline"] = True, pipeline.number


def _groups(space: Space, offers: Array) -> list[_RatedEvents]:
    """The events of all Poisson streams together, then those of each phase of each other stream."""
    shares = np.array([offer.share for offer in space.all_offers])
    firsts = np.searchsorted(offers["stream"], np.arange(len(space.streams) + 1))
    poisson, phased = [_RatedEvents(np.zeros(0, EVENT), np.zeros(0))], list[_RatedEvents]()
    for s, stream in enumerate(space.streams):
        own = slice(firsts[s], firsts[s + 1])
        for quiet, loud in zip(*phase_rates(stream), strict=True):
            group = _out_of_one_phase(s, _RatedEvents(offers[own], shares[own]), quiet, loud)
            (phased if s in space.phased else poisson).append(group)
    together = _RatedEvents(*(np.concatenate(column) for column in zip(*poisson, strict=True)))
    return [together, *phased]


def _out_of_one_phase(stream: int, sizes: _RatedEvents, quiet: Array, loud: Array) -> _RatedEvents:
    """`sizes` are the stream's offers and their shares. The rates are to each phase."""
    with_offer, without = np.flatnonzero(loud), np.flatnonzero(quiet)
    changes = np.zeros(len(without), EVENT)
    changes["stream"], changes["asks_below"] = stream, NEVER
    events = np.concatenate([np.tile(sizes.events, len(with_offer)), changes])
    events["phase"] = np.append(np.repeat(with_offer, len(sizes.events)), without)
    return _RatedEvents(events, np.append(np.outer(loud[with_offer], sizes.rates), quiet[without]))


def _with_alias_tables(rated: list[_RatedEvents]) -> tuple[Array, Array]:
    """All events in one table, and the table of their groups."""
    groups, first = np.zeros(len(rated), GROUP), 0
    for g, (events, rates) in enumerate(rated):
        if len(events):
            events["keep"], others = alias_table(rates)
            events["drawn"] = first + np.column_stack([others, np.arange(len(events))])
        groups[g] = (rates.sum(), first, len(events))
        first += len(events)
    return np.concatenate([events for events, _ in rated]).astype(EVENT), groups


def _products(space: Space) -> Array:
    listed = space.scenario.products
    products = np.zeros(len(listed), PRODUCT)
    products["lowest"], products["capacity"] = space.lowest, space.highest
    products["backorder"] = [product.backorder_cost for product in listed]
    products["holding"] = [
        0 if isinstance(p.holding_cost, tuple) else p.holding_cost for p in listed
    ]
    level_counts = products["capacity"] - products["lowest"] + 1
    products["first_level"] = level_counts.cumsum() - level_counts - products["lowest"]
    products["on_order"] = _columns(space).on_order + np.arange(len(listed))
    products["reordered_by"] = NONE
    for pipeline in space.pipelines:
        if pipeline.supply.reorder_point is not None:
            products["reordered_by"][pipeline.product] = pipeline.number
    return products


def _level_costs(space: Space) -> Array:
    products = space.scenario.products
    if not any(isinstance(product.holding_cost, tuple) for product in products):
        return np.zeros(0)
    return np.concatenate([part for product in products for part in stock_costs_of(product)])


def _extras(space: Space, groups: Array) -> Extras | None:
    columns, level_costs = _columns(space), _level_costs(space)
    if not (space.phased or space.pipelines or len(level_costs) or columns.stock_costs.leaves):
        return None
    first_groups = np.cumsum([1, *(space.phase_counts[s] for s in space.phased)])[:-1]
    return Extras(groups, first_groups, level_costs, columns.stock_costs, columns.phase_rates)


def _deliveries(space: Space) -> Deliveries | None:
    if not space.pipelines:
        return None
    columns, table = _columns(space), np.zeros(len(space.pipelines), PIPELINE)
    calendar = columns.calendars
    for row, pipeline in zip(table, space.pipelines, strict=True):
        supply = pipeline.supply
        assert supply.lead_time is not None
        row["product"], row["lot"], row["stages"] = pipeline.product, pipeline.lot, pipeline.stages
        if supply.is_fixed:
            row["fixed_time"], row["slots"] = supply.lead_time, pipeline.channels
        else:
            row["stage_rate"] = pipeline.stages / supply.lead_time
        row["calendar"] = calendar
        calendar += _calendar_width(pipeline)
        row["channels"] = supply.channels or -NEVER
        row["reorder_point"] = NEVER if supply.reorder_point is None else supply.reorder_point
        row["lot_money"] = tariff_of(supply).if_taken(pipeline.lot)
        row["waiting"] = columns.counts + pipeline.first_column
    table["number"] = np.arange(len(table))
    table["working"] = columns.working + table["number"]
    table["reordered"] = columns.reordered + table["number"]
    counts, any_fixed = columns.on_order - columns.counts, bool(table["fixed_time"].any())
    return Deliveries(table, counts, columns.lead_times, columns.stage_rates, any_fixed)


def phase_columns(space: Space) -> slice:
    """Where a copy's row keeps the phase of each stream that has phases."""
    first = STOCK + len(space.lowest)
    return slice(first, first + len(space.phased))


def seed_rows(space: Space, rows: Array, seed: int, copies: range) -> None:
    """Give each row the generators of arrivals and lead times that its copy has under `seed`."""
    lead_times = _columns(space).lead_times
    for row, copy in zip(rows, copies, strict=True):
        row[ARRIVALS : ARRIVALS + WORDS] = generator_state(seed, copy)
        if space.pipelines:
            row[lead_times : lead_times + WORDS] = generator_state(seed, copy, LEAD_TIMES)


def new_state(space: Space, seed: int, copies: range, *, random_actions: bool = False) -> Array:
    """Rows for these copies of an empty warehouse, in which nothing has been ordered yet.

    With `random_actions`, each ends in a generator for the draws of a random policy.
    """
    state = np.zeros((len(copies), _columns(space).end + random_actions * WORDS), dtype=np.int64)
    seed_rows(space, state, seed, copies)
    if random_actions:
        state[:, -WORDS:] = [generator_state(seed, copy, ACTIONS) for copy in copies]
    return state
