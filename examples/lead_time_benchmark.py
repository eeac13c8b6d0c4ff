"""Exact costs for a deep-RL benchmark with exponential lead times, beside the published ones.

The published costs are from the first author's simulation logs for Temizoz et al. (2025), Deep
Controlled Learning. See docs/guides/lead-times.md.
"""

import rationing

LEAD_TIME = 2
# The rate of demand, our capacity and backorder limit, and their costs: base stock, then learned.
CASES = [(1, 13, 14, 1.0841, 0.9477), (5, 25, 22, 2.4978, 1.8691), (10, 40, 32, 3.5541, 2.4633)]


def least_cost(demand: float, capacity: int, backorder_limit: int, **ordering: float) -> float:
    scenario = {
        "capacity": capacity,
        "holding_cost": 1,
        "backorder_limit": backorder_limit,
        "backorder_cost": 1,
        "supply": {"lead_time": LEAD_TIME, "unit_cost": 0, **ordering},
        "demand": [
            {"name": "orders", "rate": demand, "price": 0, "lost_sale_cost": 100, "waits": True}
        ],
    }
    return -rationing.solve(scenario).profit


print("          base stock        learned   optimum, by reviews per demand")
print("demand    theirs    exact   theirs    1,000    10,000")
for rate, *limits, their_base_stock, their_learned in CASES:
    base_stock = least_cost(rate, *limits, reorder_point=rate * LEAD_TIME - 1)
    often, oftener = (
        least_cost(rate, *limits, rate=reviews * rate, optional=True) for reviews in (1000, 10_000)
    )
    costs = (their_base_stock, base_stock, their_learned, often, oftener)
    print(f"{rate:6} ", *(f"{cost:8.4f}" for cost in costs))
