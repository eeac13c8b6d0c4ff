"""The policy for hidden phases: it filters the offers that it has seen, and acts on its beliefs."""

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.policy.policies import Policy
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import revealed
from rationing.core.scenario.rates import offers_per_time, steps_per_time
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.features import Features
from rationing.core.states.observations import read_observations
from rationing.core.states.parts import Parts, by_groups
from rationing.core.states.space import Space

if TYPE_CHECKING:
    from rationing.core.policy.beliefs import Filter

NO_DECISION = -1


class BeliefMargins(NamedTuple):
    """What accepting is worth in one group. `beliefs.py` says what a point is."""

    grids: tuple[Array | None, ...]
    """For each hidden stream: rising chances of its first phase, or None to go by its phases."""
    margins: Array
    """An axis for the decisions that the group can see, and one for each hidden stream's points."""


def margins_shape(space: Space, grids: tuple[Array | None, ...]) -> tuple[int, ...]:
    """The shape of `BeliefMargins.margins`, for the group that has this space."""
    pairs = zip(space.hidden, grids, strict=True)
    points = (space.phase_counts[s] if grid is None else len(grid) for s, grid in pairs)
    return len(space.decisions), *points


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FilterPolicy(Policy):
    """Accept where the margin, averaged over the beliefs about the hidden phases, is positive."""

    has_memory: ClassVar[bool] = True

    groups: tuple[BeliefMargins, ...]
    """For each of the scenario's independent groups."""

    @cached_property
    def _parts(self) -> Parts:
        return by_groups(self.scenario)

    @cached_property
    def _features(self) -> Features:
        return Features(self._parts.whole)

    @cached_property
    def tables(self) -> "Filter":
        """The policy as the functions of `beliefs.py` take it."""
        from rationing.core.policy import beliefs  # numba is slow to import.

        whole = self._parts.whole
        position_of = {stream.name: s for s, stream in enumerate(whole.streams)}
        group_of_stream, hidden = np.zeros(len(whole.streams), dtype=np.int64), []
        for g, (space, group) in enumerate(zip(self._parts.spaces, self.groups, strict=True)):
            group_of_stream[[position_of[stream.name] for stream in space.streams]] = g
            pairs = zip((space.streams[s] for s in space.hidden), group.grids, strict=True)
            hidden.append([beliefs.Hidden(position_of[s.name], s, grid) for s, grid in pairs])
        return beliefs.filter_tables(hidden, group_of_stream, [g.margins for g in self.groups])

    @cached_property
    def first_margins(self) -> list[Array]:
        """For each group and each of its observations: where its margins start in `tables`."""
        found, start = [], 0
        for space, group in zip(self._parts.spaces, self.groups, strict=True):
            places = np.full(space.observations, NO_DECISION)
            points = math.prod(group.margins.shape[1:])
            places[space.decisions] = start + points * np.arange(len(space.decisions))
            found.append(places)
            start += group.margins.size
        return found

    @cached_property
    def first_margin_by_situation(self) -> Array:
        """The same, end to end as `core/states/situations.py` numbers the groups' observations."""
        return np.concatenate([*self.first_margins, [NO_DECISION]])

    @cached_property
    def _memory_at_reset(self) -> Array:
        """An episode's first observation does not say how long the first offer took. So average
        over that wait, which ends at the stream's own first offer or at another's."""
        from rationing.core.policy import beliefs

        whole, first_beliefs = self._parts.whole, {}
        for s in whole.hidden:
            quiet, loud = phase_rates(whole.streams[s])
            others = max(steps_per_time(self.scenario) - offers_per_time(whole.streams[s]), 0)
            ending = np.diag((quiet + loud).sum(axis=1) + others) - quiet
            time_in_phase = np.linalg.inv(ending)[0].clip(0)
            first_beliefs[s] = time_in_phase / time_in_phase.sum()
        return beliefs.new_memory(self.tables, first_beliefs)

    def memories(self, count: int, state: Any = None, episode_start: Any = None) -> Array:
        """A row for each copy: a fresh one, or a copy of that in `state`."""
        fresh = self._memory_at_reset
        if state is None:
            return np.tile(fresh, (count, 1))
        if np.shape(state) != (count, len(fresh)):
            raise InputError(
                f"state: pass None at first, and then what the last call of predict returned for "
                f"these {count:,} observations, not {shown(state)}."
            )
        memories = np.array(state, dtype=float, order="C")
        if episode_start is not None:
            memories[np.broadcast_to(np.asarray(episode_start, dtype=bool), count)] = fresh
        return memories

    def answer(self, memories: Array, features: Array, streams: Array, firsts: Array) -> Array:
        """Take in one step, and act. `firsts` says where each offer's margins start."""
        from rationing.core.policy import beliefs

        actions, times = np.empty(len(memories), np.int64), self._features.read_elapsed(features)
        beliefs.answer_each(self.tables, memories, times, streams, firsts, actions)
        return actions

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Array]:
        """The actions and the next state, as in SB3. Call it at every step, on `features`.

        `state` holds the beliefs. `episode_start` marks the copies that have just been reset.
        """
        whole, given = self._parts.whole, np.asarray(observation)
        if given.dtype.kind in "iu" and given.ndim <= 1:
            raise InputError(
                "this policy needs the time between offers, which the 'index' observation lacks. "
                "Use 'features'."
            )
        offers, states, single = read_observations(whole, given)
        first_margins = np.full(len(offers), NO_DECISION)
        for group, rows, indices in self._parts.split(offers, states):
            first_margins[rows] = self.first_margins[group][indices]
        streams = np.array([offer.stream for offer in whole.offers])[offers]
        memories = self.memories(len(offers), state, episode_start)
        actions = self.answer(memories, given.reshape(len(offers), -1), streams, first_margins)
        return actions[0] if single else actions, memories

    def act(self, observations: Any, memory: Any) -> tuple[Array, Array]:
        return self.predict(observations, memory)

    def _moved_to(self, scenario: Scenario) -> Policy:
        if scenario == revealed(self.scenario):
            raise InputError(
                f"this policy filters the hidden phases of '{self.scenario.name}', and here they "
                "are not hidden. Use optimal, which in a replay weighs the beliefs too."
            )
        if scenario != self.scenario:
            raise InputError(
                f"this policy filters the hidden phases of '{self.scenario.name}' as it was "
                f"solved, and the scenario given, '{scenario.name}', differs. Solve that one."
            )
        return FilterPolicy(scenario, self.groups)

    def _stored(self) -> dict[str, Any]:
        return {"filters": [{"grids": g.grids, "margins": g.margins.ravel()} for g in self.groups]}

    def __repr__(self) -> str:
        return f"<Policy for {self.scenario.name!r}: it filters the hidden phases>"
