"""Policies: a table with a probability for each decision, or a rule that lists no states."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from rationing.core.errors import InputError, NoTable, shown, suggest, whole
from rationing.core.files import PathLike, write_record
from rationing.core.policy import critical_levels
from rationing.core.results import Array, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.groups import groups_of, parts_of
from rationing.core.scenario.hidden import has_hidden, revealed
from rationing.core.scenario.load import ScenarioLike, load
from rationing.core.scenario.schema import MAX_UNITS
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.inventory import Inventory
from rationing.core.states.observations import read_observations
from rationing.core.states.offers import DECISION, FORCED, Offer
from rationing.core.states.parts import Parts, is_listable
from rationing.core.states.space import States, space_of

POLICY_FORMAT = 2
"""`records.py` lists what each format holds."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """What to do at each decision of a scenario.

    Call it on observations of either kind for the probabilities of accepting; these are 1 for a
    forced offer and 0 for an impossible one. `np.asarray(policy)` has one probability for each
    decision, in the order of the observations. With two classes that is `d_1 .. d_K`.

    Example:
        >>> import rationing
        >>> policy = rationing.solve("paper").policy
        >>> policy([0, 4, 5, 50]).tolist()  # With two classes, an index observation is the stock.
        [0.0, 0.0, 1.0, 1.0]
    """

    has_memory: ClassVar[bool] = False
    """Whether it goes by past offers too. It then has no table, and answers only through `act`."""

    scenario: Scenario
    """The scenario that it was made for. It also applies to one with other rates or money."""

    @staticmethod
    def from_table(scenario: ScenarioLike, probabilities: Any) -> "Policy":
        """A policy from a table of the probabilities of accepting.

        Args:
            scenario: A built-in name, a path, a dict or a `Scenario`.
            probabilities: One for each decision, or one for each observation.

        Example:
            >>> from rationing import Policy
            >>> Policy.from_table("paper", [0] * 5 + [0.5] * 10)([5, 6]).tolist()
            [0.0, 0.5]
        """
        scenario = load(scenario)
        space = space_of(scenario)
        try:
            table = np.array(probabilities, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"a policy table is a list of probabilities, not {shown(probabilities)}."
            ) from None
        count = len(space.decisions)
        if table.shape == (space.observations,):
            table = table[space.decisions]
        if table.shape != (count,):
            raise InputError(
                f"'{scenario.name}' has {count:,} decisions, but the policy has shape "
                f"{table.shape}. Give one probability for each decision."
            )
        wrong = np.flatnonzero(~((table >= 0) & (table <= 1)))
        if len(wrong):
            raise InputError(
                f"the policy gives decision {wrong[0] + 1:,} the probability {table[wrong[0]]}. "
                "Use numbers from 0 to 1."
            )
        return TablePolicy(scenario, frozen(table))

    @staticmethod
    def critical_levels(scenario: ScenarioLike, levels: Mapping[str, int]) -> "Policy":
        """The classic rule: a critical level for each class, and a base stock for each supply.

        A class is served if even the order's last unit is sold at its level or above. A lot is
        taken if it lifts the stock, with all that is on order, to its level at most.

        Args:
            scenario: A built-in name, a path, a dict or a `Scenario`.
            levels: A level for controllable streams, by name. The others are always accepted.

        Example:
            >>> from rationing import Policy
            >>> Policy.critical_levels("paper", {"regular": 7})([6, 7]).tolist()
            [0.0, 1.0]
        """
        return rule(load(scenario), levels, 1.0)

    def _require_table(self) -> None:
        if self.has_memory:
            raise NoTable(
                f"the policy for '{self.scenario.name}' remembers past offers, so it has no table "
                "and no exact evaluation. Use score or simulate, or call its act at every step."
            )

    def act(self, observations: Any, memory: Any) -> tuple[Array, Any]:
        """Every policy is an `Agent`.

        Args:
            observations: A batch of either kind.
            memory: None at the first step, and then what the last call returned.

        Returns:
            The chances of accepting, and the next memory. That is None unless it `has_memory`.
        """
        return self(observations), None

    def __call__(self, observations: Any) -> Array:
        self._require_table()
        offers, states, single = read_observations(space_of(self.scenario), observations)
        chances = self._at(offers, states)
        return chances[0] if single else chances

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        self._require_table()
        table = np.asarray(self._per_decision(), dtype=dtype)
        return table.copy() if copy else table

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the policy and its scenario as JSON.

        Args:
            path: Where to write it. Any `policy` argument takes this path.
            overwrite: Whether to replace a file that exists.
        """
        fields = {"scenario": self.scenario, "policy": self._stored()}
        write_record(path, "policy", POLICY_FORMAT, fields, overwrite=overwrite)

    def _at(self, offers: Array, states: States) -> Array:
        raise NotImplementedError

    def _per_decision(self) -> Array:
        raise NotImplementedError

    def _moved_to(self, scenario: Scenario) -> "Policy":
        raise NotImplementedError

    def _pieces(self) -> "list[Policy] | None":
        """What it does in each of several independent groups, if it treats them apart."""
        return None

    def _stored(self) -> dict[str, Any]:
        raise NotImplementedError

    def _plain(self) -> Array | None:
        has_table = not self.has_memory and is_listable(self.scenario)
        return self._per_decision() if has_table else None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TablePolicy(Policy):
    """A probability for each decision."""

    table: Array

    def _at(self, offers: Array, states: States) -> Array:
        space = space_of(self.scenario)
        indices = space.join(offers, states)
        kinds = space.kinds[indices]
        chances = (kinds == FORCED).astype(float)
        asked = kinds == DECISION
        chances[asked] = self.table[np.searchsorted(space.decisions, indices[asked])]
        return chances

    def _per_decision(self) -> Array:
        return self.table

    def _moved_to(self, scenario: Scenario) -> Policy:
        if has_hidden(self.scenario) and not has_hidden(scenario):
            visible = revealed(self.scenario)
            parts = Parts(space_of(visible), [self.scenario])
            in_every_phase = parts.at_each_decision([per_observation(self)])
            return moved_to(TablePolicy(visible, frozen(in_every_phase)), scenario)
        mine, theirs = as_two_class(self.scenario), as_two_class(scenario)
        if not (
            mine.k == theirs.k
            if mine and theirs
            else space_of(self.scenario).same_decisions(space_of(scenario))
        ):
            raise InputError(
                f"this policy was made for '{self.scenario.name}', whose decisions differ from "
                f"those of the scenario given, '{scenario.name}'. Use a scenario with the same "
                "capacities, low_stock, sizes, phases, hidden streams, reorder points and stages."
            )
        return TablePolicy(scenario, self.table)

    def _stored(self) -> dict[str, Any]:
        if ((self.table == 0) | (self.table == 1)).all():
            return {"bits": (self.table.astype(np.uint8) + ord("0")).tobytes().decode()}
        return {"probabilities": self.table}

    def __repr__(self) -> str:
        table = np.array2string(self.table, threshold=40, precision=3, max_line_width=1000)
        return f"<Policy for {self.scenario.name!r}: {table}>"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RulePolicy(Policy):
    """Accept with probability `chance` wherever the critical levels allow it."""

    levels: Mapping[str, int]
    chance: float

    def _chances(self, offer: Offer, inventory: Inventory) -> Array:
        kind = offer.kind(inventory)
        allowed = kind == DECISION
        if offer.name in self.levels:
            allowed &= critical_levels.accepts(
                offer, offer.level(inventory), self.levels[offer.name]
            )
        return np.where(allowed, self.chance, kind == FORCED)

    def _at(self, offers: Array, states: States) -> Array:
        chances = np.zeros(len(offers))
        for offer, rows, inventory in space_of(self.scenario).each_offer(offers, states):
            chances[rows] = self._chances(offer, inventory)
        return chances

    def _per_decision(self) -> Array:
        space = space_of(self.scenario)
        if not len(space.decisions):
            return np.zeros(0)
        chances = [self._chances(offer, space.inventories.every) for offer in space.offers]
        return space.per_observation(chances, float)[space.decisions]

    def _moved_to(self, scenario: Scenario) -> Policy:
        return rule(scenario, self.levels, self.chance)

    def _pieces(self) -> list[Policy]:
        pieces: list[Policy] = []
        for group in groups_of(self.scenario):
            names = (str(stream.name) for stream in all_streams(group))
            levels = {name: self.levels[name] for name in names if name in self.levels}
            pieces.append(RulePolicy(group, frozen(levels), self.chance))
        return pieces

    def _stored(self) -> dict[str, Any]:
        return {"levels": self.levels, "chance": self.chance}

    def __repr__(self) -> str:
        return f"<Policy for {self.scenario.name!r}: {self._stored()}>"


