"""What a worker is sent, and what it sends back."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rationing.benchmarks.leaderboard.entries import Entry
from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.learning.runs import Run
from rationing.core.policy import Policy


@dataclasses.dataclass(frozen=True)
class Job:
    """One run to do."""

    submission: Submission | None
    """None for a fixed rule."""
    empty_run: Run
    """Which run it is."""
    entry: Entry
    baseline: Policy | None
    import_paths: tuple[str, ...] | None
    """The client's `sys.path`, or None on a machine that shares no disk with it."""
    keeps_model: bool
    keeps_curve_tables: bool
    solved_file: Path | None = None
    """Where the processes of this machine leave the solved scenario for each other."""
    is_for_tuning: bool = False
    """If so, its process goes on to other such jobs, and keeps all their scenarios solved."""

    @property
    def is_ours(self) -> bool:
        """Whether it runs no code of a user's."""
        return self.submission is None or self.submission.built_in

    @property
    def is_isolated(self) -> bool:
        """Whether it must leave nothing behind for other runs, nor find anything of theirs."""
        return not (self.is_ours or self.is_for_tuning)


class Forked(NamedTuple):
    """The run goes on in a fork of the child, which leads a process group of its own."""

    process_id: int


class Died(NamedTuple):
    """That fork has ended without an answer."""

    status: int


@dataclasses.dataclass(frozen=True)
class Answer:
    """What comes back from a job."""

    run: Run
    model_files: Mapping[str, bytes] = dataclasses.field(default_factory=dict)
    """The trained agent, if the job keeps it. See `models.py`."""
    warning: str | None = None


def failure(job: Job, error: str, seconds: float, *, cannot_run: bool = False) -> Answer:
    """The answer for a job that failed."""
    outcome: dict[str, Any] = {"error": error, "cannot_run": cannot_run}
    return Answer(dataclasses.replace(job.empty_run, seconds=round(seconds, 3), **outcome))
