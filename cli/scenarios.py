"""`rationing scenarios`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.errors import InputError


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="Check this one and print it as TOML."),
    ] = None,
    changes: options.Changes = None,
    out: Annotated[Path | None, typer.Option(help="Save it here, to edit.")] = None,
    overwrite: options.Overwrite = False,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON schema.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """List the built-in scenarios, or print one."""
    from rationing.core.scenario.schema import json_schema
    from rationing.core.scenario.text import to_toml
    from rationing.core.states.space import Space, count_text

    if scenario is None and (changes or out):
        raise InputError("--set and --out need a scenario, as in: rationing scenarios paper.")
    if schema:
        print(json.dumps(json_schema(), indent=2))
    elif scenario is not None:
        loaded = options.load(scenario, changes)
        if out is not None:
            loaded.save(out, overwrite=overwrite)
            output.note(f"Saved {out}")
        if as_json:
            output.print_json(loaded)
        elif out is None:
            print(to_toml(loaded.to_dict()), end="")
    elif as_json:
        output.print_json(rationing.scenarios())
    else:
        listed = rationing.scenarios().values()
        rows = [(each.name, each.description, count_text(Space(each).states)) for each in listed]
        output.table(["name", "description", "states"], rows, text=2)
