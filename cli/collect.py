"""`rationing collect`."""

from pathlib import Path
from typing import Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.files import refuse_existing

BEHAVIOUR_HELP = (
    f"{options.POLICY_HELP} Also visible-optimal and phase:contract=0, which see hidden phases, "
    "and mixtures such as '0.8*best-levels + 0.2*always'."
)


def command(
    scenario: options.ScenarioName,
    named: Annotated[str | None, typer.Argument(metavar="[POLICY]", help=BEHAVIOUR_HELP)] = None,
    behaviour: Annotated[
        str, typer.Option("--behaviour", "--policy", metavar="POLICY", help="The same.")
    ] = "best-levels",
    steps: Annotated[int, typer.Option(parser=options.count, help="The path's length.")] = 100_000,
    seed: options.Seed = 0,
    explore: Annotated[
        float, typer.Option(help="The chance that a coin decides in the behaviour's place.")
    ] = 0.0,
    out: Annotated[Path | None, typer.Option(help="Save the data here, as in band.npz.")] = None,
    minari: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Store them with Minari, as in rationing/band/levels-v0."),
    ] = None,
    changes: options.Changes = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Log one path of a behaviour policy, for offline learning and off-policy evaluation."""
    from rationing.agents.logged.minari_export import check_id

    loaded = options.load(scenario, changes)
    if out is not None:
        refuse_existing(out, overwrite)
    if minari is not None:
        check_id(minari)
    with output.progress() as progress:
        data = rationing.collect(
            loaded, named or behaviour, steps=steps, seed=seed, explore=explore, progress=progress
        )
    if out is not None:
        data.save(out, overwrite=overwrite)
    if minari is not None:
        data.to_minari(minari)
    if as_json:
        output.print_json(data, steps=data.steps, mean_reward=data.rewards.mean())
        return
    facts = {
        "steps": f"{data.steps:,}",
        "decisions": f"{data.decisions.sum():,}",
        "mean reward": output.number(data.rewards.mean()),
        "least chance of an action taken": output.number(data.probabilities.min()),
        "confounded": "yes" if data.confounded else "no",
    }
    places = {"saved in": out, "stored with Minari as": minari}
    output.facts(facts | {key: str(place) for key, place in places.items() if place is not None})
    if out is None and minari is None:
        output.note("note: nothing was saved. Add --out FILE or --minari ID.")
