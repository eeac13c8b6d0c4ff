"""`rationing fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rationing
from rationing.cli import options, order_logs, output
from rationing.cli.order_logs import amount
from rationing.core.errors import InputError

if TYPE_CHECKING:
    from rationing.orders.fits.catalogue import PartsFit
    from rationing.orders.fits.demand import Fit

SHOWN_CLASSES, SHOWN_PARTS = 40, 10
# Up to this many classes, their streams are spelled out.
DETAILED_CLASSES = 8


def _print_classes(result: "Fit") -> None:
    from rationing.orders.fits.arrival_fit import verdict

    classes = list(result.classes.items())
    header = ["class", "stream", "orders", "per day", "95% interval", "mean size", "mean price"]
    rows = [
        [
            name,
            "poisson (untested)" if own.p_value is None and own.stream == "poisson" else own.stream,
            own.orders,
            amount(own.rate),
            order_logs.interval(own.rate_interval),
            amount(own.mean_size),
            amount(own.mean_price),
            amount(own.gap_scv, 3),
        ]
        for name, own in classes[:SHOWN_CLASSES]
    ]
    output.table([*header, "gap SCV"], rows, text=2)
    for name, own in classes[:DETAILED_CLASSES]:
        print(f"{name}: {verdict(own)}")
        if own.two_speed:
            speeds = zip(own.two_speed.rates, own.two_speed.durations, strict=True)
            stays = (f"{amount(r, 3)} a day for {amount(days, 3)} days" for r, days in speeds)
            print(f"  speeds: {', then '.join(stays)}, on average")
    if len(classes) > DETAILED_CLASSES:
        print(f"--json has all {len(classes):,} classes in full. --group merges them.")
    print()


def _print_variability(result: "Fit") -> None:
    classes = list(result.classes.items())[:SHOWN_CLASSES]
    found = [(name, own.variability) for name, own in classes if own.variability]
    if len(found) != 1:
        found.append(("all together", result.variability))
    rows = [
        [name, own.verdict, *map(amount, (own.mean, own.log_sd, own.fit_sd)), amount(own.ratio, 3)]
        for name, own in found
    ]
    header = ["variability", "mean", "sd in log", "sd in fit", "variance ratio"]
    output.table([f"units in {result.variability.days:g} days", *header], rows, text=2)
    if result.demand_cv:
        print(f"Plans allow for the rates to be off or to swing by {result.demand_cv:.0%}.\n")


def _print_parts(result: "PartsFit") -> None:
    parts = sorted(result.parts.items(), key=lambda item: item[1].orders, reverse=True)
    rows = [
        [part, own.orders, amount(own.variability.mean), f"{own.demand_cv:.0%}"]
        for part, own in parts[:SHOWN_PARTS]
    ]
    mean = f"units in {parts[0][1].variability.days:g} days"
    output.table(["part", "orders", mean, "error allowed for"], rows)
    if len(parts) > SHOWN_PARTS:
        print(
            f"Those are the {SHOWN_PARTS} busiest of {len(parts):,}. --out and --json have all.\n"
        )


@order_logs.with_reading_flags
def command(
    log: order_logs.LogPath,
    reading: dict[str, Any],
    by: order_logs.By = None,
    split: Annotated[
        str | None, typer.Option(metavar="DATE", help="Fit the rows before this date only.")
    ] = None,
    base: Annotated[
        str | None,
        typer.Option(
            metavar="SCENARIO", help="Gives capacity, supply and costs, per unit and day."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Save the base with the fitted demand; with --by, a CSV or xlsx table."),
    ] = None,
    starter: Annotated[Path | None, typer.Option(help="Save a base to edit, as TOML.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a picture of data against fit.")] = None,
    allowance: Annotated[bool, typer.Option(help="Allow for the error of the fit.")] = True,
    changes: options.Changes = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Fit demand to an order log, or to a history by month or week.

    Name a log's columns with --time, --quantity and --class; a history needs only --by. Neither can
    give capacity, supply or costs: write them to a base with --starter, edit it, and run again
    with --base and --out.

    With --by, each part gets its own fit, and --out is a table for `rationing plan --parts`.
    """
    if changes and base is None:
        raise InputError("--set changes the base. Name one with --base.")
    with output.progress() as progress:
        result = rationing.fit(
            log,
            by=by,
            base=None if base is None else order_logs.base(base, changes),
            split=split,
            allowance=allowance,
            out=out,
            starter=starter,
            plot=plot,
            overwrite=overwrite,
            progress=progress,
            **reading,
        )
    from rationing.orders.fits.catalogue import PartsFit

    if as_json:
        output.print_json(result)
    else:
        order_logs.print_account(result)
        if isinstance(result, PartsFit):
            _print_parts(result)
        else:
            _print_classes(result)
            _print_variability(result)
        order_logs.print_notes(result)
    for path in filter(None, (starter, out, plot)):
        output.note(f"Saved {path}")
    if not (as_json or out):
        output.note("To save the fit, use --base and --out. --starter writes a base to edit.")
