"""From the runs in a folder to a ranking, after Agarwal et al. (2021).

An agent's scores form a matrix, with a row for each scenario and a column for each seed
(`outcomes.py`). The suite's track says which score ranks the agents, and the suite says by which of
the `statistics.py`: the interquartile mean (IQM), or the mean of clipped scores.
"""

import dataclasses
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rationing.agents.registry import NOTHING, STRUCTURE
from rationing.benchmarks.leaderboard import statistics
from rationing.benchmarks.leaderboard.outcomes import outcomes_of, scenarios_begun
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.rules import RULES, TRIVIAL
from rationing.benchmarks.leaderboard.statistics import Intervals, clipped_mean, iqm, optimality_gap
from rationing.benchmarks.leaderboard.suites import Suite
from rationing.core.results import Array, Result

MOST_COMPARED = 20
"""Only so many of the best learners are compared in pairs."""
_STATISTICS = {"iqm": iqm, "mean": clipped_mean}
_HIDDEN = {"json": False}


@dataclasses.dataclass(frozen=True, eq=False)
class Row(Result):
    """One agent's results. Scores are those that `rationing.score` gives its final agents."""

    agent: str
    """Its name."""
    learned: bool
    """False for the optimum and the fixed rules."""
    figure: float
    """The one that ranks it, which the board's `rank_by` names."""
    measures: Array = dataclasses.field(metadata=_HIDDEN)
    """What the suite's track measures of each run, unclipped and laid out like `scores`."""
    iqm: float
    """The mean of the middle half of its scores, over all scenarios and seeds."""
    interval: tuple[float, float]
    """95%, on the IQM: over seeds, or with one seed over scenarios."""
    stochastic_iqm: float
    """The IQM when it samples its actions."""
    worst: float
    """Its lowest score."""
    optimal_share: float
    """The share of runs whose gap is zero, to the solver's accuracy."""
    auc: float
    """The IQM of the mean height of the learning curve, which is 0 before the first report."""
    seconds: float | None
    """The mean time of the runs that gave an agent. None if there are none."""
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
    """The IQM of the runs' online scores, which count every step of the budget. None if a run
    that did not fail has none, as with fixed rules and the runs of the first release."""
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
    """By rung: why it cannot run there. Those runs score as failed ones do."""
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
    path: Path = dataclasses.field(metadata=_HIDDEN)
    """The folder."""
    rank_by: str = "iqm"
    """What orders the rows: "iqm", "mean", or a track's own figure, such as "online"."""
    track: str = "train"
    """The suite's."""
    restart: bool = False
    """Whether every reset emptied the warehouse, as in `Rationing-v0`."""
    baselines: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """What scores 0 on each scenario. Ladders that nobody has run are left out."""
    ladders: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    """The rungs of each."""
    improvements: tuple[Improvement, ...] = ()
    """One for each pair of ranked learners."""
    ladders_left_out: tuple[str, ...] = dataclasses.field(default=(), metadata=_HIDDEN)
    """Those of the suite that nobody has run. The figures are then not of the whole suite."""


def _band(curves: Array, statistic: statistics.Statistic) -> Array:
    """`curves` has a matrix for each point. With one seed, the interval is over scenarios."""
    draws = statistics.resampled(statistic, curves, scenarios_too=curves.shape[-1] == 1)
    low, high = statistics.ends(draws)
    return np.column_stack([low, statistic(curves), high])


def _rank_by(suite: Suite) -> str:
    return suite.track.column or suite.rank_by


