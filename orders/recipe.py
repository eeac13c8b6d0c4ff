"""How to read a log, and the table in a fitted scenario that remembers it."""

import dataclasses
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from rationing.core.errors import InputError, one_of, shown, whole
from rationing.core.scenario import Scenario
from rationing.core.schema import MAX_UNITS
from rationing.orders.labels import tidy

REST = "*"

Values = Mapping[str, Any]
"""For each name, one value or a list of them."""


def _texts(value: Any) -> tuple[str, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(map(tidy, value if many else [value]))


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Which columns mean what, and which rows count. None is a choice that was left open."""

    time: Any = None
    """One column, or the date's and the time's."""
    class_: str | None = None
    quantity: str | None = None
    price: str | None = None
    invoice: str | None = None
    where: Values | None = None
    group: Values | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        def put(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        if self.time is not None:
            put("time", _texts(self.time))
            if len(self.time) not in (1, 2):
                raise InputError("--time names one column, or two: the date's, then the time's.")
        for name in ("class_", "quantity", "price", "invoice", "sheet"):
            if getattr(self, name) is not None:
                put(name, tidy(getattr(self, name)))
        for name, example in (("where", '{"item": "A1"}'), ("group", '{"export": ["FR", "DE"]}')):
            table = getattr(self, name)
            if table is not None:
                if not isinstance(table, Mapping):
                    raise InputError(f"{name} takes a dict, as in {example}, not {shown(table)}.")
                put(name, {tidy(key): _texts(values) for key, values in table.items()})
        if not (self.dayfirst is None or isinstance(self.dayfirst, bool)):
            raise InputError(f"dayfirst is True, False or None, not {shown(self.dayfirst)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {shown(self.decimal)}.")

    def given(self) -> dict[str, Any]:
        """The choices that were made."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, other: "Recipe") -> "Recipe":
        """These choices, and those of `other` where these are open. An empty choice is dropped."""
        choices = other.given() | self.given()
        return Recipe(**{name: value for name, value in choices.items() if value not in ("", {})})

    def flags(self, but: "Recipe") -> str:
        """The choices that `but` leaves open, as the command spells them."""
        words = []
        for name, value in self.given().items():
            flag = f"--{name.rstrip('_')}"
            if name in but.given():
                continue
            if name == "dayfirst":
                words.append(flag if value else "--monthfirst")
            elif isinstance(value, Mapping):
                words += [x for key in value for own in value[key] for x in (flag, f"{key}={own}")]
            else:
                words += [x for own in _texts(value) for x in (flag, own)]
        return shlex.join(words)


@dataclasses.dataclass(frozen=True)
class Record:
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


def as_table(record: Record) -> dict[str, Any]:
    """`record` as a scenario's `[log]` table. Its keys are the flags' names."""
    choices = {name.rstrip("_"): _shortest(value) for name, value in record.recipe.given().items()}
    return choices | {"pack": record.pack, "span": record.span}


def recorded(scenario: Scenario) -> Record | None:
    """The inverse of `as_table`, or None for a scenario that has no `[log]`."""
    table = scenario.to_dict().get("log")
    if table is None:
        return None
    names = {field.name.rstrip("_"): field.name for field in dataclasses.fields(Recipe)}
    try:
        fields = {one_of("key", key.lower(), [*names, "pack", "span"]): table[key] for key in table}
        pack, span = whole("pack", fields.pop("pack", 1), 1, MAX_UNITS), fields.pop("span", [0, 0])
        if not (isinstance(span, list) and len(span) == 2 and {*map(type, span)} <= {int, float}):
            raise InputError(f"span must be two numbers, not {shown(span)}. Remove it.")
        return Record(Recipe(**{names[key]: item for key, item in fields.items()}), pack, (*span,))
    except InputError as error:
        raise InputError(f"{scenario.name}: log: {error}") from None
