"""From the runs in a folder to a ranking, after Agarwal et al. (2021).

An agent's scores form a matrix, with a row for each scenario and a column for each seed
(`outcomes.py`). The suite's track says which score ranks the agents, and the suite says by which of
the `statistics.py`: the mean of nines, the interquartile mean (IQM), or the mean of clipped scores.
"""

import dataclasses
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rationing.agents.registry import NOTHING, STRUCTURE
from rationing.benchmarks.leaderboard import statistics
from rationing.benchmarks.leaderboard.outcomes import Outcome, outcomes_of, scenarios_begun
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.rules import TRIVIAL
from rationing.benchmarks.leaderboard.statistics import Intervals, clipped_mean, iqm, optimality_gap
from rationing.benchmarks.leaderboard.suites import NINES, Suite
from rationing.benchmarks.scoring.scale import MOST_NINES
from rationing.core.results import Array, Result

MOST_COMPARED = 20
"""Only so many of the best learners are compared in pairs."""
_STATISTICS = {"iqm": iqm, "mean": clipped_mean, NINES: statistics.mean}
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
    """What `figure` is made from: each run's nines, or its score. Laid out like `scores`."""
    nines: float | None
    """The mean over its runs. Those where a trivial policy is optimal have none."""
    ladders: Mapping[str, float | None]
    """That mean, on each ladder whose rungs it has all run."""
    run_nines: Array
    """Each run's, or NaN. Laid out like `scores`."""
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
    """For "nines", "iqm", "mean", "optimality_gap" and any "online"."""
    knows: str | None = None
    """Either "nothing", for a general method, or "structure", for one that reads the observation's
    fields or assumes a warehouse. None for an agent of yours that does not say."""
    pretrained: bool = False
    """Whether it declares that it brings weights or a policy that it learned before."""
    details: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """The means of any further figures that the suite's track has."""
    ranked: bool = True
    """False if it has no run on some of the board's rungs. Its figures are then of the others."""
    cannot_run: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """By rung: why it cannot run there. Those runs score as failed ones do."""
    online_scores: Array | None = None
    """Laid out like `scores`, if it has an `online`."""
    band: Array | None = None
    """At each fiftieth of the budget: the low end of a 95% interval, the value and the high end,
    of the nines or the mean if the suite is ranked by that, and otherwise of the IQM."""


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
    """What orders the rows: "nines", "iqm", "mean", or a track's own figure, such as "online"."""
    track: str = "train"
    """The suite's."""
    restart: bool = False
    """Whether every reset emptied the warehouse, as in `Rationing-v0`."""
    baselines: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """What scores 0 on each scenario. Rungs that nobody has run are left out."""
    ladders: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    """The rungs of each."""
    improvements: tuple[Improvement, ...] = ()
    """One for each pair of ranked learners."""
    official: bool = True
    """False for a trial: with other steps or seeds than the suite's, or only a part of it."""
    has_other_terms: bool = dataclasses.field(default=False, metadata=_HIDDEN)
    """Whether the steps or seeds are not the suite's."""
    left_out: tuple[str, ...] = dataclasses.field(default=(), metadata=_HIDDEN)
    """The suite's ladders, or single rungs, that nobody has run."""


def _band(curves: Array, statistic: statistics.Statistic) -> Array:
    """`curves` has a matrix for each point. With one seed, the interval is over scenarios."""
    draws = statistics.resampled(statistic, curves, scenarios_too=curves.shape[-1] == 1)
    low, high = statistics.ends(draws)
    return np.column_stack([low, statistic(curves), high])


def _rank_by(suite: Suite) -> str:
    return NINES if suite.rank_by == NINES else suite.track.column or suite.rank_by


def mean_of(values: Array) -> float | None:
    """Of a matrix, without its NaNs. None if there is nothing else."""
    return float(statistics.mean(values)) if np.isfinite(values).any() else None


