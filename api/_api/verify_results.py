"""`rationing.verify_results`."""

import dataclasses

from rationing.benchmarks.leaderboard import bench as running
from rationing.benchmarks.leaderboard.ranking import rank
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.errors import InputError
from rationing.core.files import PathLike
from rationing.core.results import Progress, Result, silent
from rationing.reports.leaderboard import data_files


@dataclasses.dataclass(frozen=True, eq=False)
class Verification(Result):
    """What `verify_results` found."""

    ok: bool
    """Whether there are no problems."""
    runs: int
    """How many runs the folder holds, with those of the fixed rules."""
    problems: tuple[str, ...]
    """A line for each score that its table or path does not earn, and each stale ranking."""


def verify_results(folder: PathLike, *, progress: Progress = silent) -> Verification:
    """Work out every score in a folder again from its table or its path, and then the ranking.

    Nothing is trained, unpickled or written.

    Args:
        folder: A folder that `bench` or `merge_results` wrote.
        progress: Called with what is going on, how much of it is done, and the total.

    Returns:
        Whether all is as the folder says, and what is not.

    Example:
        >>> import rationing
        >>> suite = {"steps": 1000, "seeds": [0], "scenarios": ["band"]}
        >>> found = rationing.verify_results(rationing.bench(suite, out="checked").path)
        >>> found.ok, found.runs
        (True, 5)
    """
    results = Folder(folder)
    if not results.records:
        raise InputError(f"{folder}: there are no runs to verify. Run `rationing bench` first.")
    problems = running.discrepancies(results, progress) + data_files.stale(rank(results), results)
    return Verification(not problems, len(results.records), tuple(problems))
