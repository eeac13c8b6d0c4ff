"""The five ladders of the `frontier` suite. Each is a family of scenarios with one parameter.

A *rung* is a value of that parameter, and its draws are *siblings*. They have the same states and
offers. Their rates differ, and their money differs so much that no one policy suits them all: only
the rewards tell an agent which it faces.

A seed must give the same scenario in every release, so the order of the draws may never change.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

Draw = Callable[[float, float], float]
"""A uniform number between two bounds, to two decimals."""
Keys = dict[str, Any]
Bounds = tuple[float, float]


class Candidate(NamedTuple):
    """A draw, and what decides whether it is kept."""

    keys: Keys
    stand_in: Keys
    """A scenario with the same money that is quick to solve, and has every phase in view."""
    least_stake: float
    """The stand-in's trivial gap must be this share of the money that its optimum moves."""


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")


def _log_uniform(draw: Draw, low: float, high: float) -> float:
    return _rounded(math.exp(draw(math.log(low), math.log(high))))


def _joined(parts: list[Keys]) -> Keys:
    return {key: [table for part in parts for table in part[key]] for key in parts[0]}


def _product(draw: Draw, name: str) -> Keys:
    """The dearer its spot orders, the more it costs to hold, so both call for a low reserve."""
    capacity, spot_price = 8, _log_uniform(draw, 3, 40)
    holding_cost = _rounded(spot_price * _log_uniform(draw, 0.05, 0.3))
    gold = {"rate": draw(0.8, 2), "price": draw(20, 40), "lost_sale_cost": draw(0, 20)}
    spot = {"rate": draw(1.5, 2.5), "price": spot_price, "low_stock": capacity}
    supply = {"rate": _rounded(gold["rate"] * draw(1, 2)), "unit_cost": draw(2, 6)}
    return {
        "product": [{"name": name, "capacity": capacity, "holding_cost": holding_cost}],
        "supply": [{"product": name, **supply}],
        "demand": [
            {"name": f"gold-{name}", "needs": {name: 1}, **gold},
            {"name": f"spot-{name}", "needs": {name: 1}, **spot},
        ],
    }


def _wide(draw: Draw, products: int) -> Candidate:
    """Unlike products that share nothing but the reward. The first eight stand in."""
    parts = [_product(draw, f"p{number}") for number in range(1, products + 1)]
    return Candidate(_joined(parts), _joined(parts[:8]), least_stake=0.03)


class _Component(NamedTuple):
    """Its keys, and those of the two classes whose needs start at it."""

    product: Keys
    supply: Keys
    kit: Keys
    pair: Keys


def _component(draw: Draw) -> _Component:
    capacity = 3
    return _Component(
        product={"capacity": capacity, "holding_cost": _log_uniform(draw, 1, 8)},
        supply={"rate": draw(0.85, 1.15), "unit_cost": draw(3, 5), "reject_cost": draw(3, 7)},
        kit={"rate": draw(0.1, 0.2), "price": _log_uniform(draw, 80, 300)},
        pair={"rate": draw(1.5, 2.5), "price": _log_uniform(draw, 5, 100), "low_stock": capacity},
    )


def _ring(components: list[_Component]) -> Keys:
    names = [f"c{number}" for number in range(1, len(components) + 1)]
    keys: Keys = {"product": [], "supply": [], "demand": []}
    for place, (name, own) in enumerate(zip(names, components, strict=True)):
        neighbours = (names + names)[place : place + 3]
        keys["product"].append({"name": name, **own.product})
        keys["supply"].append({"product": name, **own.supply})
        for kind, needed, terms in (
            ("kit", neighbours, own.kit),
            ("pair", neighbours[:2], own.pair),
        ):
            needs = dict.fromkeys(needed, 1)
            keys["demand"].append({"name": f"{kind}-{name}", "needs": needs, **terms})
    return keys


def _coupled(draw: Draw, components: int) -> Candidate:
    """Components stand in a ring. A kit takes three neighbours, and a pair takes two.

    A ring of the first four stands in.
    """
    drawn = [_component(draw) for _ in range(components)]
    return Candidate(_ring(drawn), _ring(drawn[:4]), least_stake=0.05)


