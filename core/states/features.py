"""The layout of the `features` observation, and the way back from it to the offer and the state.

Features, in order. A field that would never change is left out.

    stock:<product>       stock / max(capacity, backorder_limit), for each product
    low_stock             (level - low_stock) / (low_stock - lowest level), at most 1
    decision              1 if this offer is a decision
    level                 level / its largest size, with several products
    stream:<name>         one-hot, if the environment stops at several streams
    size                  size / the largest that it stops at, with several sizes
    phase:<name>:<i>      one-hot, for each stream that has phases and is not hidden
    waiting:<name>        lots that wait for a channel / the most that can
    stage:<name>:<i>      lots in that stage of the lead time / the most that can be
    elapsed               t / (t + mean step) for the last step's length t, with a hidden stream

For a lot, the level is its product's position, and capacity stands in for `low_stock`.
This module lays the fields out. `compiled.py` writes them, for the simulator and for batches.
"""

from typing import Any

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.scenario.rates import steps_per_time
from rationing.core.states.space import Space, States

LEFT_OUT = -1

# How an offer is shown. A field is a column of the observation, or LEFT_OUT.
OFFER_FIELDS = [
    ("mark", np.int64),  # The level at which `low_stock` shows 0,
    ("per_mark", np.float64),  # and what each level adds to it.
    ("per_level", np.float64),
    ("level_field", np.int64),
    ("stream_field", np.int64),
    ("size_field", np.int64),
    ("size_value", np.float64),
]
# How a coordinate of the state is shown: as `value * scale`, or for a phase one-hot from `field`.
COORDINATE_FIELDS = [("field", np.int64), ("scale", np.float64)]


