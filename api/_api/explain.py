"""`rationing.explain`."""

import dataclasses
from pathlib import Path

from rationing.core.files import PathLike, check_suffix, refuse_existing
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike, load
from rationing.studies import explanation


def explain(
    scenario: ScenarioLike,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> explanation.Explanation:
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
    scenario = load(scenario)
    if out is not None:
        refuse_existing(check_suffix(out, "a page", ".html", ".htm"), overwrite)
    found = explanation.explain(scenario, progress)
    if out is None:
        return found
    from rationing.reports.explanation import page

    page.write(found, out, overwrite=overwrite)
    return dataclasses.replace(found, path=Path(out))