def _delay(draw: Draw, lead_time: int) -> Candidate:
    """The decision is when to order, and what is not on the shelf is lost.

    Each five units of lead time add a stage to it, and so a dimension to the state. One stage
    stands in: a trivial policy earns the same with any number.
    """
    supply = {"rate": draw(2.5, 3.5), "optional": True, "unit_cost": 0, "lead_time": lead_time}
    # A policy for middling costs would do fairly well on all, so a lost sale is cheap or dear.
    costs = (1.2, 6) if draw(0, 1) < 0.5 else (20, 200)
    orders = {"rate": draw(0.5, 1.3), "price": 0, "lost_sale_cost": _log_uniform(draw, *costs)}
    keys = {
        "capacity": lead_time + 9,
        "holding_cost": draw(0.9, 1.1),
        "supply": supply,
        "demand": [{"name": "orders", **orders}],
    }
    return Candidate(keys | {"supply": supply | {"stages": lead_time // 5}}, keys, least_stake=0.1)


class _Markets(NamedTuple):
    """Three far-apart ranges for what sales gain, since one policy suits most of any single range.

    Each bounds a contract sale's gain, in units of the holding cost, and then a spot sale's.
    """

    clearance: tuple[Bounds, Bounds]
    """A spot sale *loses* this many units, and pays only if it keeps the shelf low."""
    lean: tuple[Bounds, Bounds]
    """Running out is cheap. A spot sale gains this share of what a contract sale does."""
    dear: tuple[Bounds, Bounds]
    """The same, but running out is dear."""

    def gains(self, draw: Draw) -> tuple[float, float]:
        """Those of a contract sale and a spot sale, in one of the markets."""
        market = self[int(draw(0, 2.99))]
        contract, spot = (_log_uniform(draw, *bounds) for bounds in market)
        return contract, -spot if market is self.clearance else spot * contract


_MARKETS = {
    2: _Markets(((0.1, 2.5), (2, 5)), ((1, 8), (0.1, 1)), ((25, 700), (0.017, 0.09))),
    20: _Markets(((5, 20), (3.5, 9)), ((2, 12), (0.1, 0.3)), ((30, 300), (0.03, 0.11))),
    200: _Markets(((1, 12), (7, 14)), ((1.5, 10), (0.05, 0.5)), ((40, 200), (0.05, 0.3))),
}
"""By rung: where the decisions matter depends on how far apart the speeds are."""


def _hidden(draw: Draw, orders: int, duration: int, least_stake: float) -> Candidate:
    """Contract orders have two speeds. About `orders` of them give odds of 20 to 1 on the true one.

    At the rates `m (1 + d)` and `m (1 - d)`, an order adds `d log((1 + d) / (1 - d))` to those log
    odds, on average. All siblings have the same demand, and so the same filter.
    """
    contrasts = (hundredths / 100 for hundredths in range(1, 100))
    contrast = next(d for d in contrasts if orders * d * math.log((1 + d) / (1 - d)) >= 3)
    capacity, mean, holding_cost = 12, 1.65, draw(1, 3)
    rates = [round(mean * (1 + sign * contrast), 2) for sign in (1, -1)]
    supply_rate = _rounded(mean * (draw(1, 1.1) + draw(0.4, 0.8) * contrast))
    contract_gain, spot_gain = (holding_cost * each for each in _MARKETS[orders].gains(draw))
    unit_cost = draw(1, 2)
    contract = {
        "name": "contract",
        "two_speed": {"rates": rates, "durations": [duration, duration]},
        "price": _rounded(unit_cost + contract_gain / 2),
        "lost_sale_cost": _rounded(contract_gain / 2),
    }
    spot = {
        "name": "spot",
        "rate": 2,
        "price": _rounded(unit_cost + max(spot_gain, 0)),
        "penalty": _rounded(max(-spot_gain, 0)),
        "low_stock": capacity,
    }
    keys = {
        "capacity": capacity,
        "holding_cost": holding_cost,
        "supply": {"rate": supply_rate, "unit_cost": unit_cost},
        "demand": [contract, spot],
    }
    hidden = keys | {"demand": [contract | {"hidden": True}, spot]}
    return Candidate(hidden, keys, least_stake)


def _rare(draw: Draw, one_in: int) -> Candidate:
    """One order in `one_in` is an emergency. The rarer it is the more it costs, so the rungs
    differ only in how hard the right reserve is to learn."""
    rate, size = draw(2.6, 3.4), int(draw(2, 17.99))
    holding_cost = _log_uniform(draw, 0.5, 2)
    loss_per_time = holding_cost * size * _log_uniform(draw, 2, 6)  # If none were ever served.
    emergency = {
        "rate": float(f"{rate / one_in:.6g}"),
        "sizes": {size: 1},
        "price": 10,
        "lost_sale_cost": round(loss_per_time * one_in / rate / size),
    }
    keys = {
        "capacity": 20,
        "holding_cost": holding_cost,
        "supply": {"rate": draw(0.55 * rate, 0.7 * rate), "unit_cost": 4},
        "demand": [
            {"name": "emergency", **emergency},
            {"name": "regular", "rate": rate, "price": _log_uniform(draw, 8, 30), "low_stock": 20},
        ],
    }
    return Candidate(keys, keys, least_stake=0.05)


RUNGS: dict[str, Callable[[Draw], Candidate]] = {
    **{f"wide-{n}": partial(_wide, products=n) for n in (8, 32, 100)},
    **{f"coupled-{n}": partial(_coupled, components=n) for n in (3, 4, 6, 10)},
    **{f"delay-{n}": partial(_delay, lead_time=n) for n in (5, 10, 20)},
    "hidden-2": partial(_hidden, orders=2, duration=60, least_stake=0.03),
    "hidden-20": partial(_hidden, orders=20, duration=200, least_stake=0.02),
    "hidden-200": partial(_hidden, orders=200, duration=1000, least_stake=0.02),
    "rare-1e3": partial(_rare, one_in=1000),
    "rare-1e4": partial(_rare, one_in=10_000),
    "rare-1e5": partial(_rare, one_in=100_000),
}
"""By name: a function that draws a candidate for the rung."""
