"""A policy for independent groups: one piece for each, and no table of their joint states."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy.policies import Policy, TablePolicy, moved_to, per_observation
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.states.parts import Parts, by_groups, is_listable
from rationing.core.states.space import States


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GroupPolicy(Policy):
    """Each offer is answered by its own group's piece, which sees that group alone."""

    pieces: tuple[Policy, ...]
    """For each of `groups_of(scenario)`."""

    @cached_property
    def _parts(self) -> Parts:
        return by_groups(self.scenario)

    @cached_property
    def chances(self) -> list[Array]:
        """For each group, the probability of accepting at each of its observations."""
        return [per_observation(piece) for piece in self.pieces]

    def _at(self, offers: Array, states: States) -> Array:
        chances = np.zeros(len(offers))
        for group, rows, indices in self._parts.split(offers, states):
            chances[rows] = self.chances[group][indices]
        return chances

    def _per_decision(self) -> Array:
        return self._parts.at_each_decision(self.chances)

    def _pieces(self) -> list[Policy]:
        return list(self.pieces)

    def _moved_to(self, scenario: Scenario) -> Policy:
        groups = groups_of(scenario)
        if len(groups) == len(self.pieces):
            return GroupPolicy(scenario, tuple(map(moved_to, self.pieces, groups)))
        if not is_listable(self.scenario):
            raise InputError(
                f"this policy was made for the {len(self.pieces):,} independent groups of "
                f"'{self.scenario.name}', and '{scenario.name}' has {len(groups):,}. Solve it."
            )
        return moved_to(TablePolicy(self.scenario, np.asarray(self)), scenario)

    def _stored(self) -> dict[str, Any]:
        return {"groups": [piece._stored() for piece in self.pieces]}

    def __repr__(self) -> str:
        return f"<Policy for {self.scenario.name!r}: {len(self.pieces):,} independent groups>"
