"""`rationing replay`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import rationing
from rationing.cli import options, order_logs, output
from rationing.cli.order_logs import amount, interval
from rationing.core.errors import InputError

if TYPE_CHECKING:
    from rationing.orders.replay.comparison import Difference, Replay
    from rationing.orders.replay.deliveries import Delivery, PartsReplay

SHOWN_PARTS = 10

_PROMISES = ["promise", "orders", "target", "promised", "delivered", "95%, supply", "gap, points"]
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


def _percent_range(ends: tuple[float, float]) -> str:
    return " to ".join(f"{100 * end:.1f}" for end in ends)


def _promise_verdict(own: "Delivery") -> str:
    if own.missed:
        return "MISSED"
    owed = own.promised if own.target is None else own.target
    return "kept" if round(own.delivered - owed, 9) >= 0 else "in doubt"


def _promise_cells(own: "Delivery") -> list[Any]:
    target = "-" if own.target is None else output.percent(own.target)
    promised = output.percent(own.promised)
    if not own.orders:
        return ["no orders", 0, target, promised, "-", "-", "-"]
    span = _percent_range(own.interval)
    delivered, gap = output.percent(own.delivered), f"{100 * (own.delivered - own.promised):+.1f}"
    return [_promise_verdict(own), own.orders, target, promised, delivered, span, gap]


def _print_one(result: "Replay") -> None:
    rows = [[name, *_promise_cells(own)] for name, own in result.promises.items()]
    output.table(["shelf rate", *_PROMISES], rows, text=2)
    _print_profits(result)
    _print_service(result)
    _print_differences(result)
    levels = ", ".join(f"{name}={level}" for name, level in (result.levels or {}).items())
    packs = f" (packs of {result.pack:,})" if result.pack > 1 else ""
    facts = {"best levels": levels + packs} if levels else {}
    output.facts({**facts, "draws of the supply": result.runs})


def _print_summary(result: "PartsReplay") -> None:
    rules = {"the plans": result.plans, "mean + z sd": result.spreadsheet}
    rows = [
        [name, f"{own.delivered:.1%}", _percent_range(own.interval), amount(own.mean_stock, 3)]
        for name, own in rules.items()
        if own
    ]
    header = [f"{len(result.parts):,} parts", "units delivered", "95%, parts", "mean stock held"]
    output.table(header, rows)
    print(f"The target was {result.target:.1%} of units. The plans promised {result.promised:.1%}.")
    if result.plans.interval[1] < result.target:
        short = 100 * (result.target - result.plans.delivered)
        print(f"They fell {short:.1f} points short of the target, which is more than chance.")
    print()


def _print_parts(result: "PartsReplay") -> None:
    def units_short(part: str) -> float:
        classes = result.parts[part].values()
        return sum((1 - own.delivered) * own.units for own in classes if own.orders)

    parts = list(result.parts)
    if are_many := len(parts) > SHOWN_PARTS:
        parts = sorted(parts, key=units_short, reverse=True)[:SHOWN_PARTS]
    rows = [
        [part, name, *_promise_cells(own)]
        for part in parts
        for name, own in result.parts[part].items()
    ]
    output.table(["part", "class", *_PROMISES], rows, text=3)
    if are_many:
        print(f"Those {SHOWN_PARTS} parts fell short by the most units. --json has all.\n")


@order_logs.with_reading_flags
def command(
    log: order_logs.LogPath,
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A scenario, a saved plan, or a table of plans."),
    ],
    reading: dict[str, Any],
    by: order_logs.By = None,
    policy: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="POLICY", help="Replay this too: " + options.POLICY_HELP),
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Replay from this date. A scenario is fitted before it."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Leave out the rows from this date on.")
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
    supply. A scenario that `fit` wrote remembers how to read its log; any other needs the flags
    that `fit` does.

    Given a plan or a table of plans, it shows each promised shelf rate beside the delivered one.
    A table is compared with a spreadsheet's rule too. The exit status is 1 if a promise was missed,
    or a plan could not be replayed. A table of 20 parts or more is judged as a whole.
    """
    from rationing.orders.replay.deliveries import PartsReplay
    from rationing.orders.replay.promises import is_plan

    if (planned := is_plan(scenario)) and changes:
        raise InputError("--set would void a plan's promises. Give it to `rationing plan`.")
    loaded = scenario if planned else order_logs.base(scenario, changes)
    with output.progress() as progress:
        result = rationing.replay(
            log,
            loaded,
            by=by,
            policy=policy,
            split=split,
            until=until,
            runs=runs,
            seed=seed,
            progress=progress,
            **reading,
        )
    if as_json:
        output.print_json(result)
    else:
        if isinstance(result, PartsReplay):
            _print_summary(result)
            _print_parts(result)
        order_logs.print_account(result)
        if not isinstance(result, PartsReplay):
            _print_one(result)
        order_logs.print_notes(result)
    if result.failed:
        raise typer.Exit(1)
