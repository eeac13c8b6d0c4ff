"""Write a leaderboard: its data files, its pictures, and one HTML page that needs no other file."""

from rationing.benchmarks.leaderboard.ranking import Leaderboard
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.suites import COIN
from rationing.reports.leaderboard import data_files, tables


def _zero_in_words(board: Leaderboard) -> str:
    """What scores 0, and where."""
    ladder_of = {rung: ladder for ladder, rungs in board.ladders.items() for rung in rungs}
    by_levels = [name for name, baseline in board.baselines.items() if baseline != COIN]
    if not by_levels:
        return "a coin flip"
    if len(by_levels) == len(board.baselines):
        return "the best critical levels"
    mixed = {ladder_of.get(name) for name in board.baselines if name not in by_levels} | {None}
    places = (name if ladder_of.get(name) in mixed else ladder_of[name] for name in by_levels)
    return f"the best critical levels on {', '.join(dict.fromkeys(places))}, and else a coin flip"


def write(board: Leaderboard, folder: Folder) -> None:
    """Write `leaderboard.*`. They are made from the runs alone, so older ones are replaced."""
    from rationing.reports.leaderboard import policy_plots, score_plots
    from rationing.reports.pages import write_page

    data_files.write(board, folder, folder.path)
    ladders = None
    if board.ladders:
        ladders = score_plots.ladders(board, folder.path / "leaderboard.ladders.png")
    write_page(
        folder.path / "leaderboard.html",
        "leaderboard.html",
        overwrite=True,
        board=board,
        zero=_zero_in_words(board),
        ladders=ladders,
        ranked_by=tables.FIGURE_NAMES[board.rank_by],
        summary=tables.summary(board),
        means_title=tables.by_scenario_title(board),
        means=tables.by_scenario(board),
        notes=tables.notes(board),
        improvements=tables.improvements(board),
        curves=score_plots.curves(board, folder.path / "leaderboard.png"),
        policies=policy_plots.policies(board, folder),
    )
