"""From the runs in a folder to a ranking, after Agarwal et al. (2021).

An agent's scores form a matrix, with a row for each scenario and a column for each seed
(`outcomes.py`). The suite says which of that matrix's `statistics.py` ranks the agents: the
interquartile mean (IQM), the mean of clipped scores, or the IQM of the online scores.
"""

import dataclasses
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rationing.agents.registry import LEARNERS, NOTHING, STRUCTURE
from rationing.benchmarks.leaderboard import statistics
from rationing.benchmarks.leaderboard.outcomes import (
    RunOutcome,
    agents_in,
    outcomes_of,
    scenarios_begun,
)
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.statistics import Intervals, clipped_mean, iqm, optimality_gap
from rationing.benchmarks.scoring.named_policies import CHANCES
from rationing.core.results import Array, Result

MOST_COMPARED = 20
"""Only so many of the best learners are compared in pairs."""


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
    mean: float = 0.0
    """The mean of its scores, each clipped to between 0 and 1."""
    optimality_gap: float = 0.0
    """The mean of 1 less its scores. One above 1 counts as 1, and one below 0 counts in full."""
    intervals: Mapping[str, Intervals] = dataclasses.field(default_factory=dict)
    """Over seeds and over scenarios, for "iqm", "mean", "optimality_gap" and any "online"."""
    knows: str | None = None
    """Either "nothing", for a general method, or "structure", for one that reads the observation's
    fields or assumes a warehouse. None for an agent of yours that does not say."""
    ranked: bool = True
    """False if it has no run on some of the board's ladders. Its figures are then of the others."""
    cannot_run: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """By rung: why it cannot run there, and so scores 0."""
    online_scores: Array | None = None
    """Laid out like `scores`, if it has an `online`."""
    band: Array | None = None
    """At each fiftieth of the budget: the low end of a 95% interval, the value and the high end,
    of the mean if the suite is ranked by that, and otherwise of the IQM."""


@dataclasses.dataclass(frozen=True)
class Improvement:
    """How likely a run of one learner is to beat one of another, on a scenario of the suite."""

    agent: str
    """The one that is ranked higher."""
    over: str
    """The other."""
    probability: float
    """By the scores that the suite is ranked by. A tie counts half."""
    intervals: Intervals
    """Over seeds and over scenarios."""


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
    rank_by: str = "iqm"
    """The field of the rows that orders them: "iqm", "mean" or "online"."""
    baselines: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """What scores 0 on each scenario. Ladders that nobody has run are left out."""
    ladders: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    """The rungs of each."""
    improvements: tuple[Improvement, ...] = ()
    """One for each pair of ranked learners."""
    ladders_left_out: tuple[str, ...] = dataclasses.field(default=(), metadata={"json": False})
    """Those of the suite that nobody has run. The figures are then not of the whole suite."""


def _knows(agent: str, learned: bool, runs: list[RunOutcome]) -> str | None:
    """A run of the first release does not say, but one of our learners is known by its name."""
    if not learned:
        return NOTHING if agent in CHANCES else STRUCTURE
    record = next(run.record for run in runs if run.record)
    is_ours = "source" not in record["settings"]
    ours = LEARNERS.get(str(record["settings"].get("agent"))) if is_ours else None
    return ours.knows if ours else record.get("knows")


def _band(curves: Array, rank_by: str) -> Array:
    """`curves` has a matrix for each point. With one seed, the interval is over scenarios."""
    statistic = clipped_mean if rank_by == "mean" else iqm
    draws = statistics.resampled(statistic, curves, scenarios_too=curves.shape[-1] == 1)
    low, high = statistics.ends(draws)
    return np.column_stack([low, statistic(curves), high])


