"""A scenario's *part* is one of its groups, with its phases hidden or revealed.

A part has some of the whole's streams and coordinates, under the same names. This module finds the
part's observations within the whole's, without listing the whole's.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.states.space import MAX_OBSERVATIONS, Space, States, rows_by_label, space_of

NO_PART = -1
MAX_JOINT_STATES = 5 * 10**6
_BATCH = 2**18


def is_listable(scenario: Scenario) -> bool:
    """Whether results list the whole scenario's states, and not only those of each group."""
    groups = groups_of(scenario)
    if len(groups) > 1 and math.prod(space_of(group).states for group in groups) > MAX_JOINT_STATES:
        return False  # This spares a search through the joint states.
    return space_of(scenario).observations <= MAX_OBSERVATIONS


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
        coordinates = states.side_by_side()
        for part, rows in rows_by_label(self._of_stops.parts[offers]):
            if part != NO_PART:
                space = self.spaces[part]
                own = space.as_seen(space.states_in(coordinates[np.ix_(rows, self.columns[part])]))
                yield part, rows, space.join(self._of_stops.positions[offers[rows]], own)

    def at_each_decision(self, by_observation: Sequence[Array]) -> Array:
        """From a value for each observation of each part, to one for each decision of the whole."""
        decisions = self.whole.decisions
        if not self.whole.pipelines:
            return self._broadcast(by_observation)[decisions]
        values = np.zeros(len(decisions))
        for start in range(0, len(decisions), _BATCH):
            batch = self.whole.split(decisions[start : start + _BATCH])
            for part, rows, indices in self.split(*batch):
                values[start + rows] = by_observation[part][indices]
        return values

    def _broadcast(self, by_observation: Sequence[Array]) -> Array:
        """A value for each observation of a whole whose states form a box. Each coordinate is then
        an axis, and a part's values stay the same along the axes that it lacks."""
        whole = self.whole
        table = np.zeros((len(whole.offers), whole.states))
        for row, part, position in zip(table, *self._of_stops, strict=True):
            if part != NO_PART:
                space, shape = self.spaces[part], np.ones(len(whole.shape), dtype=np.int64)
                shape[self.columns[part]] = space.shape
                own = space.by_offer_and_state(by_observation[part])[position]
                row.reshape(whole.shape)[...] = own.reshape(shape)
        return table.reshape(-1)


def by_groups(scenario: Scenario) -> Parts:
    """The scenario's independent groups as its parts, with hidden phases left hidden."""
    return Parts(space_of(scenario), groups_of(scenario))
