"""`rationing validate`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.cli.file_names import default_path

if TYPE_CHECKING:
    from rationing.benchmarks.validation.comparison import Check, Validation

# A kind with more checks than this gets one row, for the worst of them, unless some fail.
SHOWN_OF_A_KIND = 7
_RESULTS = {True: "ok", False: "FAILS", None: "not judged"}


def _row(checks: Sequence["Check"]) -> list[str | float]:
    """One row for checks of one kind. It shows the one that is nearest to failing."""
    worst = max(checks, key=lambda check: abs(check.miss))
    name = worst.name.replace("_", " ") if worst.kind == "money" else worst.name
    title = f"{worst.kind}: {name}" if name else worst.kind
    title += f" (worst of {len(checks)})" if len(checks) > 1 else ""
    numbers = worst.expected, worst.measured, output.number(worst.tolerance, 2)
    return [worst.source, title, *numbers, _RESULTS[worst.passed]]


def _rows(checks: Sequence["Check"], everything: bool) -> Iterator[list[str | float]]:
    kinds: dict[tuple[str, str], list[Check]] = {}
    for check in sorted(checks, key=lambda check: check.source, reverse=True):
        kinds.setdefault((check.source, check.kind), []).append(check)
    for listed in kinds.values():
        some_fail = any(check.passed is False for check in listed)
        if everything or some_fail or len(listed) <= SHOWN_OF_A_KIND:
            yield from (_row([check]) for check in listed)
        else:
            yield _row(listed)


def _print(found: "Validation", everything: bool) -> None:
    rows = list(_rows(found.checks, everything))
    output.table(["of the", "quantity", "solver", "measured", "tolerance", "result"], rows, text=2)
    if len(rows) < len(found.checks):
        print(f"These {len(rows)} rows stand for {len(found.checks)} checks; --all lists each.")
    if found.events >= found.needed_events:
        low, high = map(output.number, found.interval)
        print(f"The simulator's 95% interval for the profit is {low} to {high}.")
    print(f"Verdict: {found.verdict}; {found.reason}.")


def command(
    scenario: options.ScenarioName,
    policy: options.PolicyName = "optimal",
    events: Annotated[
        int | None,
        typer.Option(
            parser=options.count, help="By default 4e6, or more if that is too few to judge."
        ),
    ] = None,
    seed: options.Seed = 0,
    everything: Annotated[bool, typer.Option("--all", help="List every check.")] = False,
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
        _print(found, everything)
    output.note(f"Saved {out}")
    if found.verdict != "agree":
        raise typer.Exit(1)
