"""A leaderboard as JSON, CSV, Markdown and one HTML page."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rationing.benchmarks.folders import Folder
from rationing.benchmarks.leaderboard import Leaderboard, Row
from rationing.core.files import write_csv, write_record, write_text
from rationing.core.results import plain

LEADERBOARD_FORMAT = 1
HEADER = (
    "agent",
    "IQM",
    "95% interval",
    "stochastic",
    "worst",
    "optimal",
    "AUC",
    "seconds",
    "failed",
)


def label(row: Row) -> str:
    return row.agent if row.learned else f"{row.agent} (not learned)"


def figure(score: float, digits: int = 3) -> str:
    return f"{round(score, digits) + 0:.{digits}f}"


def cells(row: Row) -> list[str]:
    """The row under `HEADER`."""
    spread = " to ".join(figure(end, 4) for end in row.interval)
    return [
        *(label(row), figure(row.iqm, 4), spread if row.learned else "-"),
        *(figure(row.stochastic_iqm), figure(row.worst), f"{row.optimal_share:.0%}"),
        *((figure(row.auc), f"{row.seconds:.1f}", str(row.failed)) if row.learned else "---"),
    ]


def by_scenario(board: Leaderboard) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the table of mean scores."""
    rows = [[label(row), *map(figure, row.scenarios.values())] for row in board.rows]
    return ["agent", *board.rows[0].scenarios], rows


def _text(words: str) -> str:
    """`words`, with nothing left that Markdown would act on."""
    words = words.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$@#]|:(?=//)|(?<=www)\.)", r"\\\1", words)


def _markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [
        map(_text, header),
        ["---", *["---:"] * (len(header) - 1)],
        *(map(_text, r) for r in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def markdown(board: Leaderboard) -> str:
    return "\n".join(
        [
            f"<!-- rationing, leaderboard format {LEADERBOARD_FORMAT} -->",
            f"# Suite {_text(board.suite)}, version {board.version}\n",
            f"{board.steps:,} steps, {len(board.seeds)} seed{'s' * (len(board.seeds) > 1)}.\n",
            _markdown_table(HEADER, [cells(row) for row in board.rows]),
            "The mean score on each scenario:\n",
            _markdown_table(*by_scenario(board)),
        ]
    )


def _write_tables(board: Leaderboard, folder: Path) -> None:
    file = folder / "leaderboard.json"
    write_record(file, "leaderboard", LEADERBOARD_FORMAT, plain(board), overwrite=True)
    keys = ["agent", "learned", "iqm", "stochastic_iqm", "worst", "optimal_share", "auc"]
    keys += ["seconds", "runs", "failed"]
    header = [*keys, "iqm_low", "iqm_high", *(f"score:{name}" for name in board.rows[0].scenarios)]
    rows = [
        [*(getattr(r, key) for key in keys), *r.interval, *r.scenarios.values()] for r in board.rows
    ]
    write_csv(file.with_suffix(".csv"), LEADERBOARD_FORMAT, header, rows, overwrite=True)
    write_text(file.with_suffix(".md"), markdown(board), overwrite=True)


def write(board: Leaderboard, folder: Folder) -> None:
    """Write `leaderboard.*`. They are made from the runs alone, so older ones are replaced."""
    from rationing.reports import leaderboard_plots as plots
    from rationing.reports.pages import write_page

    _write_tables(board, folder.path)

    def keys(row: Row) -> list[Any]:
        scores = (row.iqm, row.interval[0], row.stochastic_iqm, row.worst, row.optimal_share)
        return [row.agent, *scores, row.auc, row.seconds, row.failed]

    names, rows = by_scenario(board)
    means = [[row.agent, *row.scenarios.values()] for row in board.rows]
    write_page(
        folder.path / "leaderboard.html",
        "leaderboard.html",
        overwrite=True,
        board=board,
        summary=(HEADER, [list(zip(cells(row), keys(row), strict=True)) for row in board.rows]),
        means=(names, [list(zip(*pair, strict=True)) for pair in zip(rows, means, strict=True)]),
        curves=plots.curves(board, folder.path / "leaderboard.png"),
        policies=plots.policies(board, folder),
    )


def _same(one: str, other: str) -> bool:
    """Whether two texts differ by no more than the rounding of their numbers."""
    mine, theirs = (re.split(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)", text) for text in (one, other))
    pairs = zip(mine[1::2], theirs[1::2], strict=False)
    return mine[::2] == theirs[::2] and all(
        a == b or abs(float(a) - float(b)) < 1e-9 for a, b in pairs
    )


def stale_tables(board: Leaderboard) -> list[str]:
    """The tables in the board's folder that its runs do not give."""
    with tempfile.TemporaryDirectory() as scratch:
        _write_tables(board, Path(scratch))
        return [
            f"{kept}: it is not what the runs give. It was edited, or a bench was cut short."
            for fresh in sorted(Path(scratch).iterdir())
            if (kept := board.path / fresh.name).is_file()
            and not _same(*(file.read_text("utf-8-sig", "replace") for file in (fresh, kept)))
        ]
