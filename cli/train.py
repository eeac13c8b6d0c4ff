"""`rationing train`."""

import re
from pathlib import Path
from typing import Annotated

import typer

import rationing
from rationing.agents.registry import LEARNERS
from rationing.cli import options, output
from rationing.core.files import unused

SHOWN_POINTS = 5


def _zero(name: str, given: str) -> str:
    """The baseline that a run calls `name`, and the command line `given`."""
    if name == "random":
        return "the uniform random policy"
    return given if name in (given, "a given policy") else f"{given} ({name})"


def command(
    scenario: options.ScenarioName,
    agent: Annotated[
        str, typer.Option(help=f"{', '.join(LEARNERS)}, or your own as module:function.")
    ] = "differential-q",
    steps: Annotated[int, typer.Option(parser=options.count, help="The budget.")] = 100_000,
    seed: options.Seed = 0,
    setting: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Change a learner's setting.")
    ] = None,
    baseline: options.Baseline = "random",
    online: Annotated[
        bool, typer.Option("--online", help="One environment, one copy and no reset.")
    ] = False,
    restart: Annotated[
        bool, typer.Option("--restart", help="Every reset empties the warehouse, as in v0.")
    ] = False,
    method: Annotated[
        str, typer.Option(help="auto, or path, which is quicker on a large scenario.")
    ] = "auto",
    out: Annotated[
        Path | None, typer.Option(help="The run's folder. By default a new one under runs/.")
    ] = None,
    changes: options.Changes = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Train a learner, scoring it as it goes."""
    from rationing.benchmarks.learning.runs import run_file
    from rationing.core.scenario.overrides import parse_assignments

    loaded = options.load(scenario, changes)
    name = re.sub(r"[^\w-]+", "-", f"{loaded.name[:40]}-{agent[:40]}-seed{seed}").lstrip("-")
    out = out or unused(Path("runs") / name)
    file = run_file(out)
    before = file.stat().st_mtime_ns if file.exists() else None
    try:
        with output.progress() as progress:
            run = rationing.train(
                loaded,
                agent,
                steps=steps,
                seed=seed,
                settings=parse_assignments(setting or [], "--setting"),
                baseline=baseline,
                online=online,
                restart=restart,
                method=method,
                out=out,
                overwrite=overwrite,
                progress=progress,
            )
    except KeyboardInterrupt:
        kept = file.exists() and file.stat().st_mtime_ns != before
        output.note(f"Stopped. The last checkpoint is {file}" if kept else "Stopped.")
        raise typer.Exit(130) from None
    if as_json:
        output.print_json(run, path=file)
    else:
        spacing = max(len(run.curve) // SHOWN_POINTS, 1)
        shown = reversed(run.curve[::-spacing])  # Counted from the end, to include the last.
        output.table(
            ["steps", "score", "stochastic", "gap", "nines"],
            [
                (
                    p.steps,
                    *map(output.score_text, (p.score, p.stochastic_score)),
                    p.gap,
                    output.nines_text(p.nines),
                )
                for p in shown
            ],
            text=0,
        )
        facts = {
            "scale": f"1 is optimal, and 0 is {_zero(run.baseline_name, baseline)}",
            "online score": f"{output.score_text(run.online_score)}, over the whole budget",
            "online nines": output.nines_text(run.online_nines),
        }
        if run.interval:
            spread = " to ".join(map(output.score_text, run.interval))
            facts["last score"] = f"{spread} with 95% confidence, along a path"
        if run.nines_interval:
            facts["last nines"] = " to ".join(map(output.nines_text, run.nines_interval))
        output.facts(facts)
        if run.path and run.path.warning:
            output.note(f"warning: {run.path.warning.removesuffix(' Raise steps.')}")
    output.note(f"Saved {file}")
