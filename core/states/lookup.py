"""Find millions of observations among the states of a scenario, or of each of its groups.

Scaled up, the features that show a state are whole numbers. A *key* is a weighted sum of some of
them. Where a group's states fill a box, their strides as weights make the key the state's number.
With lead times, and for the offer, the key is searched for among those that occur.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.compiled import coordinate_table, features_at
from rationing.core.states.features import LEFT_OUT, Features
from rationing.core.states.parts import Parts
from rationing.core.states.space import Space

CHUNK_KEYS = 2**17  # So many at once stay in the processor's cache.
MAX_SCALE = 2**24  # Past this, a 32-bit feature no longer tells neighbouring stocks apart.
_U: Any = np.uint64  # Keys wrap around, and an unsigned index spares numba's check of its sign.


class Found(NamedTuple):
    """Each array has a row for each observation."""

    groups: Array
    """The group whose offer it is."""
    offers: Array
    """That offer's position in its group."""
    states: Array
    """The number of each group's state (columns)."""


class _Key(NamedTuple):
    weights: dict[int, int]
    """By field."""
    constant: int
    occurring: Array | None
    """The key of each state or offer, unless that is its number."""


class _Sums(NamedTuple):
    """All keys end to end, and each field's scale and bounds."""

    starts: Array
    fields: Array
    weights: Array
    constants: Array
    scales: Array
    low: Array
    high: Array


@compiled
def _write_keys(sums: _Sums, rows: Array, keys: Array) -> int:
    """Returns how many features were out of bounds, or showed no whole number."""
    starts, fields, weights, constants, scales, low, high = sums
    counts, wrong = np.empty(len(scales), np.int32), 0
    for i in range(len(rows)):
        for f in range(len(scales)):
            exact = rows[i, f] * scales[f]
            count = np.rint(exact)
            is_whole = abs(exact - count) < 1e-3 + 1e-7 * abs(count)
            wrong += not (is_whole & (rows[i, f] >= low[f]) & (rows[i, f] <= high[f]))
            counts[f] = count
        for k in range(len(constants)):
            key = constants[k]
            for term in range(_U(starts[k]), _U(starts[k + 1])):
                key += _U(np.int64(counts[_U(fields[term])])) * weights[term]
            keys[i, k] = key
    return wrong


def _state_key(space: Space, shown: Array) -> _Key:
    """`shown` has the field of each of the group's coordinates."""
    if space.pipelines:
        # Powers of an odd number are distinct even once they wrap around.
        columns = space.coordinates(np.arange(space.states)).side_by_side()
        base = 2 * round(1 / shown["scale"].min()) + 3
        strides = [pow(base, power, 2**64) for power in reversed(range(len(shown)))]
        constant, occurring = 0, columns.view(_U) @ np.array(strides, _U)
    else:
        box = coordinate_table(space, numbered=True)
        strides, constant, occurring = box["stride"].tolist(), -box["lowest"] @ box["stride"], None

    weights, phase_counts = {}, dict(enumerate(space.phased, start=len(space.lowest)))
    for column, (field, stride) in enumerate(zip(shown["field"], strides, strict=True)):
        if column in phase_counts:
            one_hot = range(space.phase_counts[phase_counts[column]])
            weights |= {field + phase: phase * stride for phase in one_hot}
        elif field != LEFT_OUT:
            weights[field] = stride
    return _Key(weights, int(constant), occurring)


def _offer_key(shown: Array, sizes: Array) -> _Key:
    """`shown` has the fields of each offer."""
    weights, occurring = {}, np.zeros(len(sizes), np.int64)
    if shown["stream_field"][0] != LEFT_OUT:
        occurring += (shown["stream_field"] + 1) * (sizes.max() + 1)
        weights |= dict(zip(shown["stream_field"], occurring.tolist(), strict=True))
    if shown["size_field"][0] != LEFT_OUT:
        occurring += sizes
        weights[shown["size_field"][0]] = 1
    return _Key(weights, 0, occurring.view(_U))


