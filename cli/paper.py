"""`rationing paper`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.files import unused

if TYPE_CHECKING:
    from rationing.studies.counterexamples import Counterexample


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else output.number(value, 8)


def _print_counterexample(case: "Counterexample") -> None:
    print(f"{case.theorem}: {case.verdict}")
    lines = {"claim": case.claim, "queue": case.queue, "found": case.finding}
    if case.as_printed:
        lines["as printed"] = case.as_printed
    for label, text in lines.items():
        print(textwrap.fill(text, 100, initial_indent=f"  {label}: ", subsequent_indent=" " * 9))


def command(
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a shared value: holding_cost=2."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the figures. By default paper-figures.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Recompute the paper's examples and figures, and run each counterexample."""
    from rationing.core.scenario.overrides import parse_assignments

    out = out or unused("paper-figures")
    report = rationing.paper(changes=parse_assignments(changes or []), out=out, overwrite=overwrite)
    if report.changes:
        output.note(
            "The printed values are for the paper's parameters, and the true ones for yours."
        )
    if as_json:
        output.print_json(report)
    else:
        output.table(["symbol", "meaning"], report.symbols.items(), text=2)
        rows = [
            (str(row.example), row.quantity, _value(row.printed), _value(row.true))
            for row in report.comparisons
        ]
        output.table(["example", "quantity", "printed", "true"], rows, text=4)
        for case in report.counterexamples:
            _print_counterexample(case)
    output.note(f"Saved {report.paths[0]}, and Figures 3 to 7 beside it")
    if not all(case.refuted for case in report.counterexamples):
        raise typer.Exit(1)
