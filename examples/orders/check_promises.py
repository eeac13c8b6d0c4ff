"""Do plans keep their promises on made-up logs? Run: python check_promises.py [LOGS]

Each kind of log has two years of two classes. A plan is made from the first year, and replayed on
both. It is made twice: from a fit to the gaps between orders, and from one that also matches the
variability over the lead time. The table gives delivered less promised shelf rates, in points.
"""

import sys

import numpy as np
import pandas as pd

import rationing

YEAR, HOURS = 364, 24
COLUMNS = {"time": "day", "class_": "class", "quantity": "units"}
TARGETS = {"trade": 0.95, "web": 0.9}
RATES = {"trade": 0.5, "web": 1.0}
ORDERING = {
    "capacity": 400,
    "holding_cost": 1,
    "supply": {"lead_time": 7, "stages": 2, "lot": 30, "reorder_point": 30, "unit_cost": 0},
    "demand": [{"name": "trade", "price": 0}, {"name": "web", "price": 0, "low_stock": 400}],
}
NO_LEAD_TIME = ORDERING | {"supply": {"rate": 1, "unit_cost": 0}}


def relative_rates(kind: str, rng: np.random.Generator) -> list[np.ndarray]:
    """For each class, its rate in each hour over its mean rate."""
    day = np.arange(2 * YEAR * HOURS) / HOURS
    office = (day % 7 < 5) & (abs(day % 1 - 0.52) < 1 / 6)

    def busy_weeks(shape: float) -> np.ndarray:
        return office * rng.gamma(shape, size=2 * YEAR // 7)[(day // 7).astype(int)]

    def promotions() -> np.ndarray:
        return 1.0 + 9 * (rng.random(2 * YEAR // 4) < 0.05)[(day // 4).astype(int)]

    found = {
        "Poisson": lambda: [np.ones(len(day))] * 2,
        "office hours": lambda: [1.0 * office] * 2,
        "busy weeks": lambda: [busy_weeks(1), busy_weeks(1)],
        "the same busy weeks": lambda: [busy_weeks(1)] * 2,
        "promotions": lambda: [promotions(), promotions()],
        "a season": lambda: [office * (1 + 0.8 * np.sin(2 * np.pi * day / YEAR))] * 2,
        "busy weeks, dates only": lambda: [busy_weeks(0.5), busy_weeks(0.5)],
    }[kind]()
    return [pace / pace.mean() for pace in found]


def made_up_log(kind: str, seed: int) -> pd.DataFrame:
    rng, pieces = np.random.default_rng(seed), []
    for (name, rate), pace in zip(RATES.items(), relative_rates(kind, rng), strict=True):
        hours = np.repeat(np.arange(len(pace)), rng.poisson(rate * pace / HOURS))
        seconds = (3600 * (hours + rng.random(len(hours)))).astype(int)
        day = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
        day = day.date if kind.endswith("dates only") else day
        units = rng.choice([1, 2, 6], len(hours), p=[0.6, 0.3, 0.1])
        pieces.append(pd.DataFrame({"day": day, "class": name, "units": units}))
    return pd.concat(pieces)


def gaps(log: pd.DataFrame, base: dict) -> list[list[float]]:
    """Delivered less promised for each class, in the fitted year and in the next."""
    split = "2024-12-30"
    fitted = rationing.fit(log, base=base, split=split, **COLUMNS).scenario
    plan = rationing.plan(fitted.replace({"supply": ORDERING["supply"]}), targets=TARGETS)
    replays = (rationing.replay(log, plan, runs=50, **{side: split}) for side in ("until", "split"))
    return [[own.delivered - own.promised for own in each.promises.values()] for each in replays]


KINDS = [
    "Poisson",
    "office hours",
    "busy weeks",
    "the same busy weeks",
    "promotions",
    "a season",
    "busy weeks, dates only",
]

if __name__ == "__main__":
    logs = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    print(f"{'':24}{'gaps alone':32}matched")
    print(f"{'mean (mean absolute)':24}" + f"{'fitted year':16}{'next year':16}" * 2)
    for kind in KINDS:
        cells = []
        for base in (NO_LEAD_TIME, ORDERING):
            points = 100 * np.array([gaps(made_up_log(kind, seed), base) for seed in range(logs)])
            cells += [f"{x.mean():+.1f} ({abs(x).mean():.1f})" for x in points.swapaxes(0, 1)]
        print(f"{kind:24}" + "".join(f"{cell:16}" for cell in cells), flush=True)
