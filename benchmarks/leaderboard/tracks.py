"""A track is what a suite hands an agent, and how it measures the answer.

To add one, subclass `Track` and list it in `track_list.py`. Ranking, folders and pages ask the
track for all that differs between them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from rationing.agents.registry import LEARNERS, BuiltInLearner, Learner
from rationing.benchmarks.leaderboard import evidence, rules
from rationing.benchmarks.leaderboard.entries import Assignment, Entry, OptionChecks
from rationing.benchmarks.learning import training
from rationing.benchmarks.learning.runs import Run
from rationing.core.results import FrozenDict

Curve = list[tuple[int, float]]
"""The steps taken, and a value."""


class Track:
    """The learner gets environments and a budget, and is measured by the agent it ends with."""

    name = "train"
    """What a suite's `track` says."""
    column: str | None = None
    """If `measure` is not the final score: the name of the figure that is made from it."""
    measure_name = "score"
    """`measure` in words, for tables and plots."""
    nines_legend = (
        "One nine closes 90% of the gap between the best of always, never and random and the "
        "optimum, two close 99%, and three, the most, close 99.9%."
    )
    details_legend = ""
    """What the columns of `details` mean."""
    rankings: tuple[str, ...] = ("iqm", "mean", "nines")
    """What a suite's `rank_by` may say. The first is the default."""
    has_resets = True
    """If not, a learner has one environment and one episode, whatever `restart` says."""
    has_curves = True
    """Whether a run has a learning curve."""
    learners: Mapping[str, BuiltInLearner] = LEARNERS
    """Those of ours that can take its tasks."""
    options: OptionChecks = FrozenDict()
    """The keys of its own that an entry may have."""
    has_seeded_rules = False
    """Whether a fixed rule needs a run for each seed, even on one scenario."""

    def run(self, learner: Learner, terms: Assignment, checkpoint: Callable[[Run], None]) -> Run:
        """Do one run. `checkpoint` is given the run so far at each point of its curve."""
        assert terms.seed is not None
        return training.train(
            terms.scorer,
            learner,
            steps=terms.entry.steps,
            seed=terms.seed,
            online=not self.has_resets,
            restart=terms.restart,
            effort=terms.entry.effort,
            checkpoint=checkpoint,
        )

    def rules(self, entries: Sequence[Entry]) -> tuple[str, ...]:
        """The rows that learn nothing, on a suite with these entries."""
        return rules.RULES + (rules.GUESS,) * all(entry.draw for entry in entries)

    def run_rule(self, name: str, terms: Assignment) -> Run:
        """The run of one of those."""
        return rules.rule_run(name, rules.rule_policy(name, terms), terms, self.name)

    def measure(self, run: Run) -> float | None:
        """The score of a run which did not fail: 1 is optimal, and 0 the baseline.

        It is also asked of the fixed rules. None means that the run lacks it, and is damaged.
        """
        return run.score

    def nines(self, run: Run) -> float | None:
        """The same in nines. None where a trivial policy is optimal."""
        return run.nines

    def curves(self, run: Run) -> dict[str, Curve]:
        """By name, those that go in `leaderboard.curves.csv`."""
        return {"score": [(p.steps, p.score) for p in run.curve if p.score is not None]}

    def details(self, run: Run) -> Mapping[str, float]:
        """Further figures of a run, by the title of a column. A row shows their means."""
        return {}

    def has_evidence(self, run: Run) -> bool:
        """Whether a run that did not fail holds what `problems` checks it against."""
        return bool(run.policy or run.path)

    def problems(self, run: Run, terms: Assignment) -> Iterator[str]:
        """A line for each figure of a run which did not fail that its evidence does not give."""
        return evidence.problems(run, terms)


class OnlineTrack(Track):
    """The learner gets one environment and no reset, and is measured by every step's regret."""

    name = column = "online"
    measure_name = "online score"
    nines_legend = f"{Track.nines_legend} Every step of learning counts."
    rankings = ("iqm", "nines")
    has_resets = False

    def measure(self, run: Run) -> float | None:
        return run.score if run.origin is None else online_score(run)

    def nines(self, run: Run) -> float | None:
        return run.online_nines if run.regret_curve else run.nines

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
