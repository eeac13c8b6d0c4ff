"""For compiled code: the number and the features of a state that lies in a row of an array.

The row holds the coordinates of `States.side_by_side`, from the column `first` on. The caller says
what the offer finds there, by its own rules; only the layout is decided here.
"""

from typing import Any, NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.core.states.features import COORDINATE_FIELDS, LEFT_OUT, Features
from rationing.core.states.inventories.reachable import Reachable
from rationing.core.states.inventories.stages import joint_terms
from rationing.core.states.offers import DECISION
from rationing.core.states.space import MAX_OBSERVATIONS, Space

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.

# A stock or phase adds `(value - lowest) * stride` to a state's number. In a listing, a stock adds
# that to the key of its block.
COORDINATE = np.dtype([*COORDINATE_FIELDS, ("lowest", np.int64), ("stride", np.int64)], align=True)
# Where a pipeline's counts start among the coordinates, and what each lot adds to the key.
PIPELINE = np.dtype([("first", np.int64), ("stages", np.int64), ("stride", np.int64)], align=True)


class Widths(NamedTuple):
    """How many coordinates of each kind a state has. A caller's constants are folded in."""

    stocks: int
    phases: int
    pipelines: int


class ListingTables(NamedTuple):
    """What it takes to find an inventory in a `Reachable`."""

    pipelines: Array
    keys: Array
    firsts: Array
    terms: Array
    """`Spreads.terms`, large enough for every pipeline."""
    phases: int


class Findings(NamedTuple):
    """For each of a batch of observations: its offer, its level, and whether it is a decision."""

    offers: Array
    levels: Array
    decisions: Array


def widths_of(space: Space) -> Widths:
    counts = sum(1 + pipeline.stages for pipeline in space.pipelines)
    return Widths(len(space.lowest), len(space.phased), counts)


def coordinate_table(space: Space, *, numbered: bool) -> Array:
    """A record for each coordinate. Unless `numbered`, every state gets the number 0."""
    shown = Features(space).coordinates
    table = np.zeros(len(shown), COORDINATE)
    table["field"], table["scale"] = shown["field"], shown["scale"]
    if numbered:
        stocks, phases, _ = (part[0] for part in space.states_in(table[None]))
        if isinstance(space.inventories, Reachable):
            grid, per_inventory = space.inventories.search.grid, 1
        else:
            grid, per_inventory = space.inventories.grid, space.phases
        stocks["lowest"] = grid.lowest[: len(stocks)]
        stocks["stride"] = [stride * per_inventory for stride in grid.strides[: len(stocks)]]
        phases["stride"] = space.phase_grid.strides * ~np.isin(space.phased, space.hidden)
    return table


def first_indices(space: Space, *, numbered: bool) -> Array:
    """For each controllable offer, its observation in the state numbered 0."""
    assert not numbered or space.observations <= MAX_OBSERVATIONS
    return np.arange(len(space.offers)) * (space.states if numbered else 0)


def listing_tables(space: Space, *, numbered: bool) -> ListingTables | None:
    """None without lead times. Unless `numbered`, the tables are empty and nothing is searched."""
    listing = space.inventories
    if not isinstance(listing, Reachable):
        return None
    if not numbered:
        nothing = np.zeros(0, dtype=np.int64)
        return ListingTables(np.zeros(0, PIPELINE), nothing, nothing, nothing.reshape(0, 0), 1)
    widths = widths_of(space)
    pipelines = np.zeros(len(space.pipelines), PIPELINE)
    pipelines["first"] = [widths.stocks + widths.phases + p.first_column for p in space.pipelines]
    pipelines["stages"] = [pipeline.stages for pipeline in space.pipelines]
    pipelines["stride"] = listing.search.grid.strides[widths.stocks :]
    terms = joint_terms([each.terms for each in listing.spreads])
    return ListingTables(pipelines, listing.keys, listing.firsts, terms, space.phases)


@inlined
def _weighted(coordinates: Array, start: int, count: int, rows: Array, i: int, first: int) -> int:
    total = 0
    for c in range(_U(start), _U(start + count)):
        total += (rows[i, _U(first) + c] - coordinates[c].lowest) * coordinates[c].stride
    return total