class Features:
    """The layout of the `features` observation."""

    def __init__(self, space: Space) -> None:
        self.space, products = space, space.scenario.products
        self.names: list[str] = []
        shown: list[tuple[int, float]] = []  # The field and the scale of each coordinate.

        for product in products:
            most = max(product.capacity, product.backorder_limit)
            shown.append((self._add([f"stock:{product.name}"]), 1 / most))
        self._low_stock_field = self._add(["low_stock", "decision"])

        streams = [f"stream:{space.streams[s].name}" for s in space.stopping]
        sizes = {offer.size for offer in space.offers}
        self._largest_size = max(sizes, default=1)
        self._level_field = self._add(["level"], wanted=len(products) > 1)
        self._stream_field = self._add(streams, wanted=len(streams) > 1)
        self._size_field = self._add(["size"], wanted=len(sizes) > 1)

        for s in space.phased:
            names = [f"phase:{space.streams[s].name}:{i}" for i in range(space.phase_counts[s])]
            shown.append((self._add(names, wanted=s not in space.hidden), 1.0))
        for pipeline in space.pipelines:
            can_wait = pipeline.most_lots - pipeline.channels
            field = self._add([f"waiting:{pipeline.name}"], wanted=can_wait > 0)
            shown.append((field, 1 / max(can_wait, 1)))
            for stage in range(pipeline.stages):
                field = self._add([f"stage:{pipeline.name}:{stage}"])
                shown.append((field, 1 / max(pipeline.channels, 1)))
        self.coordinates = np.array(shown, dtype=COORDINATE_FIELDS)
        self._elapsed_field = self._add(["elapsed"], wanted=bool(space.hidden))
        self._mean_step = 1 / steps_per_time(space.scenario) if space.hidden else np.nan

    def _add(self, names: list[str], *, wanted: bool = True) -> int:
        """Append the fields if they are wanted. Returns the first one's column."""
        if not wanted:
            return LEFT_OUT
        self.names += names
        return len(self.names) - len(names)

    def offers(self) -> Array:
        """How each controllable offer is shown."""
        table = np.zeros(len(self.space.offers), dtype=OFFER_FIELDS)
        stream_places = {stream: n for n, stream in enumerate(self.space.stopping)}
        for row, offer in zip(table, self.space.offers, strict=True):
            (lowest, highest), mark = offer.level_range, offer.decision_range[1]
            row["mark"], row["per_mark"] = mark, 1 / max(mark - lowest, 1)
            row["per_level"] = 1 / max(highest, -lowest, 1)
            row["size_value"] = offer.size / self._largest_size
            row["stream_field"] = self._stream_field
            if self._stream_field != LEFT_OUT:
                row["stream_field"] += stream_places[offer.stream]
        table["level_field"], table["size_field"] = self._level_field, self._size_field
        return table

    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest value of each field."""
        low = np.zeros(len(self.names), dtype=np.float32)
        products = len(self.space.lowest)
        low[:products] = self.space.lowest * self.coordinates["scale"][:products]
        low[self._low_stock_field] = -1
        if self._level_field != LEFT_OUT and any(self.space.lowest):
            low[self._level_field] = -1
        return low, np.ones_like(low)

    def decode(self, rows: Array) -> tuple[Array, States]:
        """The offers and states behind a batch of features."""
        rows = rows.astype(float)
        if not np.isfinite(rows).all():
            raise self.foreign()
        space = self.space
        layout = space.states_in(self.coordinates[None])
        stocks = self._counts(rows, layout.stocks[0], space.lowest, space.highest)
        phases = np.zeros((len(rows), len(space.phased)), dtype=np.int64)
        for m, (first, s) in enumerate(zip(layout.phases[0]["field"], space.phased, strict=True)):
            if first != LEFT_OUT:
                phases[:, m] = rows[:, first : first + space.phase_counts[s]].argmax(axis=1)
        most_lots = np.rint(1 / layout.pipelines[0]["scale"])
        pipelines = self._counts(rows, layout.pipelines[0], 0, most_lots)
        return self._offers_in(rows), States(stocks, phases, pipelines)

    def write_elapsed(self, rows: Array, times: Array | float) -> None:
        """Show the length of the last step in each of these rows."""
        rows[:, self._elapsed_field] = times / (times + self._mean_step)

    def read_elapsed(self, rows: Array) -> Array:
        """The inverse of `write_elapsed`. A time so long that it was rounded to 1 stays finite."""
        shares = rows[:, self._elapsed_field].astype(float)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise self.foreign()
        return self._mean_step * shares / np.maximum(1 - shares, 2.0**-25)

    def foreign(self) -> InputError:
        """The error for rows that this layout cannot have made."""
        return InputError(
            f"these are not observations of '{self.space.scenario.name}'. Pass them as its "
            "environment returns them, without normalising them."
        )

    def _counts(self, rows: Array, shown: Array, lowest: Any, highest: Any) -> Array:
        """The whole numbers behind the fields of these coordinates."""
        exact = rows[:, shown["field"]] * (shown["field"] != LEFT_OUT) / shown["scale"]
        counts = np.rint(exact)
        is_whole = abs(exact - counts) < 1e-3 + 1e-7 * np.abs(counts)
        if not (is_whole & (counts >= lowest) & (counts <= highest)).all():
            raise self.foreign()
        return counts.astype(np.int64)

    def _offers_in(self, rows: Array) -> Array:
        """Each row's position in `space.offers`, which is sorted by stream and then by size."""
        space, per_stream = self.space, self._largest_size + 1
        places = np.searchsorted(space.stopping, [offer.stream for offer in space.offers])
        keys = places * per_stream + [offer.size for offer in space.offers]
        wanted = np.full(len(rows), self._largest_size)
        if self._size_field != LEFT_OUT:
            wanted = np.rint(rows[:, self._size_field] * self._largest_size).astype(np.int64)
        if self._stream_field != LEFT_OUT:
            one_hot = rows[:, self._stream_field : self._stream_field + len(space.stopping)]
            wanted += per_stream * one_hot.argmax(axis=1)
        if not np.isin(wanted, keys).all():
            raise self.foreign()
        return np.searchsorted(keys, wanted)
