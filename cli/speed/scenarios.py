"""The scenarios that are timed and are not built in."""

from rationing import Scenario, load


def queue(capacity: int) -> Scenario:
    """The two-class queue whose solves are timed."""
    return load("paper").replace(
        {
            "capacity": capacity,
            "holding_cost": 10 / capacity,
            "supply.rate": 6,
            "demand.regular.low_stock": capacity // 2,
            "demand.regular.penalty": 3,
        }
    )


def all_levels_low(levels: int) -> Scenario:
    """`paper`, with a decision at each of this many levels."""
    return load("paper").replace({"capacity": levels, "demand.regular.low_stock": levels})


def balanced(capacity: int) -> Scenario:
    """`balanced-1e6`, with another capacity for each of its three products."""
    changes: dict[str, float] = {}
    for product, cost in (("frame", 5), ("wheel", 2.5), ("seat", 3)):
        changes[f"product.{product}.capacity"] = capacity
        changes[f"product.{product}.holding_cost"] = cost / capacity**2
    changes |= {f"demand.{name}.low_stock": capacity for name in ("shop", "repair")}
    return load("balanced-1e6").replace(changes)


def many_spares() -> Scenario:
    """Up to 30 orders in 5 stages, which makes 324,632 states."""
    return load("spares").replace(
        {"capacity": 30, "supply.reorder_point": 29, "supply.lead_time": 90, "supply.stages": 5}
    )


def many_products(count: int) -> Scenario:
    """Independent products with optional supply and two classes, each with rates of its own."""
    products, supplies, demands = [], [], []
    for n in range(count):
        name, needs = f"p{n}", {"needs": {f"p{n}": 1}, "lost_sale_cost": 5}
        products.append({"name": name, "capacity": 20, "holding_cost": 1})
        supplies.append({"product": name, "rate": 4 + n / count, "unit_cost": 3, "optional": True})
        demands.append({"name": f"gold-{n}", "rate": 2, "price": 30, **needs})
        demands.append({"name": f"spot-{n}", "rate": 3, "price": 9, "low_stock": 20, **needs})
    return load({"product": products, "supply": supplies, "demand": demands})
