"""The leaderboard's pictures: the ranking, by rung, along the budget, and as profiles."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FormatStrFormatter

from rationing.agents.registry import LEARNERS
from rationing.benchmarks.leaderboard import statistics
from rationing.benchmarks.leaderboard.board import Leaderboard, Row, mean_of
from rationing.benchmarks.leaderboard.rules import OPTIMAL, TRIVIAL
from rationing.benchmarks.leaderboard.suites import NINES
from rationing.benchmarks.scoring.scale import MOST_NINES
from rationing.core.results import Array
from rationing.reports import style
from rationing.reports.leaderboard import pictures, tables

MOST_RANKED, MOST_LADDERS, _LADDERS_IN_A_ROW = 20, 20, 5
_FIGURE_NAMES = {"mean": "mean of the clipped score", NINES: "mean nines of the agent so far"}
_CROWDED, _SMALLEST_GAP = 0.9, 1e-4
Look = dict[str, Any]
# Ours that stand in one picture most often come first, so that their colours differ.
_FIRST = ("fitted-sensitivity", "ppo", "model-based", "actor-critic", "average-ppo", "dqn", "psrl")


def short(name: str) -> str:
    return name if len(name) <= 28 else name[:27] + "\u2026"


def looks(agents: Sequence[str]) -> dict[str, Look]:
    """A line for each agent. Ours keep theirs in every picture, and others take those left."""
    lines = [{"color": c, "ls": ls} for ls in ("-", ":", "-.") for c in style.COLOURS]
    in_order = dict.fromkeys([*_FIRST, *LEARNERS])
    ours = {name: line for name, line in zip(in_order, lines, strict=False) if name in agents}
    spare = itertools.cycle([line for line in lines if line not in ours.values()])
    return ours | {name: next(spare) for name in sorted(agents) if name not in ours}


def _legend(figure: Figure, drawn: dict[str, Look], **options: Any) -> None:
    lines = [Line2D([], [], **look) for look in drawn.values()]
    # A label that starts with an underscore would be left out.
    figure.legend(lines, [" " + short(label) for label in drawn], **options)


def _name_the_scale(figure: Figure, scale: str, board: Leaderboard) -> None:
    """A picture is often shown without its page."""
    text = scale if board.official else f"Unofficial. {scale}"
    lines = textwrap.wrap(text, int(15 * figure.get_figwidth()), max_lines=2)
    figure.suptitle("\n".join(lines), color=style.GREY, fontsize="medium")


def _rows_and_looks(board: Leaderboard) -> list[tuple[Row, Look]]:
    """The learners, and the fixed rules that are lines to beat."""
    chosen = looks([row.agent for row in board.rows if row.learned])
    rules = [row for row in board.rows if not row.learned and row.agent not in (OPTIMAL, *TRIVIAL)]
    dashes = itertools.cycle(["--", ":", "-."])
    for row in sorted(rules, key=lambda row: row.agent):
        chosen[row.agent] = {"color": style.GREY, "ls": next(dashes)}
    return [(row, chosen[row.agent]) for row in board.rows if row.agent in chosen]


def _draw_ranking(panel: Axes, board: Leaderboard, drawn: list[tuple[Row, Look]]) -> None:
    """A dot and an interval for each ranked learner, and a line for each rule to beat."""
    learners = [(row, look) for row, look in drawn if row.learned and row.ranked][:MOST_RANKED]
    for place, (row, look) in enumerate(learners):
        low, high = tables.interval(row, board) or (row.figure, row.figure)
        panel.plot([low, high], [place] * 2, color=look["color"], lw=2.5, alpha=0.6)
        panel.plot(row.figure, place, "o", color=look["color"], clip_on=False)
    for row, look in drawn:
        if not row.learned:
            panel.axvline(row.figure, lw=1.2, zorder=0, **look)
            text = f" {row.agent} {tables.figure(row.figure, 2)}"
            panel.text(row.figure, -1, text, color=style.GREY, va="center", clip_on=True)
    names = [
        f"{short(row.agent)}{' (pretrained)' * row.pretrained}  {tables.figure(row.figure, 2)}"
        for row, _ in learners
    ]
    panel.set_yticks(range(len(learners)), names)
    panel.set(ylim=(len(learners) - 0.4, -1.6), title=f"Ranked by {tables.ranked_by(board)}")
    if board.rank_by == NINES:
        panel.set_xlim(0, MOST_NINES)
    panel.tick_params(axis="y", length=0)


def _draw_ladder(panel: Axes, rungs: Sequence[str], row: Row, look: Look, offset: float) -> None:
    """A line through the mean nines of the rungs, with a bar for each one's interval."""
    by_rung = dict(zip(row.scenarios, row.run_nines[:, None], strict=True))
    means = np.array([mean_of(by_rung[r]) if r in by_rung else None for r in rungs], dtype=float)
    x = np.arange(len(rungs)) + offset
    if not row.learned:
        panel.plot(x, means, marker="_", lw=1.2, **look)
        return
    can_run = np.array([rung not in row.cannot_run for rung in rungs])
    panel.plot(x, np.where(can_run, means, np.nan), marker="o", ms=3.5, **look)
    panel.plot(x[~can_run], means[~can_run], "x", ms=5, color=look["color"])
    for place, rung in zip(x, rungs, strict=True):
        if rung in by_rung:
            ends = statistics.intervals_of_mean(by_rung[rung], 0, MOST_NINES).seeds
            panel.vlines(place, *ends, color=look["color"], lw=1, alpha=0.35)


