"""A learner's own numbering of the states, worked out from the features that it has seen.

A stock is shown as a fraction `k / n`, with `n` unknown. The least common denominator of the
values seen gives `n`, and so the whole number `k`. Each such field is an *axis* of a lattice.
Each supply with a lead time adds one more axis: its lots on order, whatever their stages. An axis
for each stage would leave nearly every point without data.

    position     a whole number for each axis, counted from the axis's lowest value
    point        the number of a position
    phase        the number of a combination of all streams' phases
    offer        the number of a combination of stream and size
    state        the number of a point and a phase
    observation  the number of an offer and a state

A learner is not told the scenario, so these numbers are not those of the `index` observation.
The lattice is a full box, and may have points that never occur. Only this module knows how the
numbers are laid out.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from rationing.core.errors import CannotRun
from rationing.core.results import Array

MAX_OBSERVATIONS = 2 * 10**6

# The fields of each kind, by how their names begin. The others follow from these.
STOCK_FIELDS = ("stock:",)
OFFER_FIELDS = ("stream:", "size")
PHASE_FIELDS = ("phase:",)


class Located(NamedTuple):
    """Observations in whole numbers, with an entry for each."""

    offer: Array
    point: Array
    phase: Array

    def take(self, rows: Array) -> "Located":
        return Located(self.offer[rows], self.point[rows], self.phase[rows])


class _Combinations:
    """Numbers the combinations of values that some columns have taken."""

    def __init__(self, observations: Array, columns: Sequence[int]) -> None:
        # A random projection gives each combination a code of its own, in one product.
        self._projection = np.zeros(observations.shape[1])
        self._projection[columns] = np.random.default_rng(0).random(len(columns))
        codes = np.unique((observations @ self._projection).round(9))
        self._midpoints = (codes[1:] + codes[:-1]) / 2
        self.count = len(codes)

    def number(self, observations: Array) -> Array:
        """A combination that was never seen gets the number of one that was."""
        return self._midpoints.searchsorted(observations @ self._projection)


def _denominator(values: Array, lowest: float) -> int:
    """The least `n` that makes these float32 values multiples of `1 / n`."""
    distinct = np.unique(np.append(values, lowest))
    gaps = np.diff(distinct.astype(float))
    finest = int(1.1 / gaps.min()) + 1 if len(gaps) else 1
    fractions = (Fraction(float(x)).limit_denominator(4 * finest) for x in distinct[:50])
    return math.lcm(*(fraction.denominator for fraction in fractions))


def _lot_counters(observations: Array, fields: Sequence[str]) -> Array:
    """`(fields, supplies)`: features times this matrix are each supply's lots on order."""
    stages: dict[str, list[int]] = {}
    for column, name in enumerate(fields):
        if name.startswith("stage:"):
            stages.setdefault(name.removeprefix("stage:").rpartition(":")[0], []).append(column)
    counters = np.zeros((len(fields), len(stages)))
    for counter, (supply, columns) in zip(counters.T, stages.items(), strict=True):
        counter[columns] = _denominator(observations[:, columns], 0)  # The stages share a scale.
        if f"waiting:{supply}" in fields:
            column = fields.index(f"waiting:{supply}")
            counter[column] = _denominator(observations[:, column], 0)
    return counters


