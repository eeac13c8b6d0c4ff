"""Fresh scenarios from a seed, for suites to draw and to tune learners on.

A seed must give the same scenario in every release, so the order of the draws may never change.
"""

import random
from typing import Any

import numpy as np

from rationing.benchmarks.leaderboard.ladders import RUNGS, Draw
from rationing.core.errors import one_of, whole
from rationing.core.scenario import Scenario
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.model import model_of
from rationing.solvers.methods import solver_for
from rationing.solvers.oracles import oracle_for
from rationing.solvers.oracles.solved_chain import ALWAYS, COIN, NEVER
from rationing.solvers.rules.critical_levels import best_levels

# A draw is kept if the optimum beats the random policy by this share of the money that moves.
MATTERS = 0.005
# A band is kept if the best threshold scores less than this.
BAND_SCORE = 0.9


def _two_class(draw: Draw) -> dict[str, Any]:
    capacity = int(draw(10, 61))
    priority_rate, regular_rate = draw(1, 5), draw(1, 5)
    demand_rate = priority_rate + regular_rate
    high_price = draw(10, 30)
    low_price = draw(0.4 * high_price, high_price)
    holding_cost = draw(0.1, 1.5)
    supply = {
        "rate": draw(0.4 * demand_rate, 1.2 * demand_rate),
        "unit_cost": draw(0.1 * low_price, 0.6 * low_price),
        "reject_cost": draw(0, 2),
    }
    priority = {
        "name": "priority",
        "rate": priority_rate,
        "price": high_price,
        "lost_sale_cost": draw(0, 15),
    }
    regular = {
        "name": "regular",
        "rate": regular_rate,
        "price": low_price,
        "lost_sale_cost": draw(0, 2),
        "low_stock": int(draw(0.2 * capacity, capacity + 0.99)),
        "penalty": draw(0, 0.5 * low_price),
    }
    return {
        "capacity": capacity,
        "holding_cost": holding_cost,
        "supply": supply,
        "demand": [priority, regular],
    }


def _band(draw: Draw) -> dict[str, Any]:
    """Supply is ample and a sale brings less than its unit costs, so at the top it may not pay."""
    data = _two_class(draw)
    capacity = int(draw(10, 41))
    supply, (priority, regular) = data["supply"], data["demand"]
    supply["rate"] = draw(
        priority["rate"] + regular["rate"] / 2, 2 * priority["rate"] + regular["rate"]
    )
    break_even_penalty = (
        regular["price"] + regular["lost_sale_cost"] + supply["reject_cost"] - supply["unit_cost"]
    )
    regular["low_stock"] = capacity
    regular["penalty"] = draw(break_even_penalty, break_even_penalty + supply["unit_cost"])
    return data | {"capacity": capacity, "holding_cost": draw(0.3, 2.5)}


def _retimed(stream: dict[str, Any], draw: Draw, *, phases: bool) -> dict[str, Any]:
    """The stream with about the same units per unit time, perhaps in batches or in bursts."""
    stream, timing = dict(stream), draw(0, 1)
    if draw(0, 1) < 0.3:
        size = int(draw(2, 5))
        stream |= {"sizes": {1: 0.5, size: 0.5}, "rate": round(2 * stream["rate"] / (1 + size), 2)}
    if phases and timing < 0.3:
        rate, duration = stream.pop("rate"), draw(2, 12)
        rates = [draw(1.4 * rate, 1.9 * rate), draw(0.1 * rate, 0.6 * rate)]
        stream["two_speed"] = {"rates": rates, "durations": [duration, duration]}
    elif phases and timing < 0.45:
        stream["erlang"] = 2
    return stream


def _product(name: str, draw: Draw) -> dict[str, Any]:
    capacity, unit_holding_cost = int(draw(12, 41)), draw(0.1, 0.8)
    convex = [round(unit_holding_cost * level * level / 8, 2) for level in range(capacity + 1)]
    holding_cost = convex if draw(0, 1) < 0.25 else unit_holding_cost
    return {"name": name, "capacity": capacity, "holding_cost": holding_cost}


def _demand(
    rank: int, price: float, products: list[dict[str, Any]], draw: Draw, *, may_wait: bool
) -> dict[str, Any]:
    """The class of rank 0 needs every product and pays no penalty."""
    needed = [product for product in products if rank == 0 or draw(0, 1) < 0.6] or products[-1:]
    demand = {
        "name": f"class-{rank + 1}",
        "rate": draw(1, 4),
        "needs": {product["name"]: 1 for product in needed},
        "price": price,
        "lost_sale_cost": draw(0, price / (1 + 3 * rank)),
        "waits": may_wait and draw(0, 1) < 0.7,
    }
    if rank > 0:
        capacity = min(product["capacity"] for product in needed)
        demand["low_stock"] = int(draw(0.5 * capacity, capacity + 0.99))
        demand["penalty"] = draw(0, 2)
    return demand


