"""Rank a folder's runs, and write its leaderboard."""

from rationing.benchmarks.leaderboard.ranking import Leaderboard, rank
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.errors import InputError
from rationing.reports.leaderboard import page


def publish(folder: Folder) -> Leaderboard:
    """Rank the runs, and write the leaderboard beside them."""
    if not folder.records:
        raise InputError(f"{folder.path}: there are no runs. Run `rationing bench` first.")
    board = rank(folder)
    page.write(board, folder)
    return board
