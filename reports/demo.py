"""The demo's picture: each policy by level, and the exact learning curves."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import EngFormatter

from rationing.reports import style
from rationing.studies.demo import Demo


def draw(demo: Demo, *, overwrite: bool) -> None:
    """Save the picture at `demo.picture`."""
    with style.figure(11, 3.8) as figure:
        policies, curves = figure.subplots(1, 2)
        table = np.array([np.asarray(score.policy) for score in demo.scores.values()])
        rows, levels = np.arange(len(table)), np.arange(table.shape[1]) + 1
        colours = ListedColormap([style.PALE, style.INK])
        policies.pcolormesh(levels, rows, table, cmap=colours, vmin=0, vmax=1, ec="white", lw=2)
        policies.set_yticks(rows, [f"{name}  {s.score:5.2f}" for name, s in demo.scores.items()])
        policies.set(xticks=levels, xlabel="stock", title="Scores, and where each serves (dark)")
        policies.invert_yaxis()
        policies.tick_params(length=0)
        policies.spines[:].set_visible(False)

        for name, run in demo.runs.items():
            steps, scores = zip(*((point.steps, point.score) for point in run.curve), strict=True)
            curves.plot(steps, scores, marker=".", label=name)
        for level, name in (
            (1, "optimal"),
            (demo.scores["never"].score, "never"),
            (0, "random"),
        ):
            curves.axhline(level, color=style.GREY, lw=0.8, ls="--", zorder=0)
            place = curves.get_yaxis_transform()
            curves.text(1.01, level, name, color=style.GREY, va="center", transform=place)
        curves.set(xlabel="steps", ylabel="score", title="Exact score of the greedy policy")
        curves.set_xlim(left=0)
        curves.xaxis.set_major_formatter(EngFormatter(sep=""))
        curves.legend(loc="best")
        style.save(figure, demo.picture, overwrite=overwrite)
