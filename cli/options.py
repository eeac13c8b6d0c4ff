"""The arguments and options that several commands share."""

import itertools
import re
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Annotated

import typer

from rationing.cli import output
from rationing.core.errors import shown

if TYPE_CHECKING:
    from rationing.core.scenario import Scenario

SHOWN_REMARKS = 10
MAX_DIGITS = 4300  # Python prints no longer integer.
POLICY_HELP = (
    "optimal, best-levels, never, always, random, threshold:5, levels:retail=7,supply=12, "
    "probabilities such as 0,0.5,1, or the path of a saved policy or run."
)

# Commas group digits only before a last group of three: 1,5 may be a decimal, or two values.
_GROUPED = re.compile(r"\d{1,3}(,\d{2,3})*,\d{3}(\.0*)?")


def count(text: str | int) -> int:
    """The parser for a count or a seed, which may be written 1e6, 1_000_000 or 1,000,000."""
    digits = str(text).strip()
    if _GROUPED.fullmatch(digits):
        digits = digits.replace(",", "")
    try:
        number = Decimal(digits)  # A float would drop a large seed's last digits.
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or number < 0 or number != number.to_integral_value():
        raise typer.BadParameter(
            f"{shown(text)} is not a whole number of at least 0. Write it like 7, 100000 or 1e5."
        )
    if number.adjusted() >= MAX_DIGITS:
        raise typer.BadParameter(f"{shown(text)} has over {MAX_DIGITS:,} digits. Lower it.")
    return int(number)


ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name, or a TOML or JSON file.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value: demand.regular.penalty=6."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a file that exists.")]
Seed = Annotated[int, typer.Option(parser=count, metavar="SEED", help="Seeds all random numbers.")]
Baseline = Annotated[
    str, typer.Option(metavar="POLICY", help="The policy that scores 0, such as best-levels.")
]
PolicyName = Annotated[str, typer.Option("--policy", metavar="POLICY", help=POLICY_HELP)]


def load(name: str, changes: list[str] | None) -> "Scenario":
    """The scenario that a command was given, with its `--set` changes."""
    from rationing.core.scenario.load import load
    from rationing.core.scenario.overrides import parse_assignments
    from rationing.core.scenario.remarks import idle_keys

    scenario = load(name).replace(parse_assignments(changes or []))
    for remark in itertools.islice(idle_keys(scenario), SHOWN_REMARKS):
        output.note(f"note: {remark}")
    return scenario
