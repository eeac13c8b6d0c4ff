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
from rationing.core.jit import bare, inlined
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.compiled import coordinate_table, features_at
from rationing.core.states.features import LEFT_OUT, Features
from rationing.core.states.observations import check_indices, check_rows
from rationing.core.states.parts import Parts
from rationing.core.states.space import Space

CHUNK_KEYS = 2**17  # So many at once stay in the processor's cache.
MAX_SCALE = 2**24  # Past this, a 32-bit feature no longer tells neighbouring stocks apart.
SINGLE_PRECISION_SCALE = 2**20  # Up to this, 32-bit arithmetic does too, at twice the speed.
_U: Any = np.uint64  # Keys wrap around.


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


class _Fields(NamedTuple):
    """For each field. One that shows no whole number has the scale 0."""

    scales: Array
    slack: Array
    """How far rounding can take it from a whole number, once it is scaled."""
    low: Array
    high: Array


class _Sums(NamedTuple):
    """The terms of all keys, end to end."""

    fields: Array
    weights: Array
    ends: Array
    """Where each key's terms end."""
    constants: Array
    highest: Array
    """The most that each key may be."""


@inlined
def _write_counts(shown: _Fields, row: Array, counts: Array) -> bool:
    """The whole numbers behind one row of features. Returns whether there are such."""
    scales, slack, low, high = shown
    valid = True
    for f in range(len(row)):
        exact = row[f] * scales[f]
        count = np.rint(exact)
        valid &= (abs(exact - count) < slack[f]) & (low[f] <= row[f]) & (row[f] <= high[f])
        counts[f] = count
    return valid


@inlined
def _write_sums(sums: _Sums, counts: Array, totals: Array, keys: Array) -> bool:
    """One row's keys. A running total is quicker than a short loop for each."""
    fields, weights, ends, constants, highest = sums
    total, before, valid = _U(0), _U(0), True
    for term in range(len(fields)):
        total += _U(np.int64(counts[fields[term]])) * weights[term]
        totals[term + 1] = total
    for k in range(len(ends)):
        key = constants[k] + totals[ends[k]] - before
        keys[k], before, valid = key, totals[ends[k]], valid & (key <= highest[k])
    return valid


@bare
def _write_keys(
    shown: _Fields, sums: _Sums, rows: Array, counts: Array, totals: Array, keys: Array
) -> bool:
    """Returns whether every feature and key can occur. `counts` and `totals` are for scratch."""
    valid = True
    for i in range(len(rows)):
        valid &= _write_counts(shown, rows[i], counts)
        valid &= _write_sums(sums, counts, totals, keys[i])
    return valid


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

    weights: dict[int, int] = {}
    phase_counts = dict(enumerate(space.phased, start=len(space.lowest)))
    for column, (field, stride) in enumerate(zip(shown["field"], strides, strict=True)):
        if column in phase_counts:
            one_hot = range(space.phase_counts[phase_counts[column]])
            weights |= {field + phase: phase * stride for phase in one_hot}
        elif field != LEFT_OUT:
            weights[field] = stride
    return _Key(weights, int(constant), occurring)


def _offer_key(shown: Array, sizes: Array) -> _Key:
    """`shown` has the fields of each offer."""
    weights: dict[int, int] = {}
    occurring = np.zeros(len(sizes), np.int64)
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
        shown = self._features.coordinates
        pairs = zip(self._parts.spaces, self._parts.columns, strict=True)
        of_states = [_state_key(space, shown[columns]) for space, columns in pairs]
        return [*of_states, _offer_key(self._features.offers(), self._sizes)]

    @cached_property
    def _fields(self) -> _Fields:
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
        parts = scales, 1e-3 + 2e-7 * scales, low - 1e-6, high + 1e-6
        dtype = np.float32 if scales.max() < SINGLE_PRECISION_SCALE else float
        return _Fields(*(part.astype(dtype) for part in parts))

    @cached_property
    def _sums(self) -> _Sums:
        keys, spaces = self._keys, self._parts.spaces
        highest = [2**64 - 1 if space.pipelines else space.states - 1 for space in spaces]
        return _Sums(
            fields=np.array([field for key in keys for field in key.weights], np.uint32),
            weights=np.array([w % 2**64 for key in keys for w in key.weights.values()], _U),
            ends=np.cumsum([len(key.weights) for key in keys], dtype=np.uint32),
            constants=np.array([key.constant for key in keys], _U),
            highest=np.array([*highest, 2**64 - 1], _U),
        )

    @cached_property
    def _searches(self) -> dict[int, tuple[Array, Array]]:
        """For each key that is no number: those that occur, sorted, and their numbers."""
        listed = {k: key.occurring for k, key in enumerate(self._keys) if key.occurring is not None}
        return {k: (np.sort(keys), np.argsort(keys)) for k, keys in listed.items()}

    def _find(self, rows: Array) -> Found:
        keys = np.empty((len(rows), len(self._keys)), _U)
        rows = np.ascontiguousarray(rows, dtype=np.float32)
        scratch = np.empty(rows.shape[1], np.int32), np.zeros(len(self._sums.fields) + 1, _U)
        valid = _write_keys(self._fields, self._sums, rows, *scratch, keys)
        for column, (occurring, numbers) in self._searches.items():
            places = np.searchsorted(occurring[:-1], keys[:, column])
            valid &= np.array_equal(occurring[places], keys[:, column])
            keys[:, column] = numbers[places]
        if not valid:
            raise self._features.foreign()
        offers, states = keys[:, -1].view(np.int64), keys[:, :-1].view(np.int64)
        return Found(self._places.parts[offers], self._places.positions[offers], states)

    def _checked(self, observations: Any) -> Array:
        given = np.asarray(observations)
        if given.dtype.kind in "iu":
            check_indices(self._whole, given)
        else:
            check_rows(self._features, given)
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
