"""Score one report of a learner: as `rationing.score` would, and also when it samples.

A leaderboard scores thousands of reports, so it is *thrifty*. It takes a path for any table of
over `MOST_DECISIONS`. Only a run's last report is scored when it samples, or gets a full path. For
the curve a *rough* path will do: a short one with a short burn-in, and no interval. An agent
that lingers does not fail if it does worst from the empty start, and is scored from there.
"""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from rationing.agents.adapters import deploy
from rationing.agents.deployment import Deployment, Options
from rationing.benchmarks.learning.runs import CurvePoint
from rationing.benchmarks.scoring.path import Unsettled
from rationing.benchmarks.scoring.recorded_path import RecordedPath
from rationing.benchmarks.scoring.scorer import Score, Scorer
from rationing.core.errors import NoTable
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to

REPORT_STEPS, ROUGH_STEPS = 200_000, 10_000
MOST_DECISIONS = 30_000
# Added to a run's seed, so that its path has other streams than any that it is likely to learn on.
_PATH_SEEDS = 2**40

Contestant = Policy | Deployment


@dataclasses.dataclass(frozen=True)
class Thoroughness:
    """How much work a report's score may take."""

    path_steps: int = REPORT_STEPS
    """Those that a full path counts."""
    most_decisions: int | None = None
    """A larger table is scored along a path. With a limit, the scoring is thrifty."""

    @property
    def is_thrifty(self) -> bool:
        return self.most_decisions is not None


IN_FULL = Thoroughness()


class Measurement(NamedTuple):
    """A point of a learning curve, and the two policies or paths behind it."""

    point: CurvePoint
    trivial_gap: float
    policy: Policy | None
    stochastic_policy: Policy | None
    path: RecordedPath | None = None
    stochastic_path: RecordedPath | None = None
    nines_interval: tuple[float, float] | None = None


def require_small_table(scorer: Scorer, agent: Contestant, effort: Thoroughness) -> None:
    """Raise `NoTable` if the agent's tables would be too large for this effort."""
    if effort.most_decisions is None:
        return
    if isinstance(agent, Policy):
        decisions = sum(len(table) for _, table in scorer.oracle.tables(agent))
    else:
        scorer.require_enumerable()
        decisions = len(agent.space.decisions)
    if decisions > effort.most_decisions:
        raise NoTable(f"it has over {effort.most_decisions:,} decisions")


def contestants(scorer: Scorer, agent: Any, options: Options) -> tuple[Contestant, Contestant]:
    """The agent as it is scored, and as it samples. They are one object if those are the same."""
    if isinstance(agent, Policy):
        return (moved_to(agent, scorer.scenario),) * 2
    scored = deploy(scorer.oracle.space, agent, options)
    if not scored.is_greedy or scored.period is not None:
        return scored, scored
    return scored, deploy(scorer.oracle.space, agent, dataclasses.replace(options, greedy=False))


class Reading(NamedTuple):
    """An agent as it is scored, and as it samples. Tables stay as they are while it learns on."""

    scored: Contestant
    sampling: Contestant | None
    """`scored` itself if they are the same, and None if that cannot be told."""
    may_be_exact: bool


def _table_when_sampling(scorer: Scorer, sampling: Contestant, scored: Policy) -> Policy | None:
    try:
        table = scorer.policy_of(sampling)
    except NoTable:  # Its `predict` draws the actions, and keeps their chances to itself.
        return None
    return scored if np.array_equal(table, scored) else table


def read(scorer: Scorer, agent: Any, options: Options, effort: Thoroughness) -> Reading:
    """The agent as tables, if it has any and they are worth this effort."""
    scored, sampling = contestants(scorer, agent, options)
    is_in_periods = isinstance(scored, Deployment) and scored.period is not None
    try:
        require_small_table(scorer, scored, effort)
        if is_in_periods:
            return Reading(scored, None, may_be_exact=True)
        table = scorer.policy_of(scored)
    except NoTable:
        return Reading(scored, None if is_in_periods else sampling, may_be_exact=False)
    sampled = table if sampling is scored else _table_when_sampling(scorer, sampling, table)
    return Reading(table, sampled, may_be_exact=True)


