"""`rationing demo`."""

from pathlib import Path
from typing import Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.cli.solve import print_rules


def command(
    steps: Annotated[int, typer.Option(parser=options.count, help="For each learner.")] = 200_000,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, typer.Option(help="The picture. By default a new rationing-demo.png.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Solve, simulate, train and score on the paper's scenario."""
    with output.progress(patience=0) as progress:
        demo = rationing.demo(
            steps=steps, seed=seed, out=out, overwrite=overwrite, progress=progress
        )
    if as_json:
        output.print_json(demo)
    else:
        print("The optimal policy for the paper's scenario:")
        print_rules(demo.solution.policy)
        run, verdict = demo.simulation, "agrees" if demo.agrees else "DISAGREES"
        low, high = run.interval
        output.facts(
            {
                "exact profit": f"{demo.solution.profit:.4f}",
                f"simulated, {run.events:,} events": (
                    f"{run.profit:.4f} (95%: {low:.4f} to {high:.4f}), which {verdict}"
                ),
            }
        )
        rows = [
            (name, output.score_text(s.score), f"{s.profit:.4f}", f"{s.gap:.4f}")
            for name, s in demo.scores.items()
        ]
        output.table(["policy", "exact score", "profit", "gap"], rows)
        print("A score of 1 is optimal, and 0 is the uniform random policy.")
        print(*filter(None, [demo.note, f"The picture is in {demo.picture}"]), sep="\n")
    raise typer.Exit(0 if demo.agrees else 1)
