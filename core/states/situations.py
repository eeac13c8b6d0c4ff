"""For compiled code: number what an offer finds in its own group, whatever the whole's size.

Lay the observations of a scenario's parts end to end. An offer's *situation* is the place of its
observation in that row, or one past the end if it is no part's observation. With one part, that
is the `index` observation.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states import compiled
from rationing.core.states.compiled import ListingTables
from rationing.core.states.inventories.stages import joint_terms
from rationing.core.states.parts import NO_PART, Parts
from rationing.core.states.space import Space

_U: Any = np.uint64  # An unsigned index spares numba's check for a negative one.


def _integers(*names: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in names], align=True)


# A stock or phase in this column of the whole adds `(value - lowest) * stride` to the number.
_TERM = _integers("column", "lowest", "stride")
# A part's rows in the other tables. Each stretch ends where the next field, or its `_end`, says.
_PART = _integers(
    *("stock_terms", "phase_terms", "terms_end"),
    *("pipelines", "pipelines_end", "blocks", "blocks_end"),
    "phases",  # How many joint phases it has.
)
_OFFER = _integers("part", "first")  # `first` is its situation in its part's state numbered 0.


class Numbering(NamedTuple):
    """What `situation` needs."""

    offers: Array
    parts: Array
    terms: Array
    listings: ListingTables | None
    """Those of all parts with lead times, end to end. None if there are none."""


def _terms(space: Space, columns: Array) -> Array:
    widths = compiled.widths_of(space)
    own = compiled.coordinate_table(space, numbered=True)[: widths.stocks + widths.phases]
    terms = np.zeros(len(own), _TERM)
    terms["column"] = columns[: len(own)]
    terms["lowest"], terms["stride"] = own["lowest"], own["stride"]
    return terms


def _listing(space: Space, columns: Array) -> ListingTables | None:
    """The part's listing, with its pipelines in the whole's columns."""
    listing = compiled.listing_tables(space, numbered=True)
    if listing is None:
        return None
    listing.pipelines["first"] = columns[listing.pipelines["first"]]
    return listing._replace(firsts=listing.firsts[:-1])


def _end_to_end(listings: Sequence[ListingTables]) -> ListingTables | None:
    if not listings:
        return None
    return ListingTables(
        pipelines=np.concatenate([each.pipelines for each in listings], dtype=compiled.PIPELINE),
        keys=np.concatenate([each.keys for each in listings]),
        firsts=np.concatenate([each.firsts for each in listings]),
        terms=joint_terms([each.terms for each in listings]),
        phases=1,
    )


def _offers(parts: Parts, streams: Array, sizes: Array) -> Array:
    states = np.array([space.states for space in parts.spaces])
    starts = np.cumsum([0, *(space.observations for space in parts.spaces)])
    owners, positions = parts.places(streams, sizes)
    offers = np.zeros(len(owners), _OFFER)
    offers["part"] = owners
    in_its_part = starts[owners] + positions * states[owners]
    offers["first"] = np.where(owners == NO_PART, starts[-1], in_its_part)
    return offers


def numbering(
    whole: Space, scenarios: Sequence[Scenario], streams: Array, sizes: Array
) -> Numbering:
    """The tables for these parts of `whole`, and for offers of these streams and sizes."""
    parts = Parts(whole, scenarios)
    table = np.zeros(len(scenarios), _PART)
    terms: list[Array] = []
    listings: list[ListingTables] = []
    term_count = pipeline_count = block_count = 0
    for row, space, columns in zip(table, parts.spaces, parts.columns, strict=True):
        space.require_table("measuring or following a policy table")
        terms.append(_terms(space, columns))
        row["stock_terms"], row["phase_terms"] = term_count, term_count + len(space.lowest)
        row["terms_end"] = term_count = term_count + len(terms[-1])
        row["phases"] = space.phases
        if (listing := _listing(space, columns)) is not None:
            listings.append(listing)
            row["pipelines"], row["blocks"] = pipeline_count, block_count
            row["pipelines_end"] = pipeline_count = pipeline_count + len(listing.pipelines)
            row["blocks_end"] = block_count = block_count + len(listing.keys)
    all_terms = np.concatenate(terms, dtype=_TERM)
    return Numbering(_offers(parts, streams, sizes), table, all_terms, _end_to_end(listings))


@inlined
def _weighted(terms: Array, start: int, end: int, rows: Array, i: int, first: int) -> int:
    total = 0
    for t in range(_U(start), _U(end)):
        total += (rows[i, _U(first + terms[t].column)] - terms[t].lowest) * terms[t].stride
    return total


@inlined
def _of_inventory(
    listings: ListingTables | None, part: Any, of_stocks: int, rows: Array, i: int, first: int
) -> int:
    """What the part's inventory adds to its state's number."""
    if listings is None:
        return of_stocks
    if part.pipelines == part.pipelines_end:
        return of_stocks
    own = ListingTables(
        listings.pipelines[part.pipelines : part.pipelines_end],
        listings.keys[part.blocks : part.blocks_end],
        listings.firsts[part.blocks : part.blocks_end],
        listings.terms,
        part.phases,
    )
    return compiled.listed_inventory(own, of_stocks, rows, i, first) * part.phases


@inlined
def situation(tables: Numbering, which: int, rows: Array, i: int, first: int) -> int:
    """The situation of the offer `which` in the state that lies in row `i`, from column `first`."""
    offer = tables.offers[_U(which)]
    if offer.part == NO_PART:
        return offer.first
    part = tables.parts[_U(offer.part)]
    of_stocks = _weighted(tables.terms, part.stock_terms, part.phase_terms, rows, i, first)
    of_phases = _weighted(tables.terms, part.phase_terms, part.terms_end, rows, i, first)
    return offer.first + _of_inventory(tables.listings, part, of_stocks, rows, i, first) + of_phases
