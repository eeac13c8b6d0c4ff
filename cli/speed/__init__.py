"""`rationing speed`. It drives the public API from outside, so all of it lives here.

This module is the command. `speed.py` is the function, and lists what is measured.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output

if TYPE_CHECKING:
    from rationing.cli.speed.measures import Measure


def _three_digits(number: float) -> float:
    return float(f"{number:.3g}")


def _time(seconds: float | None) -> str:
    if seconds is None or math.isnan(seconds):
        return "-"
    units = (("s", 1.0), ("ms", 1e-3), ("us", 1e-6))
    name, size = next((unit for unit in units if seconds >= unit[1]), ("ns", 1e-9))
    return f"{_three_digits(seconds / size):g} {name}"


def print_measures(measures: Sequence["Measure"]) -> None:
    """A row for each, and then their notes."""
    rows = []
    for m in measures:
        over = "over " if m.timed_out else ""
        ratio = "-" if m.ratio is None else f"{over}{_three_digits(m.ratio):,g}x"
        memory = "-" if m.megabytes is None else f"{m.megabytes:,.0f} MB"
        times = (_time(m.seconds), over + _time(m.peer_seconds))
        rows.append((m.name, m.unit, m.peer or "-", *times, ratio, memory))
    output.table(["work", "per", "peer", "ours", "peer's", "faster by", "memory"], rows, text=3)
    output.table(None, [(m.name, m.note) for m in measures if m.note], text=2)


def command(
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="WORK", help="Measure only this, such as step or board. Repeatable."),
    ] = None,
    long: Annotated[bool, typer.Option("--long", help="Add the works that take minutes.")] = False,
    limit: Annotated[float, typer.Option(help="Seconds that a peer may take to solve.")] = 60,
    as_json: options.AsJson = False,
) -> None:
    """Measure our speed beside that of peers."""
    with output.progress(patience=0) as progress:
        result = rationing.speed(only=only or (), long=long, limit=limit, progress=progress)
    if as_json:
        output.print_json(result)
    else:
        print_measures(result.measures)
        print(result.machine)
