"""A scenario's *part* is one of its groups, with its phases hidden or revealed.

A part has some of the whole's streams and coordinates, under the same names. This module finds the
part's observations within the whole's, without listing the whole's.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.space import Space, States, space_of

NO_PART = -1


class Places(NamedTuple):
    """For each of some offers of the whole: its part, and its position in that part's `offers`."""

    parts: Array
    """NO_PART for an offer at which no part's environment stops."""
    positions: Array


class Parts:
    """Parts of `whole` that share no stream."""

    def __init__(self, whole: Space, scenarios: Sequence[Scenario]) -> None:
        self.whole, self.spaces = whole, [space_of(scenario) for scenario in scenarios]
        column_of = {name: column for column, name in enumerate(whole.coordinate_names())}
        self.columns = [
            np.array([column_of[name] for name in space.coordinate_names()])
            for space in self.spaces
        ]
        """For each part, where its coordinates stand among the whole's."""
        self._place_of = {
            (offer.name, offer.size): (part, position)
            for part, space in enumerate(self.spaces)
            for position, offer in enumerate(space.offers)
        }
        self._of_stops = self.places(
            [offer.stream for offer in whole.offers], [offer.size for offer in whole.offers]
        )

    def places(self, streams: Sequence[int] | Array, sizes: Sequence[int] | Array) -> Places:
        """Where the offers of these streams of the whole, with these sizes, belong."""
        keys = zip((str(self.whole.streams[s].name) for s in streams), sizes, strict=True)
        found = [self._place_of.get(key, (NO_PART, 0)) for key in keys]
        return Places(*np.array(found, dtype=np.int64).reshape(-1, 2).T)

    def split(self, offers: Array, states: States) -> Iterator[tuple[int, Array, Array]]:
        """Share out a batch of the whole's observations. Yields each part that has any of them,
        their rows in the batch, and their indices in the part."""
        coordinates, owners = states.side_by_side(), self._of_stops.parts[offers]
        order = np.argsort(owners, kind="stable")
        found, starts = np.unique(owners[order], return_index=True)
        for part, rows in zip(found.tolist(), np.split(order, starts[1:]), strict=False):
            if part != NO_PART:
                space = self.spaces[part]
                own = space.as_seen(space.states_in(coordinates[np.ix_(rows, self.columns[part])]))
                yield part, rows, space.join(self._of_stops.positions[offers[rows]], own)
