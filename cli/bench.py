"""`rationing bench`."""

from pathlib import Path
from typing import Annotated

import typer

import rationing
from rationing.agents.registry import LEARNERS
from rationing.cli import options, output
from rationing.core.errors import InputError

SHOWN_FAILURES, SHOWN_SCENARIOS = 10, 8


def _verify(folder: Path, as_json: bool) -> None:
    with output.progress() as progress:
        found = rationing.verify_results(folder, progress=progress)
    if as_json:
        output.print_json(found)
    else:
        print("\n".join(found.problems) or f"All scores of {found.runs:,} runs match their tables.")
    raise typer.Exit(0 if found.ok else 1)


def command(
    suite: Annotated[
        str | None,
        typer.Argument(metavar="[SUITE]", help="smoke, core, general, fresh, or a suite file."),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(help=f"{', '.join(LEARNERS)}, or [NAME=]module:function. Repeat it for more."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder of results. It resumes.")] = None,
    jobs: Annotated[int | None, typer.Option(help="Runs at once. By default all cores.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds before a run fails.")] = 3600,
    verify: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Check a folder's scores, and run nothing.")
    ] = None,
    merge: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Add this folder's runs to --out. Repeat it for more."),
    ] = None,
    pack: Annotated[bool, typer.Option("--pack", help="With --merge: one file of runs.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Train agents on a suite and rank them, or verify or merge results."""
    from rationing.reports import leaderboard as report

    if sum(map(bool, (suite, verify, merge))) != 1 or (agent and not suite) or (pack and not merge):
        raise InputError(
            "give SUITE --agent NAME --out DIR, --verify DIR, or --merge DIR --out DIR."
        )
    if verify:
        _verify(verify, as_json)
    if out is None:
        raise InputError("name a folder for the results, with --out DIR.")
    with output.progress() as progress:
        if suite is None:
            board = rationing.merge_results(merge or [], out=out, pack=pack)
        else:
            board = rationing.bench(
                suite,
                agent or [],
                out=out,
                progress=progress,
                jobs=jobs,
                scheduler=scheduler,
                time_limit=time_limit,
            )
    if as_json:
        output.print_json(board)
    else:
        output.table(report.HEADER, map(report.cells, board.rows))
        if len(board.rows[0].scenarios) <= SHOWN_SCENARIOS:
            output.table(*report.by_scenario(board))
    for failure in board.failures[:SHOWN_FAILURES]:
        output.note(f"failed: {failure}")
    output.note(f"The page is {out / 'leaderboard.html'}")
