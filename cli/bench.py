"""`rationing bench`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rationing
from rationing.agents.registry import BUILT_IN
from rationing.cli import options, output
from rationing.core.errors import InputError

if TYPE_CHECKING:
    from rationing.benchmarks.leaderboard.board import Leaderboard

SHOWN_FAILURES = 10


def _show(board: "Leaderboard", as_json: bool) -> None:
    """Exits with 1 if a run has failed or is missing."""
    from rationing.reports.leaderboard import tables

    if as_json:
        output.print_json(board)
    else:
        output.table(*tables.summary(board).texts())
        parts = tables.by_scenario_in_parts(board)
        if board.ladders or len(parts) == 1:
            for part in parts:
                output.table(*part.texts())
        print(tables.scale(board))
        for note in tables.notes(board):
            output.note(note)
        if board.rank_by == "nines" and any(row.learned and row.nines == 0 for row in board.rows):
            output.note(
                "0 nines is trivial or worse. leaderboard.runs.csv has the unclipped scores."
            )
    for failure in board.failures[:SHOWN_FAILURES]:
        output.note(f"failed: {failure}")
    output.note(f"The page is {board.path / 'leaderboard.html'}")
    if failed := sum(row.failed for row in board.rows):
        output.note(f"Runs that failed or are missing: {failed:,}.")
        raise typer.Exit(1)


def _seeds(text: str | None) -> int | list[int] | None:
    """A count, or a list such as `7,` or `100,101`. A lone 0 is no count, so it is that seed."""
    if text is None:
        return None
    numbers = [options.count(part) for part in text.replace(",", " ").split()]
    is_count = len(numbers) == 1 and "," not in text and numbers != [0]
    return numbers[0] if is_count else numbers


def _run(suite: str, as_json: bool, **arguments: Any) -> None:
    try:
        with output.progress() as progress:
            board = rationing.bench(suite, **arguments, progress=progress)
    except KeyboardInterrupt:
        output.note("Stopped. The runs that ended are saved, and the same command does the rest.")
        raise typer.Exit(130) from None
    _show(board, as_json)


def _merge(folders: list[Path], as_json: bool, **arguments: Any) -> None:
    _show(rationing.merge_results(folders, **arguments), as_json)


def _verify(folder: Path, as_json: bool) -> None:
    with output.progress() as progress:
        found = rationing.verify_results(folder, progress=progress)
    if as_json:
        output.print_json(found)
    else:
        print("\n".join(found.problems) or f"All that was checked of {found.runs:,} runs is right.")
        print("Not checked:", *found.unchecked, sep="\n- ")
    raise typer.Exit(0 if found.ok else 1)


def command(
    suite: Annotated[
        str | None,
        typer.Argument(
            metavar="[SUITE]",
            help="frontier, online, offline, evaluation, smoke, core, general, fresh, or a file.",
        ),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(help=f"{', '.join(BUILT_IN)}, or [NAME=]module:function. Repeat it for more."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder of results. It resumes.")] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME.]KEY=VALUE", help="A setting of every agent, or of one."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run this ladder or rung alone. Repeatable."),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="Another budget: unofficial."),
    ] = None,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="N|A,B,...", help="The first N seeds, or these ones: unofficial."),
    ] = None,
    keep_models: Annotated[
        bool, typer.Option("--keep-models", help="Save each trained agent beside its run.")
    ] = False,
    jobs: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="Runs at once. By default all cores."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    send: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A file or folder that your agent needs. Repeatable."),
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
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the runs of an agent that has changed.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Train agents on a suite and rank them, or verify or merge results."""
    from rationing.core.scenario.overrides import parse_assignments

    is_about_running = agent or setting or only or keep_models or send or steps or seeds
    if verify and not (suite or merge or is_about_running or pack or overwrite):
        _verify(verify, as_json)
    elif merge and out and not (suite or verify or is_about_running):
        _merge(merge, as_json, out=out, pack=pack, overwrite=overwrite)
    elif suite and out and not (verify or merge or pack):
        _run(
            suite,
            as_json,
            agents=agent or [],
            out=out,
            settings=parse_assignments(setting or [], "--setting"),
            only=only or (),
            steps=steps,
            seeds=_seeds(seeds),
            keep_models=keep_models,
            jobs=jobs,
            scheduler=scheduler,
            send=send or (),
            time_limit=time_limit,
            overwrite=overwrite,
        )
    else:
        raise InputError(
            "give SUITE --agent NAME --out DIR, --verify DIR, or --merge DIR --out DIR."
        )
