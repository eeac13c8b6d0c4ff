"""`rationing.bench`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from rationing._api.publication import publish
from rationing.benchmarks.leaderboard import bench as running
from rationing.benchmarks.leaderboard.board import Leaderboard
from rationing.benchmarks.leaderboard.result_folder import Folder, locked
from rationing.benchmarks.leaderboard.submissions import submissions
from rationing.benchmarks.leaderboard.suites import SuiteLike
from rationing.core.errors import InputError, shown, whole
from rationing.core.files import PathLike
from rationing.core.results import Progress, silent


def bench(
    suite: SuiteLike,
    agents: Any = (),
    *,
    out: PathLike,
    settings: Mapping[str, Any] | None = None,
    only: str | Sequence[str] = (),
    steps: int | None = None,
    seeds: int | Sequence[int] | None = None,
    keep_models: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    send: PathLike | Sequence[PathLike] = (),
    time_limit: float = 3600,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Leaderboard:
    """Train each agent on every scenario and seed of a suite, and rank them.

    Each run is saved as it ends. Runs that are there already are not repeated. Notes, such as that
    a damaged run was set aside, are each a `RationingWarning`.

    Args:
        suite: "frontier", "online", "offline", "evaluation", "smoke", "core", "general", "fresh",
            a suite file's path, or a dict of its keys.
        agents: Names of our learners, "module:function", "NAME=module:function", or functions of
            a `Task`: one, a list, or a dict by name. The fixed rules are ranked in any case.
        out: The folder for the runs and the leaderboard's files.
        settings: Changes to our learners' settings, or keyword arguments for your functions. A
            plain key is for every agent. `"NAME.key"`, or a dict under `"NAME"`, is for one.
        only: The ladders or single rungs to run. By default, the whole suite.
        steps: Another budget for each run. Like `seeds` and `only`, it marks the board unofficial.
        seeds: How many of the suite's seeds to run, or a list of other ones.
        keep_models: Whether each new run's trained agent is saved beside it.
        jobs: How many runs go at once. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run there.
        send: Files or folders that your agents need, beside the file that defines each. A
            cluster gets no others. An agent counts as changed if one of these does.
        time_limit: The seconds after which a run is stopped and counts as failed.
        overwrite: Whether to replace the runs of an agent that has changed since they were made.
        progress: Called with what is going on, how much of it is done, and the total.

    Returns:
        The ranking of every agent in the folder, with those of earlier calls.

    Raises:
        InputError: If `out` is in use, cannot be written, holds another suite, or holds another
            agent under one of these names.

    Example:
        >>> import rationing
        >>> suite = {"steps": 1000, "seeds": [0], "scenarios": ["band"]}
        >>> board = rationing.bench(suite, "differential-q", out="first")
        >>> [(row.agent, row.failed) for row in board.rows if row.learned]
        [('differential-q', 0)]
    """
    if not (isinstance(time_limit, int | float) and 0 < time_limit <= 10**7):
        raise InputError(f"time_limit must be seconds from 0 to 1e7, not {shown(time_limit)}.")
    if jobs is not None:
        jobs = whole("jobs", jobs, 1, 4096)
    paths = [send] if isinstance(send, str | os.PathLike) else list(send or ())
    with locked(out):
        folder = Folder(out, suite, steps=steps, seeds=seeds, resuming=True)
        submitted = submissions(agents, settings, time_limit, paths, folder.suite.rules)
        running.run(
            folder,
            submitted,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            only=[only] if isinstance(only, str) else list(only or ()),
            keep_models=keep_models,
            progress=progress,
        )
        return publish(folder)
