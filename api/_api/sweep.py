"""`rationing.sweep`."""

import dataclasses
from pathlib import Path

from rationing.core.files import PathLike, check_suffix, refuse_existing
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike, load
from rationing.studies import sweeps


def sweep(
    scenario: ScenarioLike,
    key: str,
    start: float,
    stop: float,
    *,
    points: int = 41,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> sweeps.Sweep:
    """Follow the optimal profit and policy along one parameter.

    Args:
        scenario: A built-in name, a file's path, a dict of its keys, or a `Scenario`.
        key: The number to vary, named as in `Scenario.replace`, such as `supply.rate`.
        start: Its first value.
        stop: Its last value.
        points: How many evenly spaced values, from 2 to 2,000. A key such as `capacity` takes
            only the whole numbers among them.
        out: A `.csv` file for the table. The plot goes in a `.png` beside it.
        overwrite: Whether to replace files that exist.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        A `Sweep`, whose `points` hold the exact optimum at each value.

    Example:
        >>> import rationing
        >>> found = rationing.sweep("paper", "demand.regular.penalty", 0, 10, points=2)
        >>> [(point.value, point.best_threshold) for point in found.points]
        [(0.0, 5), (10.0, 16)]
    """
    scenario, paths = load(scenario), list[Path]()
    if out is not None:
        paths = [check_suffix(out, "a sweep's table", ".csv"), Path(out).with_suffix(".png")]
    for path in paths:
        refuse_existing(path, overwrite)
    found = sweeps.sweep(scenario, key, start, stop, points=points, progress=progress)
    if paths:
        from rationing.reports import sweep_files

        sweep_files.write_table(found, scenario, paths[0], overwrite=overwrite)
        sweep_files.write_plot(found, scenario, paths[1], overwrite=overwrite)
    return dataclasses.replace(found, paths=tuple(paths))
