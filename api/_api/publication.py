"""Rank a folder's runs, and write its leaderboard."""

from rationing.benchmarks.leaderboard.board import Leaderboard, rank
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.errors import InputError


def publish(folder: Folder) -> Leaderboard:
    """Rank the runs, and write the leaderboard beside them."""
    from rationing.reports.leaderboard import page  # It loads matplotlib.

    if not folder.runs:
        raise InputError(f"{folder.path}: there are no runs. Run `rationing bench` first.")
    board = rank(folder)
    page.write(board, folder)
    return board
