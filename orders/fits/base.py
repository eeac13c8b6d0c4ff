"""A base: a scenario that may leave out what a log gives."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from rationing.core.errors import InputError, shown
from rationing.core.scenario import Scenario
from rationing.core.scenario.overrides import builtin_types
from rationing.core.scenario.schema import Demand
from rationing.orders.labels import fold, some
from rationing.orders.recipe import ONLY_CLASS

TIMING_KEYS = ("rate", "erlang", "two_speed", "d0", "d1")
PARTS = {"timing": TIMING_KEYS, "sizes": ("sizes",), "price": ("price",)}
# These stand for keys that were left out, so that the usual checks can read the rest.
_NO_RATE, _NO_PRICE = 1.2345e-29, -1.2345e99


@dataclasses.dataclass(frozen=True)
class BaseScenario:
    """`scenario` has stand-ins where `lacks` says so."""

    scenario: Scenario
    pinned: frozenset[tuple[str, str]] = frozenset()
    """Each class and part of `PARTS` that was set on purpose, and that a fit leaves alone."""

    @classmethod
    def of(cls, data: Mapping[str, Any], source: str) -> "BaseScenario":
        """From the keys of a scenario file, where classes need no `rate` and no `price`."""
        data = builtin_types(data)
        listed = next((v for key, v in data.items() if fold(key) == "demand"), None)
        for table in listed if isinstance(listed, list) else ():
            if isinstance(table, dict):
                keys = set(map(fold, table))
                if not keys & {"rate", "two_speed", "d0", "d1"}:
                    table["rate"] = _NO_RATE
                if "price" not in keys:
                    table["price"] = _NO_PRICE
        return cls(Scenario(data, source=source))

    def replace(self, changes: Mapping[str, Any]) -> "BaseScenario":
        """A copy with other values, which then win over the fit."""
        changed = self.scenario.replace(changes)
        before = {demand.name: demand for demand in self.scenario.demands}
        pinned = {
            (demand.name, part)
            for demand in changed.demands
            for part, keys in PARTS.items()
            if demand.name in before
            and any(getattr(demand, key) != getattr(before[demand.name], key) for key in keys)
        }
        return BaseScenario(changed, self.pinned | pinned)

    def pinned_keys(self, name: str) -> dict[str, Any]:
        """Each key of a class's pinned parts, with its value, or None if it is not set."""
        keys = [key for part, own in PARTS.items() if (name, part) in self.pinned for key in own]
        tables = self.scenario.to_dict()["demand"] if keys else []
        return {key: own.get(key) for own in tables if own["name"] == name for key in keys}

    def complete(self) -> Scenario:
        """The scenario, if nothing was left out."""
        for demand in self.scenario.demands:
            for key in lacks(demand):
                raise InputError(
                    f"{self.scenario.name}: demand.{demand.name}.{key}: this key is missing. Add "
                    "it, or fit it to the log with `split=` or with `rationing fit`."
                )
        return self.scenario


def lacks(demand: Demand) -> list[str]:
    """The keys that a base left out of this class."""
    stand_ins = {"rate": _NO_RATE, "price": _NO_PRICE}
    return [key for key, stand_in in stand_ins.items() if getattr(demand, key) == stand_in]


def match(
    scenario: Scenario, classes: Iterable[str], source: str, notes: list[str]
) -> dict[str, str]:
    """For each class of the scenario that has orders in the log, the log's name for it."""
    logged = {fold(name): name for name in classes}
    names = [demand.name for demand in scenario.demands]
    if len(set(map(fold, names))) < len(names):
        raise InputError(
            f"{scenario.name}: two classes differ only in letter case or spaces, which a log "
            "cannot tell apart. Rename one."
        )
    if list(logged) == [ONLY_CLASS] and ONLY_CLASS not in map(fold, names):
        if len(names) > 1:
            raise InputError(
                f"{source}: '{scenario.name}' has the classes {some(names)}. Name the log's column "
                "of classes with `class_=`, or use a base with one class."
            )
        return {names[0]: ONLY_CLASS}
    found = {name: logged.pop(fold(name)) for name in names if fold(name) in logged}
    supplies = {fold(supply.name) for supply in scenario.supplies}
    strangers = [name for key, name in logged.items() if key not in supplies]
    absent = [name for name in names if name not in found]
    if absent and (strangers or not found):
        raise InputError(
            f"{source}: no orders are of the class {shown(absent[0])} of '{scenario.name}'. The "
            f"log's other classes are {some([*logged.values()])}. Rename the class, map the "
            "log's values to it with `group=`, or keep some rows only with `where=`."
        )
    if logged:
        notes.append(
            f"'{scenario.name}' has no class for the orders of {some([*logged.values()])}, so "
            "they are left out." + (" `group=` can add them to one." if strangers else "")
        )
    return found
