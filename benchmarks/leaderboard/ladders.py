"""The five ladders of the `frontier` suite. Each is a family of scenarios with one parameter.

A *rung* is a value of that parameter. Its published scenario is one draw, and other seeds give its
*siblings*, which differ in their rates and money. A seed must give the same scenario in every
release, so the order of the draws may never change.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

Draw = Callable[[float, float], float]
"""A uniform number between two bounds, to two decimals."""


def _wide(draw: Draw, products: int) -> dict[str, Any]:
    """Unlike products that share nothing but the reward."""
    keys: dict[str, list[Any]] = {"product": [], "supply": [], "demand": []}
    for number in range(1, products + 1):
        name, capacity, price = f"p{number}", int(draw(6, 11)), draw(20, 40)
        keys["product"].append({"name": name, "capacity": capacity, "holding_cost": draw(0.5, 3)})
        keys["supply"].append({"product": name, "rate": draw(1.5, 3), "unit_cost": draw(2, 6)})
        gold = {"rate": draw(0.8, 2), "price": price, "lost_sale_cost": draw(0, 20)}
        spot = {"rate": draw(1.5, 2.5), "price": draw(6, 0.6 * price), "low_stock": capacity}
        for kind, own in (("gold", gold), ("spot", spot)):
            keys["demand"].append({"name": f"{kind}-{name}", "needs": {name: 1}, **own})
    return keys


def _coupled(draw: Draw, components: int) -> dict[str, Any]:
    """Components stand in a ring. A kit takes three neighbours, and a cheaper pair takes two."""
    names, capacity = [f"c{number}" for number in range(1, components + 1)], 3
    keys: dict[str, list[Any]] = {"product": [], "supply": [], "demand": []}
    for place, name in enumerate(names):
        neighbours = (names + names)[place : place + 3]
        keys["product"].append({"name": name, "capacity": capacity, "holding_cost": draw(2, 4)})
        supply = {"rate": draw(0.85, 1.15), "unit_cost": draw(3, 5), "reject_cost": draw(3, 7)}
        keys["supply"].append({"product": name, **supply})
        kit = {"rate": draw(0.1, 0.15), "price": draw(180, 220)}
        pair = {"rate": draw(1.5, 2.5), "price": draw(28, 34), "low_stock": capacity}
        for kind, needed, own in (("kit", neighbours, kit), ("pair", neighbours[:2], pair)):
            needs = dict.fromkeys(needed, 1)
            keys["demand"].append({"name": f"{kind}-{name}", "needs": needs, **own})
    return keys


def _delay(draw: Draw, on_the_way: int) -> dict[str, Any]:
    """The decision is when to order, and what is not on the shelf is lost.

    Each five orders on the way add a stage to the lead time, and so a dimension to the state.
    """
    supply = {"rate": draw(2.5, 3.5), "optional": True, "unit_cost": 0}
    return {
        "capacity": on_the_way + 9,
        "holding_cost": draw(0.9, 1.1),
        "supply": supply | {"lead_time": on_the_way, "stages": on_the_way // 5},
        "demand": [{"name": "orders", "rate": 1, "price": 0, "lost_sale_cost": draw(18, 24)}],
    }


def _hidden(draw: Draw, orders: int, duration: int, capacity: int) -> dict[str, Any]:
    """Contract orders have two speeds. About `orders` of them give odds of 20 to 1 on the true one.

    At the rates `m (1 + d)` and `m (1 - d)`, an order adds `d log((1 + d) / (1 - d))` to those log
    odds, on average.
    """
    contrasts = (hundredths / 100 for hundredths in range(1, 100))
    contrast = next(d for d in contrasts if orders * d * math.log((1 + d) / (1 - d)) >= 3)
    mean = draw(1.55, 1.75)
    speeds = {
        "rates": [round(mean * (1 + sign * contrast), 2) for sign in (1, -1)],
        "durations": [draw(0.9 * duration, 1.1 * duration) for _ in range(2)],
    }
    contract = {"two_speed": speeds, "hidden": True, "price": 30, "lost_sale_cost": draw(120, 150)}
    spot = {"rate": draw(1.8, 2.2), "price": draw(18, 22), "low_stock": capacity}
    return {
        "capacity": capacity,
        "holding_cost": draw(1.5, 2.1),
        "supply": {"rate": round(mean * (1.05 + 0.7 * contrast), 2), "unit_cost": 4},
        "demand": [{"name": "contract", **contract}, {"name": "spot", **spot}],
    }


def _rare(draw: Draw, one_in: int) -> dict[str, Any]:
    """One order in `one_in` is an emergency. The rarer it is the more it costs, so the optimum
    is all but the same on every rung."""
    rate, size = draw(2.6, 3.4), int(draw(4, 8))
    loss_per_time = draw(12, 18)  # If no emergency were ever served.
    emergency = {
        "rate": float(f"{rate / one_in:.6g}"),
        "sizes": {size: 1},
        "price": 10,
        "lost_sale_cost": round(loss_per_time * one_in / rate / size),
    }
    return {
        "capacity": 20,
        "holding_cost": draw(0.6, 0.9),
        "supply": {"rate": draw(0.55 * rate, 0.7 * rate), "unit_cost": 4},
        "demand": [
            {"name": "emergency", **emergency},
            {"name": "regular", "rate": rate, "price": draw(12, 16), "low_stock": 20},
        ],
    }


RUNGS: dict[str, Callable[[Draw], dict[str, Any]]] = {
    **{f"wide-{n}": partial(_wide, products=n) for n in (8, 32, 100)},
    **{f"coupled-{n}": partial(_coupled, components=n) for n in (3, 6, 10)},
    **{f"delay-{n}": partial(_delay, on_the_way=n) for n in (5, 10, 20)},
    "hidden-2": partial(_hidden, orders=2, duration=60, capacity=12),
    "hidden-20": partial(_hidden, orders=20, duration=200, capacity=12),
    "hidden-200": partial(_hidden, orders=200, duration=600, capacity=12),
    "rare-1e3": partial(_rare, one_in=1000),
    "rare-1e4": partial(_rare, one_in=10_000),
    "rare-1e5": partial(_rare, one_in=100_000),
}
"""By name: a function that draws the rung's keys."""
