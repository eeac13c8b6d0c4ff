"""The leaderboard's pictures of scores: by rung, along the budget, and as profiles."""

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
from rationing.benchmarks.leaderboard.board import Leaderboard, Row
from rationing.core.results import Array
from rationing.reports import style
from rationing.reports.leaderboard import tables

MOST_LADDERS, _LADDERS_IN_A_ROW = 20, 5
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


def _name_the_scale(figure: Figure, board: Leaderboard) -> None:
    """A picture is often shown without its page."""
    lines = textwrap.wrap(tables.scale(board), int(14 * figure.get_figwidth()), max_lines=2)
    figure.suptitle("\n".join(lines), color=style.GREY, fontsize="medium")


def _draw_ladder(panel: Axes, rungs: Sequence[str], row: Row, look: Look, offset: float) -> None:
    """A line through the means of the clipped scores, with a bar for each one's interval."""
    places = [list(row.scenarios).index(rung) for rung in rungs]
    by_rung = row.scores[places, None, :]  # A matrix of one scenario for each.
    means = statistics.clipped_mean(by_rung)
    draws = statistics.resampled(statistics.clipped_mean, by_rung, scenarios_too=False)
    x = np.arange(len(rungs)) + offset
    can_run = np.array([rung not in row.cannot_run for rung in rungs])
    panel.plot(x, np.where(can_run, means, np.nan), marker="o", ms=3.5, **look)
    panel.vlines(x, *statistics.ends(draws), color=look["color"], lw=1, alpha=0.6)
    panel.plot(x[~can_run], means[~can_run], "x", ms=5, color=look["color"])


def ladders(board: Leaderboard, path: Path) -> str:
    """Save the score against the rung, for each ladder, and return it for a page."""
    rows = [row for row in board.rows if row.learned]
    chosen = looks([row.agent for row in rows])
    shown = list(board.ladders.items())[:MOST_LADDERS]
    columns = min(len(shown), _LADDERS_IN_A_ROW)
    lines = math.ceil(len(shown) / columns)
    with style.figure(max(2.2 * columns, 6), 0.9 + 3 * lines) as figure:
        panels = figure.subplots(lines, columns, sharey=True, squeeze=False)
        for panel, (ladder, rungs) in zip(panels.flat, shown, strict=False):
            for row, offset in zip(rows, np.linspace(-0.12, 0.12, len(rows)), strict=True):
                if rungs[0] in row.scenarios:
                    _draw_ladder(panel, rungs, row, chosen[row.agent], offset * (len(rows) > 1))
            labels = [short(rung.removeprefix(f"{ladder}-")) for rung in rungs]
            panel.set_xticks(range(len(rungs)), labels, rotation=30 * (len("".join(labels)) > 20))
            panel.set(title=short(ladder), xlabel="rung", xlim=(-0.4, len(rungs) - 0.6))
            panel.set_ylim(-0.04, 1.04)
            panel.hlines([0, 1], -0.4, len(rungs), color=style.PALE, zorder=0)
        for panel in panels.flat[len(shown) :]:
            panel.set_visible(False)
        for panel in panels[:, 0]:
            panel.set_ylabel("mean clipped score")
        drawn = {row.agent: chosen[row.agent] for row in rows}
        if any(row.cannot_run for row in rows):
            drawn["cannot run the rung"] = {"color": style.GREY, "marker": "x", "ls": ""}
        if drawn:
            _legend(figure, drawn, loc="outside lower center", ncols=max(columns, 3))
        _name_the_scale(figure, board)
        style.save(figure, path, overwrite=True)
        return style.data_url(figure)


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
    return np.full((len(row.curve), 3), row.mean if rank_by == "mean" else row.iqm)


def curves(board: Leaderboard, path: Path) -> str:
    """Save the learning curves and the performance profiles, and return them for a page.

    If several learners end near 1, their gaps get a panel too, on a log scale.
    """
    rows = [r for r in board.rows if r.ranked and (r.learned or r.agent == "best-levels")]
    chosen = looks([row.agent for row in board.rows if row.learned])
    drawn = {row.agent: chosen.get(row.agent, {"color": style.GREY, "ls": "--"}) for row in rows}
    bands = [_band_of(row, board.rank_by) for row in rows]
    is_crowded = sum(b[-1, 1] > _CROWDED for r, b in zip(rows, bands, strict=True) if r.learned) > 1
    figure_name = "mean of the clipped score" if board.rank_by == "mean" else "IQM of the score"
    with style.figure(11, 4.2) as figure:
        learning, *gaps, profiles = figure.subplots(1, 2 + is_crowded)
        levels = np.linspace(0, 1, 501)
        for row, band, look in zip(rows, bands, drawn.values(), strict=True):
            _draw_band(learning, board.steps, band, look)
            for panel in gaps:
                _draw_band(panel, board.steps, np.maximum(1 - band, _SMALLEST_GAP), look)
            shares = (row.measures.reshape(-1, 1) > levels - 1e-12).mean(axis=0)
            profiles.step(levels[1:], shares[1:], where="post", **look)
        lowest = min([-0.02, *(band[-1, 1] - 0.05 for band in bands)])
        learning.set(title="Learning curves", ylabel=figure_name, ylim=(lowest, 1.02))
        for panel in gaps:
            panel.set(title="1 - score", yscale="log", ylim=(None, 1))
            panel.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            panel.tick_params(axis="y", which="minor", labelleft=False)
        profiles.set(title="Performance profiles", ylim=(0, 1.02), xlim=(0, 1))
        profiles.set_xlabel(tables.measure_name(board))
        profiles.set_ylabel("share of runs that reach it")
        _legend(figure, drawn, loc="outside right center")
        _name_the_scale(figure, board)
        style.save(figure, path, overwrite=True)
        return style.data_url(figure)
