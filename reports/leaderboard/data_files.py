"""A leaderboard as files for programs, and the check that stored ones are what their runs give.

leaderboard.json, .csv    a row for each agent
leaderboard.runs.csv      a row for each run
leaderboard.curves.csv    a row for each point of each run's curves
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard.outcomes import outcomes_of
from rationing.benchmarks.leaderboard.ranking import Leaderboard, Row
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.core.files import write_csv, write_record, write_text
from rationing.core.results import plain
from rationing.reports.leaderboard.tables import LEADERBOARD_FORMAT, markdown

TIDY_FORMAT = 1
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
# The keys that each format added, to a row and to the whole.
_NEW_ROW_KEYS = {
    2: ["online", "exact"],
    3: [
        *("mean", "optimality_gap", "intervals", "knows", "ranked", "cannot_run"),
        *("online_scores", "band"),
    ],
}
_NEW_BOARD_KEYS = {3: ["rank_by", "baselines", "ladders", "improvements"]}


def _without_later(fields: dict[str, Any], new_keys: dict[int, list[str]], version: int) -> Any:
    later = {key for since, keys in new_keys.items() if since > version for key in keys}
    return {key: value for key, value in fields.items() if key not in later}


def _json_fields(board: Leaderboard, version: int) -> dict[str, Any]:
    fields = _without_later(plain(board), _NEW_BOARD_KEYS, version)
    return fields | {"rows": [_without_later(r, _NEW_ROW_KEYS, version) for r in fields["rows"]]}


def _agent_line(board: Leaderboard, row: Row, version: int) -> dict[str, Any]:
    keys = ["agent", "learned", "iqm", "stochastic_iqm", "worst", "optimal_share", "auc"]
    keys += ["seconds", "runs", "failed", *(_NEW_ROW_KEYS[2] if version >= 2 else [])]
    line = {key: getattr(row, key) for key in keys}
    line["iqm_low"], line["iqm_high"] = row.interval
    line |= {f"score:{name}": row.scenarios.get(name) for name in board.baselines}
    if version >= 3:
        line |= {key: getattr(row, key) for key in ("mean", "optimality_gap", "knows", "ranked")}
        for figure in ("iqm", "mean", "optimality_gap", "online"):
            for over in ("seeds", "scenarios"):
                ends = getattr(row.intervals.get(figure), over, (None, None))
                line[f"{figure}_{over}_low"], line[f"{figure}_{over}_high"] = ends
    return line


_RUN_COLUMNS = (
    *("agent", "learned", "knows", "scenario", "ladder", "rung", "seed", "score", "low", "high"),
    *("stochastic_score", "online_score", "auc", "exact", "seconds", "failed", "error"),
)


def _run_lines(board: Leaderboard, folder: Folder) -> Iterator[list[Any]]:
    """A fixed rule has a line for each seed too, so that the lines give the board's figures."""
    rungs = {
        name: (ladder, rung)
        for ladder, names in board.ladders.items()
        for rung, name in enumerate(names, start=1)
    }
    for row in board.rows:
        for run in outcomes_of(folder, row.agent, row.learned):
            record = run.record or {"error": "the run is missing"}
            yield [
                *(row.agent, row.learned, row.knows, run.scenario),
                *rungs.get(run.scenario, (None, None)),
                *(run.seed, run.greedy, *(record.get("interval") or (None, None))),
                *(run.stochastic, run.online, run.mean_height, not record.get("path")),
                *(record.get("seconds"), run.has_failed, record["error"]),
            ]


def _curve_lines(board: Leaderboard, folder: Folder) -> Iterator[list[Any]]:
    """Regret curves are long, and are given only where they decide the ranking."""
    curves = {"score": "curve"} | ({"regret": "regret_curve"} if folder.suite.online else {})
    for row in (row for row in board.rows if row.learned):
        for run in outcomes_of(folder, row.agent, learned=True):
            for name, key in curves.items():
                for point in (run.record or {}).get(key, ()):
                    value = float(f"{point[name]:.7g}")
                    yield [row.agent, run.scenario, run.seed, name, point["steps"], value]


def write(board: Leaderboard, folder: Folder, out: Path, version: int = LEADERBOARD_FORMAT) -> None:
    """Write the files of this format's version to `out`."""
    fields = _json_fields(board, version)
    write_record(out / "leaderboard.json", "leaderboard", version, fields, overwrite=True)
    lines = [_agent_line(board, row, version) for row in board.rows]
    rows = [list(line.values()) for line in lines]
    write_csv(out / "leaderboard.csv", version, list(lines[0]), rows, overwrite=True)
    write_text(out / "leaderboard.md", markdown(board, version), overwrite=True)
    if version >= 3:
        runs, curves = _run_lines(board, folder), _curve_lines(board, folder)
        write_csv(out / "leaderboard.runs.csv", TIDY_FORMAT, _RUN_COLUMNS, runs, overwrite=True)
        header = ("agent", "scenario", "seed", "curve", "steps", "value")
        write_csv(out / "leaderboard.curves.csv", TIDY_FORMAT, header, curves, overwrite=True)


def _same(one: str, other: str) -> bool:
    """Whether two texts differ by no more than the rounding of their numbers."""
    if _NUMBER.split(one) != _NUMBER.split(other):
        return False
    pairs = zip(_NUMBER.findall(one), _NUMBER.findall(other), strict=True)
    return all(a == b or abs(float(a) - float(b)) < 1e-9 for a, b in pairs)


def _text_of(file: Path) -> str:
    return file.read_text("utf-8-sig", "replace")


def _stored_version(folder: Path) -> int:
    """That of the folder's tables, by whichever of them says."""
    patterns = {"json": r'"format": ?(\d)', "md": r"leaderboard format (\d)", "csv": r",(\d)\s*$"}
    for ending, pattern in patterns.items():
        file = folder / f"leaderboard.{ending}"
        if file.is_file() and (found := re.search(pattern, _text_of(file))):
            return min(max(int(found[1]), 1), LEADERBOARD_FORMAT)
    return LEADERBOARD_FORMAT


def stale(board: Leaderboard, folder: Folder) -> list[str]:
    """The files in the folder that its runs do not give. Older formats are compared as such."""
    version = _stored_version(folder.path) if folder.suite.format == 1 else LEADERBOARD_FORMAT
    problems = []
    with tempfile.TemporaryDirectory() as scratch:
        write(board, folder, Path(scratch), version)
        for fresh in sorted(Path(scratch).iterdir()):
            kept = folder.path / fresh.name
            if kept.is_file() and not _same(_text_of(fresh), _text_of(kept)):
                problems.append(
                    f"{kept}: it is not what the runs give. It was edited, or a bench was cut "
                    "short."
                )
    return problems
