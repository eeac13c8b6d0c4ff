"""Do plans keep their promises on made-up parts? Run: python check_promises.py [PARTS] [KIND...]

Each kind of table has six years of orders. It is planned for 95% from the first three, and replayed
on the last three: once as `fit` does by default, and once taking the log for the truth.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

import rationing

MONTHS, SPLIT, DAYS_A_MONTH = 72, "2021-01-01", 365.25 / 12
COLUMNS = {"time": "day", "class_": "class", "quantity": "units", "by": "part"}


class Kind(NamedTuple):
    """How a table's parts are ordered and supplied."""

    spread: float = 0.6
    """The standard deviation of the logarithm of a part's sizes."""
    geometric: bool = False
    """Whether sizes are geometric, and not lognormal."""
    drift: float = 0.0
    """The standard deviation of a month's change in the logarithm of a part's rate."""
    deaths: float = 0.0
    """The share of parts whose demand ends, in a month."""
    classes: tuple[str, ...] = ("all",)
    lot: int = 1


KINDS = {
    "single units": Kind(spread=0),
    "lognormal sizes": Kind(),
    "geometric sizes": Kind(geometric=True),
    "drifting": Kind(drift=0.1),
    "dying": Kind(deaths=0.015),
    "two classes": Kind(classes=("urgent", "routine")),
    "lots of 10": Kind(lot=10),
}


def made_up_log(kind: Kind, parts: int, seed: int = 0) -> pd.DataFrame:
    """A class orders a part about three times a year."""
    rng, pieces = np.random.default_rng(seed), []
    for name in kind.classes:
        steps = rng.normal(-(kind.drift**2) / 2, kind.drift, (parts, MONTHS))
        is_alive = (rng.random((parts, MONTHS)) >= kind.deaths).cumprod(axis=1)
        counts = rng.poisson(rng.gamma(2, 0.125, (parts, 1)) * np.exp(steps.cumsum(1)) * is_alive)
        part, month = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), MONTHS)
        usual = rng.lognormal(kind.spread, kind.spread, parts)[part].clip(1)
        units = rng.lognormal(np.log(usual), kind.spread).round().clip(1)
        units = rng.geometric(1 / (1 + usual)) if kind.geometric else units
        days = pd.to_timedelta(((month + rng.random(len(part))) * DAYS_A_MONTH).astype(int), "D")
        day = pd.Timestamp("2018-01-01") + days
        pieces.append(pd.DataFrame({"part": part, "day": day, "class": name, "units": units}))
    return pd.concat(pieces)


def replayed(kind: Kind, parts: int, *, allowance: bool) -> list[float]:
    """The share of units that was promised, the share that was delivered, and the stock."""
    supply = {"lead_time": 61, "lead_time_sd": 0, "reorder_point": 0, "lot": kind.lot}
    classes = [{"name": name, "price": 0} for name in kind.classes]
    classes[1:] = [each | {"low_stock": 1000} for each in classes[1:]]
    base = {"capacity": 1000, "holding_cost": 1, "demand": classes}
    base["supply"] = supply | {"unit_cost": 0}
    targets = dict(zip(kind.classes, [0.98, 0.92] if classes[1:] else [0.95], strict=True))

    log = made_up_log(kind, parts)
    fit = rationing.fit(log, base=base, split=SPLIT, allowance=allowance, **COLUMNS)
    plans = rationing.plan_parts(fit, base, targets=targets, jobs=1)
    result = rationing.replay(log, plans, split=SPLIT, runs=2)
    return [100 * result.promised, 100 * result.plans.delivered, result.plans.mean_stock]


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    print(f"{'':16}{'by default':>30}{'with no allowance':>30}")
    print(f"{'':16}" + f"{'promised':>10}{'delivered':>10}{'stock':>10}" * 2)
    for label in sys.argv[2:] or KINDS:
        figures = [x for own in (True, False) for x in replayed(KINDS[label], count, allowance=own)]
        print(f"{label:16}" + "".join(f"{figure:10.1f}" for figure in figures), flush=True)
