"""`bench`, `merge_results`, `verify_results` and `generate`."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from rationing.benchmarks import bench as running
from rationing.benchmarks.entrants import entrants
from rationing.benchmarks.folders import Folder
from rationing.benchmarks.generation import generate
from rationing.benchmarks.leaderboard import Leaderboard, rank
from rationing.benchmarks.suites import SuiteLike, load_suite
from rationing.core.errors import InputError, shown, whole
from rationing.core.files import PathLike
from rationing.core.results import Progress, Result, silent
from rationing.reports import leaderboard as report

__all__ = ["bench", "generate", "merge_results", "verify_results"]


@dataclasses.dataclass(frozen=True, eq=False)
class Verification(Result):
    ok: bool
    runs: int
    problems: tuple[str, ...]


def _published(folder: Folder) -> Leaderboard:
    if not folder.records:
        raise InputError(f"{folder.path}: there are no runs. Run `rationing bench` first.")
    board = rank(folder)
    report.write(board, folder)
    return board


def bench(
    suite: SuiteLike,
    agents: Any = (),
    *,
    out: PathLike,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = 3600,
    progress: Progress = silent,
) -> Leaderboard:
    """Train each agent on every scenario and seed of a suite, and rank them.

    Each run is saved in the folder `out` as it ends. Runs that are there already are not repeated.

    Args:
        suite: "smoke", "core", "general", "fresh", a suite file's path, or a dict of its keys.
        agents: Names of our learners, "module:function", "NAME=module:function", or functions of
            a `Task`: one, a list, or a dict by name.
        jobs: How many runs go at once. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run there.
        time_limit: The seconds after which a run is stopped and counts as failed.
    """
    if not (isinstance(time_limit, int | float) and 0 < time_limit <= 10**7):
        raise InputError(f"time_limit must be seconds from 0 to 1e7, not {shown(time_limit)}.")
    jobs = jobs if jobs is None else whole("jobs", jobs, 1, 4096)
    folder, listed = Folder(out, load_suite(suite)), entrants(agents, time_limit)
    running.run(folder, listed, jobs=jobs, scheduler=scheduler, progress=progress)
    return _published(folder)


def merge_results(folders: Sequence[PathLike], *, out: PathLike, pack: bool = False) -> Leaderboard:
    """Put several folders of one suite's results in `out`. With `pack`, runs go in one file."""
    listed = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if not listed:
        raise InputError("name at least one folder of results to merge.")
    return _published(running.merge(listed, out, pack=pack))


def verify_results(folder: PathLike, *, progress: Progress = silent) -> Verification:
    """Work out every score in a folder again from its policy table, and the ranking from those."""
    results = Folder(folder)
    if not results.records:
        raise InputError(f"{folder}: there are no runs to verify. Run `rationing bench` first.")
    problems = running.discrepancies(results, progress) + report.stale_tables(rank(results))
    return Verification(not problems, len(results.records), tuple(problems))
