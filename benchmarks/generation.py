"""Fresh scenarios from a seed, to tune learners on."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from rationing.core.errors import one_of, whole
from rationing.core.scenario import Scenario
from rationing.solvers.critical_levels import best_levels
from rationing.solvers.model import model_of
from rationing.solvers.oracle import solver_for

# A draw is kept if the optimum beats a coin flip by this share of all the money that moves.
MATTERS = 0.005
# A band is kept if the best threshold scores less than this.
BAND_SCORE = 0.9

Draw = Callable[[float, float], float]


def _two_class(draw: Draw) -> dict[str, Any]:
    capacity, first, second = int(draw(10, 61)), draw(1, 5), draw(1, 5)
    high = draw(10, 30)
    low = draw(0.4 * high, high)
    return {
        "capacity": capacity,
        "holding_cost": draw(0.1, 1.5),
        "supply": {
            "rate": draw(0.4 * (first + second), 1.2 * (first + second)),
            "unit_cost": draw(0.1 * low, 0.6 * low),
            "reject_cost": draw(0, 2),
        },
        "demand": [
            {"name": "priority", "rate": first, "price": high, "lost_sale_cost": draw(0, 15)},
            {
                "name": "regular",
                "rate": second,
                "price": low,
                "lost_sale_cost": draw(0, 2),
                "low_stock": int(draw(0.2 * capacity, capacity + 0.99)),
                "penalty": draw(0, 0.5 * low),
            },
        ],
    }


def _band(draw: Draw) -> dict[str, Any]:
    """Supply is ample and a sale brings less than its unit costs, so at the top it may not pay."""
    data, capacity = _two_class(draw), int(draw(10, 41))
    (first, second), supply = data["demand"], data["supply"]
    supply |= {"rate": draw(first["rate"] + second["rate"] / 2, 2 * first["rate"] + second["rate"])}
    even = second["price"] + second["lost_sale_cost"] + supply["reject_cost"] - supply["unit_cost"]
    second |= {"low_stock": capacity, "penalty": draw(even, even + supply["unit_cost"])}
    return data | {"capacity": capacity, "holding_cost": draw(0.3, 2.5)}


def _retimed(stream: dict[str, Any], draw: Draw, phases: bool) -> dict[str, Any]:
    """The stream with about the same units per unit time, perhaps in batches or in bursts."""
    stream, kind = dict(stream), draw(0, 1)
    if draw(0, 1) < 0.3:
        size = int(draw(2, 5))
        stream |= {"sizes": {1: 0.5, size: 0.5}, "rate": round(2 * stream["rate"] / (1 + size), 2)}
    if phases and kind < 0.3:
        rate, stay = stream.pop("rate"), draw(2, 12)
        rates = [draw(1.4 * rate, 1.9 * rate), draw(0.1 * rate, 0.6 * rate)]
        stream["two_speed"] = {"rates": rates, "durations": [stay, stay]}
    elif phases and kind < 0.45:
        stream["erlang"] = 2
    return stream


def _general(draw: Draw) -> dict[str, Any]:
    names = ["a", "b"] if draw(0, 1) < 0.4 else ["a"]
    waits, classes, price = draw(0, 1) < 0.35, int(draw(2, 5)), draw(25, 40)
    products, demands = list[dict[str, Any]](), list[dict[str, Any]]()
    for name in names:
        capacity, cost = int(draw(12, 41)), draw(0.1, 0.8)
        convex = [round(cost * i * i / 8, 2) for i in range(capacity + 1)]
        holding = convex if draw(0, 1) < 0.25 else cost
        products.append({"name": name, "capacity": capacity, "holding_cost": holding})
    if waits:
        products[0] |= {"backorder_limit": int(draw(3, 9)), "backorder_cost": draw(2, 8)}
    for c in range(classes):
        needs = {name: 1 for name in names if c == 0 or draw(0, 1) < 0.6} or {names[-1]: 1}
        demand: dict[str, Any] = {"name": f"class-{c + 1}", "rate": draw(1, 4), "needs": needs}
        demand |= {"price": price, "lost_sale_cost": draw(0, price / (1 + 3 * c))}
        demand["waits"] = waits and draw(0, 1) < 0.7
        if c:
            highest = min(p["capacity"] for p in products if p["name"] in needs)
            demand |= {"low_stock": int(draw(0.5 * highest, highest + 0.99)), "penalty": draw(0, 2)}
        demands.append(demand)
        price = draw(0.5 * price, 0.8 * price)
    supplies = []
    for name in names:
        asked = sum(demand["rate"] for demand in demands if name in demand["needs"])
        supply = {"product": name, "rate": draw(0.5 * asked, 1.1 * asked), "unit_cost": draw(1, 5)}
        supplies.append(supply | {"optional": draw(0, 1) < 0.3})
    return {
        "product": products,
        "supply": [_retimed(supply, draw, s == 0) for s, supply in enumerate(supplies)],
        "demand": [_retimed(demand, draw, c < 2) for c, demand in enumerate(demands)],
    }


KINDS = {"two-class": _two_class, "band": _band, "general": _general}


def _kept(scenario: Scenario, kind: str) -> bool:
    solver = solver_for(scenario)
    best = solver.solve(lambda *_: None)
    coin = np.full(len(best.margins), 0.5)
    profit, _, law = solver.long_run(coin)
    gain = best.profit - profit
    if gain <= MATTERS * model_of(scenario).accounts(coin, law)[2]:
        return False
    return kind != "band" or best_levels(scenario, best).gap > (1 - BAND_SCORE) * gain


def generate(seed: int, *, kind: str = "two-class") -> Scenario:
    """A random scenario in which the policy matters.

    `kind` is "two-class", where a threshold is nearly always optimal; "band", with two classes and
    no threshold that scores 0.9; or "general".
    """
    make = KINDS[one_of("kind", kind, KINDS)]
    source = random.Random(whole("seed", seed))  # Python promises this stream; NumPy does not.
    name = f"generated-{seed}" if kind == "two-class" else f"generated-{kind}-{seed}"

    def draw(low: float, high: float) -> float:
        return round(low + (high - low) * source.random(), 2)

    while not _kept(scenario := Scenario({"name": name} | make(draw)), kind):
        pass
    return scenario
