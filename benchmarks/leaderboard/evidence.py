"""Work out the figures of a run again, from the tables and paths beside them."""

import itertools
from collections.abc import Iterator

import numpy as np

from rationing.benchmarks.leaderboard.entries import BEST_LEVELS, Assignment
from rationing.benchmarks.leaderboard.rules import OPTIMAL, rule_policy, rule_text
from rationing.benchmarks.learning.runs import RegretPoint, Run
from rationing.benchmarks.scoring.named_policies import rule_named
from rationing.benchmarks.scoring.recorded_path import RecordedPath
from rationing.benchmarks.scoring.scorer import Score, Scorer
from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.policy.records import restored, stored
from rationing.core.results import plain

TOLERANCE = 1e-6

_Evidence = Policy | RecordedPath | None
_Figure = float | tuple[float, ...] | None


def _compare(what: str, claimed: _Figure, evidence: str, earned: _Figure) -> Iterator[str]:
    if claimed is None or earned is None:
        agree = claimed is earned
    else:
        agree = np.allclose(claimed, earned, rtol=TOLERANCE**2, atol=TOLERANCE)
    if not agree:
        yield f"{what} is {claimed!r}, but its {evidence} gives {earned!r}"


def differences(run: Run, earned: Run, evidence: str) -> Iterator[str]:
    """For a run that can be worked out again, and is then `earned`."""
    for key in ("score", "gap", "trivial_gap", "nines", "estimates", "truths"):
        yield from _compare(key, getattr(run, key), evidence, getattr(earned, key))


def final_problems(run: Run, scorer: Scorer) -> Iterator[str]:
    """Those of the last agent's figures."""
    kind, evidence = "table" if run.exact else "path", run.path or run.policy
    stochastic = run.stochastic_policy if run.exact else run.stochastic_path
    earned = _earned(scorer, evidence)
    yield from _compare("score", run.score, kind, earned.score)
    if run.gap is not None:
        yield from _compare("gap", run.gap, kind, earned.gap)
    if run.trivial_gap is not None or run.nines is not None:
        yield from _compare("trivial_gap", run.trivial_gap, "scenario", earned.trivial_gap)
        yield from _compare("nines", run.nines, kind, earned.nines)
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
    with_tables = (point for point in run.curve if point.policy)
    for table, points in itertools.groupby(with_tables, key=lambda point: point.policy):
        earned = scorer.brief(restored(run.scenario, table))[0]
        for point in points:
            yield from _compare(f"the score at {point.steps:,} steps", point.score, "table", earned)
    if run.origin is None:
        if run.curve or run.regret_curve:
            yield "it is a fixed rule's, but has a curve"
    elif not run.curve or run.curve[-1].score != run.score:
        yield "the curve does not end at its score"
    elif run.policy and run.curve[-1].policy not in (None, plain(stored(run.policy))):
        yield "the curve does not end at its policy"


def _online_problems(run: Run, scorer: Scorer) -> Iterator[str]:
    last = run.regret_curve[-1] if run.regret_curve else RegretPoint(0, 0.0)
    earned = scorer.online_scale.score(last.regret, last.steps)
    yield from _compare("online_score", run.online_score, "regret curve", earned)
    if run.trivial_gap is not None or run.online_nines is not None:
        earned = scorer.online_nines(last.regret, last.steps)
        yield from _compare("online_nines", run.online_nines, "regret curve", earned)
    if (np.diff([0, *(point.regret for point in run.regret_curve)]) < -TOLERANCE).any():
        yield "the regret curve falls, but no step has a regret below 0"
    if run.regret_curve and run.curve and last.steps < run.curve[-1].steps:
        yield "the regret curve ends before the last report"


def _rule_problems(run: Run, terms: Assignment) -> Iterator[str]:
    """Failed runs and baselines take their scores from these rows."""
    text = rule_text(run.agent, terms.entry)
    if text == OPTIMAL and run.exact:
        yield from _compare("score", run.score, "name", 1.0)
    elif text not in (OPTIMAL, BEST_LEVELS) and run.policy:
        wanted = rule_named(run.scenario, text) or rule_policy(run.agent, terms)
        if not _same(run.policy, wanted):
            yield f"its policy is not {text}"


def problems(run: Run, terms: Assignment) -> Iterator[str]:
    """A line for each figure that the run's table, path or regret curve does not give."""
    if run.origin is None:
        yield from _rule_problems(run, terms)
    scorer = terms.scorer.of_first_release if run.trivial_gap is None else terms.scorer
    yield from final_problems(run, scorer)
    yield from _curve_problems(run, scorer)
    yield from _online_problems(run, scorer)
