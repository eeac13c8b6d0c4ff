"""The options and the output that `fit` and `replay` share."""

import csv
import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rationing.cli import options, output
from rationing.cli.flags import with_flags
from rationing.core.errors import InputError, shown

if TYPE_CHECKING:
    from rationing.orders.logs.log import Account


def _flag(name: str, value: str, text: str) -> Any:
    return typer.Option(name, metavar=value, help=text)


def _switch(name: str, text: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", help=text, show_default=False)


LogPath = Annotated[
    str,
    typer.Argument(metavar="LOG", help="Orders, as text, a workbook or Parquet. It may be zipped."),
]
Text = str | None
Texts = list[str] | None
Time = Annotated[Texts, _flag("--time", "COL", "When each order came. Repeat it for its parts.")]
Class = Annotated[Text, _flag("--class", "COL", "Each order's class. Without this, one.")]
Quantity = Annotated[Text, _flag("--quantity", "COL", "Its units. Without this, one.")]
Price = Annotated[Text, _flag("--price", "COL", "The price of one unit.")]
Invoice = Annotated[Text, _flag("--invoice", "COL", "Merge rows that share this into one order.")]
Where = Annotated[Texts, _flag("--where", "COL=VALUE", "Keep these rows only. May be repeated.")]
Group = Annotated[Texts, _flag("--group", "NAME=A,B", "Merge classes. 'NAME=*' takes the rest.")]
From = Annotated[Text, _flag("--from", "DATE", "Start here, as for an item launched late.")]
DayFirst = Annotated[bool, typer.Option("--dayfirst", help="1/2/2024 is 1 February.")]
MonthFirst = Annotated[bool, typer.Option("--monthfirst", help="1/2/2024 is January 2.")]
Decimal = Annotated[Text, _flag("--decimal", "MARK", "The decimal mark, '.' or ',', if in doubt.")]
Sheet = Annotated[Text, _flag("--sheet", "NAME", "A workbook's sheet, or a file in a zip.")]
Encoding = Annotated[Text, _flag("--encoding", "NAME", "Such as cp1252. By default, guessed.")]
Sign = Annotated[Text, _flag("--sign", "SIGN", "Are orders 'positive' or 'negative' quantities?")]
Swapped = Annotated[bool | None, _switch("swapped", "Did a spreadsheet swap day and month?")]
Slots = Annotated[bool | None, _switch("slots", "Is 08:00-10:00 a time slot?")]
FillDown = Annotated[bool | None, _switch("fill-down", "Does an empty cell mean 'as above'?")]
Header = Annotated[bool | None, _switch("header", "Without a header, columns are called 1, 2, 3.")]
FirstPeriod = Annotated[
    Text, _flag("--first-period", "PERIOD", "Of a history's first column, if it does not say.")
]
Pack = Annotated[
    int | None,
    typer.Option(
        metavar="UNITS", parser=options.count, help="Count stock in packs. By default, if large."
    ),
]
By = Annotated[Text, _flag("--by", "COL", "Each row's part number, for a table of many parts.")]
Poisson = Annotated[bool, typer.Option("--poisson", help="Fit plain rates, even to bursts.")]


def _pairs(flag: str, form: str, texts: list[str] | None, *, lists: bool) -> Any:
    found: dict[str, list[str]] = {}
    for text in filter(None, texts or ()):
        name, equals, value = text.partition("=")
        if not (name.strip() and equals) or (lists and not value.strip()):
            raise InputError(f"{flag} {shown(text)}: write it as {form}.")
        line = " ".join(value.split())
        values = next(csv.reader([line], skipinitialspace=True)) if lists else [value]
        found.setdefault(name.strip(), []).extend(values)
    return found if texts else None


def _keywords(
    time: Time = None,
    class_: Class = None,
    quantity: Quantity = None,
    price: Price = None,
    invoice: Invoice = None,
    where: Where = None,
    group: Group = None,
    from_: From = None,
    pack: Pack = None,
    poisson: Poisson = False,
    dayfirst: DayFirst = False,
    monthfirst: MonthFirst = False,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    sign: Sign = None,
    swapped: Swapped = None,
    slots: Slots = None,
    fill_down: FillDown = None,
    header: Header = None,
    first_period: FirstPeriod = None,
) -> dict[str, Any]:
    """The flags that say how to read and fit a log, as the keywords of the Python functions."""
    keywords = dict(locals())
    del keywords["monthfirst"]
    if dayfirst and monthfirst:
        raise InputError("--dayfirst and --monthfirst contradict each other. Keep one.")
    return keywords | {
        "time": time or None,
        "where": _pairs("--where", "COL=VALUE", where, lists=False),
        "group": _pairs("--group", "NAME=A,B", group, lists=True),
        "dayfirst": dayfirst if dayfirst or monthfirst else None,
    }


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `_keywords`, in the place of its parameter `reading`.

    That parameter then receives them as one dict.
    """
    flags = inspect.signature(_keywords).parameters
    parameters: list[inspect.Parameter] = []
    for own in inspect.signature(command).parameters.values():
        parameters += flags.values() if own.name == "reading" else [own]

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        reading = _keywords(**{name: given.pop(name) for name in flags})
        command(reading=reading, **given)

    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {own.name: own.annotation for own in parameters}
    return wrapped


def base(name: str, changes: list[str] | None) -> Any:
    """The scenario that a command was given, which may lack demand, with its `--set` changes."""
    from rationing._api.log_options import load_base
    from rationing.core.scenario.overrides import parse_assignments

    return load_base(name).replace(parse_assignments(changes or []))


def amount(value: float | None, digits: int = 4) -> str:
    """A number for people, with no exponent until it is huge."""
    large = value is not None and 10**digits <= abs(value) + 0.5 < 1e15
    return f"{value:,.0f}" if large else output.number(value, digits)


def interval(ends: tuple[float, float]) -> str:
    return " to ".join(map(amount, ends))


def print_account(account: "Account") -> None:
    """What became of the rows. Counts of 0 are left out, but for returns and unreadable rows."""
    counts = {
        "rows kept": account.rows,
        "  orders": account.orders,
        "  lines merged into them": account.merged or None,
        "  returns": account.returns,
        "  with quantity 0": account.zeros or None,
        "rows filtered out": account.filtered or None,
        "blank rows": account.blank or None,
        "rows of totals": account.totals or None,
        "unreadable rows": account.unreadable,
    }
    span = f"{account.start} to {account.end} ({amount(account.days)} days)"
    output.facts({name: n for name, n in counts.items() if n is not None} | {"span": span})


def print_notes(account: "Account") -> None:
    for note in account.notes:
        print(f"note: {with_flags(note)}")
