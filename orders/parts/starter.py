"""An example of a table of parts, to edit."""

from collections.abc import Mapping
from typing import Any

from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import spelled_out
from rationing.core.scenario.rates import offers_per_time
from rationing.orders.fits.base import lacks

# Each example part, with its demand and its lead time as multiples of the base's.
_EXAMPLES = (
    ("00417", "as in the base", 1.0, 1.0),
    ("00418", "half the demand", 0.5, 1.0),
    ("A-2210", "less demand, and a longer lead time", 0.6, 1.5),
)
_TARGETS = (0.98, 0.95, 0.85)


def _round(number: float) -> float:
    return float(f"{number:.3g}")


def _deviation(base: Scenario, lead_time: float) -> float | None:
    """Of a lead time that varies as the base's does. Empty, to fill in, if that does not say."""
    table = spelled_out(base)["supply"][0]
    if not table.keys() & {"stages", "lead_time_sd"}:
        return None
    supply = base.supplies[0]
    return 0 if supply.is_fixed else _round(lead_time / (supply.stages or 1) ** 0.5)


def starter_rows(base: Scenario, targets: Mapping[str, float]) -> list[dict[str, Any]]:
    """Three parts with the columns that most often differ, and values like the base's."""
    product, supply = base.products[0], base.supplies[0]
    of_supply = "" if len(base.supplies) == 1 else f"{supply.name}."
    rows = []
    for part, description, demand_factor, time_factor in _EXAMPLES:
        row: dict[str, Any] = {"part": part, "description": description}
        for demand in base.demands:
            rate = 1 if "rate" in lacks(demand) else offers_per_time(demand)
            row[f"{demand.name}.rate"] = _round(rate * demand_factor)
            if "price" in lacks(demand):
                row[f"{demand.name}.price"] = 1
        if supply.lead_time is not None:
            row[f"{of_supply}lead_time"] = _round(supply.lead_time * time_factor)
            row[f"{of_supply}lead_time_sd"] = _deviation(base, supply.lead_time * time_factor)
            row[f"{of_supply}lot"] = supply.lot
        row[f"{of_supply}unit_cost"] = supply.unit_cost
        row |= {"holding_cost": product.holding_cost, "capacity": product.capacity}
        for place, demand in enumerate(base.demands):
            usual = _TARGETS[min(place, len(_TARGETS) - 1)]
            row[f"target.{demand.name}"] = targets.get(demand.name) if targets else usual
        rows.append(row)
    return rows
