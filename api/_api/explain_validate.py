"""`explain`, `sweep`, `paper` and `validate`. Each loads only what it needs."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rationing._api.policy_names import PolicyLike, as_policy
from rationing.core.errors import InputError
from rationing.core.files import PathLike, refuse_existing
from rationing.core.results import Progress, silent
from rationing.core.scenario.loading import ScenarioLike, load

if TYPE_CHECKING:
    from rationing.benchmarks.validation.comparison import Validation
    from rationing.studies.explanation import Explanation
    from rationing.studies.paper_examples import PaperReport
    from rationing.studies.sweeps import Sweep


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

    Args:
        scenario: A built-in name, a file's path, a dict of its keys, or a `Scenario`.
        out: A `.html` file, to get all of it as one self-contained page of words and plots.
        overwrite: Whether to replace files that exist.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        An `Explanation`: the optimal rule, its profit and service beside those of simpler rules,
        its margins, and the penalties at which it stays optimal.

    Example:
        >>> import rationing
        >>> found = rationing.explain("paper")
        >>> print(found.rules[0])
        regular: serve from stock 5 up
        >>> round(found.profit - found.always_profit, 3)
        1.645
    """
    from rationing.studies import explanation

    scenario = load(scenario)
    if out is not None:
        refuse_existing(_check_name(out, "a page", ".html", ".htm"), overwrite)
    found = explanation.explain(scenario, progress)
    if out is None:
        return found
    from rationing.reports.explanation import page

    page.write(found, out, overwrite=overwrite)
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
    from rationing.studies import sweeps

    scenario, paths = load(scenario), list[Path]()
    if out is not None:
        paths = [_check_name(out, "a sweep's table", ".csv"), Path(out).with_suffix(".png")]
    for path in paths:
        refuse_existing(path, overwrite)
    found = sweeps.sweep(scenario, key, start, stop, points=points, progress=progress)
    if paths:
        from rationing.reports import sweep_files

        sweep_files.write_table(found, scenario, paths[0], overwrite=overwrite)
        sweep_files.write_plot(found, scenario, paths[1], overwrite=overwrite)
    return dataclasses.replace(found, paths=tuple(paths))


def paper(
    *,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> "PaperReport":
    """Recompute the examples of Li, Li, Ma and Liu (2021), and run each counterexample.

    Args:
        changes: New values for the capacity, prices or costs that the examples share, named as in
            `Scenario.replace`. The counterexamples never change.
        out: A folder, to get Figures 3 to 7 and a page with everything.
        overwrite: Whether to replace files that exist.

    Returns:
        A `PaperReport`: the printed values beside the true ones, the figures' data, and the
        counterexamples.

    Example:
        >>> import rationing
        >>> row = rationing.paper().comparisons[0]
        >>> row.quantity, row.printed, round(row.true, 2)
        ('P = 10: profit of never serving', 22.3, 21.09)
    """
    from rationing.studies import paper_examples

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

    Args:
        scenario: A built-in name, a file's path, a dict of its keys, or a `Scenario`.
        policy: The policy to follow, in any form that `evaluate` takes.
        events: How many the simulator plays; the environment plays about as many. By default 4
            million, or up to 100 million if the stock mixes slowly.
        seed: Seeds all random numbers.
        out: A `.png`, `.svg` or `.pdf` file, to get a plot of the convergence and the checks.
        overwrite: Whether to replace files that exist.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        A `Validation`, with every check and a `verdict`: `agree`, `disagree` or `too short`.

    Example:
        >>> import rationing
        >>> found = rationing.validate("paper", events=100_000)
        >>> found.verdict, round(found.profit, 3)
        ('agree', 21.545)
    """
    from rationing.benchmarks.validation import comparison
    from rationing.solvers.general.limits import require_solvable

    scenario = load(scenario)
    require_solvable(scenario)
    if out is not None:
        refuse_existing(_check_name(out, "a picture", ".png", ".svg", ".pdf"), overwrite)
    found = comparison.validate(
        scenario, as_policy(scenario, policy), events=events, seed=seed, progress=progress
    )
    if out is None:
        return found
    from rationing.reports import validation_plot

    validation_plot.write(found, scenario, out, overwrite=overwrite)
    return dataclasses.replace(found, path=Path(out))
