"""Tables and JSON on standard output, and progress on standard error."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rationing.cli.flags import with_flags
from rationing.core.results import Progress, plain

if TYPE_CHECKING:
    from rationing.core.scenario import Scenario

# Progress appears only once work has taken this many seconds, and in a log at this interval.
_PATIENCE, _LOG_INTERVAL = 1.0, 10.0


def print_json(result: Any, **more: Any) -> None:
    """One JSON object, keyed like the Python result."""
    print(json.dumps(plain(result) | plain(more), allow_nan=False))


def number(value: Any, digits: int = 6) -> str:
    """A number for people. What has no value is a dash."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value + 0:.{digits}g}"


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.2%}"


def score_text(score: float | None) -> str:
    return "-" if score is None else f"{score:.4f}"


def nines_text(nines: float | None) -> str:
    return "-" if nines is None else f"{nines:.2f}"


def table(header: Sequence[str] | None, rows: Iterable[Sequence[Any]], *, text: int = 1) -> None:
    """Print a table and an empty line. The first `text` columns are words, and the rest numbers.

    No cell is read as markup.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[Text(x if isinstance(x, str) else number(x)) for x in row] for row in rows]
    if not cells:
        return
    made = Table(box=box.SIMPLE_HEAD if header else None, show_header=bool(header))
    made.show_edge = made.pad_edge = False
    for column, title in enumerate(header or [""] * len(cells[0])):
        made.add_column(Text(title), justify="left" if column < text else "right", overflow="fold")
    for row in cells:
        made.add_row(*row)
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(made)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()) + "\n")


def facts(rows: Mapping[str, Any]) -> None:
    """Print names and values, with no header."""
    table(None, rows.items(), text=2)


def accounts(
    money: Mapping[str, float],
    fill_rates: Mapping[str, float],
    shelf_rates: Mapping[str, float] | None = None,
    scenario: "Scenario | None" = None,
) -> None:
    """Print the money by kind, and each class's fill rate; if a class waits, its shelf rate too."""
    least = 1e-12 * sum(map(abs, money.values()))
    kinds = [(kind.replace("_", " "), paid) for kind, paid in money.items() if abs(paid) > least]
    table(["money", "per unit time"], kinds)
    columns = {"fill rate": fill_rates}
    if shelf_rates and scenario and any(demand.waits for demand in scenario.demands):
        columns["shelf rate"] = shelf_rates
    rows = [(name, *(percent(rates[name]) for rates in columns.values())) for name in fill_rates]
    table(["class", *columns], rows)
    if len(columns) > 1:
        print("The fill rate counts backorders. The shelf rate is what is handed over at once.\n")


def note(message: str) -> None:
    """Say something that is no part of the result."""
    print(with_flags(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(patience: float = _PATIENCE) -> Iterator[Progress]:
    """Bars on a terminal, and a line now and then in a log. Quick work shows nothing."""
    due = time.monotonic() + patience
    bars: Any = None
    tasks: dict[str, Any] = {}

    def log(what: str, done: float, total: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due or (not patience and what not in tasks):
            due, tasks[what] = time.monotonic() + _LOG_INTERVAL, None
            note(f"{what}: {done / total:.0%}" if total else f"{what}: round {done + 1:,.0f}")

    def draw(what: str, done: float, total: float | None) -> None:
        nonlocal bars
        if time.monotonic() < due:
            return
        if bars is None:
            bars = stack.enter_context(_bars())
        if what not in tasks:
            for task in bars.tasks:
                bars.update(task.id, total=task.total or 1, completed=task.total or 1)
            tasks[what] = bars.add_task(what, total=total)
        bars.update(tasks[what], completed=done, total=total)

    with contextlib.ExitStack() as stack:
        yield draw if sys.stderr.isatty() else log


def _bars() -> Any:
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
