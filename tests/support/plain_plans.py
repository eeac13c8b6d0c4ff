"""Random parts, and their best plans by brute force: every plan through `rationing.evaluate`."""

import itertools
from typing import NamedTuple

import numpy as np

import rationing


class Priced(NamedTuple):
    point: int | None
    lot: int | None
    levels: dict
    profit: float
    shelf_rates: dict
    mean_stock: float
    rations: bool


def random_part(seed, capacities=(3, 6)):
    """A scenario, targets and lots, with every feature that a plan takes in some of the draws."""
    rng = np.random.default_rng([seed, 3])
    capacity, plain = int(rng.integers(*capacities)), rng.random() < 0.35
    holding = rng.uniform(0, 6, capacity + 1) if rng.random() < 0.15 else rng.uniform(-0.3, 4)
    data = {"name": f"part-{seed}", "capacity": capacity, "holding_cost": holding}
    if rng.random() < 0.3:
        data |= {"backorder_limit": int(rng.integers(1, 3)), "backorder_cost": rng.uniform(0, 6)}

    supply = {"unit_cost": rng.uniform(0, 4), "order_cost": rng.uniform(0, 4)}
    supply["lot"] = 1 if plain else int(rng.integers(1, 4))
    kind = rng.choice(["reorder point", "base stock", "reviews"], p=[0.75, 0.15, 0.1])
    if kind != "base stock":
        supply |= {"lead_time": rng.uniform(0.2, 1.5), "stages": int(rng.integers(1, 4))}
        supply |= {"channels": int(rng.integers(1, 4))} if rng.random() < 0.25 else {}
    if kind == "reorder point":
        supply["reorder_point"] = 0
    else:
        supply |= {"rate": rng.uniform(2, 6), "optional": True}

    demands = []
    for c in range(rng.integers(1, 4 if plain else 3)):
        demand = {"name": f"c{c}", "price": rng.uniform(-1, 12), "waits": rng.random() < 0.4}
        demand["lost_sale_cost"] = rng.uniform(0, 40 / (1 + c) ** 3)
        if not plain and rng.random() < 0.3:
            demand["two_speed"] = {"rates": [rng.uniform(1, 3), 0], "durations": [1, 2]}
        else:
            demand["rate"] = rng.uniform(0.2, 1.2)
        if not plain and rng.random() < 0.5:
            sizes = rng.choice([1, 2, 3], rng.integers(1, 3), replace=False).tolist()
            demand["sizes"] = dict(zip(sizes, rng.dirichlet([2] * len(sizes)), strict=True))
        if rng.random() < (0.85 if c else 0.25):
            demand["low_stock"] = rng.choice([capacity, rng.integers(1, capacity + 1)])
            demand["penalty"] = rng.choice([0, rng.uniform(-1, 3)])
        demands.append(demand)

    targets = {d["name"]: rng.uniform(0.3, 0.99) for d in demands if rng.random() < 0.6}
    lots = [1, 2, 3] if rng.random() < 0.25 else None
    return rationing.load(data | {"supply": supply, "demand": demands}), targets, lots


def every_plan(scenario, lots=None):
    (product,), (supply,) = scenario.products, scenario.supplies
    lowest, stocks = -product.backorder_limit, np.arange(product.capacity + 1)
    choices = {
        each.name: range(lowest * each.waits + 1, each.low_stock + 2)
        for each in scenario.demands
        if each.low_stock is not None
    }
    serving_all = {name: levels[0] for name, levels in choices.items()}
    if supply.optional:
        choices[supply.name] = range(lowest, product.capacity + 1)
    for lot in lots or supply.sizes:
        reorders = supply.reorder_point is not None
        for point in range(lowest, product.capacity - lot + 1) if reorders else [None]:
            ordered = scenario.replace({"supply.lot": lot, "supply.reorder_point": point})
            for values in itertools.product(*choices.values()):
                levels = dict(zip(choices, values, strict=True))
                found = rationing.evaluate(
                    ordered, rationing.Policy.critical_levels(ordered, levels)
                )
                stock = found.levels[product.name][-len(stocks) :] @ stocks
                rations = not serving_all.items() <= levels.items()
                yield Priced(point, lot, levels, found.profit, found.shelf_rates, stock, rations)


def best_of(plans, targets):
    """None if none meets the targets."""
    meeting = (p for p in plans if all(p.shelf_rates[c] >= t for c, t in targets.items()))
    return max(meeting, key=lambda plan: plan.profit, default=None)