def _supply(product: str, demands: list[dict[str, Any]], draw: Draw) -> dict[str, Any]:
    demand_rate = sum(demand["rate"] for demand in demands if product in demand["needs"])
    return {
        "product": product,
        "rate": draw(0.5 * demand_rate, 1.1 * demand_rate),
        "unit_cost": draw(1, 5),
        "optional": draw(0, 1) < 0.3,
    }


def _general(draw: Draw) -> dict[str, Any]:
    """One or two products, and two to four classes with falling prices."""
    names = ["a", "b"] if draw(0, 1) < 0.4 else ["a"]
    has_backorders = draw(0, 1) < 0.35
    class_count = int(draw(2, 5))
    price = draw(25, 40)

    products = [_product(name, draw) for name in names]
    if has_backorders:
        products[0] |= {"backorder_limit": int(draw(3, 9)), "backorder_cost": draw(2, 8)}
    demands = []
    for rank in range(class_count):
        demands.append(_demand(rank, price, products, draw, may_wait=has_backorders))
        price = draw(0.5 * price, 0.8 * price)
    supplies = [_supply(name, demands, draw) for name in names]

    # Phases multiply the states, so only the first streams may have them.
    return {
        "product": products,
        "supply": [_retimed(supply, draw, phases=i < 1) for i, supply in enumerate(supplies)],
        "demand": [_retimed(demand, draw, phases=i < 2) for i, demand in enumerate(demands)],
    }


_PLAIN_KINDS = {"two-class": _two_class, "band": _band, "general": _general}
KINDS = (*_PLAIN_KINDS, *RUNGS)


def _is_worth_learning(scenario: Scenario, kind: str) -> bool:
    solver = solver_for(scenario)
    optimum = solver.solve(lambda *_: None)
    uniform = np.full(len(optimum.margins), 0.5)
    random_profit, _, stationary = solver.long_run(uniform)
    turnover = accounts(model_of(scenario), uniform, stationary).gross
    gain = optimum.profit - random_profit
    if gain <= MATTERS * turnover:
        return False
    return kind != "band" or best_levels(scenario, optimum).gap > (1 - BAND_SCORE) * gain


def _stake(scenario: Scenario) -> float:
    """The trivial gap, as a share of the money that the optimum moves, in and out."""
    oracle = oracle_for(scenario)
    gross = 0.0
    for chain in oracle.chains:
        stationary = chain.solver.long_run(chain.table).stationary
        gross += accounts(chain.model, chain.table, stationary).gross
    return (oracle.top - max(map(oracle.constant_profit, (NEVER, COIN, ALWAYS)))) / gross


def _draws(seed: int | str) -> Draw:
    source = random.Random(seed)  # Python promises this stream; NumPy does not.
    return lambda low, high: round(low + (high - low) * source.random(), 2)


def _sibling(rung: str, seed: int) -> dict[str, Any]:
    draw = _draws(f"{rung} {seed}")  # So that one seed's draws of two rungs are unrelated.
    while True:
        keys, stand_in, least_stake = RUNGS[rung](draw)
        if _stake(Scenario(stand_in)) >= least_stake:
            return keys


def generate(seed: int, *, kind: str = "two-class") -> Scenario:
    """A random scenario in which the policy matters.

    Args:
        seed: A whole number of at least 0. It gives the same scenario in every release.
        kind: "two-class", where a threshold is nearly always optimal; "band", with two classes
            and no threshold that scores 0.9; "general", a mix of the general model's features; or
            the name of a rung of the suite `frontier`, such as "wide-8", for a sibling of it.
            Siblings have the same states, and money that differs widely.

    Returns:
        The scenario, named after its kind and seed.

    Example:
        >>> import rationing
        >>> rationing.generate(7).name
        'generated-7'
    """
    kind, seed = one_of("kind", kind, KINDS), whole("seed", seed)
    name = f"generated-{seed}" if kind == "two-class" else f"generated-{kind}-{seed}"
    if kind in RUNGS:
        return Scenario({"name": name} | _sibling(kind, seed))
    draw = _draws(seed)
    while True:
        scenario = Scenario({"name": name} | _PLAIN_KINDS[kind](draw))
        if _is_worth_learning(scenario, kind):
            return scenario
