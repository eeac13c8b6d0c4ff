"""`rationing diagnose`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.cli.values import state_text
from rationing.core.errors import InputError
from rationing.core.user_code import imported

if TYPE_CHECKING:
    from rationing.benchmarks.diagnosis import Diagnosis


def command(
    scenario: options.ScenarioName,
    named: Annotated[
        str | None, typer.Argument(metavar="[AGENT]", help=options.POLICY_HELP)
    ] = None,
    agent: Annotated[
        str | None, typer.Option("--agent", "--policy", metavar="AGENT", help="The same.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="MODULE:NAME", help="Or an agent in your code, such as an SB3 model."),
    ] = None,
    critic: Annotated[
        str | None,
        typer.Option(metavar="MODULE:NAME", help="A function from observations to their values."),
    ] = None,
    discount: Annotated[
        float | None, typer.Option(help="The agent's. By default that of its model or run, if any.")
    ] = None,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Score its probabilities, not its greedy policy.")
    ] = False,
    baseline: options.Baseline = "random",
    plot: Annotated[
        Path | None, typer.Option(help="Save a picture of the critic and the policy.")
    ] = None,
    changes: options.Changes = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Say where an agent's gap comes from."""
    if [named, agent, model].count(None) != 2:
        raise InputError("name one agent, as in: rationing diagnose scarce threshold:8.")
    found = rationing.diagnose(
        options.load(scenario, changes),
        named or agent if model is None else imported(model),
        critic=None if critic is None else imported(critic),
        discount=discount,
        greedy=False if stochastic else None,
        baseline=baseline,
        plot=plot,
        overwrite=overwrite,
    )
    if as_json:
        output.print_json(found)
    else:
        _print(found)
    if plot is not None:
        output.note(f"Saved {plot}")


def _print(found: "Diagnosis") -> None:
    score = output.score_text
    aim = "no discount" if found.discount is None else f"discount {found.discount}"
    greedy_and_sampled = f"greedy {score(found.greedy_score)}, sampled {score(found.sampled_score)}"
    error = found.critic_error
    output.facts(
        {
            "score": f"{score(found.score)}, where {found.baseline_name} scores 0",
            "gap": output.number(found.gap),
            f"optimum with {aim}": f"scores {score(found.discounted_optimum_score)}",
            "cost of sampling": f"{score(found.sampling_cost)} ({greedy_and_sampled})",
            "critic's error": "no critic" if error is None else f"{error:.4f} (a constant has 1)",
        }
    )
    rows = [
        (x.stream, state_text(dict(x.state)), x.size, x.visits, x.chance, x.optimal_chance, x.loss)
        for x in found.worst_states
    ]
    output.table(["offer", "state", "size", "visits", "accepts", "optimum", "loss"], rows, text=2)
    if found.closed_set_loss > 1e-9 * found.gap:
        print(f"It loses {output.number(found.closed_set_loss)} by entering a poorer closed set.")
