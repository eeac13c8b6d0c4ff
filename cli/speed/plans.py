"""Time tables of parts. Slow movers race the loop over `evaluate` that a good user would write."""

import itertools
import math
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import rationing
from rationing import Policy, Scenario, load
from rationing.cli.speed.measures import Measure, Measures, Stopwatch, against
from rationing.core.errors import install_hint, installed

TARGETS = {"gold": 0.98, "silver": 0.95, "bronze": 0.85}
CAPACITY = 20
LOOPED_PARTS = 40
FAST_BASE = {
    "capacity": 9000,
    "holding_cost": 1,
    "supply": {"lead_time": 14, "lot": 1000, "reorder_point": 1000, "unit_cost": 0},
    "demand": [
        {"name": "home", "rate": 1, "price": 0, "low_stock": 9000},
        {"name": "export", "rate": 1, "price": 0},
    ],
}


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


def fast_movers(count: int) -> list[dict[str, Any]]:
    """Rows for the base FAST_BASE. Home orders come at 3 to 6 a day, at two speeds."""
    rng, rows = np.random.default_rng(0), []
    for n in range(count):
        typical, rate = rng.uniform(5, 30), rng.uniform(3, 6)
        sizes = np.unique(np.ceil(typical * 2.0 ** np.arange(-3, 4.5, 0.75)).astype(int))
        shares = np.exp(-(np.log(sizes / typical) ** 2) / 2)  # About lognormal.
        mix = dict(zip(sizes.tolist(), (shares / shares.sum()).tolist(), strict=True))
        speeds = {"rates": [1.5 * rate, 0.5 * rate], "durations": [20, 20]}
        row = {"part": str(n), "demand.home.two_speed": speeds, "demand.export.rate": rate / 10}
        rows.append(row | {"demand.home.sizes": mix, "demand.export.sizes": mix})
    return rows


def fast_table() -> Measures:
    """Ten fast movers on one core, with lead times in stages and then with fixed ones."""
    if not installed("pandas"):
        yield Measure("part", math.nan, note=f"it needs pandas; {install_hint('orders')}")
        return
    rows, targets = fast_movers(10), {"export": 0.95, "home": 0.9}
    for spread in (7, 0):
        base = load(FAST_BASE).replace({"supply.lead_time_sd": spread})
        rationing.plan_parts(rows[:1], base, targets=targets, jobs=1)  # Load the kernels.
        with Stopwatch() as watch:
            found = rationing.plan_parts(rows, base, targets=targets, jobs=1)
        kinds = Counter(part.plan.figures if part.plan else "failed" for part in found.parts)
        note = f"lead_time_sd {spread}: " + ", ".join(f"{n} {kind}" for kind, n in kinds.items())
        yield Measure("part", watch.seconds / len(rows), note=note)


def _best_at(scenario: Scenario, base_stock: int) -> float:
    """The most profit of the levels that meet the targets, with silver's at most bronze's."""
    best = -math.inf
    for levels in itertools.combinations_with_replacement(range(1, base_stock + 1), 2):
        rule = Policy.critical_levels(
            scenario, dict(zip(("silver", "bronze"), levels, strict=True))
        )
        found = rationing.evaluate(scenario, rule)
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


def table(count: int) -> Measures:
    """From one CSV file to another. The loop does the first parts. Both use all cores."""
    if not installed("pandas"):
        yield Measure("part", math.nan, note=f"it needs pandas; {install_hint('orders')}")
        return
    import pandas as pd

    rows = slow_movers(count)
    rationing.plan_parts(rows[:1], "spares", targets=TARGETS)  # Load the kernels.
    with tempfile.TemporaryDirectory() as folder:
        parts, plans = Path(folder, "parts.csv"), Path(folder, "plans.csv")
        pd.DataFrame(rows).to_csv(parts, index=False)
        with Stopwatch() as ours:
            found = rationing.plan_parts(parts, "spares", targets=TARGETS, out=plans)

    looped, cores = rows[:LOOPED_PARTS], joblib.cpu_count()
    with joblib.Parallel(cores, batch_size=1) as parallel:
        parallel(joblib.delayed(by_evaluating)(rows[0]) for _ in range(cores))  # To warm them up.
        with Stopwatch() as loop:
            profits = parallel(joblib.delayed(by_evaluating)(row) for row in looped)
    pairs = zip(found.parts, profits, strict=False)
    same = sum(math.isclose(part.plan.profit, other) for part, other in pairs if part.plan)
    note = (
        f"{count:,} parts in {ours.seconds:.3g} s on {cores} cores, {found.totals.exhaustive:,} of "
        f"them exhaustive; the loop did {len(looped)}, and agrees on {same}"
    )
    theirs = loop.seconds / len(looped)
    yield against("part", ours.seconds / count, "a loop over evaluate", theirs, note)
