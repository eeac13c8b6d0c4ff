"""`rationing score`."""

from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.errors import InputError

if TYPE_CHECKING:
    from rationing.benchmarks.scoring.score import Score

SHOWN_LOSSES = 10


def command(
    scenario: options.ScenarioName,
    named: Annotated[
        str | None, typer.Argument(metavar="[AGENT]", help=options.POLICY_HELP)
    ] = None,
    agent: Annotated[
        str | None, typer.Option("--agent", "--policy", metavar="AGENT", help="The same.")
    ] = None,
    stochastic: Annotated[
        bool,
        typer.Option("--stochastic", help="Score a run's probabilities, not its greedy policy."),
    ] = False,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Score a saved run or a policy against the exact optimum."""
    if (named is None) == (agent is None):
        raise InputError("name one agent, as in: rationing score paper threshold:8.")
    result = rationing.score(options.load(scenario, changes), named or agent, greedy=not stochastic)
    if as_json:
        output.print_json(result)
        return
    output.facts(
        {
            "score": f"none: {result.reason}" if result.reason else output.score_text(result.score),
            "gap": result.gap,
            "profit": output.number(result.profit, 10),
            "optimal profit": output.number(result.optimal_profit, 10),
            "a coin flip's profit": output.number(result.random_profit, 10),
        }
    )
    output.table(["lost on", "level", "per unit time"], _loss_rows(result) if result.gap else [])


def _loss_rows(result: "Score") -> list[tuple[str, int | str, float]]:
    """The largest losses, then the sum of the others."""
    losses = [
        (stream, level, amount)
        for stream, by_level in result.losses.items()
        for level, amount in by_level.items()
    ]
    losses.sort(key=lambda loss: loss[-1], reverse=True)
    rows: list[tuple[str, int | str, float]] = [*losses[:SHOWN_LOSSES]]
    if others := losses[SHOWN_LOSSES:]:
        rows.append((f"{len(others):,} more", "", sum(amount for _, _, amount in others)))
    if result.closed_set_loss > 1e-9 * result.gap:
        rows.append(("entering a poorer closed set", "", result.closed_set_loss))
    return rows