class Lookup:
    """For a scenario with visible phases. Nothing is worked out until features are given."""

    def __init__(self, whole: Space, groups: Sequence[Scenario] | None = None) -> None:
        self._whole, self._parts = whole, Parts(whole, groups or [whole.scenario])
        self._features = Features(whole)
        self._sizes = np.array([offer.size for offer in whole.offers])
        self._places = self._parts.places([offer.stream for offer in whole.offers], self._sizes)

    @cached_property
    def _keys(self) -> list[_Key]:
        """That of each group's state, and last that of the offer."""
        shown, pairs = (
            self._features.coordinates,
            zip(self._parts.spaces, self._parts.columns, strict=True),
        )
        of_states = [_state_key(space, shown[columns]) for space, columns in pairs]
        return [*of_states, _offer_key(self._features.offers(), self._sizes)]

    @cached_property
    def _sums(self) -> _Sums:
        low, high = self._features.bounds()
        scales = np.zeros(len(low))
        scales[[field for key in self._keys for field in key.weights]] = 1
        shown = self._features.coordinates[self._features.coordinates["field"] != LEFT_OUT]
        scales[shown["field"]] = 1 / shown["scale"]
        if (size_field := self._features.offers()["size_field"][0]) != LEFT_OUT:
            scales[size_field] = self._sizes.max()
        if scales.max() > MAX_SCALE:
            raise InputError(
                f"'{self._whole.scenario.name}' has so many levels that its features cannot tell "
                "them apart. Use the 'index' observation."
            )
        return _Sums(
            starts=np.cumsum([0, *(len(key.weights) for key in self._keys)]),
            fields=np.array([field for key in self._keys for field in key.weights], np.int64),
            weights=np.array([w % 2**64 for key in self._keys for w in key.weights.values()], _U),
            constants=np.array([key.constant for key in self._keys], _U),
            scales=scales,
            low=low - 1e-6,
            high=high + 1e-6,
        )

    @cached_property
    def _searches(self) -> dict[int, tuple[Array, Array]]:
        """For each key that is no number: those that occur, sorted, and their numbers."""
        listed = {k: key.occurring for k, key in enumerate(self._keys) if key.occurring is not None}
        return {k: (np.sort(keys), np.argsort(keys)) for k, keys in listed.items()}

    def _find(self, rows: Array) -> Found:
        keys = np.empty((len(rows), len(self._keys)), _U)
        wrong = _write_keys(self._sums, np.ascontiguousarray(rows, dtype=np.float32), keys)
        for column, (occurring, numbers) in self._searches.items():
            places = np.searchsorted(occurring[:-1], keys[:, column])
            wrong += np.count_nonzero(occurring[places] != keys[:, column])
            keys[:, column] = numbers[places]
        counts = [space.states for space in self._parts.spaces]
        if wrong or (keys[:, :-1].max(axis=0, initial=0) >= counts).any():
            raise InputError(
                f"these are not observations of '{self._whole.scenario.name}'. Pass them as its "
                "environment returns them, without normalising them."
            )
        offers, states = keys[:, -1].view(np.int64), keys[:, :-1].view(np.int64)
        return Found(self._places.parts[offers], self._places.positions[offers], states)

    def _checked(self, observations: Any) -> Array:
        given, whole, width = np.asarray(observations), self._whole, len(self._features.names)
        if given.dtype.kind in "iu":
            whole.require_table("the 'index' observation")
            if given.size and not 0 <= given.min() <= given.max() < whole.observations:
                raise InputError(
                    f"index observations run from 0 to {whole.observations - 1:,} here."
                )
        elif given.dtype.kind != "f" or given.shape[-1:] != (width,):
            raise InputError(
                f"expected whole-number indices, or rows of {width} features, not an array of "
                f"shape {given.shape} and type {given.dtype}."
            )
        return given

    def in_chunks(self, observations: Any) -> tuple[tuple[int, ...], Iterator[Found]]:
        """The shape of a batch of either kind, and what its observations find, a part at a time."""
        given = self._checked(observations)
        is_index = given.dtype.kind != "f"
        shape = given.shape if is_index else given.shape[:-1]
        rows = given.reshape(math.prod(shape), *given.shape[len(shape) :])
        size = CHUNK_KEYS // len(self._keys) + 1
        chunks = (rows[start : start + size] for start in range(0, max(len(rows), 1), size))
        if is_index:
            chunks = (features_at(self._whole, chunk.astype(np.int64)) for chunk in chunks)
        return shape, map(self._find, chunks)

    def indices(self, observations: Any) -> Array:
        """The `index` observation of each in a batch, if the scenario is looked up as one group."""
        given = self._checked(observations)
        if given.dtype.kind != "f":
            return given
        shape, chunks = self.in_chunks(given)
        indices = [found.offers * self._whole.states + found.states[:, 0] for found in chunks]
        return np.concatenate(indices).reshape(shape)
