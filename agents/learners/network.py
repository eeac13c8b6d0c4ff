"""A small network with its gradient written out, and Adam.

At this size, recording a graph and dispatching each operation cost torch several times the
arithmetic. The tests check the gradient against torch's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array

_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.999, 1e-5  # Adam's.


class Layer(NamedTuple):
    weights: Array
    """With a row for each input."""
    bias: Array


def _layers(flat: Array, shapes: list[tuple[int, int]]) -> list[Layer]:
    """Views of one vector, so that an optimiser's step is a few operations for all layers."""
    layers, start = [], 0
    for inputs, outputs in shapes:
        block = flat[start : start + (inputs + 1) * outputs].reshape(inputs + 1, outputs)
        layers.append(Layer(block[:-1], block[-1]))
        start += block.size
    return layers


class Network:
    """Two hidden layers of tanh and one output, in single precision.

    `gain` scales the first weights of the output.
    """

    def __init__(self, inputs: int, width: int, gain: float, rng: np.random.Generator) -> None:
        shapes = [(inputs, width), (width, width), (width, 1)]
        self._parameters = np.zeros(sum((rows + 1) * columns for rows, columns in shapes), "f4")
        self._gradient, self._mean, self._square = np.zeros((3, len(self._parameters)), "f4")
        self.layers = _layers(self._parameters, shapes)
        self.gradients = _layers(self._gradient, shapes)
        """The gradient of the latest step, by layer."""
        self._steps = 0
        for weights, _ in self.layers:
            weights[:] = rng.normal(size=weights.shape) / math.sqrt(len(weights))
        self.layers[-1].weights[:] *= gain

    def _activations(self, inputs: Array) -> list[Array]:
        """What each layer is given, and then the output."""
        activations = [inputs]
        for layer in self.layers:
            sums = activations[-1] @ layer.weights
            sums += layer.bias
            activations.append(sums if layer is self.layers[-1] else np.tanh(sums, out=sums))
        return activations

    def __call__(self, inputs: Array) -> Array:
        """An output for each row."""
        return self._activations(inputs)[-1][..., 0]

    def descend(
        self, inputs: Array, gradient_at: Callable[[Array], Array], step_size: float
    ) -> None:
        """One step down a loss. `gradient_at(outputs)` is its derivative by each output."""
        *given, outputs = self._activations(inputs)
        # Backpropagation: `delta` is the loss's derivative by the sums of one layer after another.
        delta = gradient_at(outputs[:, 0]).astype("f4")[:, None]
        ones = np.ones(len(inputs), "f4")  # A product with these is quicker than a sum over rows.
        for depth in reversed(range(len(self.layers))):
            np.matmul(given[depth].T, delta, out=self.gradients[depth].weights)
            np.matmul(ones, delta, out=self.gradients[depth].bias)
            if depth:
                delta = np.dot(delta, self.layers[depth].weights.T)
                delta *= 1 - np.square(given[depth])
        self._adam_step(step_size)

    def _adam_step(self, step_size: float) -> None:
        """Kingma and Ba (2015)."""
        self._steps += 1
        self._mean += (1 - _MEAN_DECAY) * (self._gradient - self._mean)
        self._square += (1 - _SQUARE_DECAY) * (np.square(self._gradient) - self._square)
        mean = self._mean / (1 - _MEAN_DECAY**self._steps)
        spread = np.sqrt(self._square / (1 - _SQUARE_DECAY**self._steps))
        self._parameters -= step_size * mean / (spread + _EPSILON)
