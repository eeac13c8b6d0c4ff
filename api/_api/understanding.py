"""`explain`, `sweep`, `paper` and `validate`. Each loads only what it needs."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rationing._api.names import PolicyLike, as_policy
from rationing.core.errors import InputError
from rationing.core.files import PathLike, refuse_existing
from rationing.core.loading import ScenarioLike, load
from rationing.core.results import Progress, silent

if TYPE_CHECKING:
    from rationing.benchmarks.explanation import Explanation
    from rationing.benchmarks.paper_examples import PaperReport
    from rationing.benchmarks.sweeps import Sweep
    from rationing.benchmarks.validation import Validation


def _check_name(out: PathLike, what: str, *suffixes: str) -> Path:
    if Path(out).suffix.lower() not in suffixes:
        raise InputError(f"{out}: the name of {what} must end in {' or '.join(suffixes)}.")
    return Path(out)


def explain(
    scenario: ScenarioLike,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> "Explanation":
    """The rule to follow, what it earns over simpler ones, and when it would change.

    With `out`, all of it is written as one self-contained HTML page, in plain words and plots.
    """
    from rationing.benchmarks import explanation

    scenario = load(scenario)
    if out is not None:
        refuse_existing(_check_name(out, "a page", ".html", ".htm"), overwrite)
    found = explanation.explain(scenario, progress)
    if out is None:
        return found
    from rationing.reports import explanation_page

    explanation_page.write(found, out, overwrite=overwrite)
    return dataclasses.replace(found, path=Path(out))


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
) -> "Sweep":
    """The optimal profit and policy as `key`, such as `supply.rate`, goes from `start` to `stop`.

    With `out`, which ends in `.csv`, they are written there, and plotted in a `.png` beside it.
    """
    from rationing.benchmarks import sweeps

    scenario, paths = load(scenario), list[Path]()
    if out is not None:
        paths = [_check_name(out, "a sweep's table", ".csv"), Path(out).with_suffix(".png")]
    for path in paths:
        refuse_existing(path, overwrite)
    found = sweeps.sweep(scenario, key, start, stop, points=points, progress=progress)
    if paths:
        from rationing.reports import sweep_files

        sweep_files.write_table(found, paths[0], overwrite=overwrite)
        sweep_files.write_plot(found, scenario, paths[1], overwrite=overwrite)
    return dataclasses.replace(found, paths=tuple(paths))


def paper(
    *,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> "PaperReport":
    """Recompute the examples of Li, Li, Ma and Liu (2021), and run each counterexample.

    `changes` alters the capacity, prices or costs that the examples share, as `Scenario.replace`
    does. With `out`, that folder gets Figures 3 to 7, and a page with everything.
    """
    from rationing.benchmarks import paper_examples

    if out is not None:
        from rationing.reports import paper_figures

        for path in paper_figures.paths_in(out):
            refuse_existing(path, overwrite)
    report = paper_examples.recompute(load("paper"), {} if changes is None else changes)
    if out is None:
        return report
    return dataclasses.replace(report, paths=paper_figures.write(report, out, overwrite=overwrite))


def validate(
    scenario: ScenarioLike,
    policy: PolicyLike = "optimal",
    *,
    events: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> "Validation":
    """Compare the simulator, and the environment as an agent steps it, with the solver.

    The verdict is `agree`, `disagree` or `too short`. By default there are 4 million `events`, or
    up to 100 million if the stock mixes slowly. With `out`, a convergence plot is written there.
    """
    from rationing.benchmarks import validation
    from rationing.solvers.model import require_solvable

    scenario = load(scenario)
    require_solvable(scenario)
    if out is not None:
        refuse_existing(_check_name(out, "a picture", ".png", ".svg", ".pdf"), overwrite)
    found = validation.validate(
        scenario, as_policy(scenario, policy), events=events, seed=seed, progress=progress
    )
    if out is None:
        return found
    from rationing.reports import validation_plot

    validation_plot.write(found, scenario, out, overwrite=overwrite)
    return dataclasses.replace(found, path=Path(out))
