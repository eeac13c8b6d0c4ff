"""A track is what a suite hands an agent, and how it measures the answer.

To add one, subclass `Track` and list it in `TRACKS`. Ranking, folders and pages ask the track for
all that differs between them.
"""

import dataclasses
from collections.abc import Callable

from rationing.agents.registry import Learner
from rationing.benchmarks.learning import training
from rationing.benchmarks.learning.reports import Thoroughness
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.scoring.scorer import Scorer

Curve = list[tuple[int, float]]
"""The steps taken, and a value."""


@dataclasses.dataclass(frozen=True)
class Assignment:
    """All that a suite says of one run."""

    scorer: Scorer
    """It has the scenario, its oracle and its baseline. A learner must not see it."""
    steps: int
    seed: int
    restart: bool
    effort: Thoroughness


class Track:
    """The learner gets environments and a budget, and is measured by the agent it ends with."""

    name = "train"
    """What a suite's `track` says."""
    column: str | None = None
    """If `measure` is not the final score: the name of the figure that is made from it."""
    measure_name = "score"
    """`measure` in words, for tables and plots."""
    has_resets = True
    """If not, a learner has one environment and one episode, whatever `restart` says."""

    def run(self, learner: Learner, terms: Assignment, checkpoint: Callable[[Run], None]) -> Run:
        """Do one run. `checkpoint` is given the run so far at each point of its curve."""
        return training.train(
            terms.scorer,
            learner,
            steps=terms.steps,
            seed=terms.seed,
            online=not self.has_resets,
            restart=terms.restart,
            effort=terms.effort,
            checkpoint=checkpoint,
        )

    def measure(self, run: Run) -> float | None:
        """The number that ranks a run which did not fail: 1 is optimal, and 0 the baseline.

        It is also asked of the fixed rules. None means that the run lacks it, and is damaged.
        """
        return run.score

    def curves(self, run: Run) -> dict[str, Curve]:
        """By name, those that go in `leaderboard.curves.csv`."""
        return {"score": [(p.steps, p.score) for p in run.curve if p.score is not None]}


class OnlineTrack(Track):
    """The learner gets one environment and no reset, and is measured by every step's regret."""

    name = column = "online"
    measure_name = "online score"
    has_resets = False

    def measure(self, run: Run) -> float | None:
        return run.score if run.origin is None else online_score(run)

    def curves(self, run: Run) -> dict[str, Curve]:
        regrets = [(point.steps, point.regret) for point in run.regret_curve]
        return super().curves(run) | {"regret": regrets}


def online_score(run: Run) -> float | None:
    """The online score of the whole budget. None if the run took steps but has no regret.

    The regret curve of a run of 0.1.0 may end early. The remaining steps then count at the score of
    the agent that it ended with. Scores are linear in the regret, so each part weighs by its steps.
    """
    if not run.regret_curve:
        return run.score if run.curve and run.curve[-1].steps == 0 else None
    if run.online_score is None or run.score is None:
        return None
    share_left = 1 - run.regret_curve[-1].steps / run.steps
    return run.online_score + share_left * (run.score - run.online_score)


TRACKS = {track.name: track for track in (Track(), OnlineTrack())}
