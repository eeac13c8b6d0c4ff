"""A leaderboard as files for programs.

leaderboard.json, .csv    a row for each agent
leaderboard.runs.csv      a row for each run
leaderboard.curves.csv    a row for each point of each run's curves
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard.board import Leaderboard, Row
from rationing.benchmarks.leaderboard.outcomes import outcomes_of
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.files import write_csv, write_record, write_text
from rationing.core.results import plain
from rationing.reports.leaderboard import tables
from rationing.reports.leaderboard.tables import LEADERBOARD_FORMAT

TIDY_FORMAT = 2
_CURVE_COLUMNS = ("agent", "scenario", "seed", "curve", "steps", "value")


def _agent_line(board: Leaderboard, row: Row) -> dict[str, Any]:
    keys = ["agent", "learned", "iqm", "stochastic_iqm", "worst", "optimal_share", "auc"]
    line = {
        key: getattr(row, key) for key in [*keys, "seconds", "runs", "failed", "online", "exact"]
    }
    line["iqm_low"], line["iqm_high"] = row.interval
    line |= {f"score:{name}": row.scenarios.get(name) for name in board.baselines}
    line |= {key: getattr(row, key) for key in ("mean", "optimality_gap", "knows", "ranked")}
    for figure in dict.fromkeys(
        ("iqm", "mean", "optimality_gap", "online", "nines", board.rank_by)
    ):
        for over in ("seeds", "scenarios"):
            ends = getattr(row.intervals.get(figure), over, (None, None))
            line[f"{figure}_{over}_low"], line[f"{figure}_{over}_high"] = ends
    line |= {"figure": row.figure, "baseline": tables.zero(board), "nines": row.nines}
    line |= {f"nines:{name}": row.ladders.get(name) for name in board.ladders}
    line |= {name: row.details.get(name) for each in board.rows for name in each.details}
    return line | {"pretrained": row.pretrained, "official": board.official}


def _run_lines(board: Leaderboard, folder: Folder) -> Iterator[dict[str, Any]]:
    """A fixed rule has a line for each seed too, so that the lines give the board's figures."""
    rungs = {
        name: (ladder, rung)
        for ladder, names in board.ladders.items()
        for rung, name in enumerate(names, start=1)
    }
    for row in board.rows:
        for outcome in outcomes_of(folder, row.agent):
            run, (ladder, rung) = outcome.run, rungs.get(outcome.scenario, (None, None))
            low, high = run.interval if run and run.interval and not run.exact else (None, None)
            yield {
                "agent": row.agent,
                "learned": row.learned,
                "knows": row.knows,
                "scenario": outcome.scenario,
                "ladder": ladder,
                "rung": rung,
                "seed": outcome.seed,
                "score": outcome.score,
                "low": low,
                "high": high,
                "stochastic_score": outcome.stochastic,
                "online_score": outcome.online,
                "auc": outcome.mean_height,
                "exact": run.exact if run else True,
                "seconds": run and run.seconds,
                "failed": outcome.has_failed,
                "error": run.error if run else "the run is missing",
                "measure": outcome.measure,
                "baseline": board.baselines[outcome.scenario],
                "nines": plain(outcome.nines),
                "official": board.official,
            }


def _curve_lines(board: Leaderboard, folder: Folder) -> Iterator[list[Any]]:
    for row in board.rows:
        for run in filter(None, (outcome.run for outcome in outcomes_of(folder, row.agent))):
            for name, curve in folder.suite.track.curves(run).items():
                for steps, value in curve:
                    rounded = float(f"{value:.7g}")
                    yield [row.agent, run.scenario.name, run.seed, name, steps, rounded]


def _write_lines(path: Path, version: int, lines: list[dict[str, Any]]) -> None:
    rows = [list(line.values()) for line in lines]
    write_csv(path, version, list(lines[0]), rows, overwrite=True)


def write(board: Leaderboard, folder: Folder, out: Path) -> None:
    """Write these files, and the tables in Markdown, to `out`."""
    version = LEADERBOARD_FORMAT
    write_record(out / "leaderboard.json", "leaderboard", version, plain(board), overwrite=True)
    _write_lines(out / "leaderboard.csv", version, [_agent_line(board, row) for row in board.rows])
    write_text(out / "leaderboard.md", tables.markdown(board), overwrite=True)
    _write_lines(out / "leaderboard.runs.csv", TIDY_FORMAT, list(_run_lines(board, folder)))
    curves = _curve_lines(board, folder)
    write_csv(out / "leaderboard.curves.csv", TIDY_FORMAT, _CURVE_COLUMNS, curves, overwrite=True)