def ladders(board: Leaderboard, path: Path) -> str:
    """Save the ranking above each ladder's nines against the rung, and return it for a page."""
    drawn, shown = _rows_and_looks(board), list(board.ladders.items())[:MOST_LADDERS]
    columns = min(len(shown), _LADDERS_IN_A_ROW)
    lines = math.ceil(len(shown) / columns)
    ranked = min(sum(row.learned and row.ranked for row, _ in drawn), MOST_RANKED)
    heights = [1 + 0.26 * ranked, 3 * lines]
    with style.figure(max(2.2 * columns, 8), 1 + sum(heights)) as figure:
        grid = figure.add_gridspec(2, 1, height_ratios=heights)
        above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        _draw_ranking(above.subplots(), board, drawn)
        panels = below.subplots(lines, columns, sharey=True, squeeze=False)
        offsets = 0.05 * (np.arange(len(drawn)) - (len(drawn) - 1) / 2) / max(len(drawn) / 8, 1)
        for panel, (ladder, rungs) in zip(panels.flat, shown, strict=False):
            for (row, look), offset in zip(drawn, offsets, strict=True):
                _draw_ladder(panel, rungs, row, look, offset * row.learned)
            labels = [short(rung.removeprefix(f"{ladder}-")) for rung in rungs]
            panel.set_xticks(range(len(rungs)), labels, rotation=30 * (len("".join(labels)) > 20))
            panel.set(title=short(ladder), xlabel="rung", xlim=(-0.4, len(rungs) - 0.6))
            panel.set(ylim=(-0.1, MOST_NINES + 0.1), yticks=range(int(MOST_NINES) + 1))
            panel.grid(axis="y", color=style.PALE)
        for panel in panels.flat[len(shown) :]:
            panel.set_visible(False)
        for panel in panels[:, 0]:
            panel.set_ylabel("mean nines")
        legend = {row.agent: look for row, look in drawn}
        if any(row.cannot_run for row, _ in drawn):
            legend["cannot run the rung"] = {"color": style.GREY, "marker": "x", "ls": ""}
        _legend(figure, legend, loc="outside lower center", ncols=max(columns, 4))
        _name_the_scale(
            figure, f"Suite {board.suite}, version {board.version}. Bars are 95% intervals.", board
        )
        return pictures.data_url(figure, path)


def _draw_band(panel: Axes, budget: int, band: Array, look: Look) -> None:
    """`band` has a low end, a value and a high end at each of some even steps."""
    steps = np.linspace(0, budget, len(band) + 1)[1:]
    low, value, high = band.T
    panel.step(steps, value, where="post", **look)
    panel.fill_between(steps, low, high, step="post", color=look["color"], alpha=0.15, lw=0)
    panel.set(xlabel="steps", xlim=(0, budget))
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))


def _band_of(row: Row, rank_by: str) -> Array:
    """A fixed rule's has no width."""
    if row.band is not None:
        return row.band
    figure = {"mean": row.mean, NINES: row.figure}.get(rank_by, row.iqm)
    return np.full((len(row.curve), 3), figure)


def _draw_learning(
    panels: Sequence[Axes], board: Leaderboard, drawn: list[tuple[Row, Look]]
) -> None:
    """The curves, and in any second panel their gaps."""
    (learning, *gaps), lowest = panels, -0.02
    for row, look in drawn:
        band = _band_of(row, board.rank_by)
        _draw_band(learning, board.steps, band, look)
        for panel in gaps:
            _draw_band(panel, board.steps, np.maximum(1 - band, _SMALLEST_GAP), look)
        lowest = min(lowest, band[-1, 1] - 0.05)
    figure_name = _FIGURE_NAMES.get(board.rank_by, "IQM of the score")
    learning.set(title="Learning curves", ylabel=figure_name, ylim=(lowest, 1.02 * _top(board)))
    for panel in gaps:
        panel.set(title="1 - score", yscale="log", ylim=(None, 1))
        panel.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        panel.tick_params(axis="y", which="minor", labelleft=False)


def _top(board: Leaderboard) -> float:
    return MOST_NINES if board.rank_by == NINES else 1


def curves(board: Leaderboard, path: Path) -> str:
    """Save any learning curves and the performance profiles, and return them for a page.

    If several learners' scores end near 1, their gaps get a panel too, on a log scale.
    """
    drawn = [(row, look) for row, look in _rows_and_looks(board) if row.ranked]
    near_one = sum(_band_of(r, board.rank_by)[-1, 1] > _CROWDED for r, _ in drawn if r.learned)
    is_crowded = near_one > 1 and board.rank_by != NINES
    curve_panels = (1 + is_crowded) * tables.track_of(board).has_curves
    with style.figure(11, 4.2) as figure:
        *learning, profiles = figure.subplots(1, curve_panels + 1, squeeze=False)[0]
        if learning:
            _draw_learning(learning, board, drawn)
        levels = np.linspace(0, _top(board), 501)
        for row, look in drawn:
            shares = (row.measures.reshape(-1, 1) > levels - 1e-12).mean(axis=0)
            profiles.step(levels[1:], shares[1:], where="post", **look)
        profiles.set(title="Performance profiles", ylim=(0, 1.02), xlim=(0, _top(board)))
        profiles.set_xlabel(tables.measure_name(board))
        profiles.set_ylabel("share of runs that reach it")
        _legend(figure, {row.agent: look for row, look in drawn}, loc="outside right center")
        _name_the_scale(figure, tables.scale(board), board)
        return pictures.data_url(figure, path)