def rule(scenario: Scenario, levels: Any, chance: float) -> Policy:
    """A `RulePolicy`, with its levels checked."""
    space = space_of(scenario)
    names = [str(space.streams[s].name) for s in space.controllable]
    if not isinstance(levels, Mapping):
        raise InputError(f'levels are a dict, as in {{"regular": 5}}, not {shown(levels)}.')
    for name in levels:
        if name not in names:
            hint = suggest(name, names) if names else "It has none."
            raise InputError(
                f"{shown(name)} is no controllable stream of '{scenario.name}'. {hint}"
            )
    checked = {
        name: whole(f"the level of {name}", levels[name], -MAX_UNITS, MAX_UNITS + 1)
        for name in names
        if name in levels
    }
    return RulePolicy(scenario, frozen(checked), chance)


def constant(scenario: Scenario, chance: float) -> Policy:
    """Take every decision with the same probability."""
    return RulePolicy(scenario, frozen({}), chance)


def threshold(scenario: Scenario, level: int) -> Policy:
    """With two classes: serve exactly from stock `level` up."""
    queue = as_two_class(scenario)
    if queue is None:
        raise InputError(
            f"a threshold needs the two-class queue, and '{scenario.name}' is not one. "
            "Name the streams, as in levels:retail=7,supply=12."
        )
    name = next(demand.name for demand in scenario.demands if demand.low_stock)
    return Policy.critical_levels(scenario, {name: whole("the threshold", level, 1, queue.k + 1)})


def per_observation(policy: Policy) -> Array:
    """The probability of accepting at every observation, decision or not."""
    return space_of(policy.scenario).chances(np.asarray(policy))


def moved_to(policy: Policy, scenario: Scenario) -> Policy:
    """The same policy for a scenario that may have other rates and money, or show its phases."""
    return policy if policy.scenario is scenario else policy._moved_to(scenario)


def on_parts(policy: Policy) -> list[Policy] | None:
    """The policy's piece on each of `parts_of(scenario)`, where the solvers can evaluate it.

    None if it has memory, or is a table of several groups' joint states.
    """
    parts = parts_of(policy.scenario)
    pieces = [policy] if len(parts) == 1 else policy._pieces()
    if pieces is None or policy.has_memory:
        return None
    return list(map(moved_to, pieces, parts))
