"""From the runs in a folder to a ranking, after Agarwal et al. (2021)."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rationing.benchmarks.folders import Folder
from rationing.benchmarks.records import RunRecord
from rationing.core.results import Array, Result

RESAMPLES = 2000
CURVE_POINTS = 50


@dataclasses.dataclass(frozen=True, eq=False)
class Row(Result):
    """One agent's results. Scores are of greedy policies, unless they are called stochastic."""

    agent: str
    learned: bool
    iqm: float
    """The mean of the middle half of its scores, over all scenarios and seeds."""
    interval: tuple[float, float]
    """95%, from a bootstrap that draws each scenario's seeds afresh."""
    stochastic_iqm: float
    worst: float
    optimal_share: float
    """The share of runs whose gap is zero, to the solver's accuracy."""
    auc: float
    """The IQM of the mean height of the learning curve, which is 0 before the first report."""
    seconds: float
    """The mean time of a run."""
    runs: int
    failed: int
    """Runs that failed or are missing. Each scores as the worst of never, always and random."""
    scenarios: Mapping[str, float]
    """The mean score on each."""
    scores: Array
    """A row for each scenario, and a column for each seed."""
    curve: Array
    """The IQM at each fiftieth of the budget."""


@dataclasses.dataclass(frozen=True, eq=False)
class Leaderboard(Result):
    suite: str
    version: int
    steps: int
    seeds: tuple[int, ...]
    rows: tuple[Row, ...]
    """The best first."""
    failures: tuple[str, ...]
    path: Path = dataclasses.field(metadata={"json": False})


def iqm(scores: Array) -> Array:
    """The interquartile mean along the last axis."""
    cut = scores.shape[-1] // 4
    return np.sort(scores, axis=-1)[..., cut : scores.shape[-1] - cut].mean(axis=-1)


def interval(scores: Array) -> tuple[float, float]:
    """A seeded bootstrap of the IQM, stratified by the rows of `scores`. With one seed for each
    scenario there is nothing to draw within one, so it draws the scenarios."""
    scores = scores.T if scores.shape[1] == 1 else scores
    rng, rows = np.random.default_rng(0), np.arange(len(scores))[:, None]
    picks = (rng.integers(scores.shape[1], size=scores.shape) for _ in range(RESAMPLES))
    low, high = np.quantile([iqm(scores[rows, pick].ravel()) for pick in picks], [0.025, 0.975])
    return float(low), float(high)


def _heights(
    record: RunRecord | None, floor: float, steps: int
) -> tuple[float, float, float, Array]:
    """A run's greedy and stochastic score, the area under its curve, and that curve."""
    if record is None or record["error"] is not None:
        return floor, floor, floor, np.full(CURVE_POINTS, floor)
    points = record["curve"] or [{"steps": 0, "score": record["score"]}]
    times = np.array([0, *(point["steps"] for point in points)])
    held = np.array([0, *(point["score"] for point in points)])
    grid = np.linspace(0, steps, CURVE_POINTS + 1)[1:]
    curve = held[np.searchsorted(times, grid, side="right") - 1]
    return (
        record["score"],
        record["stochastic_score"],
        held @ np.diff(times, append=steps) / steps,
        curve,
    )


def _row(folder: Folder, agent: str, learned: bool) -> Row:
    suite, found, heights = folder.suite, [], []
    for name in suite.names():
        rules = (folder.records.get((rule, name, None)) for rule in ("never", "always"))
        floor = min([0.0, *(rule["score"] for rule in rules if rule)])
        for seed in suite.seeds:
            found.append(folder.records.get((agent, name, seed if learned else None)))
            heights.append(_heights(found[-1], floor, suite.steps))
    greedy, stochastic, areas, curves = map(np.array, zip(*heights, strict=True))
    scores = greedy.reshape(len(suite.scenarios), -1)
    return Row(
        agent=agent,
        learned=learned,
        iqm=float(iqm(greedy)),
        interval=interval(scores) if learned else (float(iqm(greedy)),) * 2,
        stochastic_iqm=float(iqm(stochastic)),
        worst=float(greedy.min()),
        optimal_share=float(np.mean(greedy == 1)),
        auc=float(iqm(areas)),
        seconds=float(np.mean([record["seconds"] for record in found if record])),
        runs=len(found),
        failed=sum(record is None or record["error"] is not None for record in found),
        scenarios=dict(zip(suite.names(), scores.mean(axis=1).tolist(), strict=True)),
        scores=scores,
        curve=iqm(curves.T),
    )


def rank(folder: Folder) -> Leaderboard:
    """The leaderboard of everything in the folder."""
    suite, agents = folder.suite, {agent: seed is not None for agent, _, seed in folder.records}
    rows = [_row(folder, agent, learned) for agent, learned in agents.items()]
    rows.sort(key=lambda row: (-round(row.iqm, 12), row.learned, -row.worst, row.agent))
    failures = sorted(
        f"{agent} on {scenario}, seed {seed}: {record['error']}"
        for (agent, scenario, seed), record in folder.records.items()
        if record["error"] is not None
    )
    return Leaderboard(
        suite.name,
        suite.version,
        suite.steps,
        suite.seeds,
        tuple(rows),
        tuple(failures),
        folder.path,
    )
