"""The paper's Figures 3 to 7, and the page that sets its examples beside the truth."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rationing.core.files import PathLike
from rationing.reports import style
from rationing.reports.level_plots import whole_ticks
from rationing.reports.pages import write_page
from rationing.studies.paper_examples import FIGURES, Curves, PaperReport


def _draw(drawn: Figure, curves: Curves) -> None:
    axes, whole = drawn.subplots(), curves.x.dtype.kind == "i"
    for line, (name, profits) in zip(("-", "--", ":"), curves.profits.items(), strict=False):
        axes.plot(curves.x, profits, line, marker="o" if whole else "", markersize=4, label=name)
    if curves.printed:
        axes.plot(*np.transpose(curves.printed), "x", markersize=8, mew=2, label="printed")
    if whole:
        whole_ticks(axes.xaxis)
    axes.set(xlabel=curves.x_label, ylabel="profit per unit time")
    axes.set_title(f"Figure {curves.number}. {curves.title}\nThe paper says: {curves.claim}")
    drawn.legend(loc="outside lower center", ncols=3)


def paths_in(folder: PathLike) -> tuple[Path, ...]:
    """Where the page goes, and then each figure."""
    return Path(folder, "index.html"), *(Path(folder, f"figure-{n}.png") for n in FIGURES)


def write(report: PaperReport, folder: PathLike, *, overwrite: bool) -> tuple[Path, ...]:
    """Write the page and each figure into `folder`. Returns their paths."""
    page, *paths = paths_in(folder)
    pictures = {}
    for curves, path in zip(report.figures, paths, strict=True):
        with style.figure(6, 4) as drawn:
            _draw(drawn, curves)
            style.save(drawn, path, overwrite=overwrite)
            pictures[curves.number] = style.data_url(drawn)
    write_page(page, "paper.html", overwrite=overwrite, report=report, pictures=pictures)
    return (page, *paths)
