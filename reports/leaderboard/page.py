"""A leaderboard as JSON, CSV, Markdown and one HTML page."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard.ranking import Leaderboard, Row
from rationing.benchmarks.leaderboard.result_folder import Folder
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
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")


def label(row: Row) -> str:
    return row.agent if row.learned else f"{row.agent} (not learned)"


def figure(score: float, digits: int = 3) -> str:
    return f"{round(score, digits) + 0:.{digits}f}"


def cells(row: Row) -> list[str]:
    """The row under `HEADER`."""
    spread = " to ".join(figure(end, 4) for end in row.interval)
    return [
        label(row),
        figure(row.iqm, 4),
        spread if row.learned else "-",
        figure(row.stochastic_iqm),
        figure(row.worst),
        f"{row.optimal_share:.0%}",
        figure(row.auc) if row.learned else "-",
        f"{row.seconds:.1f}" if row.learned else "-",
        str(row.failed) if row.learned else "-",
    ]


def _sort_keys(row: Row) -> list[Any]:
    """What the page sorts each of the row's `cells` by."""
    scores = (row.iqm, row.interval[0], row.stochastic_iqm, row.worst, row.optimal_share)
    return [row.agent, *scores, row.auc, row.seconds, row.failed]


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
            f"<!-- rationing, leaderboard format {LEADERBOARD_FORMAT} -->",
            f"# Suite {_escaped(board.suite)}, version {board.version}\n",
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
    from rationing.reports.leaderboard import plots
    from rationing.reports.pages import write_page

    _write_tables(board, folder.path)

    # A cell of the page is its text and the key that it sorts by.
    summary = [list(zip(cells(row), _sort_keys(row), strict=True)) for row in board.rows]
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
        summary=(HEADER, summary),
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
