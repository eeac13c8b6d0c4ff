"""Time a table of slow movers, beside the loop over `evaluate` that a good user would write."""

import importlib
import itertools
import math
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from rationing.benchmarks.speed.timing import Measure
from rationing.core.errors import install_hint, installed
from rationing.core.policy import Policy
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import load
from rationing.orders.parts.writing import write_parts
from rationing.solvers import by_group

TARGETS = {"gold": 0.98, "silver": 0.95, "bronze": 0.85}
CAPACITY = 20
LOOPED_PARTS = 40


def slow_movers(count: int) -> list[dict[str, Any]]:
    """Rows for the base `spares`. Each rate, lead time and holding cost is 0.5 to 1.5 times its."""
    base, rng = load("spares"), np.random.default_rng(0)
    usual = {f"demand.{demand.name}.rate": demand.rate for demand in base.demands}
    usual |= {"supply.lead_time": base.supplies[0].lead_time, "holding_cost": 1}
    return [
        {"part": f"{n:06}", "capacity": CAPACITY}
        | {key: round(rng.uniform(0.5, 1.5) * (value or 0), 4) for key, value in usual.items()}
        for n in range(count)
    ]


def _best_at(scenario: Scenario, base_stock: int) -> float:
    """The most profit of the levels that meet the targets, with silver's at most bronze's."""
    best = -math.inf
    for levels in itertools.combinations_with_replacement(range(1, base_stock + 1), 2):
        rule = Policy.critical_levels(
            scenario, dict(zip(("silver", "bronze"), levels, strict=True))
        )
        found = by_group.evaluate(scenario, rule)
        if all(found.shelf_rates[name] >= target for name, target in TARGETS.items()):
            best = max(best, found.profit)
    return best


def by_evaluating(row: Mapping[str, Any]) -> float:
    """The best plan's profit. The loop knows that one stage will do, and when to stop."""
    changes = {key: value for key, value in row.items() if key != "part"} | {"supply.stages": 1}
    changes |= {f"demand.{name}.low_stock": CAPACITY for name in ("silver", "bronze")}
    scenario, best = load("spares").replace(changes), -math.inf
    on_order = row["supply.lead_time"] * sum(demand.rate or 0 for demand in scenario.demands)
    for base_stock in range(1, CAPACITY + 1):
        if -row["holding_cost"] * (base_stock - on_order) < best:  # Holding alone costs more.
            break
        ordered = scenario.replace({"supply.reorder_point": base_stock - 1})
        best = max(best, _best_at(ordered, base_stock))
    return best


def table(count: int, name: str, limit: float) -> list[Measure]:
    """From one CSV file to another. The loop does the first parts. Both use all cores."""
    if not installed("pandas"):
        return [Measure(name, "part", math.nan, note=f"it needs pandas; {install_hint('orders')}")]
    plan_parts = importlib.import_module("rationing").plan_parts  # It stands above this package.
    rows = slow_movers(count)
    plan_parts(rows[:1], "spares", targets=TARGETS)  # This loads the kernels.
    with tempfile.TemporaryDirectory() as folder:
        write_parts(parts := Path(folder, "parts.csv"), rows)
        start = time.perf_counter()
        found = plan_parts(parts, "spares", targets=TARGETS, out=Path(folder, "plans.csv"))
        seconds = time.perf_counter() - start

    looped, cores = rows[:LOOPED_PARTS], joblib.cpu_count()
    with joblib.Parallel(cores, batch_size=1) as parallel:
        parallel(joblib.delayed(by_evaluating)(rows[0]) for _ in range(cores))  # To warm them up.
        start = time.perf_counter()
        profits = parallel(joblib.delayed(by_evaluating)(row) for row in looped)
        theirs = (time.perf_counter() - start) / len(looped)
    pairs = zip(found.parts, profits, strict=False)
    same = sum(bool(ours.plan) and math.isclose(ours.plan.profit, other) for ours, other in pairs)
    note = (
        f"{count:,} parts in {seconds:.3g} s on {cores} cores, {found.totals.exhaustive:,} of them "
        f"exhaustive; the loop did {len(looped)}, and agrees on {same}"
    )
    ours = seconds / count
    return [Measure(name, "part", ours, "a loop over evaluate", theirs, theirs / ours, note=note)]
