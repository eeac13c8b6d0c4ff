"""`rationing replay`."""

from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, order_logs, output
from rationing.cli.order_logs import amount, interval

if TYPE_CHECKING:
    from rationing.orders.replaying import Difference, Replay

_LABELS = {"always": "first come", "best-levels": "best levels"}


def _verdict(difference: "Difference") -> str:
    low, high = difference.interval
    if low == high == 0:
        return "the same"
    if low <= 0 <= high:
        return "cannot tell"
    low, high = difference.period_interval
    return ("more" if difference.gain > 0 else "less") + ", not steadily" * (low <= 0 <= high)


def _print_outcomes(result: "Replay") -> None:
    classes = [demand.name for demand in result.scenario.demands]
    header = ["policy", "profit per day", "95% interval", "in the model", "closing stock"]
    rows = [
        [
            *(_LABELS.get(name, name), amount(own.profit, 5), interval(own.interval)),
            *(amount(own.model_profit, 5), amount(sum(own.closing_stock.values()))),
        ]
        for name, own in result.policies.items()
    ]
    output.table(header, rows)
    outcomes = result.policies.values()
    fills = [
        [name, *(output.percent(own.fill_rates[name]) for own in outcomes)] for name in classes
    ]
    output.table(["fill rate", *(row[0] for row in rows)], fills)
    header = ["policy", "against", "earned", "gain per day", "95%, supply", "95%, periods"]
    rows = [
        [
            *(_LABELS.get(name, name) for name in (own.policy, own.baseline)),
            *(_verdict(own), amount(own.gain), interval(own.interval)),
            interval(own.period_interval),
        ]
        for own in result.differences
    ]
    output.table(header, rows, text=3)
    levels = ", ".join(f"{name}={level}" for name, level in (result.levels or {}).items())
    packs = f" (packs of {result.pack:,})" if result.pack > 1 else ""
    facts = {"best levels": levels + packs} if levels else {}
    output.facts({**facts, "draws of the supply": result.runs})


def command(
    log: order_logs.LogPath,
    scenario: options.ScenarioName,
    policy: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="POLICY", help="Replay this too: " + options.POLICY_HELP),
    ] = None,
    split: Annotated[
        str | None, typer.Option(metavar="DATE", help="Fit before this date, and replay from it.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="Draws of the supply. By default 1,000; fewer if long.")
    ] = None,
    seed: options.Seed = 0,
    time: order_logs.Time = None,
    class_: order_logs.Class = None,
    quantity: order_logs.Quantity = None,
    price: order_logs.Price = None,
    invoice: order_logs.Invoice = None,
    where: order_logs.Where = None,
    group: order_logs.Group = None,
    pack: order_logs.Pack = None,
    poisson: order_logs.Poisson = False,
    dayfirst: order_logs.DayFirst = False,
    monthfirst: order_logs.MonthFirst = False,
    decimal: order_logs.Decimal = None,
    sheet: order_logs.Sheet = None,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Replay a log's real orders under several policies.

    The optimum, the best critical levels and first come, first served all meet the same simulated
    supply. A scenario that `fit` wrote remembers how to read its log; any other needs --time and
    --class.
    """
    reading = order_logs.reading(locals())
    loaded = order_logs.base(scenario, changes)
    with output.progress() as progress:
        result = rationing.replay(
            log, loaded, policy=policy, runs=runs, seed=seed, progress=progress, **reading
        )
    if as_json:
        output.print_json(result)
        return
    order_logs.print_account(result)
    _print_outcomes(result)
    order_logs.print_notes(result)
