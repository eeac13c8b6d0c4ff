"""What all results share: they are frozen, and they turn into JSON."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from rationing.core.errors import InputError

Array = NDArray[Any]

Progress = Callable[[str, float, float | None], None]
"""Told what is going on, how much of it is done, and the total if that is known."""

MONEY_KINDS = (
    "revenue",
    "purchases",
    "rejections",
    "lost_sales",
    "penalties",
    "holding",
    "backorders",
    "ordering",
)

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def silent(what: str, done: float, total: float | None) -> None:
    """The `Progress` that shows nothing."""


class FrozenDict(dict[_Key, _Value]):
    """A dict that cannot change. Unlike a mapping proxy, it can be hashed and pickled."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this mapping is read-only; copy it with dict(...) first")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def frozen(value: Any) -> Any:
    """`value`, with its arrays and dicts made read-only."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, dict):
        return FrozenDict({key: frozen(item) for key, item in value.items()})
    return value


class MissingField(InputError, AttributeError):
    """A result was asked for what it cannot have."""


@dataclasses.dataclass(frozen=True)
class _Missing:
    why: str


def missing(why: str) -> Any:
    """Stands in a result's field that cannot have a value. Reading it raises, and says `why`."""
    return _Missing(why)


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """The base of results. Their arrays and dicts are read-only too."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, frozen(vars(self)[field.name]))

    if not TYPE_CHECKING:  # Else type checkers would accept any attribute.

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            if isinstance(value, _Missing):
                raise MissingField(f"this result has no {name}: {value.why}")
            return value


def plain(value: Any) -> Any:
    """`value` in JSON's types. Infinities become "inf" and "-inf", and NaN becomes null.

    A field whose metadata has `json=False` is left out, and one that is `missing` is null.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, Fraction | os.PathLike):
        return str(value)
    if hasattr(value, "_plain"):
        return plain(value._plain())
    if dataclasses.is_dataclass(value):
        fields = (f for f in dataclasses.fields(value) if f.metadata.get("json", True))
        return {field.name: plain(getattr(value, field.name, None)) for field in fields}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biuU" or (value.dtype.kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value
