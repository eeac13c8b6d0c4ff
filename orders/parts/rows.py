"""A row of a table, laid over the base, makes a part to plan."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from rationing.core.errors import InputError, is_name
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import spelled_out
from rationing.orders.fits.base import lacks
from rationing.orders.parts.columns import EVERY_CLASS, Key
from rationing.solvers.rules.part import Part

SOURCE = "part"
"""What messages about a row's scenario start with. The row itself says which part is meant."""
# A key on the left says the same as those on the right in another way, so it replaces the base's.
_REPLACES = {
    "rate": ("two_speed", "d0", "d1"),
    "two_speed": ("rate", "erlang", "d0", "d1"),
    "d0": ("rate", "erlang", "two_speed"),
    "lot": ("sizes",),
    "sizes": ("lot",),
    "stages": ("lead_time_sd",),
    "lead_time_sd": ("stages",),
}
_AT_ONCE = 1e-6
_PRODUCT_KEYS = ("capacity", "holding_cost", "backorder_limit", "backorder_cost")


class PartRow(NamedTuple):
    """One row, as it was read."""

    part: str
    number: int
    """As a spreadsheet shows it."""
    values: Mapping[Key, Any]
    """Of the cells that are filled. None removes a key."""
    passed: Mapping[str, Any]
    """The cells of the columns that set nothing."""
    problem: str | None
    """What is wrong with its cells."""


@dataclasses.dataclass(frozen=True)
class Defaults:
    """What holds for a part unless its row says otherwise. Make one with `Defaults.of`."""

    data: dict[str, Any]
    """The base's keys, with the product's at the top and a name in every table."""
    targets: Mapping[str, float]
    lots: tuple[int, ...] | None

    @classmethod
    def of(
        cls, base: Scenario, targets: Mapping[str, float], lots: tuple[int, ...] | None
    ) -> "Defaults":
        data, tables = base.to_dict(), spelled_out(base)
        if (pack := data.get("log", {}).get("pack", 1)) != 1:
            raise InputError(
                f"{base.name}: this base counts in packs of {pack}, and a table of parts is in "
                "units. Use the base that it was fitted from, or fit it again with `pack=1`."
            )
        data.pop("product", None)
        data |= {key: value for key, value in tables["product"][0].items() if key in _PRODUCT_KEYS}
        data["supply"] = [_without(table, "product") for table in tables["supply"]]
        needs = (list(table["needs"].values()) for table in tables["demand"])
        data["demand"] = [
            table | {"needs": None if need == 1 else {"stock": need}}
            for table, (need,) in zip(data["demand"], needs, strict=True)
        ]
        return cls(data, targets, lots)


def _without(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _own_values(values: Mapping[Key, Any], kind: str, name: str) -> dict[str, Any]:
    """The row's keys for one supply or class. Its own win over those for every class."""
    tables = ((kind, EVERY_CLASS), (kind, name))
    return {key[2]: x for table in tables for key, x in values.items() if key[:2] == table}


def _overlaid(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    replaced = (
        old for key, x in changes.items() if x is not None for old in _REPLACES.get(key, ())
    )
    return _without(table, *replaced) | dict(changes)


def with_open_ordering(supply: Any, product: Mapping[str, Any], any_lot: bool, source: str) -> Any:
    """A supply's unchecked table, with stand-ins that fit for what the plan is to choose."""
    if not isinstance(supply, dict):
        return supply
    table = {str(key).lower(): value for key, value in supply.items()}
    if len(table) < len(supply) or table.get("reorder_point") is None:
        return supply
    if any_lot:
        table = _overlaid(table, {"lot": 1})
    lot, capacity = table.get("lot", 1), product.get("capacity", 0)
    below = product.get("backorder_limit", 0)
    if not all(isinstance(x, int | float) for x in (lot, capacity, below)) or capacity < 1:
        return table | {"reorder_point": 0}  # If that does not fit, the scenario's checks say so.
    if lot > capacity + below:
        raise InputError(
            f"{source}: a lot of {lot:,.10g} does not fit the capacity of {capacity:,.10g}. "
            "Raise capacity."
        )
    return table | {"reorder_point": min(capacity - lot, 0)}


def _demand(table: Mapping[str, Any], row: PartRow, capacity: Any, base_capacity: int) -> Any:
    """A `low_stock` at the base's capacity means "at any stock", so it follows the row's."""
    changes = _own_values(row.values, "demand", table["name"])
    demand, limit = _overlaid(table, changes), table.get("low_stock")
    follows = limit is not None and "low_stock" not in changes and isinstance(capacity, int | float)
    if follows and (limit == base_capacity or limit > capacity):
        demand["low_stock"] = capacity
    if "rate" in changes and not demand.get("erlang"):
        demand.pop("hidden", None)  # A Poisson stream has nothing to hide.
    return demand


def _scenario(row: PartRow, defaults: Defaults, any_lot: bool) -> Scenario:
    base = defaults.data
    data = base | {key[0]: x for key, x in row.values.items() if key[0] in _PRODUCT_KEYS}
    data["name"] = row.part[:200] if is_name(row.part[:200]) else SOURCE
    data |= {key: row.values.get((key,), base.get(key)) for key in ("log", "demand_cv")}
    supplies = []
    for table in base["supply"]:
        supply = _overlaid(table, _own_values(row.values, "supply", table["name"]))
        if supply.get("lead_time") == 0:  # Exports give that to a part that comes at once.
            supply |= {"lead_time": _AT_ONCE, "stages": None, "lead_time_sd": 0}
        supplies.append(with_open_ordering(supply, data, any_lot, SOURCE))
    data["supply"] = supplies[0] if len(supplies) == 1 else supplies
    demands = (_demand(table, row, data["capacity"], base["capacity"]) for table in base["demand"])
    data["demand"] = [demand for demand in demands if demand.get("rate") != 0]
    if not data["demand"]:
        raise InputError("every class has a rate of 0, so there is nothing to plan for.")
    scenario = Scenario(data, source=SOURCE)
    for demand in scenario.demands:
        for key in lacks(demand):
            raise InputError(
                f"demand.{demand.name}.{key} is missing. Give it in this row or in the base."
            )
    return scenario


def has_own_lot(row: PartRow) -> bool:
    return any(key[0] == "supply" and key[-1] == "lot" for key in row.values)


def part_of(row: PartRow, defaults: Defaults) -> Part:
    """A class with a rate of 0 is left out, and its target with it. A row's lot beats `lots`."""
    if row.problem:
        raise InputError(row.problem)
    lots = row.values.get(("lots",), None if has_own_lot(row) else defaults.lots)
    scenario, targets = _scenario(row, defaults, lots is not None), {}
    for demand in scenario.demands:
        for_all = row.values.get(("target", EVERY_CLASS), defaults.targets.get(demand.name))
        if (target := row.values.get(("target", demand.name), for_all)) is not None:
            targets[demand.name] = target
    return Part.of(scenario, targets, lots)
