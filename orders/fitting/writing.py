"""The commented files that a fit writes: the scenario, and a base to start from."""

import textwrap
from pathlib import PurePath
from typing import Any

from rationing.core.errors import InputError
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import FORMAT, MAX_UNITS
from rationing.core.scenario.text import to_toml
from rationing.orders.fitting.base import TIMING_KEYS, BaseScenario
from rationing.orders.fitting.demand import ClassFit, Fit
from rationing.orders.fitting.timing import verdict
from rationing.orders.reading.log import OrderLog

MAX_STARTER_CLASSES = 20
_DAYS_OF_STOCK = 14


def _wrapped(notes: dict[str, str]) -> dict[str, str]:
    return {
        key: "\n".join(textwrap.fill(line, 96) for line in note.split("\n"))
        for key, note in notes.items()
    }


def _class_notes(own: ClassFit, log: OrderLog, pack: int) -> dict[str, dict[str, str]]:
    low, high = own.rate_interval
    why = verdict(own)
    when = (
        f"From the log: {own.orders:,} orders, {own.rate:.4g} a day (95%: {low:.4g} to {high:.4g})."
        f"\n{why[0].upper()}{why[1:]}."
    )
    notes = {"timing": {"two_speed" if own.two_speed else "rate": when}}
    if log.recipe.gives_sizes:
        notes["sizes"] = {"sizes": f"From the log, keeping its mean of {own.mean_size:.6g} units."}
    if own.mean_price is not None:
        per_pack = f", times {pack:,}" if pack > 1 else ""
        notes["price"] = {"price": f"From the log: revenue over units{per_pack}."}
    return notes


def scenario_text(fit: Fit, log: OrderLog, base: BaseScenario) -> str:
    """The fitted scenario as TOML, saying which values the log gave."""
    assert fit.scenario is not None
    data = fit.scenario.to_dict()
    data.pop("name", None)  # A scenario with no name takes its file's.
    unit = f"packs of {fit.pack:,} units, and money is per pack" if fit.pack > 1 else "single units"
    head = (
        f"Fitted to {PurePath(log.source).name}: {fit.orders:,} orders from {fit.first} to "
        f"{fit.last}.\nValues not marked 'From the log' come from the base scenario."
        f"\nTime is in days. Stock is in {unit}."
    )
    notes = {
        "": head,
        "log": "How the log was read. `rationing replay` takes its flags from here.",
        "log.span": "The days that were fitted, counted from 1970-01-01.",
    }
    for table in data["demand"]:
        name = table["name"]
        for key in (*TIMING_KEYS, "sizes", "price"):  # The fitted keys go last, in one order.
            if key in table:
                table[key] = table.pop(key)
        if name in fit.classes:
            for part, own in _class_notes(fit.classes[name], log, fit.pack).items():
                if (name, part) not in base.pinned:
                    notes |= {f"demand.{name}.{key}": note for key, note in own.items()}
    return to_toml(data, _wrapped(notes))


def _round(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")


def starter_text(fit: Fit) -> str:
    """A base with the log's classes, and guesses of the right size for all that it cannot give."""
    if len(fit.classes) > MAX_STARTER_CLASSES:
        raise InputError(
            f"--starter: the log has {len(fit.classes):,} classes, and a starter takes "
            f"{MAX_STARTER_CLASSES}. Merge them, as in --group home=A,B --group 'others=*'."
        )
    units_per_day = sum(own.rate * own.mean_size for own in fit.classes.values())
    mean_size = units_per_day / sum(own.rate for own in fit.classes.values())
    # Two weeks of demand, but from 10 to 200 mean orders.
    stock = max(20, 10 * mean_size, min(_DAYS_OF_STOCK * units_per_day, 200 * mean_size))
    capacity = int(min(MAX_UNITS, _round(stock)))
    lot = max(1, int(_round(capacity / 10, 1)))
    prices = {name: own.mean_price or 1.0 for name, own in fit.classes.items()}
    cost = _round(min(map(abs, prices.values())) / 2)
    data: dict[str, Any] = {
        "format": FORMAT,
        "capacity": capacity,
        "holding_cost": _round(cost / 1000),
        "supply": {
            "rate": _round(units_per_day / lot),
            "sizes": {lot: 1},
            "unit_cost": cost,
            "reject_cost": 0,
        },
        "demand": [],
    }
    notes = {
        "": "A base for `rationing fit --base`. Every value marked GUESS is made up, to be of "
        "about the right size: put in your own.\nTime is in days, stock in the log's units, and "
        "money per unit.",
        "capacity": "GUESS: the most units that you can keep.",
        "holding_cost": "GUESS: what one unit costs to keep for one day.",
        "supply.rate": "GUESS: lots per day. They come at random; erlang = 4 makes them more even."
        "\nIf you order lots and wait for them, put reorder_point and lead_time in its place.",
        "supply.sizes": f"GUESS: every lot has {lot:,} units.",
        "supply.unit_cost": "GUESS: paid for each unit taken.",
        "supply.reject_cost": "GUESS: paid for each unit of a lot that does not fit.",
    }
    for name, own in fit.classes.items():
        table = {"name": name, "lost_sale_cost": 0, "low_stock": capacity}
        data["demand"].append(
            table | {"rate": _round(own.rate, 4), "price": _round(prices[name], 4)}
        )
        priced = "The fit replaces this if it has --price."
        notes |= {
            f"demand.{name}.lost_sale_cost": "GUESS: what a unit refused costs, beyond its price.",
            f"demand.{name}.low_stock": "Orders may be refused at or below this stock. Remove the "
            "key to serve the class whenever you can.",
            f"demand.{name}.rate": "The fit replaces this.",
            f"demand.{name}.price": priced if own.mean_price else "GUESS: per unit. " + priced,
        }
    Scenario(data, source="--starter")  # A log's class can have a name that a scenario's cannot.
    return to_toml(data, _wrapped(notes))
