"""A leaderboard's tables as people read them: on the screen, in Markdown and on the page."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from rationing.benchmarks.leaderboard.ranking import Leaderboard, Row, ranking_scores

LEADERBOARD_FORMAT = 3
"""Format 2 added `online` and `exact`, and 3 all that concerns means, ladders and pairs."""
FIGURE_NAMES = {"iqm": "IQM", "mean": "mean", "online": "online"}
_LAST = -1e300  # The sort key of a cell with no figure.


class Cell(NamedTuple):
    text: str
    key: Any
    """What the page sorts by."""


_BLANK = Cell("-", _LAST)


class BoardTable(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]

    def texts(self) -> tuple[list[str], list[list[str]]]:
        return self.header, [[cell.text for cell in row] for row in self.rows]

    def part(self, start: int, count: int) -> "BoardTable":
        """The first column, and `count` of the others from `start`."""
        return self._columns([0, *range(1, len(self.header))[start : start + count]])

    def only(self, titles: Sequence[str]) -> "BoardTable":
        """Those of these columns that it has."""
        return self._columns([self.header.index(title) for title in titles if title in self.header])

    def _columns(self, places: Sequence[int]) -> "BoardTable":
        rows = [[row[place] for place in places] for row in self.rows]
        return BoardTable([self.header[place] for place in places], rows)


def figure(score: float, digits: int = 3) -> str:
    return f"{round(score, digits) + 0:.{digits}f}"


def _number(value: float | None, digits: int = 3) -> Cell:
    return _BLANK if value is None else Cell(figure(value, digits), value)


def _span(ends: tuple[float, float], digits: int = 3) -> Cell:
    return Cell(" to ".join(figure(end, digits) for end in ends), ends[0])


def _name(row: Row) -> Cell:
    remark = "" if row.ranked else " (not ranked)"
    return Cell(row.agent + (remark if row.learned else " (not learned)"), row.agent)


def _table(rows: list[dict[str, Cell]]) -> BoardTable:
    return BoardTable(list(rows[0]), [list(row.values()) for row in rows])


def _summary_cells(row: Row, board: Leaderboard) -> dict[str, Cell]:
    def if_learned(cell: Cell) -> Cell:
        return cell if row.learned else Cell("-", cell.key)

    ranking = row.intervals.get(board.rank_by) if row.learned else None
    return {
        "agent": _name(row),
        "knows": Cell(row.knows or "-", {"nothing": 0, "structure": 1}.get(row.knows or "", -1)),
        "IQM": _number(row.iqm, 4),
        "mean": _number(row.mean),
        "online": _number(row.online),
        "95% interval": if_learned(_span(row.interval, 4)),
        "over seeds": _span(ranking.seeds) if ranking and len(board.seeds) > 1 else _BLANK,
        "over scenarios": _span(ranking.scenarios) if ranking else _BLANK,
        "gap": _number(row.optimality_gap),
        "stochastic": _number(row.stochastic_iqm),
        "worst": _number(row.worst),
        "optimal": Cell(f"{row.optimal_share:.0%}", row.optimal_share),
        "AUC": if_learned(_number(row.auc)),
        "seconds": if_learned(Cell(f"{row.seconds:.1f}", row.seconds)),
        "failed": if_learned(Cell(str(row.failed), row.failed)),
    }


def summary(board: Leaderboard, version: int = LEADERBOARD_FORMAT) -> BoardTable:
    """The main table. The figure that ranks comes first, with its intervals."""
    details = ["stochastic", "worst", "optimal", "AUC"]
    if version < 3:
        titles = ["agent", "IQM", "95% interval", *details, *["online"] * (version - 1)]
    else:
        first = FIGURE_NAMES[board.rank_by]
        has_online = any(row.online is not None for row in board.rows)
        others = [t for t in FIGURE_NAMES.values() if t != first and (t != "online" or has_online)]
        titles = ["agent", "knows", first, "over seeds", "over scenarios", *others, "gap", *details]
    return _table([_summary_cells(row, board) for row in board.rows]).only(
        [*titles, "seconds", "failed"]
    )


def reasons(board: Leaderboard) -> dict[tuple[str, str], int]:
    """The number of the note for each agent and each reason why it cannot run some rung."""
    found = dict.fromkeys((row.agent, why) for row in board.rows for why in row.cannot_run.values())
    return {key: number for number, key in enumerate(found, start=1)}


def notes(board: Leaderboard) -> list[str]:
    """The lines that go under `by_scenario`."""
    lines = [f"({n}) {agent} cannot run it: {why}" for (agent, why), n in reasons(board).items()]
    if board.ladders_left_out:
        lines.append(
            f"Nobody has run these ladders here: {', '.join(board.ladders_left_out)}. So compare "
            "with the whole suite's results by scenario, and not by the overall figures."
        )
    return lines


def by_scenario(board: Leaderboard) -> BoardTable:
    """The mean score on each scenario, unclipped. On an online suite it is the online score."""
    numbers, rows = reasons(board), []
    for row in board.rows:
        means = ranking_scores(row, "online").mean(axis=1) if board.rank_by == "online" else None
        own = row.scenarios if means is None else dict(zip(row.scenarios, means, strict=True))
        cells = {name: _number(mean) for name, mean in own.items()}
        cells |= {n: Cell(f"0 ({numbers[row.agent, why]})", 0) for n, why in row.cannot_run.items()}
        rows.append([_name(row), *(cells.get(name, _BLANK) for name in board.baselines)])
    return BoardTable(["agent", *board.baselines], rows)


def by_scenario_title(board: Leaderboard) -> str:
    return f"The mean {'online ' * (board.rank_by == 'online')}score on each scenario"


def improvements(board: Leaderboard) -> BoardTable | None:
    """A row for each pair of learners, or None if there is no pair."""
    rows = [
        {
            "this learner beats that": Cell(text := f"{pair.agent} beats {pair.over}", text),
            "probability": _number(pair.probability, 2),
            "over seeds": _span(pair.intervals.seeds, 2) if len(board.seeds) > 1 else _BLANK,
            "over scenarios": _span(pair.intervals.scenarios, 2),
        }
        for pair in board.improvements
    ]
    return _table(rows) if rows else None


def _escaped(words: str) -> str:
    """`words`, with nothing left that Markdown would act on."""
    words = words.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$@#]|:(?=//)|(?<=www)\.)", r"\\\1", words)


def _markdown_table(table: BoardTable) -> str:
    header, rows = table.texts()
    lines = [
        map(_escaped, header),
        ["---", *["---:"] * (len(header) - 1)],
        *(map(_escaped, r) for r in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def markdown(board: Leaderboard, version: int = LEADERBOARD_FORMAT) -> str:
    parts = [
        f"<!-- rationing, leaderboard format {version} -->",
        f"# Suite {_escaped(board.suite)}, version {board.version}\n",
        f"{board.steps:,} steps, {len(board.seeds)} seed{'s' * (len(board.seeds) > 1)}.\n",
        _markdown_table(summary(board, version)),
        f"{by_scenario_title(board)}:\n",
        _markdown_table(by_scenario(board)),
        *(_escaped(" ".join(note.split())) + "\n" for note in notes(board)),
    ]
    if version >= 3 and (pairs := improvements(board)):
        parts += ["The probability of improvement:\n", _markdown_table(pairs)]
    return "\n".join(parts)
