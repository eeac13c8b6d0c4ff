"""How often does the 95% interval of a score along a path hold the exact score?

python examples/calibrate_paths.py --seeds 100
"""

import argparse
from pathlib import Path

import numpy as np

import rationing


def hard(name: str, changes: dict[str, object] | None = None) -> rationing.Scenario:
    scenario = rationing.load(Path(__file__).parent / "hard_paths" / f"{name}.json")
    return scenario.replace(changes or {})


def drawn(name: str) -> np.ndarray:
    """A random chance of accepting at each decision."""
    return np.random.default_rng(0).random(len(np.asarray(rationing.score(name, "always").policy)))


def serving_up_to(stock: int) -> np.ndarray:
    """On `lingering`: the stock takes a long time to pass this, and then stays high."""
    return np.arange(1, 101) <= stock


RARE_SEASON = {"capacity": 30, "demand.a.two_speed.durations": [1e7, 5e5]}
CASES = {
    "paper, a threshold": ("paper", "threshold:7"),
    "paper, a rare error": ("paper", [0] * 4 + [1 - 1e-4] + [1] * 10),
    "band, drawn": ("band", drawn("band")),
    "workshop, best levels": ("workshop", "best-levels"),
    "spares, drawn": ("spares", drawn("spares")),
    "small-store, best levels": ("small-store", "best-levels"),
    "hidden-200, best levels": ("hidden-200", "best-levels"),
    "slow seasons": (hard("slow-seasons", {"capacity": 300}), "levels:b=1,supply=10"),
    "a slow, rare season": (hard("slow-seasons", RARE_SEASON), "levels:b=1,supply=3"),
    "a class met 0.02 times": (hard("rare-tender"), "levels:web=3,tender=21"),
    "a class met 6 times": (
        hard("rare-tender", {"demand.tender.rate": 6e-4, "demand.tender.price": 3000}),
        "levels:web=3,tender=21",
    ),
    "lingering briefly": (hard("lingering"), serving_up_to(6)),
    "lingering for long": (hard("lingering"), serving_up_to(12)),
    "lingering for ages": (hard("lingering"), serving_up_to(35)),
}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--seeds", type=int, default=100)
parser.add_argument("--steps", type=int, default=100_000)
arguments = parser.parse_args()

print(f"{'case':<26}{'score':>9}{'width':>9}{'held':>6}{'missed':>8}{'refused':>9}")
for case, (scenario, policy) in CASES.items():
    exact, intervals = rationing.score(scenario, policy), []
    for seed in range(arguments.seeds):
        try:
            options = {"method": "path", "steps": arguments.steps, "seed": seed}
            intervals.append(rationing.score(scenario, exact.policy, **options).interval)
        except rationing.InputError:
            continue
    held = sum(low <= exact.score <= high for low, high in intervals)
    width = f"{np.median(np.ptp(intervals, axis=1)):.4f}" if intervals else "-"
    missed, refused = len(intervals) - held, arguments.seeds - len(intervals)
    print(f"{case:<26}{exact.score:>9.4f}{width:>9}{held:>6}{missed:>8}{refused:>9}", flush=True)
