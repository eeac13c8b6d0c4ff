"""A base to start from: the log's classes, and guesses of the right size for all the rest."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from rationing.core.errors import InputError
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import FORMAT, MAX_UNITS
from rationing.orders.fits.demand import ClassFit
from rationing.orders.fits.scenario_file import commented
from rationing.orders.fits.variability import WEEK

MAX_CLASSES = 20
# The lead time is a week, or less if that would hold more orders than are quick to solve for.
_ORDERS_IN_A_LEAD_TIME = 100

_NOTES = {
    "": "A base for `rationing fit --base`. Every value marked GUESS is made up, to be of about "
    "the right size: put in your own.\nTime is in days, stock in the log's units, and money per "
    "unit.",
    "capacity": "GUESS: the most units that you can keep, with those on order.",
    "holding_cost": "GUESS: what one unit costs to keep for one day.",
    "supply.lead_time": "GUESS: the mean days from ordering a lot to its delivery. Put in your own "
    "before you fit.\nHow much does it vary? `rationing plan` will ask. Add lead_time_sd = 0 if "
    "it is fixed, or else its standard deviation in days.",
    "supply.reorder_point": "GUESS: order when stock plus units on order falls to this. "
    "`rationing plan` finds the best.\nIf lots come unasked, put rate (lots per day) in the place "
    "of this and lead_time.",
    "supply.lot": "GUESS: the units in one order. In a table of parts, a column `lot` gives each "
    "part its own.",
    "supply.unit_cost": "GUESS: paid for each unit ordered.",
    "supply.order_cost": "GUESS: paid once for each lot.",
}


def _round(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")


def _ordering(parts: Sequence[Mapping[str, ClassFit]]) -> tuple[dict[str, Any], int]:
    """A supply whose lot is about a lead time's demand, and a capacity for the busiest part."""
    orders_per_day = [sum(own.expected_rate for own in part.values()) for part in parts]
    units_per_day = [sum(own.rate * own.mean_size for own in part.values()) for part in parts]
    largest = max(max(own.expected_sizes or [1]) for part in parts for own in part.values())
    lead_time = _round(min(WEEK, _ORDERS_IN_A_LEAD_TIME / max(orders_per_day)), 1)
    usual, most = statistics.median(units_per_day) * lead_time, max(units_per_day) * lead_time
    mean_order = sum(units_per_day) / sum(orders_per_day)
    # A lot far below the busiest part's demand would put very many lots on order at once.
    lot = int(min(_round(max(usual, most / 4, mean_order, 1), 1), MAX_UNITS // 4))
    reorder_point = int(min(_round(max(1.5 * usual, mean_order)), MAX_UNITS // 2))
    room = max(20, 10 * mean_order, 4 * largest, 8 * most + 2 * lot)
    supply = {"lead_time": lead_time, "reorder_point": reorder_point, "lot": lot}
    return supply, int(min(_round(room), MAX_UNITS))


def text(parts: Sequence[Mapping[str, ClassFit]]) -> str:
    """The base as TOML, from the fitted classes of one part or of many."""
    fits: dict[str, list[ClassFit]] = {}
    for part in parts:
        for name, own in part.items():
            fits.setdefault(name, []).append(own)
    if len(fits) > MAX_CLASSES:
        raise InputError(
            f"the log has {len(fits):,} classes, and a starter takes {MAX_CLASSES}. "
            "Merge them with `group=`."
        )
    supply, capacity = _ordering(parts)
    prices = {name: statistics.median(x.mean_price or 1.0 for x in fits[name]) for name in fits}
    cost = _round(min(abs(x.mean_price or 1.0) for own in fits.values() for x in own) / 2)
    data: dict[str, Any] = {
        "format": FORMAT,
        "capacity": capacity,
        "holding_cost": _round(cost / 1000),
        "supply": supply | {"unit_cost": cost, "order_cost": 0},
        "demand": [],
    }
    notes = dict(_NOTES)
    for name, own_fits in fits.items():
        rate = sum(own.expected_rate for own in own_fits) / len(parts)
        table = {"name": name, "lost_sale_cost": 0}
        table |= {"low_stock": capacity} if len(fits) > 1 else {}
        data["demand"].append(table | {"rate": _round(rate, 4), "price": _round(prices[name], 4)})
        priced = "The fit replaces this if it has --price."
        has_price = any(own.mean_price for own in own_fits)
        notes |= {
            f"demand.{name}.lost_sale_cost": "GUESS: what a unit refused costs, beyond its price.",
            f"demand.{name}.low_stock": "Orders may be refused at or below this stock. Remove the "
            "key to serve the class whenever you can.",
            f"demand.{name}.rate": "The fit replaces this.",
            f"demand.{name}.price": priced if has_price else "GUESS: per unit. " + priced,
        }
    Scenario(data, source="the starter")  # A log's class can have a name that a scenario's cannot.
    return commented(data, notes)
