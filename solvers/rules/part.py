"""What is to be planned: one product, the targets of its classes, and the ways to order it."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown, suggest, whole
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import revealed
from rationing.core.scenario.rates import offers_per_time
from rationing.core.scenario.schema import MAX_UNITS, Demand, Product, Supply
from rationing.core.scenario.streams import phase_count, size_shares
from rationing.core.states.space import space_of
from rationing.solvers.rules.critical_levels import level_choices
from rationing.solvers.rules.paces import Paces, paces_of

MAX_LOTS = 100_000


class Ordering(NamedTuple):
    """How a part is ordered. Of two that earn the same, the one that sorts first is preferred."""

    reorder_point: int
    """0 if no supply has one."""
    lot: int
    """0 if the supply's own sizes stand."""


def mean_size(stream: Supply | Demand) -> float:
    return sum(size * share for size, share in size_shares(stream).items())


def checked_target(name: str, target: Any) -> float:
    """A shelf rate that a plan can promise."""
    is_number = isinstance(target, numbers.Real) and not isinstance(target, bool)
    if is_number and 0 <= target < 1:
        return float(target)
    fix = "Use a share from 0 to below 1, such as 0.98."
    if is_number and target in (1, 100):
        fix = "With random orders no stock is always enough. Use a share below 1, such as 0.999."
    elif is_number and 1 < target < 100:
        fix = f"For {target:g}%, write {target / 100:g}."
    raise InputError(f"the target of {name} cannot be {shown(target)}. {fix}")


def checked_targets(scenario: Scenario, targets: Mapping[str, float] | None) -> dict[str, float]:
    """The targets under their classes' own names, in the order of the classes."""
    if targets is not None and not isinstance(targets, Mapping):
        raise InputError(f'targets are a dict, as in {{"gold": 0.98}}, not {shown(targets)}.')
    names, found = [demand.name for demand in scenario.demands], {}
    for given, target in (targets or {}).items():
        alike = [name for name in names if name.casefold() == str(given).casefold()]
        name = alike[0] if len(alike) == 1 else given
        if name not in names:
            raise InputError(
                f"target: '{scenario.name}' has no class {shown(given)}. {suggest(given, names)}"
            )
        if name in found:
            raise InputError(f"the target of {name} is given twice. Keep one.")
        found[name] = checked_target(name, target)
    return {name: found[name] for name in names if name in found}


def checked_lots(lots: Iterable[int] | int) -> tuple[int, ...]:
    """The distinct lots, in rising order."""
    listed: Any = [lots] if isinstance(lots, numbers.Real) else lots
    if isinstance(listed, str | bytes) or not isinstance(listed, Iterable):
        raise InputError(f"lots are whole numbers, as in range(10, 61), not {shown(lots)}.")
    found = set[int]()
    for count, lot in enumerate(listed):
        if count == MAX_LOTS:
            raise InputError(f"lots: there are over {MAX_LOTS:,}. Narrow the range, or add a step.")
        found.add(whole("a lot", lot, 1, MAX_UNITS))
    if not found:
        raise InputError("lots: there are none to choose from. Give the lowest first.")
    return tuple(sorted(found))