def _row(folder: Folder, agent: str, learned: bool, scenarios: list[str]) -> Row:
    suite, runs = folder.suite, outcomes_of(folder, agent, learned)
    own_scenarios = [run.scenario for run in runs[:: len(suite.seeds)]]

    def matrix(field: str) -> Array:
        values = np.array([getattr(run, field) for run in runs]).T
        return values.reshape(*values.shape[:-1], -1, len(suite.seeds))

    scores, records = matrix("greedy"), [run.record for run in runs if run.record]
    has_online = all(run.online is not None for run in runs) and (
        suite.online or not all(record["error"] for record in records)
    )
    online_scores = matrix("online") if has_online else None
    figures: dict[str, Any] = {
        "iqm": (iqm, scores),
        "mean": (clipped_mean, scores),
        "optimality_gap": (optimality_gap, scores),
    } | ({"online": (iqm, online_scores)} if has_online else {})
    values = {name: float(statistic(of)) for name, (statistic, of) in figures.items()}
    return Row(
        agent=agent,
        learned=learned,
        iqm=values["iqm"],
        interval=statistics.iqm_interval(scores) if learned else (values["iqm"], values["iqm"]),
        stochastic_iqm=float(iqm(matrix("stochastic"))),
        worst=float(scores.min()),
        optimal_share=float(np.mean(scores == 1)),
        auc=float(iqm(matrix("mean_height"))),
        seconds=float(np.mean([record["seconds"] for record in records])),
        runs=len(runs),
        failed=sum(run.has_failed for run in runs),
        scenarios=dict(zip(own_scenarios, scores.mean(axis=1).tolist(), strict=True)),
        scores=scores,
        curve=iqm(matrix("curve")),
        online=values.get("online"),
        exact=not any(record.get("path") for record in records),
        mean=values["mean"],
        optimality_gap=values["optimality_gap"],
        intervals={name: statistics.intervals(*each) for name, each in figures.items()},
        knows=_knows(agent, learned, runs),
        ranked=own_scenarios == scenarios,
        cannot_run={run.scenario: run.inability for run in runs if run.inability},
        online_scores=online_scores,
        band=_band(matrix("curve"), suite.rank_by) if learned else None,
    )


def ranking_scores(row: Row, rank_by: str) -> Array:
    """The matrix that the row is ranked by. What does not learn earns its score from the start."""
    if rank_by == "mean":
        return row.scores.clip(0, 1)
    return row.scores if rank_by == "iqm" or row.online_scores is None else row.online_scores


def _improvements(rows: list[Row], rank_by: str) -> tuple[Improvement, ...]:
    found, learners = [], [row for row in rows if row.learned and row.ranked][:MOST_COMPARED]
    for higher, lower in itertools.combinations(learners, 2):
        # Scores that differ by no more than the solver's rounding are ties.
        pair = [ranking_scores(row, rank_by).round(9) for row in (higher, lower)]
        chance = float(statistics.improvement(*pair))
        intervals = statistics.intervals(statistics.improvement, *pair)
        found.append(Improvement(higher.agent, lower.agent, chance, intervals))
    return tuple(found)


def rank(folder: Folder) -> Leaderboard:
    """The leaderboard of everything in the folder."""
    suite, agents = folder.suite, agents_in(folder)
    scenarios = scenarios_begun(folder, list(agents))
    statistic = clipped_mean if suite.rank_by == "mean" else iqm

    def place(row: Row) -> tuple[Any, ...]:
        figure = round(float(statistic(ranking_scores(row, suite.rank_by))), 12)
        return not row.ranked, -figure, row.learned, -row.worst, row.agent

    rows = sorted((_row(folder, *agent, scenarios) for agent in agents.items()), key=place)
    excused = {(row.agent, rung) for row in rows for rung in row.cannot_run}
    failures = sorted(
        f"{agent} on {scenario}, seed {seed}: {record['error']}"
        for (agent, scenario, seed), record in folder.records.items()
        if record["error"] is not None
        and not (record.get("cannot_run") and (agent, scenario) in excused)
    )
    ladders = suite.ladders()
    begun = {name: tuple(rungs) for name, rungs in ladders.items() if rungs[0] in scenarios}
    return Leaderboard(
        suite=suite.name,
        version=suite.version,
        steps=suite.steps,
        seeds=suite.seeds,
        rows=tuple(rows),
        failures=tuple(failures),
        path=folder.path,
        rank_by=suite.rank_by,
        baselines={name: suite.terms[name].baseline for name in scenarios},
        ladders=begun,
        improvements=_improvements(rows, suite.rank_by),
        ladders_left_out=tuple(name for name in ladders if name not in begun),
    )
