"""What each run that a suite asks of an agent counts for, whether it ended well or not."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.rules import RULES, TRIVIAL
from rationing.benchmarks.leaderboard.tracks import online_score
from rationing.benchmarks.learning.runs import Run
from rationing.core.results import Array

CURVE_POINTS = 50


class Outcome(NamedTuple):
    """One scenario and seed. A fixed rule has one run for a scenario, which serves every seed."""

    scenario: str
    seed: int
    run: Run | None
    """None if it is missing."""
    measure: float
    """What the suite's track ranks by."""
    score: float
    stochastic: float
    online: float | None
    mean_height: float
    """Of the learning curve, over the whole budget."""
    curve: Array
    """The score at each of `CURVE_POINTS` even steps."""
    has_failed: bool = False
    inability: str | None = None
    """Why the agent cannot run this rung of a ladder, if so. That is no failure of the bench."""


def _score_of_no_answer(folder: Folder, scenario: str) -> float:
    """The worst of never, always and random, and at most 0."""
    rules = (folder.runs.get((rule, scenario, None)) for rule in TRIVIAL)
    return min([0.0, *(rule.score for rule in rules if rule and rule.score is not None)])


def _no_answer(folder: Folder, scenario: str, seed: int, run: Run | None) -> Outcome:
    """A run that is missing, failed or was declined counts alike, so that none of them pays."""
    score = _score_of_no_answer(folder, scenario)
    is_excused = run is not None and run.cannot_run and folder.suite.terms[scenario].ladder
    return Outcome(
        scenario=scenario,
        seed=seed,
        run=run,
        measure=score,
        score=score,
        stochastic=score,
        online=score,
        mean_height=score,
        curve=np.full(CURVE_POINTS, score),
        has_failed=not is_excused,
        inability=run.error if run and is_excused else None,
    )


def _outcome(folder: Folder, scenario: str, seed: int, run: Run | None) -> Outcome:
    """The curve is a step function: 0 at first, and then the score of the latest report."""
    if run is None or run.error is not None:
        return _no_answer(folder, scenario, seed, run)
    measure = folder.suite.track.measure(run)
    assert measure is not None and run.score is not None  # A folder admits no other run.
    reports = [(point.steps, point.score) for point in run.curve] or [(0, run.score)]
    starts, heights = np.array([(0, 0.0), *reports]).T
    grid = np.linspace(0, run.steps, CURVE_POINTS + 1)[1:]
    stochastic = run.stochastic_score  # None if no path could tell it.
    return Outcome(
        scenario=scenario,
        seed=seed,
        run=run,
        measure=measure,
        score=run.score,
        stochastic=_score_of_no_answer(folder, scenario) if stochastic is None else stochastic,
        online=online_score(run),
        mean_height=heights @ np.diff(starts, append=run.steps) / run.steps,
        curve=heights[np.searchsorted(starts, grid, side="right") - 1],
    )


def scenarios_begun(folder: Folder, agents: Collection[str]) -> list[str]:
    """The suite's scenarios, less the ladders on which none of these agents has any run."""
    terms = folder.suite.terms
    begun = {terms[scenario].ladder for agent, scenario, _ in folder.runs if agent in agents}
    return [name for name in folder.suite.names() if terms[name].ladder in begun]


def outcomes_of(folder: Folder, agent: str) -> list[Outcome]:
    """By scenario, and then by seed."""
    return [
        _outcome(
            folder, name, seed, folder.runs.get((agent, name, None if agent in RULES else seed))
        )
        for name in scenarios_begun(folder, [agent])
        for seed in folder.suite.seeds
    ]
