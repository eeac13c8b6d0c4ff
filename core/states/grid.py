"""Numbers for the points of a box of whole numbers, with the last axis varying fastest."""

import math
from collections.abc import Sequence

import numpy as np

from rationing.core.results import Array


class Grid:
    """The box from `lowest` to `highest`. Making one allocates nothing, whatever its size."""

    def __init__(self, lowest: Sequence[int], highest: Sequence[int]) -> None:
        self.lowest = list(lowest)
        self.shape = [high - low + 1 for low, high in zip(lowest, highest, strict=True)]
        self.strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        self.count = math.prod(self.shape)

    def numbers(self, coordinates: Sequence[Array] | Array) -> Array:
        """The numbers of these points. There is one array of coordinates for each axis."""
        axes = zip(coordinates, self.lowest, self.strides, strict=True)
        return np.asarray(sum((values - low) * stride for values, low, stride in axes))

    def coordinates(self, numbers: Array) -> Array:
        """The inverse of `numbers`, with a row for each axis."""
        found = np.empty((len(self.shape), *np.shape(numbers)), dtype=np.int64)
        for axis, (low, size, stride) in enumerate(
            zip(self.lowest, self.shape, self.strides, strict=True)
        ):
            found[axis] = numbers // stride % size + low
        return found

    def open_mesh(self) -> list[Array]:
        """Each axis's values, shaped to broadcast over the whole box."""
        ranges = (np.arange(size) + low for low, size in zip(self.lowest, self.shape, strict=True))
        return list(np.meshgrid(*ranges, indexing="ij", sparse=True))
