"""A leaderboard's tables as people read them: on the screen, in Markdown and on the page."""

import re
from typing import Any, NamedTuple

import numpy as np

from rationing.benchmarks.leaderboard.board import Leaderboard, Row, mean_of
from rationing.benchmarks.leaderboard.entries import RANDOM
from rationing.benchmarks.leaderboard.rules import TRIVIAL
from rationing.benchmarks.leaderboard.suites import NINES
from rationing.benchmarks.leaderboard.track_list import TRACKS
from rationing.benchmarks.leaderboard.tracks import Track

LEADERBOARD_FORMAT = 4
MOST_LADDER_COLUMNS = 6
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
        places = [0, *range(1, len(self.header))[start : start + count]]
        rows = [[row[place] for place in places] for row in self.rows]
        return BoardTable([self.header[place] for place in places], rows)


def figure(score: float, digits: int = 3) -> str:
    return f"{round(score, digits) + 0:.{digits}f}"


def _number(value: float | None, digits: int = 3) -> Cell:
    return _BLANK if value is None else Cell(figure(value, digits), value)


def _span(ends: tuple[float, float], digits: int = 3) -> Cell:
    return Cell(" to ".join(figure(end, digits) for end in ends), ends[0])


def label(row: Row) -> str:
    remarks = {
        "not learned": not row.learned,
        "pretrained": row.pretrained,
        "not ranked": row.learned and not row.ranked,
    }
    said = ", ".join(remark for remark, applies in remarks.items() if applies)
    return f"{row.agent} ({said})" if said else row.agent


def _name(row: Row) -> Cell:
    return Cell(label(row), row.agent)


def _table(rows: list[dict[str, Cell]]) -> BoardTable:
    return BoardTable(list(rows[0]), [list(row.values()) for row in rows])


def track_of(board: Leaderboard) -> Track:
    return TRACKS[board.track]


def measure_name(board: Leaderboard) -> str:
    """What the board's track measures of a run, such as "score"."""
    return NINES if board.rank_by == NINES else track_of(board).measure_name


def ranked_by(board: Leaderboard) -> str:
    if board.rank_by == NINES:
        return "mean nines"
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


def nines_legend(board: Leaderboard) -> str:
    return track_of(board).nines_legend


def scale(board: Leaderboard) -> str:
    """What the figure that ranks means."""
    if board.rank_by == NINES:
        return nines_legend(board)
    return f"A score of 1 is optimal, and 0 is {zero(board)}."


def title(board: Leaderboard) -> str:
    return f"{board.suite}, version {board.version}" + ("" if board.official else " (unofficial)")


def terms(board: Leaderboard) -> str:
    return f"{board.steps:,} steps, {len(board.seeds)} seed{'s' * (len(board.seeds) > 1)}."


def interval_is_over(board: Leaderboard) -> str:
    return "seeds" if len(board.seeds) > 1 else "scenarios"


def interval(row: Row, board: Leaderboard) -> tuple[float, float] | None:
    """95%, on the figure that ranks. None where that cannot vary, or one run cannot tell."""
    if not row.learned and board.rank_by != NINES:
        return None
    low, high = getattr(row.intervals[board.rank_by], interval_is_over(board))
    return (low, high) if high - low > 1e-9 else None


def _digits(board: Leaderboard) -> int:
    return {NINES: 2, "iqm": 4}.get(board.rank_by, 3)


