"""`rationing validate`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.cli.file_names import default_path

if TYPE_CHECKING:
    from rationing.benchmarks.validation.comparison import Check

# Of a kind with more checks than this, only the one with the worst result is shown.
SHOWN_OF_A_KIND = 7
_RESULTS = {True: "ok", False: "FAILS", None: "not judged"}


def _miss(check: "Check") -> float:
    return abs(check.measured - check.expected) / (check.tolerance or 1e-300)


def _rows(checks: Sequence["Check"], everything: bool) -> Iterator[list[str | float]]:
    kinds: dict[tuple[str, str], list[Check]] = {}
    for check in sorted(checks, key=lambda check: check.source, reverse=True):
        kinds.setdefault((check.source, check.kind), []).append(check)
    for (source, kind), listed in kinds.items():
        remark = ""
        if len(listed) > SHOWN_OF_A_KIND and not everything:
            remark, listed = f" (worst of {len(listed)})", [max(listed, key=_miss)]
        for check in listed:
            name = check.name.replace("_", " ") if kind == "money" else check.name
            title = f"{kind}: {name}{remark}" if name else kind
            tolerance = output.number(check.tolerance, 2)
            yield [source, title, check.expected, check.measured, tolerance, _RESULTS[check.passed]]


def command(
    scenario: options.ScenarioName,
    policy: options.PolicyName = "optimal",
    events: Annotated[
        int | None,
        typer.Option(parser=options.count, help="By default 4e6, or more if the stock is slow."),
    ] = None,
    seed: options.Seed = 0,
    everything: Annotated[bool, typer.Option("--all", help="List every check.")] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if the run is too short to judge, too.")
    ] = False,
    changes: options.Changes = None,
    out: Annotated[
        Path | None, typer.Option(help="The plot. By default validate-NAME.png.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Check the simulator and the environment against the solver."""
    loaded = options.load(scenario, changes)
    out = out or default_path("validate", loaded.name, ".png")
    with output.progress() as progress:
        found = rationing.validate(
            loaded,
            policy,
            events=events,
            seed=seed,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    if as_json:
        output.print_json(found)
    else:
        header = ["of the", "quantity", "solver", "measured", "tolerance", "result"]
        output.table(header, _rows(found.checks, everything), text=2)
        low, high = map(output.number, found.interval)
        print(f"The simulator's 95% interval for the profit is {low} to {high}.")
        print(f"Verdict: {found.verdict}; {found.reason}.")
    output.note(f"Saved {out}")
    if found.verdict == "disagree" or (strict and found.verdict == "too short"):
        raise typer.Exit(1)
