"""`rationing.paper`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from rationing.core.files import PathLike, refuse_existing
from rationing.core.scenario.load import load
from rationing.studies import paper_examples


def paper(
    *,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> paper_examples.PaperReport:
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
    if out is not None:
        from rationing.reports import paper_figures

        for path in paper_figures.paths_in(out):
            refuse_existing(path, overwrite)
    report = paper_examples.recompute(load("paper"), {} if changes is None else changes)
    if out is None:
        return report
    return dataclasses.replace(report, paths=paper_figures.write(report, out, overwrite=overwrite))
