"""The two kinds of observation, and the way back from either to the offer and the state.

Features, in order. A field that would never change is left out.

    stock:<product>       stock / max(capacity, backorder_limit), for each product
    low_stock             (level - low_stock) / (low_stock - lowest level), at most 1
    decision              1 if this offer is a decision
    level                 level / its largest size, with several products
    stream:<name>         one-hot, with several controllable streams
    size                  size / largest controllable size, with several sizes
    phase:<name>:<i>      one-hot, for each stream that has phases

For a lot, the level is its product's stock, and capacity stands in for `low_stock`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rationing.core.errors import InputError, one_of
from rationing.core.results import Array
from rationing.core.scenario.schema import Demand
from rationing.core.states.space import DECISION, Offer, Space

OBSERVATION_KINDS = ("features", "index")


def check_kind(observation: Any) -> str:
    """Check the `observation` argument."""
    return one_of("observation", observation, OBSERVATION_KINDS)


def by_offer(space: Space, offers: Array) -> Iterator[tuple[Offer, Array]]:
    """Each offer that occurs in `offers`, with the rows where it does."""
    order = np.argsort(offers, kind="stable")
    found, starts = np.unique(offers[order], return_index=True)
    for j, rows in zip(found, np.split(order, starts[1:]), strict=False):
        yield space.offers[j], rows


def streams_and_levels(space: Space, indices: Array) -> tuple[Array, Array]:
    """For each of these observations: the stream that offers, and the level that it sees."""
    offers, coordinates = space.split(indices)
    streams, levels = np.zeros((2, len(indices)), dtype=np.int64)
    for offer, rows in by_offer(space, offers):
        streams[rows] = offer.stream
        levels[rows] = space.level(offer, [axis[rows] for axis in coordinates])
    return streams, levels


class Features:
    """The layout of the `features` observation."""

    def __init__(self, space: Space) -> None:
        self.space = space
        products = space.scenario.products
        self.stock_scales = [max(p.capacity, p.backorder_limit) for p in products]
        self.size_scale = max((offer.size for offer in space.offers), default=1)
        self.names = [f"stock:{product.name}" for product in products] + ["low_stock", "decision"]

        def add(names: list[str], wanted: bool) -> int:
            """Append the fields if they are wanted. Return their first column, or else -1."""
            first = len(self.names)
            self.names += names if wanted else []
            return first if wanted else -1

        streams = [f"stream:{space.streams[s].name}" for s in space.controllable]
        self.level_column = add(["level"], len(products) > 1)
        self.stream_column = add(streams, len(streams) > 1)
        self.size_column = add(["size"], len({offer.size for offer in space.offers}) > 1)
        self.phase_columns = [
            add([f"phase:{space.streams[s].name}:{i}" for i in range(space.phase_counts[s])], True)
            for s in space.phased
        ]

    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest value of each field."""
        low = np.zeros(len(self.names), dtype=np.float32)
        count = len(self.stock_scales)
        low[:count] = np.divide(self.space.lowest, self.stock_scales)
        low[count] = -1
        if self.level_column >= 0 and any(self.space.lowest):
            low[self.level_column] = -1
        return low, np.ones_like(low)

    def level_scales(self, offer: Offer) -> tuple[int, int, int]:
        """For `offer`: its `low_stock`, and the divisors of the fields `low_stock` and `level`."""
        lowest, highest = self.space.level_range(offer)
        source = offer.source
        mark = min(source.low_stock or 0, highest) if isinstance(source, Demand) else highest
        return mark, max(mark - lowest, 1), max(highest, -lowest, 1)

    def encode(self, indices: Array) -> Array:
        """The features of the observations with these indices."""
        space, count = self.space, len(self.stock_scales)
        offers, coordinates = space.split(indices)
        out = np.zeros((len(indices), len(self.names)), dtype=np.float32)
        for p, scale in enumerate(self.stock_scales):
            out[:, p] = coordinates[p] * (1 / scale)
        for offer, rows in by_offer(space, offers):
            stocks = [stock[rows] for stock in coordinates[:count]]
            level = space.level(offer, stocks)
            mark, mark_scale, level_scale = self.level_scales(offer)
            out[rows, count] = np.minimum((level - mark) * (1 / mark_scale), 1)
            out[rows, count + 1] = space.kind(offer, stocks) == DECISION
            if self.level_column >= 0:
                out[rows, self.level_column] = level * (1 / level_scale)
            if self.stream_column >= 0:
                out[rows, self.stream_column + space.controllable.index(offer.stream)] = 1
            if self.size_column >= 0:
                out[rows, self.size_column] = offer.size / self.size_scale
        for column, phase in zip(self.phase_columns, coordinates[count:], strict=True):
            out[np.arange(len(indices)), column + phase] = 1
        return out

    def decode(self, rows: Array) -> tuple[Array, list[Array]]:
        """The offers and coordinates behind a batch of features."""
        space = self.space
        foreign = InputError(
            f"these are not observations of '{space.scenario.name}'. Pass them as its "
            "environment returns them, without normalising them."
        )
        rows = rows.astype(float)
        exact = rows[:, : len(self.stock_scales)] * self.stock_scales
        stocks = np.rint(exact)
        slack = 1e-3 + 1e-7 * np.abs(stocks)
        inside = (stocks >= space.lowest) & (stocks <= space.highest)
        if not (np.isfinite(rows).all() and inside.all() and (abs(exact - stocks) < slack).all()):
            raise foreign
        coordinates = list(stocks.astype(np.int64).T)
        for column, s in zip(self.phase_columns, space.phased, strict=True):
            coordinates.append(rows[:, column : column + space.phase_counts[s]].argmax(axis=1))

        step = self.size_scale + 1
        keys = np.array([space.controllable.index(o.stream) * step + o.size for o in space.offers])
        wanted = np.full(len(rows), self.size_scale)
        if self.size_column >= 0:
            wanted = np.rint(rows[:, self.size_column] * self.size_scale).astype(np.int64)
        if self.stream_column >= 0:
            wanted += step * rows[:, self.stream_column :][:, : len(space.controllable)].argmax(1)
        if not np.isin(wanted, keys).all():
            raise foreign
        return np.searchsorted(keys, wanted), coordinates


def read_observations(space: Space, observations: Any) -> tuple[Array, list[Array], bool]:
    """Offers and coordinates from observations of either kind, and whether only one was given."""
    given = np.asarray(observations)
    if given.dtype.kind in "iu" and given.ndim <= 1:
        space.require_table("the 'index' observation")
        if given.size and not 0 <= given.min() <= given.max() < space.observations:
            raise InputError(f"index observations run from 0 to {space.observations - 1:,} here.")
        return *space.split(given.astype(np.int64).reshape(-1)), given.ndim == 0
    features = Features(space)
    width = len(features.names)
    if given.dtype.kind not in "iuf" or given.ndim not in (1, 2) or given.shape[-1] != width:
        raise InputError(
            f"expected whole-number indices, or rows of {width} features, not an array of shape "
            f"{given.shape} and type {given.dtype}."
        )
    return *features.decode(given.reshape(-1, width)), given.ndim == 1


def observations_at(space: Space, indices: Array, observation: str) -> Array:
    """The observations of one kind that have these indices."""
    return indices.copy() if check_kind(observation) == "index" else Features(space).encode(indices)
