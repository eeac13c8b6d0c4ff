"""A plan as the user gets it: its figures, its words and its file."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from rationing.core.errors import InputError
from rationing.core.files import PathLike, write_record
from rationing.core.policy import Policy
from rationing.core.policy.records import restored, stored
from rationing.core.results import Result, plain
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import PLAN_FORMAT
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import size_shares


@dataclasses.dataclass(frozen=True, eq=False)
class Plan(Result):
    """A reorder point, a lot and critical levels for one part. Money is per unit time."""

    reorder_point: int | None
    """A lot is ordered while stock plus orders is at or below this. None if no supply has one."""
    lot: int | None
    """The units in a lot. None if lots have several sizes, or it is not clear whose is meant."""
    levels: Mapping[str, int]
    """The critical level of each class that has `low_stock`, and the base stock of each optional
    supply, as `Policy.critical_levels` takes them."""
    profit: float
    """The long-run average profit."""
    shelf_rates: Mapping[str, float]
    """For each class, the share of its units that are handed over at once. With `demand_cv` it
    is the share to expect, given that error in the rates."""
    targets: Mapping[str, float]
    """The least shelf rates that were asked for."""
    mean_stock: float
    """The mean number of units on the shelf."""
    exhaustive: bool
    """Whether it is proved that no other plan that meets the targets earns more."""
    rules: tuple[str, ...]
    """The plan in words."""
    scenario: Scenario
    """The scenario with this reorder point and lot."""
    policy: Policy = dataclasses.field(metadata={"json": False})
    """The rule with these levels, for `scenario`."""
    without_rationing: "Plan | None" = None
    """The best plan that serves everyone whenever it can, or None if none meets the targets."""
    any_policy_profit: float | None = None
    """The most that any policy earns under the targets, at this reorder point and lot. It may
    be random, and see the phases and what is on order. None if it was not worked out: in a table of
    parts, in `without_rationing`, with figures that are not exact, and where a remark says so."""
    figures: str = "exact"
    """How the profit, stock and shelf rates were found: `exact`, `extrapolated` or `simulated`."""
    remarks: tuple[str, ...] = ()
    """What else the planner should know, such as that the capacity holds the plan down."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the plan as JSON. The file serves as a scenario, as a policy and for `replay`.

        Args:
            path: Where to write it.
            overwrite: Whether to replace a file that exists.
        """
        fields = plain(self) | {"policy": stored(self.policy)}
        write_record(path, "plan", PLAN_FORMAT, fields, overwrite=overwrite)


def with_remark(plan: Plan, remark: str) -> Plan:
    return dataclasses.replace(plan, remarks=(*plan.remarks, remark))


def saved_policy(record: Mapping[str, Any], source: str) -> Policy:
    """The policy in a plan's file. It carries the plan's scenario."""
    if not isinstance(record.get("scenario"), dict):
        raise InputError(f"{source}: the plan is damaged: it has no scenario. Save it again.")
    scenario = Scenario(record["scenario"], source=source)
    try:
        return restored(scenario, record.get("policy"))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def only_size(stream: Supply | Demand) -> int | None:
    sizes = list(size_shares(stream))
    return sizes[0] if len(sizes) == 1 else None


def _supply_rule(supply: Supply, base_stock: int | None, lowest: int) -> str:
    lot = only_size(supply)
    if supply.reorder_point is not None:
        return f"order {lot} when stock plus orders falls to {supply.reorder_point}"
    if base_stock is None:
        return "take every lot that fits"
    if base_stock <= lowest:
        return "take no lots"
    if lot == 1 and supply.lead_time is None:
        return f"make until {base_stock}"
    noun = "stock" if supply.lead_time is None else "stock plus orders"
    return f"take lots{f' of {lot}' if lot else ''} that lift {noun} to {base_stock} at most"


def _class_rule(demand: Demand, level: int | None, stocks: range) -> str:
    lowest = stocks[0] if demand.waits else 0
    if level is None or level <= lowest + 1:
        return "serve whenever possible"
    if level > stocks[-1]:
        return "never serve"
    if level <= 0:
        return f"serve orders that leave {1 - level} or fewer backordered"
    if only_size(demand) == 1:
        return f"serve from stock {level} up"
    return f"serve orders that leave stock {level - 1} or more"


def in_words(scenario: Scenario, levels: Mapping[str, int]) -> Iterator[str]:
    """A line for each stream. Unlike `describe`, this lists no states, so any size will do."""
    product, first = scenario.products[0], scenario.supplies[0]
    highest = product.capacity
    if len(scenario.supplies) == 1 and first.reorder_point is not None:
        highest = max(first.reorder_point + (first.lot or 0), 0)
    stocks = range(-product.backorder_limit, highest + 1)
    for supply in scenario.supplies:
        yield f"{supply.name}: {_supply_rule(supply, levels.get(str(supply.name)), stocks[0])}"
    for demand in scenario.demands:
        yield f"{demand.name}: {_class_rule(demand, levels.get(demand.name), stocks)}"
