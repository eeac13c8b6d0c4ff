"""`rationing sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rationing
from rationing.cli import options, output
from rationing.cli.file_names import default_path
from rationing.core.errors import InputError, shown

if TYPE_CHECKING:
    from rationing.solvers.rules.critical_levels import BestLevels
    from rationing.studies.sweeps import Sweep

# So that -3 is a number and not an option. A mistyped option is then caught as an argument.
CONTEXT = {"ignore_unknown_options": True}
SHOWN_RULE_LENGTH = 130


def _constant_rules(found: "Sweep") -> list[str]:
    """The rules that hold at every value, if the table has no room to repeat them."""
    if all(len("; ".join(point.rules)) <= SHOWN_RULE_LENGTH * 2 // 3 for point in found.points):
        return []
    first, *others = (point.rules for point in found.points)
    constant = [rule for rule in first if all(rule in rules for rules in others)]
    return constant if len(constant) < len(first) else []


def _policy(rules: tuple[str, ...], left_out: list[str]) -> str:
    text = "; ".join(rule for rule in rules if rule not in left_out)
    return text if len(text) <= SHOWN_RULE_LENGTH else text[: SHOWN_RULE_LENGTH - 3] + "..."


def _value_of_rationing(best: "BestLevels") -> str:
    return ("" if best.exhaustive else "at most ") + output.number(best.gap)


def _print_table(found: "Sweep") -> None:
    if constant := _constant_rules(found):
        print("\n  ".join(["At every value:", *constant]) + "\n")
    header = [found.key, "optimal policy", "profit", "accepting all"]
    rows: list[list[Any]] = [
        [output.number(at.value, 10), _policy(at.rules, constant), at.profit, at.always_profit]
        for at in found.points
    ]
    base_stocks = [point.best_base_stock for point in found.points]
    if any(base_stocks):
        header += ["best base stock", "value of rationing"]
        for row, best in zip(rows, base_stocks, strict=True):
            row += [best.profit, _value_of_rationing(best)] if best else ["", ""]
    output.table(header, rows, text=2)


def _end(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} must be a number, not {shown(text)}. See --help.") from None


def command(
    scenario: options.ScenarioName,
    key: Annotated[str, typer.Argument(metavar="KEY", help="As in --set: supply.rate.")],
    start: Annotated[str, typer.Argument(metavar="FROM", help="Its first value.")],
    stop: Annotated[str, typer.Argument(metavar="TO", help="Its last value.")],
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
    loaded, ends = options.load(scenario, changes), (_end("FROM", start), _end("TO", stop))
    out = out or default_path("sweep", loaded.name, ".csv", ".png")
    with output.progress() as progress:
        found = rationing.sweep(
            loaded, key, *ends, points=points, out=out, overwrite=overwrite, progress=progress
        )
    if as_json:
        output.print_json(found)
    else:
        _print_table(found)
    optional = any(supply.optional for supply in loaded.supplies)
    if optional and not all(point.best_base_stock for point in found.points):
        from rationing.studies.sweeps import MAX_BASE_STOCK_STATES

        output.note(f"note: past {MAX_BASE_STOCK_STATES:,} states, the base stock is left out.")
    output.note(f"Saved {' and '.join(map(str, found.paths))}")
