"""`rationing explain`."""

from pathlib import Path
from typing import Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.cli.file_names import default_path
from rationing.cli.solve import print_rules


def command(
    scenario: options.ScenarioName,
    changes: options.Changes = None,
    out: Annotated[
        Path | None, typer.Option(help="The page. By default explain-NAME.html.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Explain the optimum in plain words and plots, on one page."""
    from rationing.reports.explanation import words

    loaded = options.load(scenario, changes)
    out = out or default_path("explain", loaded.name, ".html")
    with output.progress() as progress:
        found = rationing.explain(loaded, out=out, overwrite=overwrite, progress=progress)
    if as_json:
        output.print_json(found)
    else:
        print_rules(found.policy)
        print("\n".join([*words.earnings(found), *words.stability(found)]) + "\n")
        if fixed := words.fixed_rules(found):
            print("\n  ".join(["The best fixed levels:", *map(str, fixed)]) + "\n")
        output.accounts(found.money, found.fill_rates, found.shelf_rates, loaded)
    output.note(f"Saved {out}")
