"""Read offers and stocks off the `features` observation, as whole numbers.

`Fields` takes observations apart by the names of their fields. A count is shown there as a
fraction `k / n`, and a learner is not told `n`. So `Coordinates` infers it from the values seen.
A state's *position* is then a whole number on each *axis*, of which there are four kinds:

    STOCK      a stock, counted from the lowest that it can be
    ORDERED    a supply's lots on order
    ADVANCED   those of its lots that have reached some stage, for up to three stages
    CONTEXT    1 in one phase of a stream; or the belief about a hidden phase, in fine steps

An action can move only the first two kinds.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array

STOCK, ORDERED, ADVANCED, CONTEXT = range(4)
_BELIEF_STEPS = 255
_MOST_STAGE_AXES = 3
_SAMPLE = 2 * 10**6  # Values, from which the fractions' denominators are inferred.


class Observations(NamedTuple):
    """A batch of features, taken apart. Each array has an entry for each observation."""

    stream: Array
    offer_code: Array
    """Differs between any two combinations of stream and size, and is close for close sizes."""
    is_decision: Array
    above_low_stock: Array
    """The field `low_stock`, but 0 at any level that is not above it."""
    gap: Array
    """The time since the last offer, in mean steps. It is 0 unless a stream is hidden."""
    state: Array
    """The fields that show the state: stocks, phases and lots on order."""


class Situations(NamedTuple):
    """Observations in a learner's own `Coordinates`."""

    offer: Array
    is_decision: Array
    above_low_stock: Array
    position: Array
    """`(observations, axes)`."""


class Fields:
    """Which column of the features shows what, from their names and lower bounds."""

    def __init__(self, names: Sequence[str], lowest: Array) -> None:
        def columns(*beginnings: str) -> list[int]:
            return [i for i, name in enumerate(names) if name.startswith(beginnings)]

        streams = columns("stream:")
        self._streams = slice(streams[0], streams[-1] + 1) if streams else None
        self._state = np.array(columns("stock:", "phase:", "waiting:", "stage:"))
        self._column = {name: i for i, name in enumerate(names)}
        self.streams = max(len(streams), 1)
        self.state_names = [names[i] for i in self._state]
        self.state_lowest = lowest[self._state]
        self.has_hidden_phase = "elapsed" in names

    def read(self, features: Array) -> Observations:
        column, zeros = self._column, np.zeros(len(features), np.float32)
        stream, gap = zeros.astype(np.intp), zeros
        if self._streams is not None:
            stream = features[:, self._streams].argmax(axis=1)
        if self.has_hidden_phase:
            elapsed = features[:, column["elapsed"]]
            gap = elapsed / np.maximum(1 - elapsed, 1e-6)
        size = features[:, column["size"]] if "size" in column else zeros  # At most 1.
        return Observations(
            stream=stream,
            offer_code=2.0 * stream + size,
            is_decision=features[:, column["decision"]] > 0,
            above_low_stock=np.maximum(features[:, column["low_stock"]], 0),
            gap=gap,
            state=features.take(self._state, axis=1),
        )


class Numbering:
    """Numbers the distinct `codes` from 0. One that was never seen gets the nearest's number."""

    def __init__(self, codes: Array) -> None:
        distinct = np.unique(codes)
        self._midpoints, self.count = (distinct[1:] + distinct[:-1]) / 2, len(distinct)

    def __call__(self, codes: Array) -> Array:
        return self._midpoints.searchsorted(codes)


def _denominator(fractions: Array) -> float:
    """The `n` that makes these values `k / n`, if the closest two are one unit apart."""
    distinct = np.unique(np.append(fractions, 0)).astype(float)
    if len(distinct) == 1:
        return 1.0
    # In single precision a gap between large values is coarse, but a small value is not.
    smallest = np.abs(distinct[distinct != 0]).min()
    return float(np.rint(smallest / np.diff(distinct).min()) / smallest)


def _axes(names: Sequence[str], states: Array) -> list[tuple[int, Array]]:
    """Each axis's kind, and the weights of the fields whose sum it is."""

    def counting(columns: list[int]) -> Array:
        weights = np.zeros(len(names))
        weights[columns] = _denominator(states[:, columns])
        return weights

    axes, stages, waiting = [], defaultdict(list), defaultdict(list)
    for column, name in enumerate(names):
        kind, _, owner = name.partition(":")
        if kind == "stock":
            axes.append((STOCK, counting([column])))
        elif kind == "phase" and not name.endswith(":0"):  # The others tell the first.
            axes.append((CONTEXT, counting([column])))
        elif kind == "stage":
            stages[owner.rpartition(":")[0]].append(column)
        elif kind == "waiting":
            waiting[owner].append(column)

    for supply, columns in stages.items():
        in_stages = counting(columns)
        axes.append((ORDERED, in_stages + counting(waiting[supply])))
        cuts = np.linspace(0, len(columns), _MOST_STAGE_AXES + 2).astype(int)[1:-1]
        for first in np.unique(cuts[cuts > 0]):
            axes.append((ADVANCED, in_stages * (np.arange(len(names)) >= columns[first])))
    return axes


class Coordinates:
    """A numbering of the offers, and axes for the states, inferred from the observations `seen`."""

    def __init__(self, fields: Fields, seen: Observations, *, with_belief: bool = False) -> None:
        sample = seen.state[:: seen.state.size // _SAMPLE + 1]
        kinds, weights = zip(*_axes(fields.state_names, sample), strict=True)
        self.fields, self.offers = fields, Numbering(seen.offer_code)
        self._weights = np.array(weights, np.float32).T
        # Rounded up unless it is nearly whole, so that no position is negative.
        self._offsets = np.ceil(-fields.state_lowest @ self._weights - 0.25)
        self.kinds = np.array(kinds + (CONTEXT,) * with_belief)
        """By axis. A belief is the last."""
        self.visible_phases = np.flatnonzero(np.array(kinds) == CONTEXT)
        """The contexts other than the belief."""
        self.empty = np.pad(self._offsets, (0, int(with_belief))).astype(np.int32)
        """Where each axis stands with no stock, no backorders and nothing on order."""
        self.full = np.rint(self._offsets + self._weights.max(axis=0)).astype(int)
        """For the axis of a stock: where it stands when its field shows 1."""

    def situations(self, seen: Observations, beliefs: Array | None = None) -> Situations:
        """`beliefs` are for coordinates `with_belief`."""
        position = seen.state @ self._weights + self._offsets
        if beliefs is not None:
            position = np.column_stack([position, beliefs * _BELIEF_STEPS])
        offer, position = self.offers(seen.offer_code), np.rint(position).astype(np.int32)
        return Situations(offer, seen.is_decision, seen.above_low_stock, position)
