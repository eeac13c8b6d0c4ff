"""A scenario, laid out as the arrays that drive the kernel.

A table that a scenario has no use for is None. Numba compiles one version of the kernel for each
pattern of None, so a scenario pays only for the features that it uses.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.policy import Policy
from rationing.core.policy.policies import RulePolicy, per_observation
from rationing.core.results import Array
from rationing.core.scenario.schema import Demand
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.features import Features
from rationing.core.states.space import MAX_OBSERVATIONS, Offer, Space, is_controllable
from rationing.envs.simulator.draws import WORDS, alias_table, generator_state

# One row of int64 is all that a copy of the warehouse remembers: the generator's words, the offer
# that waits for an answer, each product's stock, then each phase. A run under a random policy has
# a second generator in the last columns, so that its coins do not disturb the arrivals.
ARRIVALS, PENDING, STOCK = 0, WORDS, WORDS + 1

NEVER = -(2**62)


def _record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# One kind of event: an offer of one size with a change of phase, or a change of phase alone.
EVENT = _record(
    keep=np.float64,  # The alias table: a draw of this row stands with this chance,
    other=np.int64,  # and otherwise gives this row.
    stream=np.int64,
    size=np.int64,  # 0 for a change of phase alone.
    change=np.int64,  # The size: plus for a lot, minus for an order.
    stops=np.int64,  # 1 if the stream is controllable.
    least=np.int64,  # With one product, the stock after it must lie from here
    most=np.int64,  # to here.
    asks_below=np.int64,  # A possible offer is a decision where the level is below this.
    taken=np.float64,  # The money if it is taken, before any penalty.
    declined=np.float64,
    penalty=np.float64,
    waits=np.int64,
    first_need=np.int64,
    last_need=np.int64,
    phase=np.int64,  # The stream's phase afterwards.
    first_index=np.int64,  # The index observation in the state numbered 0.
    mark=np.int64,  # The rest is for the features observation.
    per_mark=np.float64,
    per_level=np.float64,
    level_field=np.int64,
    stream_field=np.int64,
    size_field=np.int64,
    size_value=np.float64,
)
PRODUCT = _record(
    lowest=np.int64,
    capacity=np.int64,
    holding=np.float64,
    backorder=np.float64,
    first_level=np.int64,  # Where stock 0 stands in tables that have an entry for each level.
    stride=np.int64,
    per_stock=np.float64,
    mean_gap=np.float64,  # In the first row: the mean time between events, if no stream has phases.
)
NEED = _record(product=np.int64, units=np.int64)
# A group of events with one alias table. Row 0 holds all Poisson streams. Row 1 + m describes the
# m-th stream with phases, and its `first` is the row of the group for its first phase.
CLOCK = _record(rate=np.float64, first=np.int64, count=np.int64, stride=np.int64, field=np.int64)


class Tables(NamedTuple):
    """The first arguments of every entry to the kernel."""

    events: Array
    products: Array
    needs: Array | None
    clocks: Array | None
    holding: Array | None


class _Builder:
    def __init__(self, space: Space) -> None:
        self.space, self.features = space, Features(space)
        # Indices are meaningless where they cannot be listed, and might not fit in 64 bits.
        self.indexed = max(space.observations, space.states) <= MAX_OBSERVATIONS
        self.strides = space.strides if self.indexed else [0] * len(space.strides)
        self.positions = {(o.stream, o.size): j for j, o in enumerate(space.offers)}
        self.offers: list[list[Offer]] = [[] for _ in space.streams]
        for offer in space.all_offers:
            self.offers[offer.stream].append(offer)
        self.needs = [pair for offers in self.offers for pair in offers[0].units.items()]
        self.need_starts = np.cumsum([0] + [len(offers[0].units) for offers in self.offers])

    def offer_row(self, offer: Offer) -> Array:
        space, features, source, size = self.space, self.features, offer.source, offer.size
        row = np.zeros(1, EVENT)
        row["stream"], row["size"], row["stops"] = offer.stream, size, is_controllable(source)
        row["first_need"], row["last_need"] = self.need_starts[offer.stream : offer.stream + 2]
        row["most"] = space.highest[0]
        if isinstance(source, Demand):
            row["change"], row["waits"] = -size, source.waits
            row["least"] = space.lowest[0] if source.waits else 0
            row["asks_below"] = NEVER if source.low_stock is None else source.low_stock + size
            row["taken"], row["declined"] = size * source.price, -size * source.lost_sale_cost
            row["penalty"] = source.penalty
        else:
            row["change"], row["waits"], row["least"] = size, True, space.lowest[0]
            row["asks_below"] = -NEVER if source.optional else NEVER
            row["taken"], row["declined"] = -size * source.unit_cost, -size * source.reject_cost
        if is_controllable(source):
            if self.indexed:
                row["first_index"] = self.positions[offer.stream, size] * space.states
            row["mark"], mark_scale, level_scale = features.level_scales(offer)
            row["per_mark"], row["per_level"] = 1 / mark_scale, 1 / level_scale
            row["level_field"], row["size_field"] = features.level_column, features.size_column
            row["size_value"], row["stream_field"] = size / features.size_scale, -1
            if features.stream_column >= 0:
                row["stream_field"] = features.stream_column + space.controllable.index(
                    offer.stream
                )
        return row

    def groups(self) -> list[tuple[Array, Array]]:
        """The events and their rates: of all Poisson streams, then of each phase of the others."""
        poisson, phased = [(np.zeros(0, EVENT), np.zeros(0))], list[tuple[Array, Array]]()
        for s, stream in enumerate(self.space.streams):
            rows = np.concatenate([self.offer_row(offer) for offer in self.offers[s]])
            shares = np.array([offer.share for offer in self.offers[s]])
            for quiet, loud in zip(*phase_rates(stream), strict=True):
                with_offer, without = np.flatnonzero(loud), np.flatnonzero(quiet)
                changes = np.zeros(len(without), EVENT)
                changes["stream"], changes["asks_below"] = s, NEVER
                events = np.concatenate([np.tile(rows, len(with_offer)), changes])
                events["phase"] = np.append(np.repeat(with_offer, len(rows)), without)
                rates = np.append(np.outer(loud[with_offer], shares), quiet[without])
                (phased if len(quiet) > 1 else poisson).append((events, rates))
        events, rates = (np.concatenate(part) for part in zip(*poisson, strict=True))
        return [(events, rates), *phased]

    def events_and_clocks(self) -> tuple[Array, Array]:
        space, groups = self.space, self.groups()
        heads = len(space.phased)
        clocks = np.zeros(len(groups) + heads, CLOCK)
        first = 0
        for g, (events, rates) in enumerate(groups):
            if len(events):
                events["keep"], other = alias_table(rates)
                events["other"] = first + other
            clocks[g + heads if g else 0] = (rates.sum(), first, len(events), 0, 0)
            first += len(events)
        first = 1 + heads
        for m, s in enumerate(space.phased):
            stride = self.strides[len(space.lowest) + m]
            clocks[1 + m] = (
                0,
                first,
                space.phase_counts[s],
                stride,
                self.features.phase_columns[m],
            )
            first += space.phase_counts[s]
        clocks["stride"][0] = heads
        return np.concatenate([events for events, _ in groups]).astype(EVENT), clocks

    def products_and_holding(self) -> tuple[Array, Array | None]:
        listed = self.space.scenario.products
        products = np.zeros(len(listed), PRODUCT)
        products["lowest"], products["capacity"] = self.space.lowest, self.space.highest
        products["backorder"] = [product.backorder_cost for product in listed]
        products["first_level"] = np.cumsum(self.space.stock_shape) - products["capacity"] - 1
        products["stride"] = self.strides[: len(listed)]
        products["per_stock"] = [1 / scale for scale in self.features.stock_scales]
        if not any(isinstance(product.holding_cost, tuple) for product in listed):
            products["holding"] = [product.holding_cost for product in listed]
            return products, None
        costs = []
        for product in listed:
            cost = product.holding_cost
            costs.append(product.backorder_cost * np.arange(product.backorder_limit, 0, -1))
            levels = np.arange(product.capacity + 1)
            costs.append(np.array(cost) if isinstance(cost, tuple) else cost * levels)
        return products, np.concatenate(costs)


def build(space: Space) -> Tables:
    """The kernel's tables for a scenario."""
    builder = _Builder(space)
    events, clocks = builder.events_and_clocks()
    products, holding = builder.products_and_holding()
    if not space.phased:
        products["mean_gap"][0] = 1 / clocks["rate"][0]
    one_for_one = len(products) == 1 and all(units == 1 for _, units in builder.needs)
    needs = None if one_for_one else np.array(builder.needs, NEED)
    return Tables(events, products, needs, clocks if space.phased else None, holding)


def new_state(space: Space, seed: int, copies: range, *, coins: bool = False) -> Array:
    """Rows for these copies of an empty warehouse. Copy `i` draws from spawn key `(i,)`."""
    state = np.zeros((len(copies), STOCK + len(space.shape) + coins * WORDS), dtype=np.int64)
    for row, copy in zip(state, copies, strict=True):
        row[ARRIVALS : ARRIVALS + WORDS] = generator_state(seed, copy)
        if coins:
            row[-WORDS:] = generator_state(seed, copy, 0)
    return state


def policy_tables(space: Space, policy: Policy) -> tuple[Array, Array, float]:
    """A policy for the kernel: a table by observation (empty for a rule), and the rule.

    The rule accepts, with the chance returned, if `sign * (level + change) >= limits[stream]`,
    where the sign is minus for lots.
    """
    limits = np.full(len(space.streams), NEVER)
    if not isinstance(policy, RulePolicy):
        return per_observation(policy), limits, 1.0
    for s, stream in enumerate(space.streams):
        level = policy.levels.get(str(stream.name))
        if level is not None:
            limits[s] = level - 1 if isinstance(stream, Demand) else -level
    return np.zeros(0), limits, policy.chance
