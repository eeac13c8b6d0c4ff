"""How to read a log, and the table in a fitted scenario that remembers it."""

import dataclasses
import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from rationing.core.errors import InputError, one_of, shown, whole
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import MAX_UNITS
from rationing.orders.labels import squash, tidy

REST = "*"
ONLY_CLASS = "all"
"""The class of every order in a log with no column of classes."""

_CHOICES: dict[str, tuple[Any, ...]] = {
    "decimal": (".", ","),
    "sign": ("positive", "negative"),
    **dict.fromkeys(["dayfirst", "swapped", "slots", "fill_down", "header"], (True, False)),
}

Values = Mapping[str, Any]
"""For each name, one value or a list of them."""


class ReadingOptions(TypedDict, total=False):
    """The keywords that say how to read a log. `fit` and `replay` take them all.

    Attributes:
        time: The column that says when each order came. Or several: a date, or its year, month
            and day; and then a time of day, or its hour, minute and second. A history by month or
            week needs none, nor `quantity`.
        class_: The column with each order's class of customer. Without it there is one class.
        quantity: The column with its units. Without it each row is one unit.
        price: The column with the price of one unit.
        invoice: A column whose value the lines of one order share. They are merged.
        where: Keep only the rows with these values, as in `{"item": "A1"}`.
        group: Merge classes, as in `{"home": "UK", "export": "*"}`. A star takes the rest.
        from_: Leave out the rows and the days before this date, as for an item launched late.
        dayfirst: Whether 1/2/2024 is 1 February. By default the other dates decide.
        decimal: The decimal mark, "." or ",". By default the other numbers decide.
        sheet: The sheet of a workbook, or the file in a zip archive.
        encoding: The encoding of a text file, such as "cp1251". By default it is guessed.
        sign: The sign of an order's quantity, "positive" or "negative". By default the commoner.
        swapped: Whether a spreadsheet swapped day and month in its date cells. By default guessed.
        slots: Whether 08:00-10:00 is a time slot and no offset from UTC. By default guessed.
        fill_down: Whether an empty time, class, invoice or `where` cell means the same as above.
            By default a line takes them only from another line of its invoice.
        header: Whether the file has a header. Without one, its columns are called 1, 2, 3.
        first_period: The month or week, such as "1998-01", of the first column of a history whose
            columns do not name their periods. `time` may say which column that is.
    """

    time: str | Sequence[str] | None
    class_: str | None
    quantity: str | None
    price: str | None
    invoice: str | None
    where: Values | None
    group: Values | None
    from_: str | float | datetime.date | None
    dayfirst: bool | None
    decimal: str | None
    sheet: str | None
    encoding: str | None
    sign: str | None
    swapped: bool | None
    slots: bool | None
    fill_down: bool | None
    header: bool | None
    first_period: str | None


def _texts(value: Any) -> tuple[str, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(map(tidy, value if many else [value]))


def _checked(name: str, value: Any) -> Any:
    """An option's value, tidied. An empty text is allowed, as it drops a remembered choice."""
    if name in _CHOICES:
        if not any(value == own and type(value) is type(own) for own in (*_CHOICES[name], "")):
            choices = " or ".join(map(repr, _CHOICES[name]))
            raise InputError(f"`{name}=` is {choices}, not {shown(value)}.")
        return value
    if name in ("where", "group") and value != "":
        if not isinstance(value, Mapping):
            raise InputError(f"`{name}=` takes a dict of values or lists, not {shown(value)}.")
        return {tidy(key): _texts(values) for key, values in value.items()}
    if name == "time":
        if not 1 <= len(columns := _texts(value)) <= 6:
            raise InputError("`time=` names from one to six columns, from the year to the second.")
        return columns
    return tidy(value)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """`ReadingOptions`, checked and tidied. None is a choice that was left open."""

    time: Any = None
    class_: Any = None
    quantity: str | None = None
    price: str | None = None
    invoice: str | None = None
    where: Values | None = None
    group: Values | None = None
    from_: Any = None
    dayfirst: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    sign: str | None = None
    swapped: bool | None = None
    slots: bool | None = None
    fill_down: bool | None = None
    header: bool | None = None
    first_period: str | None = None
    by: str | None = None
    """The column that names each row's part."""

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            object.__setattr__(self, name, _checked(name, value))

    @property
    def gives_sizes(self) -> bool:
        """Whether the log says how large orders are: by a quantity, or by an invoice's lines."""
        return self.is_history or self.quantity is not None or self.invoice is not None

    @property
    def is_history(self) -> bool:
        """Whether the times and quantities are left for the reader to find."""
        return self.time is None or self.first_period is not None

    def columns(self) -> list[str]:
        """Each column that is named, once, with the time first."""
        named = [*(self.time or ()), self.class_, self.quantity, self.price, self.invoice, self.by]
        return [name for name in dict.fromkeys([*named, *(self.where or ())]) if name is not None]

    def given(self) -> dict[str, Any]:
        """The choices that were made."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, other: "Recipe") -> "Recipe":
        """These choices, and those of `other` where these are open. An empty choice is dropped."""
        choices = other.given() | self.given()
        return Recipe(**{name: value for name, value in choices.items() if value not in ("", {})})

    def for_part(self, part: str) -> "Recipe":
        """These choices, keeping only the rows with this value in the column `by`."""
        others = self.for_all_parts().where or {}
        return dataclasses.replace(self, where={**others, str(self.by): part})

    def for_all_parts(self) -> "Recipe":
        """The inverse of `for_part`."""
        where = self.where or {}
        others = {name: own for name, own in where.items() if squash(name) != squash(self.by)}
        return dataclasses.replace(self, where=others or None)

    def as_table(self) -> dict[str, Any]:
        """The choices that were made, under the keys of a scenario's `[log]` table."""
        return {name.rstrip("_"): _shortest(value) for name, value in self.given().items()}


@dataclasses.dataclass(frozen=True)
class FitRecord:
    """What a fitted scenario remembers of its log."""

    recipe: Recipe
    pack: int
    """The log's units in one unit of the scenario."""
    span: tuple[float, float]
    """The days that were fitted."""


def _shortest(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _shortest(item) for key, item in value.items()}
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value


def recorded(scenario: Scenario) -> FitRecord | None:
    """The inverse of `OrderLog.record`, or None for a scenario that has no `[log]` table."""
    table = scenario.to_dict().get("log")
    if table is None:
        return None
    names = {field.name.rstrip("_"): field.name for field in dataclasses.fields(Recipe)}
    try:
        keys = [*names, "pack", "span"]
        fields = {one_of("key", key.lower().replace("-", "_"), keys): table[key] for key in table}
        pack = whole("pack", fields.pop("pack", 1), 1, MAX_UNITS)
        span = fields.pop("span", [0, 0])
        if not (isinstance(span, list) and len(span) == 2 and {*map(type, span)} <= {int, float}):
            raise InputError(f"span must be two numbers, not {shown(span)}. Remove it.")
        recipe = Recipe(**{names[key]: value for key, value in fields.items()})
        return FitRecord(recipe, pack, (span[0], span[1]))
    except InputError as error:
        raise InputError(f"{scenario.name}: log: {error}") from None
