"""Score one report of a learner: as `rationing.score` would, and also when it samples.

A leaderboard scores thousands of reports, so it is *thrifty*. It takes a path for any table of
over `MOST_DECISIONS`. And along a path only a run's last report gets the full length; for the
curve, a *sketch* will do: a short path with a short burn-in, and no interval.
"""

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

REPORT_STEPS, SKETCH_STEPS = 200_000, 32_000
MOST_DECISIONS = 200_000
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


def _exactly(scorer: Scorer, scored: Contestant, sampling: Contestant, steps: int) -> Measurement:
    stochastic: Policy | None
    if isinstance(scored, Deployment) and scored.period is not None:
        full = scorer.exactly(scored)
        score, gap, stochastic_score = full.score, full.gap, None
        policy = stochastic = full.policy
    else:
        policy = stochastic = scorer.policy_of(scored)
        score, gap = scorer.brief(policy)
        stochastic_score = score
        try:
            if sampling is not scored and not np.array_equal(
                table := scorer.policy_of(sampling), policy
            ):
                stochastic, stochastic_score = table, scorer.brief(table)[0]
        except NoTable:  # Its `predict` draws the actions, and keeps their chances to itself.
            stochastic = stochastic_score = None
    point = CurvePoint(steps, score, stochastic_score, gap, nines=scorer.scale.nines(gap))
    return Measurement(point, scorer.scale.trivial_gap, policy, stochastic)


def _along_a_path(
    scorer: Scorer,
    scored: Contestant,
    sampling: Contestant,
    effort: Thoroughness,
    seed: int,
    is_last: bool,
) -> tuple[Score, Score | None]:
    """The agent's score, and where a path can tell and it is worth the time, that of sampling."""

    def score(agent: Contestant, *, sketch: bool) -> Score:
        steps = min(SKETCH_STEPS, effort.path_steps) if sketch else effort.path_steps
        return scorer.along_a_path(agent, steps, _PATH_SEEDS + seed, sketch=sketch)

    if effort.is_thrifty and not is_last:
        rough = score(scored, sketch=True)
        return dataclasses.replace(rough, interval=None, nines_interval=None), None
    found = score(scored, sketch=False)
    if sampling is scored:
        return found, None if isinstance(scored, Deployment) and scored.period else found
    try:
        stochastic = score(sampling, sketch=effort.is_thrifty)
        acts_alike = effort.is_thrifty and stochastic.path == score(scored, sketch=True).path
    except Unsettled:
        return found, None
    return found, found if acts_alike else stochastic


def measure(
    scorer: Scorer,
    agent: Any,
    options: Options,
    steps: int,
    *,
    effort: Thoroughness = IN_FULL,
    seed: int = 0,
    is_last: bool = True,
) -> Measurement:
    """Score an agent that has had `steps` steps. Raises `Unsettled` if no path can tell.

    Every report of a run has the same `seed`, and so the same streams, which smooths its curve.
    """
    scored, sampling = contestants(scorer, agent, options)
    try:
        require_small_table(scorer, scored, effort)
        return _exactly(scorer, scored, sampling, steps)
    except NoTable:
        found, stochastic = _along_a_path(scorer, scored, sampling, effort, seed, is_last)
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


def extend_curve(curve: list[CurvePoint], point: CurvePoint) -> None:
    """Add a point. It takes the place of one at the same step."""
    if curve and curve[-1].steps == point.steps:
        curve.pop()
    curve.append(point)
