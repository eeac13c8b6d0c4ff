"""Seeded random scenarios, for property tests."""

import numpy as np

import rationing


def two_class(seed, most=7):
    """A small two-class scenario. Money may be negative, and the rates may sit on a pole."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, most + 4))
    mu1, mu2, lam = rng.integers(1, 25, 3) / 4
    money = dict(
        zip(["C3", "R", "C21", "C22", "C4", "P"], rng.integers(-8, 60, 6) / 4, strict=True)
    )
    return rationing.Scenario.two_class(
        N=n,
        K=int(rng.integers(1, min(n, most) + 1)),
        lam=rng.choice([lam, lam, mu1, mu1 + mu2]),
        mu1=mu1,
        mu2=mu2,
        C1=rng.integers(0, 40, n + 1) / 4 if rng.random() < 0.3 else rng.integers(-1, 12) / 4,
        **money,
    )


def _stream(rng, phases_left):
    stream, kind = {}, rng.random() if phases_left[0] else 1
    phases_left[0] -= kind < 0.45
    if kind < 0.15:
        stream["two_speed"] = {"rates": rng.uniform(0.2, 5, 2), "durations": rng.uniform(0.3, 3, 2)}
    elif kind < 0.3:
        stream |= {"rate": rng.uniform(0.5, 4), "erlang": 2}
    elif kind < 0.45:
        d0, d1 = rng.uniform(0.1, 2, (2, 2)), rng.uniform(0, 3, (2, 2)) * (rng.random((2, 2)) < 0.7)
        d1[0, 1] += 0.2
        np.fill_diagonal(d0, 0)
        np.fill_diagonal(d0, -(d0 + d1).sum(axis=1))
        stream |= {"d0": d0, "d1": d1}
    else:
        stream["rate"] = rng.uniform(0.5, 4)
    if rng.random() < 0.4:
        sizes = rng.choice([1, 2, 3, 4], rng.integers(1, 3), replace=False)
        stream["sizes"] = dict(zip(sizes.tolist(), rng.dirichlet([2] * len(sizes)), strict=True))
    return stream


def general(seed, classes=None):
    """A small scenario with a random mix of every feature, and a controllable stream."""
    rng, phases_left = np.random.default_rng(seed), [2]
    products = []
    for name in "ab"[: rng.integers(1, 3)]:
        capacity = int(rng.integers(2, 7))
        holding = rng.uniform(0, 4, capacity + 1) if rng.random() < 0.3 else rng.uniform(0, 1.5)
        products.append({"name": name, "capacity": capacity, "holding_cost": holding})
        if rng.random() < 0.4:
            products[-1] |= {
                "backorder_limit": rng.integers(1, 4),
                "backorder_cost": rng.uniform(0, 5),
            }
    supplies = [
        _stream(rng, phases_left)
        | {"product": product["name"], "unit_cost": rng.uniform(-1, 6)}
        | {"reject_cost": rng.uniform(-0.5, 1), "optional": rng.random() < 0.5}
        for product in products + products[: rng.integers(0, 2)]
    ]
    demands = []
    for c in range(classes or rng.integers(1, 4)):
        needed = [product for product in products if rng.random() < 0.7] or products[:1]
        needs = {product["name"]: int(rng.choice([1, 1, 2])) for product in needed}
        highest = min(product["capacity"] // needs[product["name"]] for product in needed)
        demand = _stream(rng, phases_left) | {"name": f"class{c}", "needs": needs}
        demand |= {"price": rng.uniform(-4, 20), "lost_sale_cost": rng.uniform(-1, 5)}
        demand["waits"] = rng.random() < 0.4
        if c == 0 or rng.random() < 0.6:
            demand["low_stock"] = rng.integers(0 if demand["waits"] and c else 1, highest + 1)
            demand["penalty"] = rng.uniform(-1, 6)
        demands.append(demand)
    return rationing.load(
        {"name": f"mix-{seed}", "product": products, "supply": supplies, "demand": demands}
    )


def with_lead_times(seed):
    """As `general`, but its first supply, and perhaps others, have lead times of every kind."""
    rng, data = np.random.default_rng([seed, 1]), general(seed).to_dict()
    products, reordered = {product["name"]: product for product in data["product"]}, set()
    for position, supply in enumerate(data["supply"]):
        supply["order_cost"] = rng.uniform(-1, 4)
        if position and rng.random() < 0.6:
            continue
        product, lot = products[supply["product"]], int(rng.integers(1, 3))
        supply.pop("sizes", None)
        supply |= {"lot": lot, "lead_time": rng.uniform(0.2, 2), "stages": rng.integers(1, 4)}
        if rng.random() < 0.5:
            supply["channels"] = rng.integers(1, 3)
        if supply["product"] not in reordered and rng.random() < 0.6:
            reordered.add(supply["product"])
            for key in ("rate", "erlang", "two_speed", "d0", "d1", "optional"):
                supply.pop(key, None)
            lowest, highest = -product.get("backorder_limit", 0), product["capacity"] - lot
            supply["reorder_point"] = rng.integers(lowest, highest + 1)
    return rationing.load(data | {"name": f"lead-mix-{seed}"})


def with_hidden(seed):
    """As `general` or `with_lead_times`, but with one or two hidden streams."""
    rng = np.random.default_rng([seed, 2])
    data = (with_lead_times if seed % 3 == 0 else general)(seed).to_dict()
    timed = [s for s in data["supply"] + data["demand"] if "reorder_point" not in s]
    phased = [s for s in timed if {"two_speed", "erlang", "d0"} & set(s)]
    if not phased:
        phased = [timed[rng.integers(len(timed))]]
        rate = phased[0].pop("rate")
        phased[0]["two_speed"] = {"rates": [2 * rate, 0.1 * rate], "durations": [4, 6]}
    for position, stream in enumerate(phased):
        stream["hidden"] = position == 0 or rng.random() < 0.5
    return rationing.load(data | {"name": f"hidden-mix-{seed}"})


def side_by_side(*scenarios):
    """One scenario that holds these as independent groups. Their tables are interleaved."""
    from rationing.core.scenario.definition import spelled_out

    tables = {"product": [], "supply": [], "demand": []}
    for n, scenario in enumerate(scenarios):
        for kind, listed in spelled_out(rationing.load(scenario)).items():
            for position, table in enumerate(listed):
                table["name"] += f"-{n}"
                if kind == "supply":
                    table["product"] += f"-{n}"
                if kind == "demand":
                    table["needs"] = {f"{name}-{n}": k for name, k in table["needs"].items()}
                tables[kind].append((position, n, table))
    interleaved = {kind: [row[2] for row in sorted(rows)] for kind, rows in tables.items()}
    return rationing.load({"name": "side-by-side", **interleaved})
