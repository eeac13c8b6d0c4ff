"""Work out a leaderboard's figures again with rliable, from its table of runs, and compare.

    python examples/check_rliable.py results/frontier

It needs `rliable` and `pandas<3`, and not this package. The exit status is 1 if a figure differs,
or if the end of an interval over seeds is off by more than the noise of two bootstraps explains.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rliable import library, metrics

FIGURES = {
    "iqm": metrics.aggregate_iqm,
    "mean": lambda scores: metrics.aggregate_mean(scores.clip(0, 1)),
    "optimality_gap": metrics.aggregate_optimality_gap,
}
PAIRS, NOISE = 3, 0.1  # The noise is a share of the interval's width.

folder = Path(sys.argv[1])
board = json.loads((folder / "leaderboard.json").read_text())
runs = pd.read_csv(folder / "leaderboard.runs.csv")
np.random.seed(0)


def matrix(agent: str, column: str = "score") -> np.ndarray:
    """As rliable takes it: a row for each seed, and a column for each scenario."""
    return runs[runs.agent == agent].pivot(index="seed", columns="scenario", values=column).values


def agrees(what: str, ours: float, ends: list[float], of: Callable[..., Any], scores: Any) -> bool:
    value, interval = library.get_interval_estimates({what: scores}, of, reps=2000)
    theirs, their_ends = float(np.squeeze(value[what])), interval[what].ravel()
    print(f"{what:50} {ours:8.4f} {theirs:8.4f}  {np.round(ends, 3)} {their_ends.round(3)}")
    near = np.abs(their_ends - ends).max() <= NOISE * np.ptp(their_ends) + 1e-9
    return abs(ours - theirs) < 1e-9 and bool(near)


def ranking_matrix(agent: str) -> np.ndarray:
    scores = matrix(agent, "nines" if board["rank_by"] == "nines" else "measure").round(9)
    return scores.clip(0, 1) if board["rank_by"] == "mean" else scores


print(f"{'':50} {'ours':>8} {'rliable':>8}  the intervals")
results = [
    agrees(f"{row['agent']}: {name}", row[name], row["intervals"][name]["seeds"], of, scores)
    for row in board["rows"]
    if row["learned"]
    for scores in [matrix(row["agent"])]
    for name, of in FIGURES.items()
]
for pair in board["improvements"][:PAIRS]:
    both = ranking_matrix(pair["agent"]), ranking_matrix(pair["over"])
    what, ends = f"{pair['agent']} over {pair['over']}", pair["intervals"]["seeds"]
    chance = metrics.probability_of_improvement
    results.append(agrees(what, pair["probability"], ends, chance, both))
print(f"{sum(results)} of {len(results)} agree")
sys.exit(not all(results))
