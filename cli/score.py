"""`rationing score`."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.errors import InputError

if TYPE_CHECKING:
    from rationing.benchmarks.scoring.scorer import Score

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
    baseline: options.Baseline = "random",
    method: Annotated[
        str, typer.Option(help="exact, path, or auto for the first of those that applies.")
    ] = "auto",
    steps: Annotated[
        int, typer.Option(parser=options.count, help="How many a path counts.")
    ] = 1_000_000,
    seed: options.Seed = 0,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Score a saved run or a policy against the exact optimum."""
    if (named is None) == (agent is None):
        raise InputError("name one agent, as in: rationing score paper threshold:8.")
    result = rationing.score(
        options.load(scenario, changes),
        named or agent,
        greedy=not stochastic,
        baseline=baseline,
        method=method,
        steps=steps,
        seed=seed,
    )
    if as_json:
        output.print_json(result)
        return
    output.facts(_facts(result))
    if result.warning:
        output.note(f"note: {result.warning}")
    output.table(["lost on", "level", "per unit time"], _loss_rows(result) if result.gap else [])


def _nines(result: "Score") -> str:
    if result.nines_interval is None:
        return "none: always, never or random is optimal"
    text = output.nines_text(result.nines)
    if not result.exact:
        text += f" ({' to '.join(map(output.nines_text, result.nines_interval))})"
    return f"{text}, of a trivial gap of {output.number(result.trivial_gap)}"


def _facts(result: "Score") -> dict[str, str]:
    digits = 10 if result.exact else 6
    facts = {
        "score": f"none: {result.reason}" if result.reason else output.score_text(result.score)
    }
    if result.interval and not result.exact:
        facts["95% interval"] = " to ".join(map(output.score_text, result.interval))
    facts["nines"] = _nines(result)
    if not result.exact:
        facts["measured"] = f"along a path of {result.steps:,} steps"
    facts |= {"gap": output.number(result.gap), "profit": output.number(result.profit, digits)}
    if result.visible_profit is None:
        facts["optimal profit"] = output.number(result.optimal_profit, 10)
    else:
        facts["a score of 1 is"] = f"a profit of {output.number(result.optimal_profit)}"
        losses = sum(loss for own in result.losses.values() for loss in own.values())
        if not math.isclose(losses, result.gap, rel_tol=1e-6, abs_tol=1e-9):
            facts["losses count from"] = f"{result.visible_profit:.10g}, with the phases in view"
    zero = f"{result.baseline_name}, which earns {output.number(result.baseline_profit, 10)}"
    return facts | {"a score of 0 is": zero}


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
