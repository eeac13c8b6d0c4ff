"""Compare the `leaderboard.*` files in a folder with those that its runs give."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from rationing.benchmarks.leaderboard.board import Leaderboard
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.errors import InputError
from rationing.core.files import read_record
from rationing.core.results import plain
from rationing.core.shell import command_line
from rationing.reports.leaderboard import data_files, page
from rationing.reports.leaderboard.tables import LEADERBOARD_FORMAT

_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
_PICTURE = re.compile(r'(?<=<img src=")data:image/png;base64,[A-Za-z0-9+/=]*(?=")')
# The figures of a row that older formats define as this one does, unless it has declined runs.
_LASTING_FIGURES = (
    *("iqm", "mean", "optimality_gap", "stochastic_iqm", "worst", "optimal_share", "auc"),
    *("seconds", "runs", "failed", "scenarios", "scores", "curve"),
)


class Comparison(NamedTuple):
    problems: list[str]
    unchecked: list[str]


def _same(one: str, other: str) -> bool:
    """Whether two texts differ by no more than the rounding of their numbers."""
    if _NUMBER.split(one) != _NUMBER.split(other):
        return False
    pairs = zip(_NUMBER.findall(one), _NUMBER.findall(other), strict=True)
    return all(a == b or abs(float(a) - float(b)) < 1e-9 for a, b in pairs)


def _text_of(file: Path) -> str:
    return _PICTURE.sub("", file.read_text("utf-8-sig", "replace"))


def _older_board(file: Path) -> dict[str, Any] | None:
    """The content of a `leaderboard.json`, if it is whole and of an older format."""
    try:
        stored = read_record(file, {"leaderboard": LEADERBOARD_FORMAT})
    except InputError:  # If it is there, it will differ from a fresh one.
        return None
    return stored if stored["format"] < LEADERBOARD_FORMAT else None


def _older_rows_agree(rows: Any, board: Leaderboard) -> bool:
    if not (isinstance(rows, list) and len(rows) == len(board.rows)):
        return False
    for stored, row in zip(rows, board.rows, strict=True):
        if not isinstance(stored, dict) or stored.get("agent") != row.agent:
            return False
        fresh = plain(row)
        lasting = () if row.cannot_run or row.failed else _LASTING_FIGURES
        for key in stored.keys() & {board.rank_by, *lasting}:
            if not _same(json.dumps(stored[key]), json.dumps(fresh[key])):
                return False
    return True


def _differing_files(board: Leaderboard, folder: Folder) -> list[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        data_files.write(board, folder, Path(scratch))
        page.write_without_pictures(board, folder, Path(scratch))
        pairs = [(fresh, folder.path / fresh.name) for fresh in sorted(Path(scratch).iterdir())]
        return [
            kept
            for fresh, kept in pairs
            if kept.is_file() and not _same(*map(_text_of, (fresh, kept)))
        ]


def compare(board: Leaderboard, folder: Folder) -> Comparison:
    """`board` is the ranking of `folder`. Of an older format, only the JSON can be compared."""
    here = str(folder.path)
    merge = command_line(["rationing", "bench", "--merge", here, "--out", here])
    unchecked = ["the pictures, which another version of matplotlib draws differently"]
    file = folder.path / "leaderboard.json"
    if (older := _older_board(file)) is None:
        differing = _differing_files(board, folder)
    else:
        differing = [] if _older_rows_agree(older.get("rows"), board) else [file]
        unchecked.append(
            "the leaderboard's intervals, tables and page, which an older release wrote. To write "
            f"them again: {merge}"
        )
    problems = [
        f"{file}: it is not what the runs give. It was edited, or a bench was cut short, or an "
        f"older release ranked otherwise. To write it again: {merge}"
        for file in differing
    ]
    return Comparison(problems, unchecked)
