"""Read the features by their names, and keep every step of every copy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array


class Sightings(NamedTuple):
    """Some observations. Each array has an entry for each, along its first axes."""

    stream: Array
    size: Array
    """As a share of the largest."""
    is_decision: Array
    above_low_stock: Array
    gap: Array
    """The time since the last offer, in mean steps. It is 0 unless a stream is hidden."""
    state: Array
    """The fields that show the state: stocks, phases and lots on order."""

    def at(self, index: int) -> "Sightings":
        return Sightings(*(field[index] for field in self))

    def flat(self) -> "Sightings":
        """From `(steps, copies)` to one axis."""
        return Sightings(*(field.reshape(-1, *field.shape[2:]) for field in self))


class Fields:
    """Which column of the features shows what."""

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

    def read(self, observations: Array) -> Sightings:
        """Take a batch of features apart."""
        column, zeros = self._column, np.zeros(len(observations), np.float32)
        stream, gap = zeros.astype(np.intp), zeros
        if self._streams is not None:
            stream = observations[:, self._streams].argmax(axis=1)
        if self.has_hidden_phase:
            elapsed = observations[:, column["elapsed"]]
            gap = elapsed / np.maximum(1 - elapsed, 1e-6)
        return Sightings(
            stream=stream,
            size=observations[:, column["size"]] if "size" in column else zeros,
            is_decision=observations[:, column["decision"]] > 0,
            above_low_stock=observations[:, column["low_stock"]],
            gap=gap,
            state=observations.take(self._state, axis=1),
        )


class Logbook:
    """Arrays of `(steps, copies)`. The sightings have one step more, for what came last."""

    def __init__(self, first: Sightings) -> None:
        self.sightings = Sightings(*(field[None] for field in first))
        self.actions = np.zeros((0, len(first.stream)), dtype=bool)
        self.rewards = np.zeros(self.actions.shape)

    def extend(
        self, actions: list[Array], rewards: list[Array], then_seen: list[Sightings]
    ) -> None:
        """Add some steps. Each list has an entry for each."""
        self.actions = np.concatenate([self.actions, actions])
        self.rewards = np.concatenate([self.rewards, rewards])
        by_field = zip(self.sightings, zip(*then_seen, strict=True), strict=True)
        self.sightings = Sightings(*(np.concatenate([old, np.array(new)]) for old, new in by_field))