def _summary_columns(row: Row, board: Leaderboard) -> list[tuple[str, Cell]]:
    def if_learned(cell: Cell) -> Cell:
        return cell if row.learned else Cell("-", cell.key)

    knows, ends = row.knows if row.learned else None, interval(row, board)
    columns = [
        ("agent", _name(row)),
        ("knows", Cell(knows or "-", {"nothing": 0, "structure": 1}.get(knows or "", -1))),
        (_TITLES.get(board.rank_by, board.rank_by), _number(row.figure, _digits(board))),
        ("95% interval", _span(ends, min(_digits(board), 3)) if ends else _BLANK),
    ]
    if board.rank_by != NINES:
        columns += [("worst", _number(row.worst)), (NINES, _number(row.nines, 2))]
    ladders = [name for name in board.ladders if any(name in each.ladders for each in board.rows)]
    if len(ladders) <= MOST_LADDER_COLUMNS:
        columns += [(name, _number(row.ladders.get(name), 2)) for name in ladders]
    details = dict.fromkeys(name for each in board.rows for name in each.details)
    columns += [(name, _number(row.details.get(name), 2)) for name in details]
    columns.append(("seconds", if_learned(_number(row.seconds, 1))))
    if any(each.failed for each in board.rows):
        columns.append(("failed", Cell(str(row.failed), row.failed)))
    return columns


def summary(board: Leaderboard) -> BoardTable:
    """The main table. The data files have many more columns."""
    rows = [_summary_columns(row, board) for row in _rows_to_show(board)]
    return BoardTable([name for name, _ in rows[0]], [[cell for _, cell in row] for row in rows])


def _rows_to_show(board: Leaderboard) -> list[Row]:
    """In nines, the trivial policies are all at 0."""
    return [row for row in board.rows if board.rank_by != NINES or row.agent not in TRIVIAL]


def reasons(board: Leaderboard) -> dict[tuple[str, str], int]:
    """The number of the note for each agent and each reason why it cannot run some rung."""
    found = dict.fromkeys((row.agent, why) for row in board.rows for why in row.cannot_run.values())
    return {key: number for number, key in enumerate(found, start=1)}


def notes(board: Leaderboard) -> list[str]:
    """The lines that go under `by_scenario`."""
    lines = [f"({n}) {agent} cannot run it: {why}" for (agent, why), n in reasons(board).items()]
    if lines:
        lines.append("Such a run counts as a failed one: as the worst trivial policy, or 0 nines.")
    rows = [row for row in board.rows if row.ranked]
    if rows and (without := int(np.isnan(rows[0].run_nines).any(axis=1).sum())):
        lines.append(
            f"Nines leave out runs in which a trivial policy is optimal, on {without} of the "
            "scenarios."
        )
    if board.has_other_terms:
        lines.append("Unofficial: the steps or seeds are not the suite's, so its results differ.")
    elif board.left_out:
        lines.append(
            f"Unofficial: nobody has run {', '.join(board.left_out)} here. So compare with the "
            "whole suite's results by scenario, and not by the overall figures."
        )
    return lines


def by_scenario(board: Leaderboard) -> BoardTable:
    """The mean on each scenario of what the board is ranked by. Scores are not clipped."""
    numbers, rows, digits = reasons(board), [], min(_digits(board), 3)
    for row in _rows_to_show(board):
        means = (_number(mean_of(own[None]), digits) for own in row.measures)
        cells = dict(zip(row.scenarios, means, strict=True))
        for rung, why in row.cannot_run.items():
            cells[rung] = Cell(f"{cells[rung].text} ({numbers[row.agent, why]})", cells[rung].key)
        rows.append([_name(row), *(cells.get(name, _BLANK) for name in board.baselines)])
    return BoardTable(["agent", *board.baselines], rows)


def by_scenario_in_parts(board: Leaderboard) -> list[BoardTable]:
    """Each narrow enough for a page or a terminal."""
    table, at_once = by_scenario(board), 6 if board.ladders else 8
    return [table.part(start, at_once) for start in range(0, len(board.baselines), at_once)]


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
        f"# Suite {_escaped(title(board))}\n",
        terms(board),
        f"{_escaped(scale(board))}\n",
        _markdown_table(summary(board)),
        f"{by_scenario_title(board)}:\n",
        _markdown_table(by_scenario(board)),
        *(_escaped(" ".join(note.split())) + "\n" for note in notes(board)),
    ]
    if pairs := improvements(board):
        parts += ["The probability of improvement:\n", _markdown_table(pairs)]
    return "\n".join(parts)
