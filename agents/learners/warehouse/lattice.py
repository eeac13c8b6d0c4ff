"""A number for each state, for the learners that keep tables.

The lattice has an axis for each stock, and one for each supply's lots on order, whatever their
stages. An axis for each stage would leave nearly every point without data.

    point        the number of a position on those axes
    phase        the number of a combination of all streams' phases
    state        the number of a point and a phase
    observation  the number of an offer and a state

A learner is not told the scenario, so these numbers are not those of the `index` observation.
The lattice is a full box, and may have points that never occur. Only this module knows how the
numbers are laid out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from rationing.agents.learners.warehouse.observations import (
    CONTEXT,
    ORDERED,
    STOCK,
    Coordinates,
    Numbering,
    Situations,
)
from rationing.core.errors import CannotRun
from rationing.core.results import Array

MAX_OBSERVATIONS = 2 * 10**6


class Located(NamedTuple):
    """Where some observations stand in a table of `(offers, points, phases)`."""

    offer: Array
    point: Array
    phase: Array

    def take(self, rows: Array) -> "Located":
        return Located(self.offer[rows], self.point[rows], self.phase[rows])


class Lattice:
    """The box that holds the `situations` seen so far."""

    def __init__(self, coordinates: Coordinates, situations: Situations) -> None:
        self.coordinates, self.has_lead_times = coordinates, ORDERED in coordinates.kinds
        self.axes = axes = np.flatnonzero(coordinates.kinds <= ORDERED)
        """Which of the coordinates' axes it has."""
        self.empty = coordinates.empty[axes]
        """The position of an empty shelf on each axis. Those below it are backorders."""
        most_lots = situations.position[:, axes].max(axis=0) + 1  # Leave room to order one more.
        highest = np.where(coordinates.kinds[axes] == STOCK, coordinates.full[axes], most_lots)
        self.shape = tuple((highest + 1).tolist())
        """The number of positions on each axis."""

        # A random projection gives each combination of phases a code of its own, in one product.
        weights = np.random.default_rng(0).integers(2**40, size=len(coordinates.kinds))
        self._projection = np.where(coordinates.kinds == CONTEXT, weights, 0)
        self._phases = Numbering(situations.position @ self._projection)

        self.offers, self.phases = coordinates.offers.count, self._phases.count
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

    def locate(self, situations: Situations) -> Located:
        point = self.point(situations.position[:, self.axes])
        phase = self._phases(situations.position @ self._projection)
        return Located(situations.offer, point, phase)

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


def one_hot(labels: Array, count: int) -> sparse.csr_array:
    """A row for each label, with a 1 in that label's column."""
    return sparse.eye_array(count, format="csr")[labels]


def hat_functions(size: int, knots: Array) -> sparse.csr_array:
    """For each of `size` positions, the weights that interpolate between the knots beside it."""
    hats = [np.interp(range(size), knots, heights) for heights in np.eye(len(knots))]
    return sparse.csr_array(np.array(hats).T)
