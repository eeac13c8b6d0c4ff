"""`rationing.merge_results`."""

import os
from collections.abc import Sequence

from rationing._api.publication import publish
from rationing.benchmarks.leaderboard.board import Leaderboard
from rationing.benchmarks.leaderboard.result_folder import Folder, locked
from rationing.core.errors import InputError
from rationing.core.files import PathLike


def merge_results(
    folders: Sequence[PathLike], *, out: PathLike, pack: bool = False, overwrite: bool = False
) -> Leaderboard:
    """Put several folders of one suite's results in one, and rank them together.

    Args:
        folders: Folders that `bench` or `merge_results` wrote. They are only read.
        out: The folder to fill. Runs that it holds already are kept.
        pack: Whether the runs go in one compressed file, and not each in its own.
        overwrite: Whether an agent's runs replace those that `out` holds under the same name with
            other settings, other code or another revision.

    Returns:
        The ranking of every agent in `out`.

    Raises:
        InputError: If the suites differ, or one name stands for two agents. Nothing is written.

    Example:
        >>> import rationing
        >>> suite = {"steps": 1000, "seeds": [0], "scenarios": ["band"]}
        >>> rules = rationing.bench(suite, out="rules")
        >>> rationing.merge_results([rules.path], out="packed", pack=True).rows[0].agent
        'optimal'
    """
    paths = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if not paths:
        raise InputError("name at least one folder of results to merge.")
    with locked(out):
        sources = [Folder(path) for path in paths]
        target = Folder(out, sources[0].suite)
        target.merge(sources, pack=pack, overwrite=overwrite)
        return publish(target)
