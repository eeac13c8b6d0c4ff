"""`rationing.verify_results`."""

import dataclasses

from rationing.benchmarks.leaderboard import verification
from rationing.benchmarks.leaderboard.board import rank
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.errors import InputError
from rationing.core.files import PathLike
from rationing.core.results import Progress, Result, silent


@dataclasses.dataclass(frozen=True, eq=False)
class Verification(Result):
    """What `verify_results` found."""

    ok: bool
    """Whether there are no problems."""
    runs: int
    """How many runs the folder holds, with those of the fixed rules."""
    problems: tuple[str, ...]
    """A line for each figure that its evidence does not give, and each file that is stale."""
    unchecked: tuple[str, ...]
    """A line for each kind of thing in the folder that cannot be worked out again."""


def verify_results(folder: PathLike, *, progress: Progress = silent) -> Verification:
    """Work out a folder's scores and intervals again, and then its ranking, tables and page.

    Nothing is trained, unpickled or written.

    Args:
        folder: A folder that `bench` or `merge_results` wrote.
        progress: Called with what is going on, how much of it is done, and the total.

    Returns:
        Whether all is as the folder says, what is not, and what could not be checked.

    Example:
        >>> import rationing
        >>> suite = {"steps": 1000, "seeds": [0], "scenarios": ["band"]}
        >>> found = rationing.verify_results(rationing.bench(suite, out="checked").path)
        >>> found.ok, found.runs
        (True, 5)
    """
    from rationing.reports.leaderboard.comparison import compare  # It loads matplotlib.

    results = Folder(folder)
    if not results.runs:
        raise InputError(f"{folder}: there are no runs to verify. Run `rationing bench` first.")
    files = compare(rank(results), results)
    problems = (*verification.problems(results, progress), *files.problems)
    unchecked = (*verification.unchecked(results), *files.unchecked)
    return Verification(not problems, len(results.runs), problems, unchecked)
