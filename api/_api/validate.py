"""`rationing.validate`."""

import dataclasses
from pathlib import Path

from rationing._api.policy_names import PolicyLike, as_policy
from rationing.benchmarks.validation import comparison
from rationing.core.files import PathLike, check_suffix, refuse_existing
from rationing.core.results import Progress, silent
from rationing.core.scenario.hidden import require_visible
from rationing.core.scenario.load import ScenarioLike, load
from rationing.solvers.general.limits import require_solvable


def validate(
    scenario: ScenarioLike,
    policy: PolicyLike = "optimal",
    *,
    events: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> comparison.Validation:
    """Compare the simulator, and the environment as an agent steps it, with the solver.

    Args:
        scenario: A built-in name, a file's path, a dict of its keys, or a `Scenario`.
        policy: The policy to follow, in any form that `evaluate` takes.
        events: How many the simulator plays; the environment plays about as many. By default 4
            million, or up to 100 million if that is too few to judge.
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
    scenario = load(scenario)
    require_visible(scenario)
    require_solvable(scenario)
    if out is not None:
        refuse_existing(check_suffix(out, "a picture", ".png", ".svg", ".pdf"), overwrite)
    found = comparison.validate(
        scenario, as_policy(scenario, policy), events=events, seed=seed, progress=progress
    )
    if out is None:
        return found
    from rationing.reports import validation_plot

    validation_plot.write(found, scenario, out, overwrite=overwrite)
    return dataclasses.replace(found, path=Path(out))
