"""A leaderboard's tables as people read them: on the screen, in Markdown and on the page."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from rationing.benchmarks.leaderboard.board import Leaderboard, Row
from rationing.benchmarks.leaderboard.suites import RANDOM
from rationing.benchmarks.leaderboard.tracks import TRACKS

LEADERBOARD_FORMAT = 4
_TITLES = {"iqm": "IQM"}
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


def measure_name(board: Leaderboard) -> str:
    """What the board's track measures of a run, such as "score"."""
    return TRACKS[board.track].measure_name


def ranked_by(board: Leaderboard) -> str:
    statistic = "clipped mean" if board.rank_by == "mean" else "IQM"
    return f"the {statistic} of the {measure_name(board)}"


def zero(board: Leaderboard) -> str:
    """What scores 0, and where."""
    ladder_of = {rung: ladder for ladder, rungs in board.ladders.items() for rung in rungs}
    by_levels = [name for name, baseline in board.baselines.items() if baseline != RANDOM]
    if not by_levels:
        return "the uniform random policy"
    if len(by_levels) == len(board.baselines):
        return "the best critical levels"
    mixed = {ladder_of.get(name) for name in board.baselines if name not in by_levels} | {None}
    places = (name if ladder_of.get(name) in mixed else ladder_of[name] for name in by_levels)
    where = ", ".join(dict.fromkeys(places))
    return f"the best critical levels (on {where}) or the uniform random policy (elsewhere)"


def scale(board: Leaderboard) -> str:
    return f"A score of 1 is optimal, and 0 is {zero(board)}."


def _summary_cells(row: Row, board: Leaderboard) -> dict[str, Cell]:
    def if_learned(cell: Cell) -> Cell:
        return cell if row.learned else Cell("-", cell.key)

    intervals = row.intervals[board.rank_by] if row.learned else None
    first = {
        "agent": _name(row),
        "knows": Cell(row.knows or "-", {"nothing": 0, "structure": 1}.get(row.knows or "", -1)),
        _TITLES.get(board.rank_by, board.rank_by): _number(
            row.figure, 3 + (board.rank_by == "iqm")
        ),
        "over seeds": _span(intervals.seeds) if intervals and len(board.seeds) > 1 else _BLANK,
        "over scenarios": _span(intervals.scenarios) if intervals else _BLANK,
    }
    others = {
        "IQM": _number(row.iqm, 4),
        "mean": _number(row.mean),
        "online": _number(row.online),
        "gap": _number(row.optimality_gap),
        "stochastic": _number(row.stochastic_iqm),
        "worst": _number(row.worst),
        "optimal": Cell(f"{row.optimal_share:.0%}", row.optimal_share),
        "AUC": if_learned(_number(row.auc)),
        "seconds": if_learned(_number(row.seconds, 1)),
        "failed": if_learned(_failures(row, board)),
    }
    if all(each.online is None for each in board.rows):
        del others["online"]
    return first | {title: cell for title, cell in others.items() if title not in first}


def _failures(row: Row, board: Leaderboard) -> Cell:
    """With the rungs that it declined."""
    rungs = len(row.cannot_run)
    declined = f" + {rungs} rung{'s' * (rungs > 1)}" if rungs else ""
    return Cell(f"{row.failed}{declined}", row.failed + rungs * len(board.seeds))


def summary(board: Leaderboard) -> BoardTable:
    """The main table. The figure that ranks comes first, with its intervals."""
    return _table([_summary_cells(row, board) for row in board.rows])


def reasons(board: Leaderboard) -> dict[tuple[str, str], int]:
    """The number of the note for each agent and each reason why it cannot run some rung."""
    found = dict.fromkeys((row.agent, why) for row in board.rows for why in row.cannot_run.values())
    return {key: number for number, key in enumerate(found, start=1)}


def notes(board: Leaderboard) -> list[str]:
    """The lines that go under `by_scenario`."""
    lines = [f"({n}) {agent} cannot run it: {why}" for (agent, why), n in reasons(board).items()]
    if lines:
        lines.append("Such a run scores as a failed one: the worst of never, always and random.")
    if board.ladders_left_out:
        lines.append(
            f"Nobody has run these ladders here: {', '.join(board.ladders_left_out)}. So compare "
            "with the whole suite's results by scenario, and not by the overall figures."
        )
    return lines


def by_scenario(board: Leaderboard) -> BoardTable:
    """The mean on each scenario of what the track measures, unclipped."""
    numbers, rows = reasons(board), []
    for row in board.rows:
        cells = dict(zip(row.scenarios, map(_number, row.measures.mean(axis=1)), strict=True))
        for rung, why in row.cannot_run.items():
            cells[rung] = Cell(f"{cells[rung].text} ({numbers[row.agent, why]})", cells[rung].key)
        rows.append([_name(row), *(cells.get(name, _BLANK) for name in board.baselines)])
    return BoardTable(["agent", *board.baselines], rows)


def by_scenario_title(board: Leaderboard) -> str:
    return f"The mean {measure_name(board)} on each scenario"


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


def markdown(board: Leaderboard) -> str:
    parts = [
        f"<!-- rationing, leaderboard format {LEADERBOARD_FORMAT} -->",
        f"# Suite {_escaped(board.suite)}, version {board.version}\n",
        f"{board.steps:,} steps, {len(board.seeds)} seed{'s' * (len(board.seeds) > 1)}.",
        f"{_escaped(scale(board))}\n",
        _markdown_table(summary(board)),
        f"{by_scenario_title(board)}:\n",
        _markdown_table(by_scenario(board)),
        *(_escaped(" ".join(note.split())) + "\n" for note in notes(board)),
    ]
    if pairs := improvements(board):
        parts += ["The probability of improvement:\n", _markdown_table(pairs)]
    return "\n".join(parts)
