"""The scenario: an immutable, checked description of a warehouse."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeVar

from pydantic import ValidationError

from rationing.core.errors import InputError, shown
from rationing.core.files import PathLike, write_text
from rationing.core.scenario.checks import schema_errors
from rationing.core.scenario.checks import tables as checks
from rationing.core.scenario.overrides import assign, builtin_types
from rationing.core.scenario.schema import FORMAT, Demand, Product, ScenarioFile, Supply, Table
from rationing.core.scenario.text import to_toml

_Made = TypeVar("_Made")


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Scenario:
    """Products, the streams that supply them, and the classes that ask for them.

    Get one from `rationing.load` or `Scenario.two_class`. It cannot be changed: `replace` makes a
    copy. Two scenarios are equal when they describe the same warehouse, whatever they are called.

    Example:
        >>> import rationing
        >>> scenario = rationing.load("paper")
        >>> scenario.products[0].capacity, [demand.rate for demand in scenario.demands]
        (100, [4.0, 2.0])
    """

    name: str = dataclasses.field(compare=False)
    """As in its file, or else the name of that file, or else "unnamed"."""
    description: str = dataclasses.field(compare=False)
    """As in its file."""
    products: tuple[Product, ...]
    """What is kept in stock. Each has the keys of a `[[product]]` table as attributes."""
    supplies: tuple[Supply, ...]
    """The `[[supply]]` tables, each with its `name` and `product` filled in."""
    demands: tuple[Demand, ...]
    """The `[[demand]]` tables, or classes of customers, each with its `needs` filled in."""
    _file: ScenarioFile = dataclasses.field(compare=False)
    _source: str = dataclasses.field(compare=False)

    def __init__(self, data: Mapping[str, Any], *, source: str = "scenario") -> None:
        """Check `data`, which has the keys of a scenario file. Errors start with `source`."""
        try:
            data = builtin_types(data)
            file = ScenarioFile.model_validate(data)
            products = checks.products_of(file)
            supplies = checks.supplies_of(file, products)
            demands = tuple(checks.checked_demand(demand, products) for demand in file.demand)
            checks.check_streams([*supplies, *demands])
        except ValidationError as error:
            raise InputError(f"{source}: {schema_errors.describe(error, data)}") from None
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        values = (file.name or "unnamed", file.description, products, supplies, demands)
        for field, value in zip(dataclasses.fields(self), (*values, file, source), strict=True):
            object.__setattr__(self, field.name, value)

    @classmethod
    def two_class(
        cls,
        *,
        N: int,
        K: int,
        lam: float,
        mu1: float,
        mu2: float,
        C1: float | Sequence[float],
        C3: float,
        R: float,
        C21: float = 0,
        C22: float = 0,
        C4: float = 0,
        P: float = 0,
    ) -> "Scenario":
        """The paper's queue from its symbols.

        Args:
            N: The capacity.
            K: The stock at or below which serving class 2 is a decision.
            lam: The rate of supply.
            mu1: The rate of orders of class 1.
            mu2: The rate of orders of class 2.
            C1: The holding cost per unit and unit time, or the cost at each stock from 0 up.
            C3: The cost of a unit that is supplied.
            R: The price of a unit that is sold.
            C21: The cost of a lost sale of class 1.
            C22: The cost of a lost sale of class 2.
            C4: The cost of a unit that is turned away because the warehouse is full.
            P: The penalty for serving class 2 at a stock of `K` or less.

        Returns:
            A scenario whose class 1 is named `priority`, and class 2 `regular`.

        Example:
            >>> from rationing import Scenario
            >>> Scenario.two_class(N=9, K=4, lam=3, mu1=2, mu2=2, C1=1, C3=5, R=15).demands[1].name
            'regular'
        """
        regular = {"rate": mu2, "price": R, "lost_sale_cost": C22, "low_stock": K, "penalty": P}
        return cls(
            {
                "capacity": N,
                "holding_cost": C1,
                "supply": {"rate": lam, "unit_cost": C3, "reject_cost": C4},
                "demand": [
                    {"name": "priority", "rate": mu1, "price": R, "lost_sale_cost": C21},
                    {"name": "regular", **regular},
                ],
            }
        )

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with other values.

        Args:
            changes: The new value of each dotted key. None removes a key.

        Example:
            >>> import rationing
            >>> rationing.load("paper").replace({"demand.regular.penalty": 6}).demands[1].penalty
            6.0
        """
        if not isinstance(changes, Mapping):
            raise InputError(
                f'replace takes a dict, as in {{"capacity": 9}}, not {shown(changes)}.'
            )
        if not changes:
            return self
        data, supplies = self.to_dict(), [str(supply.name) for supply in self.supplies]
        try:
            for key, value in changes.items():
                assign(data, str(key), value, supplies)
        except InputError as error:
            raise InputError(f"{self._source}: {error}") from None
        return Scenario(data, source=self._source)

    def to_dict(self) -> dict[str, Any]:
        """The scenario with the keys of its file. `rationing.load` reads it back."""
        return {"format": FORMAT} | _as_dict(self._file, given_only=True)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario to a file that `rationing.load` reads.

        Args:
            path: Where to write it: as JSON if this ends in `.json`, and otherwise as TOML.
            overwrite: Whether to replace a file that exists.
        """
        as_json = str(path).lower().endswith(".json")
        data = self.to_dict()
        text = json.dumps(data, indent=2) + "\n" if as_json else to_toml(data)
        write_text(path, text, overwrite=overwrite)

    def __repr__(self) -> str:
        parts: Any = {"products": self.products, "supplies": self.supplies, "demands": self.demands}
        listed = (f"{key}={[table.name for table in tables]}" for key, tables in parts.items())
        return f"<Scenario {self.name!r}: {', '.join(listed)}>"

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        # Hashes of text differ between processes, so the cached one must not travel.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def _hash(self) -> int:
        return hash((self.products, self.supplies, self.demands))

    def _plain(self) -> dict[str, Any]:
        return self.to_dict()


def remembered(
    latest: int,
) -> Callable[[Callable[[Scenario], _Made]], Callable[[Scenario], _Made]]:
    """A cache for a function of a scenario. Messages use the name, so it is part of the key."""

    def decorate(make: Callable[[Scenario], _Made]) -> Callable[[Scenario], _Made]:
        cached = lru_cache(latest)(lambda scenario, name: make(scenario))
        return wraps(make)(lambda scenario: cached(scenario, scenario.name))

    return decorate


def all_streams(scenario: Scenario) -> tuple[Supply | Demand, ...]:
    """The supplies, then the classes: the order in which streams are numbered everywhere."""
    return (*scenario.supplies, *scenario.demands)


def spelled_out(scenario: Scenario) -> dict[str, list[dict[str, Any]]]:
    """The tables of its file with nothing implied, so that any of them can be changed or left out.

    Every product has a `[[product]]` table, every supply its name and product, and every class its
    needs. The supplies and classes are in the order of `all_streams`.
    """
    file = scenario._file
    supplies = file.supply if isinstance(file.supply, tuple) else (file.supply,)
    return {
        "product": [_as_dict(product, given_only=False) for product in scenario.products],
        "supply": [
            _as_dict(written, given_only=True) | {"name": checked.name, "product": checked.product}
            for written, checked in zip(supplies, scenario.supplies, strict=True)
        ],
        "demand": [_as_dict(demand, given_only=False) for demand in scenario.demands],
    }


def fingerprint(scenario: Scenario) -> str:
    """A hash of the warehouse. Keys at their defaults are left out, so new keys do not move it."""
    tables = [_as_dict(t, given_only=False) for t in (*scenario.products, *all_streams(scenario))]
    return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()[:16]


def changed_keys(table: Table) -> set[str]:
    """The keys of a table that are not at their defaults."""
    fields, values = type(table).model_fields, vars(table)
    return {key for key, item in values.items() if item is not None and item != fields[key].default}


def _as_dict(value: Any, given_only: bool) -> Any:
    """Tables as dicts, with the keys that were given, or those that differ from their default."""
    if isinstance(value, Table):
        fields = type(value).model_fields
        return {
            key: _as_dict(item, given_only)
            for key, item in sorted(value, key=lambda pair: pair[0] not in ("name", "product"))
            if item is not None
            and (key in value.model_fields_set if given_only else item != fields[key].default)
        }
    if isinstance(value, tuple | list):
        return [x if isinstance(x, float) else _as_dict(x, given_only) for x in value]
    if isinstance(value, dict):
        return {str(key): _as_dict(item, given_only) for key, item in value.items()}
    return value
