"""The arguments and options that several commands share."""

import itertools
from typing import TYPE_CHECKING, Annotated

import typer

from rationing.cli import output
from rationing.core.errors import InputError, shown, whole

if TYPE_CHECKING:
    from rationing.core.scenario import Scenario

SHOWN_REMARKS = 10
POLICY_HELP = (
    "optimal, best-levels, never, always, random, threshold:5, levels:retail=7,supply=12, "
    "probabilities such as 0,0.5,1, or the path of a saved policy or run."
)

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name, or a TOML or JSON file.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value: demand.regular.penalty=6."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a file that exists.")]
Seed = Annotated[int, typer.Option(help="Seeds all random numbers.")]
PolicyName = Annotated[str, typer.Option("--policy", metavar="POLICY", help=POLICY_HELP)]


def count(text: str | int) -> int:
    """The parser for a count, which may be written 1e6, 1_000_000 or 1,000,000."""
    try:
        return whole("it", float(str(text).replace(",", "")))
    except (ValueError, InputError):
        raise typer.BadParameter(f"{shown(text)} is no count. Write 100000 or 1e5.") from None


def load(name: str, changes: list[str] | None) -> "Scenario":
    """The scenario that a command was given, with its `--set` changes."""
    from rationing.core.loading import load
    from rationing.core.overrides import parse_assignments
    from rationing.core.remarks import idle_keys

    scenario = load(name).replace(parse_assignments(changes or []))
    for remark in itertools.islice(idle_keys(scenario), SHOWN_REMARKS):
        output.note(f"note: {remark}")
    return scenario
