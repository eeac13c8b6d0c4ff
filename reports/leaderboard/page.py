"""Write a leaderboard: its data files, its pictures, and one HTML page that needs no other file."""

from collections.abc import Mapping
from pathlib import Path

from rationing.benchmarks.leaderboard.board import Leaderboard
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.reports.leaderboard import data_files, policy_plots, score_plots, tables
from rationing.reports.pages import write_page


def _write_page(
    board: Leaderboard, out: Path, ladders: str, curves: str, policies: Mapping[str, str]
) -> None:
    """Each picture is given as the `src` of its image."""
    write_page(
        out / "leaderboard.html",
        "leaderboard.html",
        overwrite=True,
        board=board,
        track=tables.track_of(board),
        title=tables.title(board),
        terms=tables.terms(board),
        scale=tables.scale(board),
        nines_legend=tables.nines_legend(board),
        interval_is_over=tables.interval_is_over(board),
        ranked_by=tables.ranked_by(board),
        summary=tables.summary(board),
        means_title=tables.by_scenario_title(board),
        means=tables.by_scenario_in_parts(board),
        notes=tables.notes(board),
        improvements=tables.improvements(board),
        ladders=ladders,
        curves=curves,
        policies=policies,
    )


def write_without_pictures(board: Leaderboard, folder: Folder, out: Path) -> None:
    """Write the page alone to `out`, with every image empty."""
    _write_page(board, out, "", "", dict.fromkeys(policy_plots.runs_to_draw(board, folder), ""))


def write(board: Leaderboard, folder: Folder) -> None:
    """Write `leaderboard.*`. They are made from the runs alone, so older ones are replaced."""
    out = folder.path
    data_files.write(board, folder, out)
    ladders = score_plots.ladders(board, out / "leaderboard.ladders.png") if board.ladders else ""
    curves = score_plots.curves(board, out / "leaderboard.png")
    drawn = policy_plots.runs_to_draw(board, folder)
    policies = {name: policy_plots.policies(runs) for name, runs in drawn.items()}
    _write_page(board, out, ladders, curves, policies)