@inlined
def _place_of(key: int, keys: Array) -> int:
    """A binary search with no branch to mispredict."""
    place, span = 0, len(keys)
    while span > 1:
        half = span // 2
        place += half * (keys[_U(place + half)] <= key)
        span -= half
    return place


@inlined
def listed_inventory(listing: Any, key: int, rows: Array, i: int, first: int) -> int:
    """`key` has the stocks' part. This adds the lots', and ranks their spreads (`stages.py`)."""
    within = 0
    for pipeline in listing.pipelines:
        waiting_column = first + pipeline.first
        rank = from_there = 0
        for j in range(1, pipeline.stages):
            from_there += rows[i, _U(waiting_column + 1 + pipeline.stages - j)]
            rank += listing.terms[_U(j), _U(from_there)]
        working = from_there + rows[i, _U(waiting_column + 1)]
        within = within * listing.terms[_U(pipeline.stages - 1), _U(working + 1)] + rank
        key += (working + rows[i, _U(waiting_column)]) * pipeline.stride
    return listing.firsts[_U(_place_of(key, listing.keys))] + within


@inlined
def state_number(
    coordinates: Array, listing: Any, widths: Widths, rows: Array, i: int, first: int
) -> int:
    """The number of the state in row `i`. `listing` is None without lead times."""
    of_stocks = _weighted(coordinates, 0, widths.stocks, rows, i, first)
    of_phases = _weighted(coordinates, widths.stocks, widths.phases, rows, i, first)
    if listing is None:
        return of_stocks + of_phases
    return listed_inventory(listing, of_stocks, rows, i, first) * listing.phases + of_phases


@inlined
def write_state(
    coordinates: Array, widths: Widths, rows: Array, i: int, first: int, out: Array
) -> None:
    """Write the features of the state in row `i` to `out[i]`, and clear those of the offer."""
    for p in range(widths.stocks):
        out[i, _U(p)] = rows[i, _U(first + p)] * coordinates[_U(p)].scale
    if out.shape[1] == widths.stocks + 2:  # Only `low_stock` and `decision` follow.
        return
    for field in range(_U(widths.stocks + 2), _U(out.shape[1])):
        out[i, field] = 0
    first_count = widths.stocks + widths.phases
    for c in range(widths.stocks, first_count):
        if coordinates[c].field != LEFT_OUT:
            out[i, coordinates[c].field + rows[i, first + c]] = 1
    for c in range(first_count, first_count + widths.pipelines):
        if coordinates[c].field != LEFT_OUT:
            out[i, coordinates[c].field] = rows[i, first + c] * coordinates[c].scale


@inlined
def write_offer(
    offer: Any, widths: Widths, level: int, is_decision: bool, i: int, out: Array
) -> None:
    """After `write_state`, write the offer's features. `offer` is a record with OFFER_FIELDS."""
    out[i, widths.stocks] = min((level - offer.mark) * offer.per_mark, 1.0)
    out[i, widths.stocks + 1] = is_decision
    if out.shape[1] == widths.stocks + 2:
        return
    if offer.level_field != LEFT_OUT:
        out[i, offer.level_field] = level * offer.per_level
    if offer.stream_field != LEFT_OUT:
        out[i, offer.stream_field] = 1
    if offer.size_field != LEFT_OUT:
        out[i, offer.size_field] = offer.size_value


@bare
def _write_each(
    offers: Array, coordinates: Array, widths: Widths, found: Findings, rows: Array, out: Array
) -> None:
    """Write the features of a batch of observations."""
    for i in range(len(out)):
        write_state(coordinates, widths, rows, i, 0, out)
        write_offer(offers[found.offers[i]], widths, found.levels[i], found.decisions[i], i, out)


def features_at(space: Space, indices: Array) -> Array:
    """The features of the observations with these indices."""
    layout, (offers, states) = Features(space), space.split(indices)
    found = Findings(offers, np.zeros(len(indices), np.int64), np.zeros(len(indices), bool))
    for offer, rows, inventory in space.each_offer(offers, states):
        found.levels[rows] = offer.level(inventory)
        found.decisions[rows] = offer.kind(inventory) == DECISION
    out = np.empty((len(indices), len(layout.names)), dtype=np.float32)
    _write_each(
        layout.offers(), layout.coordinates, widths_of(space), found, states.side_by_side(), out
    )
    return out
