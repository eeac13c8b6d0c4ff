"""`rationing simulate`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.files import refuse_existing, write_csv

if TYPE_CHECKING:
    from rationing.core.scenario import Scenario
    from rationing.envs.long_runs.paths import Trace

TRACE_FORMAT = 1


def _save(trace: "Trace", scenario: "Scenario", path: Path, overwrite: bool) -> None:
    from rationing.core.states.space import space_of

    header = ["time", "stream", "size", "accepted", "money"]
    header += [f"stock:{product.name}" for product in scenario.products]
    header += [f"phase:{trace.streams[s]}" for s in space_of(scenario).phased]
    if trace.on_order.shape[1]:
        header += [f"on_order:{product.name}" for product in scenario.products]
    names = map(trace.streams.__getitem__, trace.stream)
    columns = (trace.time, names, trace.size, 1 * trace.accepted, trace.money)
    rows = zip(*columns, *trace.stock.T, *trace.phase.T, *trace.on_order.T, strict=True)
    write_csv(path, TRACE_FORMAT, header, rows, overwrite=overwrite)


def command(
    scenario: options.ScenarioName,
    policy: options.PolicyName = "optimal",
    events: Annotated[int, typer.Option(parser=options.count, help="Events in all.")] = 10**6,
    seed: options.Seed = 0,
    runs: Annotated[
        int | None,
        typer.Option(
            parser=options.count,
            help="Independent runs that share the events. By default as the scenario needs.",
        ),
    ] = None,
    threads: Annotated[
        int | None, typer.Option(parser=options.count, help="For the runs. By default all cores.")
    ] = None,
    trace: Annotated[Path | None, typer.Option(help="Save every event here, as CSV.")] = None,
    changes: options.Changes = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate a policy, event by event."""
    loaded = options.load(scenario, changes)
    if trace is not None:
        refuse_existing(trace, overwrite)
    with output.progress() as progress:
        result = rationing.simulate(
            loaded,
            policy,
            events=events,
            seed=seed,
            runs=runs,
            threads=threads,
            trace=trace is not None,
            progress=progress,
        )
    if trace is not None and result.trace is not None:
        _save(result.trace, loaded, trace, overwrite)
        output.note(f"Saved {trace}")
    if as_json:
        output.print_json(dataclasses.replace(result, trace=None))
        return
    interval = " to ".join(map(output.number, result.interval))
    output.facts(
        {
            "profit per unit time": result.profit,
            "95% interval": "none" if result.warning else interval,
            "events": result.events,
            "runs": result.runs,
            "time": result.time,
        }
    )
    output.accounts(result.money, result.fill_rates, result.shelf_rates, loaded)
