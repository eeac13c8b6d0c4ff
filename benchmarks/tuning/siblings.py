"""The runs of a trial: on scenarios of a suite's families, but never on those of its own seeds."""

import itertools
import os
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rationing.benchmarks.leaderboard.entries import Entry
from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.leaderboard.suites import Suite
from rationing.benchmarks.leaderboard.workers import processes
from rationing.benchmarks.leaderboard.workers.jobs import Job
from rationing.benchmarks.learning.runs import Run
from rationing.core.errors import one_of, warn

FIRST_SEED = 100


class Sibling(NamedTuple):
    entry: Entry
    seed: int
    """The run's, which also draws its scenario."""

    @property
    def name(self) -> str:
        return f"{self.entry.name}, seed {self.seed}"

    def run(self, suite: Suite, agent: Submission, cancelled: Callable[[], bool]) -> Run:
        """In a process that keeps the scenario solved. A run that fails says why in `error`."""
        job = Job(
            submission=agent,
            empty_run=agent.empty_run(suite, self.entry.scenario(self.seed), self.seed),
            entry=self.entry,
            baseline=None,
            import_paths=tuple(map(os.path.abspath, sys.path)),
            keeps_model=False,
            keeps_curve_tables=False,
            is_for_tuning=True,
        )
        return processes.execute(job, cancelled).run


def siblings_of(suite: Suite, only: Sequence[str], count: int) -> list[Sibling]:
    """`count` for each chosen entry. Each has had one before any has its next."""
    if only and not suite.ladders():
        wanted = {one_of("scenario", name, suite.entries) for name in only}
        entries = [entry for entry in suite.entries.values() if entry.name in wanted]
    else:
        entries = suite.chosen(only)
    if fixed := [entry.name for entry in entries if entry.draw is None]:
        warn(
            f"{suite.name} does not draw {', '.join(fixed)}, so trials run on the suite's own "
            "scenarios, with other seeds. Its scores will flatter the settings found."
        )
    free = (seed for seed in itertools.count(FIRST_SEED) if seed not in suite.seeds)
    return [Sibling(entry, seed) for seed in itertools.islice(free, count) for entry in entries]
