"""What each run that a suite asks of an agent counts for, whether it ended well or not."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.rules import TRIVIAL
from rationing.benchmarks.leaderboard.tracks import online_score
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.scoring.scale import nines
from rationing.core.results import Array

CURVE_POINTS = 50


class Outcome(NamedTuple):
    """One scenario and seed. One run of a fixed rule may serve every seed."""

    scenario: str
    seed: int
    run: Run | None
    """None if it is missing."""
    measure: float
    """The score that the suite's track takes of it."""
    nines: float
    """The same in nines. NaN where a trivial policy is optimal."""
    score: float
    stochastic: float
    online: float | None
    mean_height: float
    """Of the learning curve, over the whole budget."""
    curve: Array
    """The score at each of `CURVE_POINTS` even steps."""
    nines_curve: Array
    """The same in nines."""
    has_failed: bool = False
    inability: str | None = None
    """Why the agent cannot run this rung of a ladder, if so. That is no failure of the bench."""


class _TrivialScores(NamedTuple):
    """Of never, always and random on one scenario. Without such rows, both are 0."""

    worst: float
    """At most 0. A run with no answer scores this."""
    best: float

    def nines(self, score: float) -> float:
        """One less a score is in proportion to the gap."""
        found = nines(1 - self.best, 1 - score) if self.best < 1 else None
        return math.nan if found is None else found


def _trivial_scores(folder: Folder, scenario: str, seed: int) -> _TrivialScores:
    runs = (folder.run_of(rule, scenario, seed) for rule in TRIVIAL)
    scores = [run.score for run in runs if run and run.score is not None]
    return _TrivialScores(min([0.0, *scores]), max(scores, default=0.0))


def _no_answer(folder: Folder, scenario: str, seed: int, run: Run | None) -> Outcome:
    """A run that is missing, failed or was declined counts alike, so that none of them pays."""
    trivial = _trivial_scores(folder, scenario, seed)
    score, least_nines = trivial.worst, trivial.nines(trivial.worst)
    is_excused = run is not None and run.cannot_run and folder.suite.entries[scenario].ladder
    return Outcome(
        scenario=scenario,
        seed=seed,
        run=run,
        measure=score,
        nines=least_nines,
        score=score,
        stochastic=score,
        online=score,
        mean_height=score,
        curve=np.full(CURVE_POINTS, score),
        nines_curve=np.full(CURVE_POINTS, least_nines),
        has_failed=not is_excused,
        inability=run.error if run and is_excused else None,
    )


def _outcome(folder: Folder, scenario: str, seed: int, run: Run | None) -> Outcome:
    """The curve is a step function: 0 at first, and then the score of the latest report."""
    if run is None or run.error is not None:
        return _no_answer(folder, scenario, seed, run)
    track, trivial = folder.suite.track, _trivial_scores(folder, scenario, seed)
    measure, own_nines = track.measure(run), track.nines(run)  # Runs of 0.1.0 have no nines.
    assert measure is not None and run.score is not None  # A folder admits no other run.
    reports = [(point.steps, point.score) for point in run.curve] or [(0, run.score)]
    starts, heights = np.array([(0, 0.0), *reports]).T
    heights_in_nines = np.array([trivial.nines(each) for each in (trivial.worst, *heights[1:])])
    grid = np.linspace(0, run.steps, CURVE_POINTS + 1)[1:]
    latest = np.searchsorted(starts, grid, side="right") - 1
    stochastic = run.stochastic_score  # None if no path could tell it.
    return Outcome(
        scenario=scenario,
        seed=seed,
        run=run,
        measure=measure,
        nines=trivial.nines(measure) if own_nines is None else own_nines,
        score=run.score,
        stochastic=trivial.worst if stochastic is None else stochastic,
        online=online_score(run),
        mean_height=heights @ np.diff(starts, append=run.steps) / run.steps,
        curve=heights[latest],
        nines_curve=heights_in_nines[latest],
    )


def scenarios_begun(folder: Folder, agents: Collection[str]) -> list[str]:
    """The suite's entries, less the rungs on which none of these agents has any run.

    Entries on no ladder count as one rung.
    """
    rung_of = {name: entry.ladder and name for name, entry in folder.suite.entries.items()}
    begun = {rung_of[name] for agent, name, _ in folder.runs if agent in agents}
    return [name for name, rung in rung_of.items() if rung in begun]


def outcomes_of(folder: Folder, agent: str) -> list[Outcome]:
    """By scenario, and then by seed."""
    return [
        _outcome(folder, name, seed, folder.run_of(agent, name, seed))
        for name in scenarios_begun(folder, [agent])
        for seed in folder.suite.seeds
    ]
