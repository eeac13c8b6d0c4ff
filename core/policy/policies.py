"""Policies: a table with a probability for each decision, or a rule that lists no states."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown, suggest, whole
from rationing.core.files import PathLike, write_record
from rationing.core.policy import critical_levels
from rationing.core.results import Array, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.loading import ScenarioLike, load
from rationing.core.scenario.schema import MAX_UNITS
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.inventory import Inventory
from rationing.core.states.observations import read_observations
from rationing.core.states.offers import DECISION, FORCED, Offer
from rationing.core.states.space import States, space_of

POLICY_FORMAT = 1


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
        return _rule(load(scenario), levels, 1.0)

    def __call__(self, observations: Any) -> Array:
        offers, states, single = read_observations(space_of(self.scenario), observations)
        chances = self._at(offers, states)
        return chances[0] if single else chances

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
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

    def _stored(self) -> dict[str, Any]:
        raise NotImplementedError

    def _plain(self) -> Any:
        return self._per_decision()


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

    def _stored(self) -> dict[str, Any]:
        return {"levels": self.levels, "chance": self.chance}

    def __repr__(self) -> str:
        return f"<Policy for {self.scenario.name!r}: {self._stored()}>"


def _rule(scenario: Scenario, levels: Any, chance: float) -> Policy:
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
    space = space_of(policy.scenario)
    table = (space.kinds == FORCED).astype(float)
    table[space.decisions] = np.asarray(policy)
    return table


def moved_to(policy: Policy, scenario: Scenario) -> Policy:
    """The same policy for a scenario that may have other rates and money."""
    if policy.scenario is scenario:
        return policy
    if isinstance(policy, RulePolicy):
        return _rule(scenario, policy.levels, policy.chance)
    mine, theirs = as_two_class(policy.scenario), as_two_class(scenario)
    if not (
        mine.k == theirs.k
        if mine and theirs
        else space_of(policy.scenario).same_decisions(space_of(scenario))
    ):
        raise InputError(
            f"this policy was made for '{policy.scenario.name}', whose decisions differ from "
            f"those of the scenario given, '{scenario.name}'. Use a scenario with the same "
            "capacities, low_stock, sizes, phases, reorder points and stages."
        )
    return TablePolicy(scenario, np.asarray(policy))


def stored(policy: Policy) -> dict[str, Any]:
    """The policy as it stands in our files."""
    return policy._stored()


def restored(scenario: Scenario, fields: Any) -> Policy:
    """The inverse of `stored`, with every value checked."""
    if isinstance(fields, dict):
        if "probabilities" in fields:
            return Policy.from_table(scenario, fields["probabilities"])
        if isinstance(bits := fields.get("bits"), str) and not bits.strip("01"):
            return Policy.from_table(scenario, np.frombuffer(bits.encode(), np.uint8) - ord("0"))
        if isinstance(chance := fields.get("chance"), int | float) and 0 <= chance <= 1:
            return _rule(scenario, fields.get("levels"), float(chance))
    raise InputError("the policy is damaged: it is neither a table nor a rule. Save it again.")
