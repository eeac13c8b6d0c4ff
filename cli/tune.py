"""`rationing tune`."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rationing
from rationing.cli import options, output
from rationing.core.errors import InputError, shown

if TYPE_CHECKING:
    from rationing.benchmarks.tuning.trials import Tuning

SHOWN_FAILURES = 5


def _flags(settings: Mapping[str, Any]) -> str:
    texts = {key: "none" if value is None else json.dumps(value) for key, value in settings.items()}
    return " ".join(f"--setting {shlex.quote(f'{key}={text}')}" for key, text in texts.items())


def _space(assignments: list[str]) -> dict[str, str]:
    space = {}
    for assignment in assignments:
        key, equals, values = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--space {shown(assignment)}: write it as KEY=A,B,C or KEY=LOW:HIGH.")
        space[key] = values
    return space


def _show(found: "Tuning") -> None:
    rows = [
        (str(number), trial.state, len(trial.runs), output.nines_text(trial.nines), trial.seconds)
        for number, trial in enumerate(found.trials, start=1)
    ]
    output.table(["trial", "state", "runs", "nines", "seconds"], rows, text=2)
    if found.settings is not None:
        print(f"The best trial has {output.nines_text(found.nines)} nines, with:")
        print(_flags(found.settings) or "the agent's defaults")


def _count(text: str) -> Any:
    return typer.Option(parser=options.count, metavar="N", help=text)


def command(
    suite: Annotated[str, typer.Argument(metavar="SUITE", help="A suite's name, or its file.")],
    agent: Annotated[str, typer.Option(help="One of our learners, or module:function.")],
    out: Annotated[Path, typer.Option(help="The study's folder. It resumes.")],
    trials: Annotated[int, _count("How many in all, with those that the folder has.")] = 20,
    space: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A setting to tune: width=32,64, trace=0.5:0.9, rate=1e-4:1e-2:log. Repeatable.",
        ),
    ] = None,
    setting: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A setting that stays fixed.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A ladder or scenario. Repeatable.")
    ] = None,
    steps: Annotated[int | None, _count("Each run's budget. By default the suite's.")] = None,
    siblings: Annotated[int, _count("Scenarios to draw for each rung.")] = 1,
    seed: options.Seed = 0,
    jobs: Annotated[int, _count("Trials at once.")] = 1,
    time_limit: Annotated[float, typer.Option(help="Seconds before a run fails.")] = 3600,
    as_json: options.AsJson = False,
) -> None:
    """Search for a learner's best settings, on siblings of a suite's scenarios."""
    from rationing.core.scenario.overrides import parse_assignments

    try:
        with output.progress() as progress:
            found = rationing.tune(
                suite,
                agent,
                out=out,
                trials=trials,
                space=_space(space or []),
                settings=parse_assignments(setting or [], "--setting"),
                only=only or (),
                steps=steps,
                siblings=siblings,
                seed=seed,
                jobs=jobs,
                time_limit=time_limit,
                progress=progress,
            )
    except KeyboardInterrupt:
        output.note("Stopped. The trials that ended are saved, and the same command does the rest.")
        raise typer.Exit(130) from None
    if as_json:
        output.print_json(found)
    else:
        _show(found)
    failed = [(number, t.error) for number, t in enumerate(found.trials, start=1) if t.error]
    for number, error in failed[:SHOWN_FAILURES]:
        output.note(f"trial {number} failed: {error}")
    output.note(f"The trials are in {found.path}")
    if found.settings is None:
        raise typer.Exit(1)
