"""Score one report of a learner: its greedy policy and its stochastic one, exactly if it can.

A leaderboard scores thousands of reports, so it is *thrifty*. It takes a path for any table of
over `MOST_DECISIONS`. And along a path only a run's last report gets the full length; for the
curve, a *sketch* will do: a short path with a short burn-in.
"""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from rationing.agents.asking import is_model
from rationing.agents.reading import NoTable, Reader
from rationing.benchmarks.learning.runs import CurvePoint
from rationing.benchmarks.scoring import exact
from rationing.benchmarks.scoring.path import UndecidedFall
from rationing.benchmarks.scoring.recorded import RecordedPath
from rationing.benchmarks.scoring.score import Score, Scorer
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to, on_parts
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of

REPORT_STEPS, SKETCH_STEPS = 200_000, 32_000
MOST_DECISIONS = 200_000
# Added to a run's seed, so that its path has other streams than any that it is likely to learn on.
_PATH_SEEDS = 2**40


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
    greedy: Policy | None
    stochastic: Policy | None
    path: RecordedPath | None = None
    stochastic_path: RecordedPath | None = None


def require_small_table(scenario: Scenario, agent: Policy | Reader, effort: Thoroughness) -> None:
    """Raise `NoTable` if the agent's tables would be too large for this effort."""
    if effort.most_decisions is None:
        return
    if isinstance(agent, Policy) and agent.has_memory:
        raise NoTable("it remembers past offers")
    if isinstance(agent, Policy) and (pieces := on_parts(agent)) is not None:
        tabled = [piece.scenario for piece in pieces]
    else:
        exact.require_joint_table(scenario)
        tabled = [scenario]
    if sum(len(space_of(each).decisions) for each in tabled) > effort.most_decisions:
        raise NoTable(f"it has over {effort.most_decisions:,} decisions")


def _both_policies(scorer: Scorer, agent: Policy | Reader) -> tuple[Policy, Policy]:
    """The greedy policy and the stochastic one. They are one object if the agent flips no coin."""
    if isinstance(agent, Policy):
        return agent._greedy(), agent
    exact.require_joint_table(scorer.scenario)
    stochastic = agent.policy(greedy=False)
    greedy = agent.policy(greedy=True) if is_model(agent.agent) else stochastic._greedy()
    return (stochastic if np.array_equal(greedy, stochastic) else greedy), stochastic


def _exactly(scorer: Scorer, agent: Policy | Reader, steps: int) -> Measurement:
    if isinstance(agent, Reader) and agent.period is not None:
        full = scorer.exactly(agent)
        return Measurement(CurvePoint(steps, full.score, None, full.gap), full.policy, full.policy)
    greedy, stochastic = _both_policies(scorer, agent)
    score, gap = scorer.brief(greedy)
    stochastic_score = score if greedy is stochastic else scorer.brief(stochastic)[0]
    return Measurement(CurvePoint(steps, score, stochastic_score, gap), greedy, stochastic)


def _along_a_path(
    scorer: Scorer, agent: Policy | Reader, effort: Thoroughness, seed: int, is_last: bool
) -> tuple[Score, Score | None]:
    """The greedy agent's score and, unless this is only a sketch, the stochastic one's."""
    likeliest = agent._greedy() if isinstance(agent, Policy) else agent

    def score(greedy: bool, *, sketch: bool) -> Score:
        steps = min(SKETCH_STEPS, effort.path_steps) if sketch else effort.path_steps
        actor = likeliest if greedy else agent
        return scorer.along_a_path(actor, greedy, steps, _PATH_SEEDS + seed, sketch=sketch)

    if effort.is_thrifty and not is_last:
        return score(True, sketch=True), None
    greedy = score(True, sketch=False)
    if isinstance(agent, Policy) and likeliest is agent:
        return greedy, greedy
    if isinstance(agent, Policy) or agent.period is None:
        with contextlib.suppress(UndecidedFall):
            stochastic = score(False, sketch=effort.is_thrifty)
            flips_no_coin = effort.is_thrifty and stochastic.path == score(True, sketch=True).path
            return greedy, greedy if flips_no_coin else stochastic
    return greedy, None


def measure(
    scorer: Scorer,
    agent: Any,
    steps: int,
    *,
    observation: str | None = None,
    normalize: Any = None,
    effort: Thoroughness = IN_FULL,
    seed: int = 0,
    is_last: bool = True,
) -> Measurement:
    """Score an agent that has had `steps` steps. A model's `observation` is read off its space.

    Every report of a run has the same `seed`, and so the same streams, which smooths its curve.
    """
    if isinstance(agent, Policy):
        agent = moved_to(agent, scorer.scenario)
    else:
        agent = Reader(scorer.scenario, agent, None if is_model(agent) else observation, normalize)
    try:
        require_small_table(scorer.scenario, agent, effort)
        return _exactly(scorer, agent, steps)
    except NoTable:
        greedy, stochastic = _along_a_path(scorer, agent, effort, seed, is_last)
    point = CurvePoint(
        steps=steps,
        score=greedy.score,
        stochastic_score=stochastic.score if stochastic else None,
        gap=greedy.gap,
        interval=greedy.interval,
        exact=False,
    )
    if stochastic is None:
        return Measurement(point, greedy.policy, None, greedy.path)
    return Measurement(point, greedy.policy, stochastic.policy, greedy.path, stochastic.path)


def extend_curve(curve: list[CurvePoint], point: CurvePoint) -> None:
    """Add a point. It takes the place of one at the same step."""
    if curve and curve[-1].steps == point.steps:
        curve.pop()
    curve.append(point)