def _row(folder: Folder, agent: str, scenarios: list[str]) -> Row:
    suite, outcomes, learned = folder.suite, outcomes_of(folder, agent), agent not in RULES
    own_scenarios = [outcome.scenario for outcome in outcomes[:: len(suite.seeds)]]
    runs = [outcome.run for outcome in outcomes if outcome.run]
    answered = [run for run in runs if run.error is None]

    def matrix(field: str) -> Array:
        values = np.array([getattr(outcome, field) for outcome in outcomes]).T
        return values.reshape(*values.shape[:-1], -1, len(suite.seeds))

    scores, measures, statistic = matrix("score"), matrix("measure"), _STATISTICS[suite.rank_by]
    has_online = learned and all(outcome.online is not None for outcome in outcomes)
    online_scores = matrix("online") if has_online else None
    figures: dict[str, tuple[statistics.Statistic, Array]] = {
        "iqm": (iqm, scores),
        "mean": (clipped_mean, scores),
        "optimality_gap": (optimality_gap, scores),
    }
    if online_scores is not None:
        figures["online"] = (iqm, online_scores)
    if learned:
        figures[_rank_by(suite)] = (statistic, measures)
    intervals = {name: statistics.intervals(*each) for name, each in figures.items()}
    is_one_seed = learned and len(suite.seeds) == 1
    return Row(
        agent=agent,
        learned=learned,
        figure=float(statistic(measures)),
        measures=measures,
        iqm=float(iqm(scores)),
        interval=intervals["iqm"].scenarios if is_one_seed else intervals["iqm"].seeds,
        stochastic_iqm=float(iqm(matrix("stochastic"))),
        worst=float(scores.min()),
        optimal_share=float(np.mean(scores == 1)),
        auc=float(iqm(matrix("mean_height"))),
        seconds=float(np.mean([run.seconds for run in answered])) if answered else None,
        runs=len(outcomes),
        failed=sum(outcome.has_failed for outcome in outcomes),
        scenarios=dict(zip(own_scenarios, scores.mean(axis=1).tolist(), strict=True)),
        scores=scores,
        curve=iqm(matrix("curve")),
        online=None if online_scores is None else float(iqm(online_scores)),
        exact=all(run.exact for run in runs),
        mean=float(clipped_mean(scores)),
        optimality_gap=float(optimality_gap(scores)),
        intervals=intervals,
        knows=runs[0].knows if learned else NOTHING if agent in TRIVIAL else STRUCTURE,
        ranked=own_scenarios == scenarios,
        cannot_run={each.scenario: each.inability for each in outcomes if each.inability},
        online_scores=online_scores,
        band=_band(matrix("curve"), statistic) if learned else None,
    )


def _improvements(rows: list[Row], *, clipped: bool) -> tuple[Improvement, ...]:
    found, learners = [], [row for row in rows if row.learned and row.ranked][:MOST_COMPARED]
    for higher, lower in itertools.combinations(learners, 2):
        # Scores that differ by no more than the solver's rounding are ties.
        pair = [row.measures.round(9) for row in (higher, lower)]
        pair = [scores.clip(0, 1) for scores in pair] if clipped else pair
        chance = float(statistics.improvement(*pair))
        intervals = statistics.intervals(statistics.improvement, *pair)
        found.append(Improvement(higher.agent, lower.agent, chance, intervals))
    return tuple(found)


def _place(row: Row) -> tuple[Any, ...]:
    return not row.ranked, -round(row.figure, 12), row.learned, -row.worst, row.agent


def rank(folder: Folder) -> Leaderboard:
    """The leaderboard of everything in the folder."""
    suite, agents = folder.suite, {run.agent for run in folder.runs.values()}
    scenarios = scenarios_begun(folder, agents)
    rows = sorted((_row(folder, agent, scenarios) for agent in agents), key=_place)
    failures = sorted(
        f"{agent} on {scenario}, seed {seed}: {run.error}"
        for (agent, scenario, seed), run in folder.runs.items()
        if run.error is not None and not (run.cannot_run and suite.terms[scenario].ladder)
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
        rank_by=_rank_by(suite),
        track=suite.track.name,
        restart=suite.restart,
        baselines={name: suite.terms[name].baseline for name in scenarios},
        ladders=begun,
        improvements=_improvements(rows, clipped=suite.rank_by == "mean"),
        ladders_left_out=tuple(name for name in ladders if name not in begun),
    )
