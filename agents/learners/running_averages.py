"""Memory for a network that has none: running averages of the observation, as further inputs.

They are used only if the observation has the field `elapsed`, which says that some state is hidden.
Unlike a stack of frames, a few averages reach back hundreds of steps.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array

_FIRST_SPAN, _SPAN_GROWTH = 8, 6  # In steps.


def spans_for(fields: Sequence[str], count: int) -> Array:
    """Those of `count` averages, or none if nothing is hidden."""
    return _FIRST_SPAN * _SPAN_GROWTH ** np.arange(count * ("elapsed" in fields), dtype="f4")


class Averages(NamedTuple):
    """Those of each copy. Until a span has passed, its average is that of all steps so far."""

    spans: Array
    steps: int = 0
    values: Array = np.zeros((), "f4")
    """`(copies, spans, fields)`."""

    def after(self, observations: Array) -> "Averages":
        spans = np.minimum(self.spans, self.steps + 1)[:, None]
        values = self.values + (observations[:, None] - self.values) / spans
        return Averages(self.spans, self.steps + 1, values)

    def beside(self, observations: Array) -> Array:
        """Each observation, and then its copy's averages."""
        return np.hstack([observations, self.values.reshape(len(observations), -1)])


class WithAverages(NamedTuple):
    """An `Agent` for bare observations, from a function that takes their averages too."""

    chances: Callable[[Array], Array]
    spans: Array
    greedy: bool = True

    def act(self, observations: Array, memory: Averages | None) -> tuple[Array, Averages]:
        memory = (memory or Averages(self.spans)).after(observations)
        return self.chances(memory.beside(observations)), memory
