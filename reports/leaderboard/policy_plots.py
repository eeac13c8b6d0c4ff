"""The leaderboard's pictures of each agent's policy, beside the optimum's."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from rationing.benchmarks.leaderboard.board import Leaderboard, Row
from rationing.benchmarks.leaderboard.entries import Entry
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.learning.runs import Run
from rationing.core.results import Array
from rationing.core.states.space import space_of
from rationing.reports import style
from rationing.reports.leaderboard import pictures
from rationing.reports.leaderboard.score_plots import short
from rationing.solvers.oracles import oracle_for

MAX_SCENARIOS, MAX_STREAMS, MAX_COLUMNS = 16, 6, 400


def _typical_run(folder: Folder, row: Row, entry: Entry) -> Run | None:
    """The agent's run with the median score, or on drawn scenarios its first, if it has a table."""
    if entry.name not in row.scenarios:
        return None
    position, seeds = list(row.scenarios).index(entry.name), folder.suite.seeds
    worst_first = np.argsort(row.scores[position], kind="stable")
    seed = seeds[0 if entry.draw else worst_first[(len(seeds) - 1) // 2]]
    run = folder.run_of(row.agent, entry.name, seed)
    return run if run and run.policy and run.exact else None


def _shares_accepted(levels: Array, tables: list[Array]) -> tuple[Array, list[Array]]:
    """The edges of bins of levels, and each table's mean chance of accepting in each bin."""
    bin_count = min(np.ptp(levels) + 1, MAX_COLUMNS)
    edges = np.linspace(levels.min() - 0.5, levels.max() + 0.5, bin_count + 1)
    decisions = np.maximum(np.histogram(levels, edges)[0], 1)
    return edges, [np.histogram(levels, edges, weights=table)[0] / decisions for table in tables]


def policies(runs: list[Run]) -> str:
    """A picture of one scenario's runs: a panel for each stream, with a strip for each run."""
    space = space_of(runs[0].scenario)
    tables = [np.asarray(run.policy) for run in runs]
    streams, levels = space.streams_and_levels(space.decisions)
    shown = np.unique(streams)[:MAX_STREAMS]
    colours = LinearSegmentedColormap.from_list("accepts", [style.PALE, style.INK])
    strip_edges = np.arange(len(runs) + 1) - 0.5
    with style.figure(11, 1 + 0.26 * len(runs)) as figure:
        panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for panel, stream in zip(panels, shown, strict=True):
            own = streams == stream
            edges, shares = _shares_accepted(levels[own], [table[own] for table in tables])
            panel.pcolormesh(edges, strip_edges, shares, cmap=colours, vmin=0, vmax=1)
            panel.hlines(strip_edges, edges[0], edges[-1], color="white", lw=2)
            panel.set(title=short(str(space.streams[stream].name)), xlabel="level")
            panel.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
            panel.tick_params(axis="y", length=0)
            panel.spines[:].set_visible(False)
        names = [f"{short(run.agent)}  {run.score:.3f}" for run in runs]
        panels[0].set_yticks(range(len(runs)), names)
        panels[0].invert_yaxis()
        return pictures.data_url(figure)


def runs_to_draw(board: Leaderboard, folder: Folder) -> dict[str, list[Run]]:
    """For the first scenarios that have tables: the optimum, and each agent's median run."""
    rows = [row for row in board.rows if row.agent == "optimal"]
    rows += [row for row in board.rows if row.learned or row.agent == "best-levels"]
    found = {}
    for name in list(board.baselines)[:MAX_SCENARIOS]:
        runs = [
            run for row in rows if (run := _typical_run(folder, row, folder.suite.entries[name]))
        ]
        oracle = runs and runs[0].agent == "optimal" and oracle_for(runs[0].scenario)
        if oracle and oracle.is_fully_observed and oracle.is_enumerable:
            found[name] = runs
    return found
