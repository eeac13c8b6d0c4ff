"""`rationing sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.cli.file_names import default_path

if TYPE_CHECKING:
    from rationing.studies.sweeps import Sweep

# So that -3 is a number and not an option. A mistyped option is then caught as an argument.
CONTEXT = {"ignore_unknown_options": True}


def _print_table(found: "Sweep") -> None:
    first, *others = (point.rules for point in found.points)
    constant = [rule for rule in first if all(rule in rules for rules in others)]
    if constant:
        print("\n  ".join(["At every value:", *constant]) + "\n")
    header = [found.key, "optimal policy", "profit", "accepting all"]
    if any(point.best_base_stock for point in found.points):
        header += ["best base stock", "value of rationing"]
    rows = []
    for at in found.points:
        rules = "; ".join(rule for rule in at.rules if rule not in constant) or "-"
        row = [output.number(at.value, 10), rules, at.profit, at.always_profit]
        if best := at.best_base_stock:
            row += [best.profit, ("" if best.exhaustive else "at most ") + output.number(best.gap)]
        rows.append(row)
    output.table(header, rows, text=2)


def command(
    scenario: options.ScenarioName,
    key: Annotated[str, typer.Argument(metavar="KEY", help="As in --set: supply.rate.")],
    start: Annotated[float, typer.Argument(metavar="FROM", help="Its first value.")],
    stop: Annotated[float, typer.Argument(metavar="TO", help="Its last value.")],
    points: Annotated[
        int, typer.Option(parser=options.count, help="How many values, evenly spaced.")
    ] = 41,
    changes: options.Changes = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The table; the plot goes beside it. By default sweep-NAME.csv."),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Follow the optimal profit and policy along one parameter."""
    loaded = options.load(scenario, changes)
    out = out or default_path("sweep", loaded.name, ".csv", ".png")
    with output.progress() as progress:
        found = rationing.sweep(
            loaded, key, start, stop, points=points, out=out, overwrite=overwrite, progress=progress
        )
    if as_json:
        output.print_json(found)
    else:
        _print_table(found)
    output.note(f"Saved {' and '.join(map(str, found.paths))}")
