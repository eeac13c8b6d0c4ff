"""A leaderboard as JSON, CSV, Markdown and one HTML page."""

import itertools
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rationing.benchmarks.leaderboard.ranking import Leaderboard, Row
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.files import write_csv, write_record, write_text
from rationing.core.results import plain

LEADERBOARD_FORMAT = 2
"""The newest. It adds `online` and `exact`. A board with no use for either is in format 1."""
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")


def label(row: Row) -> str:
    return row.agent if row.learned else f"{row.agent} (not learned)"


def figure(score: float, digits: int = 3) -> str:
    return f"{round(score, digits) + 0:.{digits}f}"


def format_of(board: Leaderboard) -> int:
    is_plain = all(row.online is None and row.exact for row in board.rows)
    return 1 if is_plain else LEADERBOARD_FORMAT


class Cell(NamedTuple):
    text: str
    key: Any
    """What the page sorts by."""


def _cells(row: Row) -> dict[str, Cell]:
    def if_learned(text: str, key: float) -> Cell:
        return Cell(text if row.learned else "-", key)

    spread = " to ".join(figure(end, 4) for end in row.interval)
    return {
        "agent": Cell(label(row), row.agent),
        "IQM": Cell(figure(row.iqm, 4), row.iqm),
        "95% interval": if_learned(spread, row.interval[0]),
        "stochastic": Cell(figure(row.stochastic_iqm), row.stochastic_iqm),
        "worst": Cell(figure(row.worst), row.worst),
        "optimal": Cell(f"{row.optimal_share:.0%}", row.optimal_share),
        "AUC": if_learned(figure(row.auc), row.auc),
        "online": Cell("-", -1e300) if row.online is None else Cell(figure(row.online), row.online),
        "seconds": if_learned(f"{row.seconds:.1f}", row.seconds),
        "failed": if_learned(str(row.failed), row.failed),
    }


def _summary_cells(board: Leaderboard) -> tuple[list[str], list[list[Cell]]]:
    rows = [_cells(row) for row in board.rows]
    header = [title for title in rows[0] if title != "online" or format_of(board) > 1]
    return header, [[row[title] for title in header] for row in rows]


def summary(board: Leaderboard) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the main table."""
    header, rows = _summary_cells(board)
    return header, [[cell.text for cell in row] for row in rows]


def by_scenario(board: Leaderboard) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the table of mean scores."""
    rows = [[label(row), *map(figure, row.scenarios.values())] for row in board.rows]
    return ["agent", *board.rows[0].scenarios], rows


def _escaped(words: str) -> str:
    """`words`, with nothing left that Markdown would act on."""
    words = words.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$@#]|:(?=//)|(?<=www)\.)", r"\\\1", words)


def _markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [
        map(_escaped, header),
        ["---", *["---:"] * (len(header) - 1)],
        *(map(_escaped, r) for r in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def markdown(board: Leaderboard) -> str:
    return "\n".join(
        [
            f"<!-- rationing, leaderboard format {format_of(board)} -->",
            f"# Suite {_escaped(board.suite)}, version {board.version}\n",
            f"{board.steps:,} steps, {len(board.seeds)} seed{'s' * (len(board.seeds) > 1)}.\n",
            _markdown_table(*summary(board)),
            "The mean score on each scenario:\n",
            _markdown_table(*by_scenario(board)),
        ]
    )


def _write_tables(board: Leaderboard, folder: Path) -> None:
    file = folder / "leaderboard.json"
    version, fields, later_keys = format_of(board), plain(board), ["online", "exact"]
    if version == 1:
        for row, key in itertools.product(fields["rows"], later_keys):
            del row[key]
    write_record(file, "leaderboard", version, fields, overwrite=True)
    keys = ["agent", "learned", "iqm", "stochastic_iqm", "worst", "optimal_share", "auc"]
    keys += ["seconds", "runs", "failed", *(later_keys if version > 1 else [])]
    header = [*keys, "iqm_low", "iqm_high", *(f"score:{name}" for name in board.rows[0].scenarios)]
    rows = [
        [*(getattr(r, key) for key in keys), *r.interval, *r.scenarios.values()] for r in board.rows
    ]
    write_csv(file.with_suffix(".csv"), version, header, rows, overwrite=True)
    write_text(file.with_suffix(".md"), markdown(board), overwrite=True)


def write(board: Leaderboard, folder: Folder) -> None:
    """Write `leaderboard.*`. They are made from the runs alone, so older ones are replaced."""
    from rationing.reports.leaderboard import plots
    from rationing.reports.pages import write_page

    _write_tables(board, folder.path)

    means_header, means_texts = by_scenario(board)
    means = [
        list(zip(texts, [row.agent, *row.scenarios.values()], strict=True))
        for texts, row in zip(means_texts, board.rows, strict=True)
    ]
    write_page(
        folder.path / "leaderboard.html",
        "leaderboard.html",
        overwrite=True,
        board=board,
        summary=_summary_cells(board),
        means=(means_header, means),
        curves=plots.curves(board, folder.path / "leaderboard.png"),
        policies=plots.policies(board, folder),
    )


def _same(one: str, other: str) -> bool:
    """Whether two texts differ by no more than the rounding of their numbers."""
    if _NUMBER.split(one) != _NUMBER.split(other):
        return False
    pairs = zip(_NUMBER.findall(one), _NUMBER.findall(other), strict=True)
    return all(a == b or abs(float(a) - float(b)) < 1e-9 for a, b in pairs)


def stale_tables(board: Leaderboard) -> list[str]:
    """The tables in the board's folder that its runs do not give."""

    def text_of(file: Path) -> str:
        return file.read_text("utf-8-sig", "replace")

    problems = []
    with tempfile.TemporaryDirectory() as scratch:
        _write_tables(board, Path(scratch))
        for fresh in sorted(Path(scratch).iterdir()):
            kept = board.path / fresh.name
            if kept.is_file() and not _same(text_of(fresh), text_of(kept)):
                problems.append(
                    f"{kept}: it is not what the runs give. It was edited, or a bench was cut "
                    "short."
                )
    return problems