def _exactly(scorer: Scorer, reading: Reading, steps: int, *, rough: bool) -> Measurement:
    scored, sampling, _ = reading
    if isinstance(scored, Deployment):  # It acts in periods.
        full = scorer.exactly(scored)
        point = CurvePoint(steps, full.score, None, full.gap, nines=full.nines)
        return Measurement(point, full.trivial_gap, full.policy, full.policy)
    score, gap = scorer.brief(scored)
    stochastic, stochastic_score = None, None
    if sampling is scored:
        stochastic, stochastic_score = scored, score
    elif isinstance(sampling, Policy) and not rough:
        stochastic, stochastic_score = sampling, scorer.brief(sampling)[0]
    point = CurvePoint(steps, score, stochastic_score, gap, nines=scorer.scale.nines(gap))
    return Measurement(point, scorer.scale.trivial_gap, scored, stochastic)


def _along_a_path(
    scorer: Scorer, reading: Reading, effort: Thoroughness, seed: int, *, rough: bool
) -> tuple[Score, Score | None]:
    """The agent's score, and where a path can tell and it is worth the time, that of sampling."""
    scored, sampling, _ = reading

    def score(agent: Contestant, *, rough: bool) -> Score:
        steps = min(ROUGH_STEPS, effort.path_steps) if rough else effort.path_steps
        try:
            return scorer.along_a_path(agent, steps, _PATH_SEEDS + seed, rough=rough)
        except Unsettled as refusal:
            if not effort.is_thrifty or refusal.cautious_path is None:
                raise
            return scorer.score(refusal.cautious_path)

    found = score(scored, rough=rough)
    if rough:
        return dataclasses.replace(found, interval=None, nines_interval=None), None
    if sampling is None or sampling is scored:
        return found, None if sampling is None else found
    try:
        stochastic = score(sampling, rough=effort.is_thrifty)
        acts_alike = effort.is_thrifty and stochastic.path == score(scored, rough=True).path
    except Unsettled:
        return found, None
    return found, found if acts_alike else stochastic


def measure_reading(
    scorer: Scorer, reading: Reading, steps: int, effort: Thoroughness, seed: int, *, is_last: bool
) -> Measurement:
    """As `measure`, for an agent that has been read."""
    rough = effort.is_thrifty and not is_last
    if reading.may_be_exact:
        with contextlib.suppress(NoTable):  # A policy may yet have memory, or too many states.
            return _exactly(scorer, reading, steps, rough=rough)
    found, stochastic = _along_a_path(scorer, reading, effort, seed, rough=rough)
    point = CurvePoint(
        steps=steps,
        score=found.score,
        stochastic_score=stochastic.score if stochastic else None,
        gap=found.gap,
        interval=found.interval,
        exact=False,
        nines=found.nines,
    )
    return Measurement(
        point=point,
        trivial_gap=found.trivial_gap,
        policy=found.policy,
        stochastic_policy=stochastic.policy if stochastic else None,
        path=found.path,
        stochastic_path=stochastic.path if stochastic else None,
        nines_interval=found.nines_interval,
    )


def measure(
    scorer: Scorer,
    agent: Any,
    options: Options,
    steps: int,
    *,
    effort: Thoroughness = IN_FULL,
    seed: int = 0,
) -> Measurement:
    """Score an agent that has had `steps` steps. Raises `Unsettled` if no path can tell.

    Every report of a run has the same `seed`, and so the same streams, which smooths its curve.
    """
    reading = read(scorer, agent, options, effort)
    return measure_reading(scorer, reading, steps, effort, seed, is_last=True)


def extend_curve(curve: list[CurvePoint], point: CurvePoint) -> None:
    """Add a point. It takes the place of one at the same step."""
    if curve and curve[-1].steps == point.steps:
        curve.pop()
    curve.append(point)