def _details(suite: Suite, outcomes: list[Outcome]) -> dict[str, float]:
    """The means over the runs that gave an answer."""
    runs = [each.run for each in outcomes if each.run and each.run.error is None]
    found = list(map(suite.track.details, runs))
    titles = dict.fromkeys(title for each in found for title in each)
    return {t: float(np.mean([each[t] for each in found if t in each])) for t in titles}


def _row(folder: Folder, agent: str, scenarios: list[str]) -> Row:
    suite, outcomes, learned = (
        folder.suite,
        outcomes_of(folder, agent),
        agent not in folder.suite.rules,
    )
    own_scenarios = [outcome.scenario for outcome in outcomes[:: len(suite.seeds)]]
    runs = [outcome.run for outcome in outcomes if outcome.run]
    answered = [run for run in runs if run.error is None]

    def matrix(field: str) -> Array:
        values = np.array([getattr(outcome, field) for outcome in outcomes]).T
        return values.reshape(*values.shape[:-1], -1, len(suite.seeds))

    scores, run_nines, statistic = matrix("score"), matrix("nines"), _STATISTICS[suite.rank_by]
    by_nines = suite.rank_by == NINES
    measures = run_nines if by_nines else matrix("measure")
    has_online = learned and all(outcome.online is not None for outcome in outcomes)
    online_scores = matrix("online") if has_online else None
    figures: dict[str, tuple[statistics.Statistic, Array]] = {
        "iqm": (iqm, scores),
        "mean": (clipped_mean, scores),
        "optimality_gap": (optimality_gap, scores),
    }
    if online_scores is not None:
        figures["online"] = (iqm, online_scores)
    if learned and not by_nines:
        figures[_rank_by(suite)] = (statistic, measures)
    intervals = {name: statistics.intervals(*each) for name, each in figures.items()}
    intervals[NINES] = statistics.intervals_of_mean(run_nines, 0, MOST_NINES)
    is_one_seed = learned and len(suite.seeds) == 1
    return Row(
        agent=agent,
        learned=learned,
        figure=float(statistic(measures)),
        measures=measures,
        nines=mean_of(run_nines),
        ladders={
            ladder: mean_of(run_nines[[own_scenarios.index(rung) for rung in rungs]])
            for ladder, rungs in suite.ladders().items()
            if set(rungs) <= set(own_scenarios)
        },
        run_nines=run_nines,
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
        pretrained=runs[0].pretrained,
        details=_details(suite, outcomes),
        ranked=own_scenarios == scenarios,
        cannot_run={each.scenario: each.inability for each in outcomes if each.inability},
        online_scores=online_scores,
        band=_band(matrix("nines_curve" if by_nines else "curve"), statistic) if learned else None,
    )


def _improvements(rows: list[Row], *, clipped: bool) -> tuple[Improvement, ...]:
    found, learners = [], [row for row in rows if row.learned and row.ranked][:MOST_COMPARED]
    for higher, lower in itertools.combinations(learners, 2):
        # Scores that differ by no more than the solver's rounding are ties.
        pair = [np.nan_to_num(row.measures).round(9) for row in (higher, lower)]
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
        if run.error is not None and not (run.cannot_run and suite.entries[scenario].ladder)
    )
    ladders = suite.ladders()
    begun = {name: tuple(r for r in rungs if r in scenarios) for name, rungs in ladders.items()}
    left_out = [
        part
        for name, rungs in ladders.items()
        for part in ([rung for rung in rungs if rung not in scenarios] if begun[name] else [name])
    ]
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
        baselines={name: suite.entries[name].baseline for name in scenarios},
        ladders={name: rungs for name, rungs in begun.items() if rungs},
        improvements=_improvements(rows, clipped=suite.rank_by == "mean"),
        official=not suite.trial and len(scenarios) == len(suite.entries),
        has_other_terms=suite.trial,
        left_out=tuple(left_out),
    )