class Lattice:
    """Learned from `observations`, whose columns have these names and lower bounds."""

    def __init__(self, observations: Array, fields: Sequence[str], lowest: Array) -> None:
        def columns(beginnings: tuple[str, ...]) -> list[int]:
            return [i for i, name in enumerate(fields) if name.startswith(beginnings)]

        self._stocks = columns(STOCK_FIELDS)
        self._units = np.array([_denominator(observations[:, i], lowest[i]) for i in self._stocks])
        self._lot_counters = _lot_counters(observations, fields)
        self._offers = _Combinations(observations, columns(OFFER_FIELDS))
        self._phases = _Combinations(observations, columns(PHASE_FIELDS))

        self.stock_axes = len(self._stocks)
        """The first axes are stocks, and any others are lots on order."""
        most_lots = self._lots(observations).max(axis=0) + 1  # Leave room to order one more.
        backorders = np.rint(-lowest[self._stocks] * self._units).astype(int)
        self.zero = np.append(backorders, np.zeros_like(most_lots))
        """The position of an empty shelf on each axis. Those below it are backorders."""
        self.shape = tuple((self.zero + np.append(self._units, most_lots) + 1).tolist())
        """The number of positions on each axis."""
        self.offers, self.phases = self._offers.count, self._phases.count
        self.points = math.prod(self.shape)
        self.states = self.points * self.phases
        self.observations = self.offers * self.states
        if self.observations > MAX_OBSERVATIONS:
            raise CannotRun(
                f"this learner keeps tables of up to {MAX_OBSERVATIONS:,} observations. "
                "Use fitted-sensitivity."
            )
        self.positions = np.indices(self.shape).reshape(len(self.shape), -1).T
        """The position of each point: `(points, axes)`."""

    @property
    def has_lead_times(self) -> bool:
        return len(self.shape) > self.stock_axes

    def _lots(self, observations: Array) -> Array:
        return np.rint(observations @ self._lot_counters).astype(int)

    def locate(self, observations: Array) -> Located:
        """Read a batch of features."""
        stocks = np.rint(observations[:, self._stocks] * self._units).astype(int)
        positions = np.hstack([stocks, self._lots(observations)]) + self.zero
        return Located(
            offer=self._offers.number(observations),
            point=self.point(positions),
            phase=self._phases.number(observations),
        )

    def contains(self, positions: Array) -> Array:
        """Whether each of `(..., axes)` positions is on the lattice."""
        return np.asarray(((positions >= 0) & (positions < self.shape)).all(axis=-1))

    def point(self, positions: Array) -> Array:
        """The point that is nearest to each of `(..., axes)` positions."""
        return np.ravel_multi_index(tuple(np.moveaxis(positions, -1, 0)), self.shape, mode="clip")

    def state(self, point: Array, phase: Array) -> Array:
        """Where these stand in a flattened table of `(points, phases)`."""
        return np.ravel_multi_index((point, phase), (self.points, self.phases))

    def observation(self, offer: Array, point: Array, phase: Array) -> Array:
        """Where these stand in a flattened table of `(offers, points, phases)`."""
        return np.ravel_multi_index((offer, point, phase), (self.offers, self.points, self.phases))

    def nearest(self, known: Array) -> Array:
        """For each point, the nearest one at which the mask `known` holds."""
        positions = ndimage.distance_transform_edt(
            ~known.reshape(self.shape), return_distances=False, return_indices=True
        )
        return self.point(np.moveaxis(positions, 0, -1)).ravel()

    def smooth(self, table: Array, kernels: Sequence[Array]) -> Array:
        """Multiply a table of `(points, columns)` along each axis by that axis's square matrix."""
        box = table.reshape(*self.shape, -1)
        for axis, kernel in enumerate(kernels):
            box = np.moveaxis(np.tensordot(kernel, box, (1, axis)), 0, axis)
        return box.reshape(table.shape)

    def by_state(self, by_axis: Sequence[Array | sparse.csr_array]) -> sparse.csr_array:
        """Functions of the state: all products of a function of each axis, in each phase.

        Each matrix has a row for each position of its axis, and a column for each function.
        """
        product = sparse.csr_array(by_axis[0])
        for factor in (*by_axis[1:], sparse.eye_array(self.phases)):
            product = sparse.kron(product, sparse.csr_array(factor))
        return sparse.csr_array(product)


def one_hot(labels: Array, count: int) -> sparse.csr_array:
    """A row for each label, with a 1 in that label's column."""
    return sparse.eye_array(count, format="csr")[labels]


def hat_functions(size: int, knots: Array) -> sparse.csr_array:
    """For each of `size` positions, the weights that interpolate between the knots beside it."""
    hats = [np.interp(range(size), knots, heights) for heights in np.eye(len(knots))]
    return sparse.csr_array(np.array(hats).T)
