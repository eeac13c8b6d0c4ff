"""Work out the figures in a folder's runs again, from the tables and paths beside them.

Nothing is trained or unpickled. What has no such evidence is counted, and reported as unchecked.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.rules import OPTIMAL, rule_policy, rule_text
from rationing.benchmarks.leaderboard.suites import BEST_LEVELS, RANDOM, Suite
from rationing.benchmarks.learning.runs import RegretPoint, Run
from rationing.benchmarks.scoring.recorded_path import RecordedPath
from rationing.benchmarks.scoring.scorer import Score, Scorer
from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.policy.records import restored, stored
from rationing.core.results import Progress, plain
from rationing.solvers.oracles import oracle_for

TOLERANCE = 1e-6

_Evidence = Policy | RecordedPath | None
_Figure = float | tuple[float, float] | None


def _compare(what: str, claimed: _Figure, evidence: str, earned: _Figure) -> Iterator[str]:
    if claimed is None or earned is None:
        agree = claimed is earned
    else:
        agree = np.allclose(claimed, earned, rtol=TOLERANCE**2, atol=TOLERANCE)
    if not agree:
        yield f"{what} is {claimed!r}, but its {evidence} gives {earned!r}"


def _final_problems(run: Run, scorer: Scorer) -> Iterator[str]:
    kind, evidence = "table" if run.exact else "path", run.path or run.policy
    stochastic = run.stochastic_policy if run.exact else run.stochastic_path
    earned = _earned(scorer, evidence)
    yield from _compare("score", run.score, kind, earned.score)
    if run.gap is not None:
        yield from _compare("gap", run.gap, kind, earned.gap)
    if run.path or run.interval:
        yield from _compare("interval", run.interval, kind, earned.interval)
    if run.stochastic_score is not None:
        earned = earned if _same(stochastic, evidence) else _earned(scorer, stochastic)
        yield from _compare("stochastic_score", run.stochastic_score, kind, earned.score)


def _earned(scorer: Scorer, evidence: _Evidence) -> Score:
    if evidence is None:
        raise InputError("a score has neither a table nor a path")
    return scorer.score(evidence)


def _same(one: _Evidence, other: _Evidence) -> bool:
    if isinstance(one, Policy) and isinstance(other, Policy):
        return plain(stored(one)) == plain(stored(other))
    return one == other


def _curve_problems(run: Run, scorer: Scorer) -> Iterator[str]:
    """A point that has a table is held to it, whether or not it is marked exact."""
    for table, points in itertools.groupby(run.curve, key=lambda point: point.policy):
        earned = scorer.brief(restored(run.scenario, table))[0] if table else None
        for point in points:
            what = f"the score at {point.steps:,} steps"
            if table:
                yield from _compare(what, point.score, "table", earned)
            elif point.exact:
                yield f"{what} is marked exact, but has no table"
    if run.origin is None:
        if run.curve or run.regret_curve:
            yield "it is a fixed rule's, but has a curve"
    elif not run.curve or run.curve[-1].score != run.score:
        yield "the curve does not end at its score"
    elif run.exact and run.policy and run.curve[-1].policy != plain(stored(run.policy)):
        yield "the curve does not end at its policy"


def _online_problems(run: Run, scorer: Scorer) -> Iterator[str]:
    last = run.regret_curve[-1] if run.regret_curve else RegretPoint(0, 0.0)
    earned = scorer.online_scale.score(last.regret, last.steps)
    yield from _compare("online_score", run.online_score, "regret curve", earned)
    if (np.diff([0, *(point.regret for point in run.regret_curve)]) < -TOLERANCE).any():
        yield "the regret curve falls, but no step has a regret below 0"
    if run.regret_curve and run.curve and last.steps < run.curve[-1].steps:
        yield "the regret curve ends before the last report"


def _rule_problems(run: Run, suite: Suite, scorer: Scorer) -> Iterator[str]:
    """Failed runs and baselines take their scores from these rows."""
    text = rule_text(suite, run.scenario, run.agent)
    if text not in (OPTIMAL, BEST_LEVELS):
        if not _same(run.policy, rule_policy(suite, scorer.oracle, run.agent)):
            yield f"its policy is not {text}"
    elif text == OPTIMAL and run.exact:
        yield from _compare("score", run.score, "name", 1.0)


def _run_problems(run: Run, suite: Suite, scorer: Scorer) -> Iterator[str]:
    if run.origin is None:
        yield from _rule_problems(run, suite, scorer)
    if run.error is None:
        try:
            yield from _final_problems(run, scorer)
            yield from _curve_problems(run, scorer)
            yield from _online_problems(run, scorer)
        except InputError as error:
            yield str(error)


def problems(folder: Folder, progress: Progress) -> list[str]:
    """A line for each figure of a run that its table, path or regret curve does not give."""
    found, done, suite = [], 0, folder.suite
    for scenario in suite.scenarios:
        runs = {key: run for key, run in folder.runs.items() if run.scenario.name == scenario.name}
        if not runs:
            continue
        oracle, baseline = oracle_for(scenario), folder.baseline(scenario)
        if baseline is None and suite.terms[scenario.name].baseline != RANDOM:
            baseline = rule_policy(suite, oracle, BEST_LEVELS)
        scorer = Scorer(oracle, baseline)
        for key, run in runs.items():
            done += 1
            progress("verifying", done, len(folder.runs))
            found += [
                f"{folder.sources[key]}: {each}" for each in _run_problems(run, suite, scorer)
            ]
    return found


def unchecked(folder: Folder) -> list[str]:
    """A line for each kind of claim that only running the agents again could check."""
    learned = [run for run in folder.runs.values() if run.origin]
    claims = {
        "how each policy was learned, after how many steps and in what time": learned,
        "the points of learning curves that are not exact, and so the AUC": [
            run for run in learned if any(point.policy is None for point in run.curve)
        ],
        "the regret of training, from which the online score follows": [
            run for run in learned if run.regret_curve
        ],
        "that the best levels are the best": [
            run
            for run in folder.runs_of(BEST_LEVELS)
            if rule_text(folder.suite, run.scenario, run.agent) == BEST_LEVELS
        ],
    }
    return [
        f"{claim}: {len(runs):,} run{'s' * (len(runs) > 1)} of "
        + ", ".join(sorted({run.agent for run in runs}))
        for claim, runs in claims.items()
        if runs
    ]
