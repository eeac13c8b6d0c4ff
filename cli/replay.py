"""`rationing replay`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import rationing
from rationing.cli import options, order_logs, output
from rationing.cli.order_logs import amount, interval

if TYPE_CHECKING:
    from rationing.orders.replay.comparison import Difference, Replay

_LABELS = {"always": "first come", "best-levels": "best levels"}


def _verdict(difference: "Difference") -> str:
    low, high = difference.interval
    if low == high == 0:
        return "the same"
    if low <= 0 <= high:
        return "cannot tell"
    low, high = difference.period_interval
    direction = "more" if difference.gain > 0 else "less"
    return f"{direction}, not steadily" if low <= 0 <= high else direction


def _label(policy: str) -> str:
    return _LABELS.get(policy, policy)


def _print_profits(result: "Replay") -> None:
    header = ["policy", "profit per day", "95% interval", "in the model", "closing stock"]
    has_lead_times = any(outcome.closing_on_order for outcome in result.policies.values())
    rows = [
        [
            _label(name),
            amount(outcome.profit, 5),
            interval(outcome.interval),
            amount(outcome.model_profit, 5),
            amount(sum(outcome.closing_stock.values())),
            *[amount(sum(outcome.closing_on_order.values()))] * has_lead_times,
        ]
        for name, outcome in result.policies.items()
    ]
    output.table(header + ["on order"] * has_lead_times, rows)


def _print_service(result: "Replay") -> None:
    """Each class's fill rate under each policy; and its shelf rate, if any class waits."""
    demands, outcomes = result.scenario.demands, result.policies.values()
    tables = {"fill rate": [outcome.fill_rates for outcome in outcomes]}
    if any(demand.waits for demand in demands):
        tables["shelf rate"] = [outcome.shelf_rates for outcome in outcomes]
    for title, by_policy in tables.items():
        rows = [
            [demand.name, *(output.percent(rates[demand.name]) for rates in by_policy)]
            for demand in demands
        ]
        output.table([title, *map(_label, result.policies)], rows)


def _print_differences(result: "Replay") -> None:
    header = ["policy", "against", "earned", "gain per day", "95%, supply", "95%, periods"]
    rows = [
        [
            _label(difference.policy),
            _label(difference.baseline),
            _verdict(difference),
            amount(difference.gain),
            interval(difference.interval),
            interval(difference.period_interval),
        ]
        for difference in result.differences
    ]
    output.table(header, rows, text=3)


def _print_settings(result: "Replay") -> None:
    levels = ", ".join(f"{name}={level}" for name, level in (result.levels or {}).items())
    packs = f" (packs of {result.pack:,})" if result.pack > 1 else ""
    facts = {"best levels": levels + packs} if levels else {}
    output.facts({**facts, "draws of the supply": result.runs})


@order_logs.with_reading_flags
def command(
    log: order_logs.LogPath,
    scenario: options.ScenarioName,
    reading: dict[str, Any],
    policy: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="POLICY", help="Replay this too: " + options.POLICY_HELP),
    ] = None,
    split: Annotated[
        str | None, typer.Option(metavar="DATE", help="Fit before this date, and replay from it.")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT",
            parser=options.count,
            help="Draws of the supply. By default 1,000; fewer if long.",
        ),
    ] = None,
    seed: options.Seed = 0,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Replay a log's real orders under several policies.

    The optimum, the best critical levels and first come, first served all meet the same simulated
    supply. A scenario that `fit` wrote remembers how to read its log; any other needs --time and
    --class.
    """
    loaded = order_logs.base(scenario, changes)
    with output.progress() as progress:
        result = rationing.replay(
            log,
            loaded,
            policy=policy,
            split=split,
            runs=runs,
            seed=seed,
            progress=progress,
            **reading,
        )
    if as_json:
        output.print_json(result)
        return
    order_logs.print_account(result)
    _print_profits(result)
    _print_service(result)
    _print_differences(result)
    _print_settings(result)
    order_logs.print_notes(result)
