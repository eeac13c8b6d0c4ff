"""From the runs in a folder to a ranking, after Agarwal et al. (2021).

An agent's scores form a matrix, with a row for each scenario and a column for each seed. Agents are
ranked by the interquartile mean (IQM) of that matrix: the mean of the middle half of its entries.
"""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.run_records import RunRecord
from rationing.core.results import Array, Result

RESAMPLES = 2000
CURVE_POINTS = 50


@dataclasses.dataclass(frozen=True, eq=False)
class Row(Result):
    """One agent's results. Scores are of greedy policies, unless they are called stochastic."""

    agent: str
    """Its name."""
    learned: bool
    """False for the optimum and the fixed rules."""
    iqm: float
    """The mean of the middle half of its scores, over all scenarios and seeds."""
    interval: tuple[float, float]
    """95%, from a bootstrap that draws each scenario's seeds afresh."""
    stochastic_iqm: float
    """The IQM of the agent's own probabilities."""
    worst: float
    """Its lowest score."""
    optimal_share: float
    """The share of runs whose gap is zero, to the solver's accuracy."""
    auc: float
    """The IQM of the mean height of the learning curve, which is 0 before the first report."""
    seconds: float
    """The mean time of a run."""
    runs: int
    """How many the suite asks for: its scenarios times its seeds."""
    failed: int
    """Runs that failed or are missing. Each scores as the worst of never, always and random."""
    scenarios: Mapping[str, float]
    """The mean score on each."""
    scores: Array
    """A row for each scenario, and a column for each seed."""
    curve: Array
    """The IQM at each fiftieth of the budget."""
    online: float | None = None
    """The IQM of the runs' online scores, which count every step of training. None if a run that
    did not fail has none, as with fixed rules and the runs of the first release."""
    exact: bool = True
    """False if any of its scores was measured along a path."""


@dataclasses.dataclass(frozen=True, eq=False)
class Leaderboard(Result):
    """The ranking of all agents in a folder of results."""

    suite: str
    """The suite's name."""
    version: int
    """The suite's version."""
    steps: int
    """The budget of each run."""
    seeds: tuple[int, ...]
    """Each agent has a run with each of these on every scenario."""
    rows: tuple[Row, ...]
    """One for each agent and fixed rule, with the best first."""
    failures: tuple[str, ...]
    """A line for each run that failed, with the cause."""
    path: Path = dataclasses.field(metadata={"json": False})
    """The folder."""


class _RunScores(NamedTuple):
    greedy: float
    stochastic: float
    online: float | None
    mean_height: float
    """Of the learning curve, over the whole budget."""
    curve: Array
    """The score at each of `CURVE_POINTS` even steps."""


def iqm(scores: Array) -> Array:
    """The interquartile mean along the last axis."""
    cut = scores.shape[-1] // 4
    return np.sort(scores, axis=-1)[..., cut : scores.shape[-1] - cut].mean(axis=-1)


def interval(scores: Array) -> tuple[float, float]:
    """A seeded bootstrap of the IQM, stratified by the rows of `scores`. With one seed for each
    scenario there is nothing to draw within one, so it draws the scenarios."""
    strata = scores.T if scores.shape[1] == 1 else scores
    rng = np.random.default_rng(0)
    resampled_iqms = []
    for _ in range(RESAMPLES):
        columns = rng.integers(strata.shape[1], size=strata.shape)
        resampled_iqms.append(iqm(np.take_along_axis(strata, columns, axis=1).ravel()))
    low, high = np.quantile(resampled_iqms, [0.025, 0.975])
    return float(low), float(high)


def _has_failed(record: RunRecord | None) -> bool:
    return record is None or record["error"] is not None


def _failure_score(folder: Folder, scenario: str) -> float:
    """The worst of never, always and random, which scores 0."""
    rules = (folder.records.get((rule, scenario, None)) for rule in ("never", "always"))
    return min([0.0, *(rule["score"] for rule in rules if rule)])


def _run_scores(record: RunRecord | None, failure_score: float, budget: int) -> _RunScores:
    """The curve is a step function: 0 at first, and then the score of the latest report."""
    if record is None or _has_failed(record):
        flat = np.full(CURVE_POINTS, failure_score)
        return _RunScores(failure_score, failure_score, failure_score, failure_score, flat)
    reports = record["curve"] or [{"steps": 0, "score": record["score"]}]
    starts = np.array([0, *(report["steps"] for report in reports)])
    heights = np.array([0, *(report["score"] for report in reports)])
    widths = np.diff(starts, append=budget)
    grid = np.linspace(0, budget, CURVE_POINTS + 1)[1:]
    latest_report = np.searchsorted(starts, grid, side="right") - 1
    stochastic = record["stochastic_score"]  # None if no path could tell it.
    return _RunScores(
        greedy=record["score"],
        stochastic=failure_score if stochastic is None else stochastic,
        online=record.get("online_score"),
        mean_height=heights @ widths / budget,
        curve=heights[latest_report],
    )


def _row(folder: Folder, agent: str, learned: bool) -> Row:
    """A fixed rule has one record for a scenario, which stands for every seed."""
    suite, records, runs = folder.suite, [], []
    for scenario in suite.names():
        failure_score = _failure_score(folder, scenario)
        for seed in suite.seeds:
            record = folder.records.get((agent, scenario, seed if learned else None))
            records.append(record)
            runs.append(_run_scores(record, failure_score, suite.steps))
    greedy = np.array([run.greedy for run in runs])
    scores = greedy.reshape(len(suite.scenarios), len(suite.seeds))
    middle, online = float(iqm(greedy)), [run.online for run in runs]
    has_online = None not in online and not all(map(_has_failed, records))
    return Row(
        agent=agent,
        learned=learned,
        iqm=middle,
        interval=interval(scores) if learned else (middle, middle),
        stochastic_iqm=float(iqm(np.array([run.stochastic for run in runs]))),
        worst=float(greedy.min()),
        optimal_share=float(np.mean(greedy == 1)),
        auc=float(iqm(np.array([run.mean_height for run in runs]))),
        seconds=float(np.mean([record["seconds"] for record in records if record])),
        runs=len(records),
        failed=sum(map(_has_failed, records)),
        scenarios=dict(zip(suite.names(), scores.mean(axis=1).tolist(), strict=True)),
        scores=scores,
        curve=iqm(np.array([run.curve for run in runs]).T),
        online=float(iqm(np.array(online))) if has_online else None,
        exact=not any(record and record.get("path") for record in records),
    )


def rank(folder: Folder) -> Leaderboard:
    """The leaderboard of everything in the folder."""
    is_learned = {agent: seed is not None for agent, _, seed in folder.records}
    rows = [_row(folder, agent, learned) for agent, learned in is_learned.items()]
    rows.sort(key=lambda row: (-round(row.iqm, 12), row.learned, -row.worst, row.agent))
    failures = sorted(
        f"{agent} on {scenario}, seed {seed}: {record['error']}"
        for (agent, scenario, seed), record in folder.records.items()
        if _has_failed(record)
    )
    return Leaderboard(
        suite=folder.suite.name,
        version=folder.suite.version,
        steps=folder.suite.steps,
        seeds=folder.suite.seeds,
        rows=tuple(rows),
        failures=tuple(failures),
        path=folder.path,
    )
