"""What each run that a suite asks of an agent counts for, whether it ended well or not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.run_records import RunRecord
from rationing.core.results import Array

CURVE_POINTS = 50


class RunOutcome(NamedTuple):
    """One run. A fixed rule has one record for a scenario, which stands for every seed."""

    scenario: str
    seed: int
    record: RunRecord | None
    """None if the run is missing."""
    greedy: float
    stochastic: float
    online: float | None
    mean_height: float
    """Of the learning curve, over the whole budget."""
    curve: Array
    """The score at each of `CURVE_POINTS` even steps."""
    has_failed: bool = False
    inability: str | None = None
    """Why the agent cannot run this rung of a ladder, if so. That scores 0, and is no failure."""


def _failure_score(folder: Folder, scenario: str) -> float:
    """The worst of never, always and random, and at most 0."""
    rules = (folder.records.get((rule, scenario, None)) for rule in ("never", "always", "random"))
    return min([0.0, *(rule["score"] for rule in rules if rule)])


def _outcome(folder: Folder, scenario: str, seed: int, record: RunRecord | None) -> RunOutcome:
    """The curve is a step function: 0 at first, and then the score of the latest report."""

    def flat(score: float, has_failed: bool, inability: str | None = None) -> RunOutcome:
        curve = np.full(CURVE_POINTS, score)
        return RunOutcome(
            scenario, seed, record, score, score, score, score, curve, has_failed, inability
        )

    if record and record.get("cannot_run") and folder.suite.terms[scenario].ladder:
        return flat(0.0, False, record["error"])
    if record is None or record["error"] is not None:
        return flat(_failure_score(folder, scenario), True)
    budget = folder.suite.steps
    reports = record["curve"] or [{"steps": 0, "score": record["score"]}]
    starts = np.array([0, *(report["steps"] for report in reports)])
    heights = np.array([0, *(report["score"] for report in reports)])
    grid = np.linspace(0, budget, CURVE_POINTS + 1)[1:]
    stochastic = record["stochastic_score"]  # None if no path could tell it.
    return RunOutcome(
        scenario=scenario,
        seed=seed,
        record=record,
        greedy=record["score"],
        stochastic=_failure_score(folder, scenario) if stochastic is None else stochastic,
        online=record.get("online_score"),
        mean_height=heights @ np.diff(starts, append=budget) / budget,
        curve=heights[np.searchsorted(starts, grid, side="right") - 1],
    )


def scenarios_begun(folder: Folder, agents: Sequence[str]) -> list[str]:
    """The suite's scenarios, less the ladders on which none of these agents has any run."""
    terms = folder.suite.terms
    begun = {terms[scenario].ladder for agent, scenario, _ in folder.records if agent in agents}
    return [name for name in folder.suite.names() if terms[name].ladder in begun]


def outcomes_of(folder: Folder, agent: str, learned: bool) -> list[RunOutcome]:
    """By scenario, and then by seed."""
    return [
        _outcome(folder, name, seed, folder.records.get((agent, name, seed if learned else None)))
        for name in scenarios_begun(folder, [agent])
        for seed in folder.suite.seeds
    ]


def agents_in(folder: Folder) -> dict[str, bool]:
    """By name, whether each is learned."""
    return {agent: seed is not None for agent, _, seed in folder.records}