@dataclasses.dataclass(frozen=True)
class Part:
    """A checked planning problem. Make one with `Part.of`."""

    scenario: Scenario
    targets: Mapping[str, float]
    lots_asked: tuple[int, ...] | None
    """None keeps the supply's own lot."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        targets: Mapping[str, float] | None = None,
        lots: Iterable[int] | int | None = None,
    ) -> "Part":
        if len(scenario.products) > 1:
            raise InputError(
                f"{scenario.name}: a plan is for one product, and this has "
                f"{len(scenario.products):,}. Give each a row of a table for `parts=`, or find "
                "the best critical levels for products that share their classes."
            )
        asked = None if lots is None else checked_lots(lots)
        part = cls(scenario, checked_targets(scenario, targets), asked)
        if asked and part.supply is None:
            raise InputError(
                f"{scenario.name}: it has several supplies and no reorder point, so it is not "
                "clear whose lot to choose. Leave out the lots."
            )
        if asked and not part.lots:
            raise InputError(
                f"{scenario.name}: no lot of {asked[0]:,} or more fits the capacity of "
                f"{part.product.capacity:,}. Raise capacity, or try smaller lots."
            )
        return part

    @property
    def product(self) -> Product:
        return self.scenario.products[0]

    @cached_property
    def supply(self) -> Supply | None:
        """The supply whose ordering is planned: that with the reorder point, or the only one."""
        supplies = self.scenario.supplies
        reordered = [supply for supply in supplies if supply.reorder_point is not None]
        return (reordered or supplies)[0] if reordered or len(supplies) == 1 else None

    @property
    def reorders(self) -> bool:
        """Whether there is a reorder point to choose."""
        return self.supply is not None and self.supply.reorder_point is not None

    @cached_property
    def lots(self) -> tuple[int, ...]:
        """The lots to choose from, as `Ordering` has them."""
        if self.lots_asked is None:
            return (self.supply.lot or 0 if self.supply else 0,)
        room = self.product.capacity + self.product.backorder_limit
        return tuple(lot for lot in self.lots_asked if lot <= room)

    def reorder_points(self, lot: int) -> range:
        if not self.reorders:
            return range(1)
        return range(-self.product.backorder_limit, self.product.capacity - lot + 1)

    @cached_property
    def least_rates(self) -> Array:
        """The target of each class, or 0."""
        return np.array([self.targets.get(demand.name, 0.0) for demand in self.scenario.demands])

    @cached_property
    def demand_rates(self) -> list[float]:
        """The units that each class asks for per unit time."""
        return [offers_per_time(each) * mean_size(each) for each in self.scenario.demands]

    @cached_property
    def has_unit_poisson_orders(self) -> bool:
        demands = self.scenario.demands
        return all(phase_count(each) == 1 and list(size_shares(each)) == [1] for each in demands)

    @cached_property
    def typical_sizes(self) -> list[int]:
        """The steps of stock at which service can jump, in rising order.

        Of each class's sizes that fit, they are the largest, the one that carries the most units,
        and their greatest common divisor.
        """
        room, found = self.product.capacity + self.product.backorder_limit, set()
        for demand in self.scenario.demands:
            shares = size_shares(demand).items()
            if units := {size: size * share for size, share in shares if size <= room}:
                found |= {max(units), max(units, key=units.__getitem__), math.gcd(*units)}
        return sorted(found)

    @property
    def lead_time_demand(self) -> float:
        """The mean units that are asked for in one lead time."""
        return sum(self.demand_rates) * ((self.supply and self.supply.lead_time) or 0)

    @cached_property
    def lead_time_demand_sd(self) -> float:
        """The standard deviation of those units, if orders were Poisson and that time fixed."""
        squares = sum(
            offers_per_time(demand) * size**2 * share
            for demand in self.scenario.demands
            for size, share in size_shares(demand).items()
        )
        return math.sqrt(squares * ((self.supply and self.supply.lead_time) or 0))

    @cached_property
    def paces(self) -> Paces:
        """How far the classes' rates may be off."""
        return paces_of(self.scenario.to_dict().get("demand_cv", 0))

    @cached_property
    def level_choices(self) -> dict[str, range]:
        """For each controllable stream, the levels that it can have."""
        return level_choices(space_of(self.scenario))

    def lowest_level(self, demand: Demand) -> int:
        """The critical level that serves this class whenever that is possible."""
        return 1 - self.product.backorder_limit * demand.waits

    def stages_matter(self, ordering: Ordering) -> bool:
        """Whether critical levels can earn or deliver anything else than with one stage.

        With one-for-one ordering, Poisson orders of one unit and a channel for every lot, the lots
        on order are an infinite-server queue whose arrival rate depends on their number alone. The
        distribution of that number depends on the lead time only through its mean.
        """
        if not (self.supply and self.reorders and len(self.scenario.supplies) == 1):
            return True
        most_lots = ordering.reorder_point + 1 + self.product.backorder_limit
        never_wait = self.supply.channels is None or self.supply.channels >= most_lots
        return not (ordering.lot == 1 and never_wait and self.has_unit_poisson_orders)

    def ordered(self, ordering: Ordering, **changes: Any) -> Scenario:
        """The scenario with this reorder point and lot, and any other changes to their supply."""
        if self.supply is None:
            return self.scenario
        if self.reorders:
            changes["reorder_point"] = ordering.reorder_point
        if self.lots_asked is not None:
            changes |= {"sizes": None, "lot": ordering.lot}
        data = self.scenario.to_dict()
        tables = data["supply"] if isinstance(data["supply"], list) else [data["supply"]]
        tables[self.scenario.supplies.index(self.supply)].update(changes)
        return Scenario(data, source=self.scenario.name)

    def for_evaluation(self, ordering: Ordering) -> Scenario:
        """The smallest scenario in which critical levels do just what they do in `ordered`."""
        one_stage = {} if self.stages_matter(ordering) else {"stages": 1, "lead_time_sd": None}
        return revealed(self.ordered(ordering, **one_stage))
