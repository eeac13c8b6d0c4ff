"""The scenario: an immutable, checked description of a warehouse."""

import dataclasses
import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ValidationError

from rationing.core.errors import InputError, shown, suggest
from rationing.core.files import PathLike, write_text
from rationing.core.results import frozen
from rationing.core.scenario import schema_errors, streams
from rationing.core.scenario.overrides import assign, builtin_types
from rationing.core.scenario.schema import FORMAT, Demand, Product, ScenarioFile, Supply, Table
from rationing.core.scenario.text import to_toml

MAX_LEVELS = 10**8
MAX_EVENT_KINDS = 10**6

_STORE_KEYS = ("capacity", "holding_cost", "backorder_limit", "backorder_cost")

# The keys that `as_two_class` reads, or knows to have no effect without backorders. Any other key,
# and so any new one, sends a scenario to the general solver.
_TIMING_KEYS = {"rate", "erlang", "d0", "d1", "sizes"}
TWO_CLASS_KEYS: dict[type[Table], set[str]] = {
    Product: {"name", "capacity", "holding_cost", "backorder_cost"},
    Supply: {"name", "product", "unit_cost", "reject_cost", *_TIMING_KEYS},
    Demand: {
        *("name", "price", "lost_sale_cost", "low_stock", "penalty", "needs", "waits"),
        *_TIMING_KEYS,
    },
}


@dataclasses.dataclass(frozen=True)
class TwoClass:
    """The paper's queue, in the paper's symbols. `r1` and `r2` are the two prices."""

    n: int
    k: int
    lam: float
    mu1: float
    mu2: float
    c1: float | tuple[float, ...]
    c21: float
    c22: float
    c3: float
    c4: float
    r1: float
    r2: float
    p: float


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Scenario:
    """Products, the streams that supply them, and the classes that ask for them.

    Get one from `rationing.load` or `Scenario.two_class`. Every supply has its `name` and
    `product` filled in, and every class its `needs`. Two scenarios are equal when they describe
    the same warehouse, whatever they are called.
    """

    name: str = dataclasses.field(compare=False)
    description: str = dataclasses.field(compare=False)
    products: tuple[Product, ...]
    supplies: tuple[Supply, ...]
    demands: tuple[Demand, ...]
    _file: ScenarioFile = dataclasses.field(compare=False)
    _source: str = dataclasses.field(compare=False)

    def __init__(self, data: Mapping[str, Any], *, source: str = "scenario") -> None:
        """Check `data`, which has the keys of a scenario file. Errors start with `source`."""
        try:
            data = builtin_types(data)
            file = ScenarioFile.model_validate(data)
            products = _products(file)
            supplies = _supplies(file, products)
            demands = tuple(_demand(demand, products) for demand in file.demand)
            _check_streams([*supplies, *demands])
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
        """The paper's queue from its symbols. The classes are `priority` and `regular`."""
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
        """A copy with other values, as in `{"demand.regular.penalty": 6}`. None removes a key."""
        if not isinstance(changes, Mapping):
            raise InputError(
                f'replace takes a dict, as in {{"capacity": 9}}, not {shown(changes)}.'
            )
        if not changes:
            return self
        data = self.to_dict()
        defaults = {"supply": [str(supply.name) for supply in self.supplies]}
        for key, value in changes.items():
            names = {
                part: [str(table.get("name")) for table in data[part] if isinstance(table, dict)]
                for part in ("product", "demand")
                if isinstance(data.get(part), list)
            }
            try:
                assign(data, str(key), value, defaults | names)
            except InputError as error:
                raise InputError(f"{self._source}: {error}") from None
        return Scenario(data, source=self._source)

    def to_dict(self) -> dict[str, Any]:
        """The scenario with the keys of its file. `rationing.load` reads it back."""
        return {"format": FORMAT} | _as_dict(self._file, given_only=True)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario as TOML, or as JSON if `path` ends in `.json`."""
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


def all_streams(scenario: Scenario) -> tuple[Supply | Demand, ...]:
    """The supplies, then the classes: the order in which streams are numbered everywhere."""
    return (*scenario.supplies, *scenario.demands)


def fingerprint(scenario: Scenario) -> str:
    """A hash of the warehouse. Keys at their defaults are left out, so new keys do not move it."""
    tables = [_as_dict(t, given_only=False) for t in (*scenario.products, *all_streams(scenario))]
    return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()[:16]


def _has_only_two_class_keys(table: Table) -> bool:
    """Whether every key that the paper's queue does not know is at its default."""
    changed = _as_dict(table, given_only=False)
    return all(key in TWO_CLASS_KEYS[type(table)] for key in changed)


def as_two_class(scenario: Scenario) -> TwoClass | None:
    """The scenario in the paper's symbols, or None if it is not the paper's queue."""
    if (len(scenario.products), len(scenario.supplies), len(scenario.demands)) != (1, 1, 2):
        return None
    (product,), (supply,) = scenario.products, scenario.supplies
    first, second = sorted(scenario.demands, key=lambda demand: demand.low_stock is not None)
    tables = (product, supply, first, second)
    if first.low_stock is not None or not all(map(_has_only_two_class_keys, tables)):
        return None
    if not second.low_stock or any(d.needs != {product.name: 1} for d in scenario.demands):
        return None
    rates = []
    for stream in (supply, first, second):
        if streams.phase_count(stream) > 1 or list(streams.size_shares(stream)) != [1]:
            return None
        rates.append(stream.rate or float(streams.phase_rates(stream)[1][0, 0]))
    lam, mu1, mu2 = rates
    return TwoClass(
        n=product.capacity,
        k=second.low_stock,
        lam=lam,
        mu1=mu1,
        mu2=mu2,
        c1=product.holding_cost,
        c21=first.lost_sale_cost,
        c22=second.lost_sale_cost,
        c3=supply.unit_cost,
        c4=supply.reject_cost,
        r1=first.price,
        r2=second.price,
        p=second.penalty,
    )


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


def _products(file: ScenarioFile) -> tuple[Product, ...]:
    top = {key: getattr(file, key) for key in _STORE_KEYS if getattr(file, key) is not None}
    if file.product is None:
        for key in _STORE_KEYS[:2]:
            if key not in top:
                raise InputError(f"{key}: this key is missing. Add `{key} = ...` at the top.")
        products: tuple[Product, ...] = (Product.model_construct(name="stock", **top),)
    elif top:
        raise InputError(f"{next(iter(top))}: move this key into the [[product]] tables.")
    else:
        products = file.product
    _check_distinct([product.name for product in products], ["product"] * len(products))
    for product in products:
        costs, wanted = product.holding_cost, product.capacity + 1
        if isinstance(costs, tuple) and len(costs) != wanted:
            where = f"product.{product.name}." if file.product else ""
            raise InputError(
                f"{where}holding_cost: the list has {len(costs):,} costs. Give {wanted:,}, "
                "one for each stock from 0 to capacity."
            )
    if sum(product.capacity + product.backorder_limit for product in products) > MAX_LEVELS:
        raise InputError(
            f"product: capacities and backorder limits add up to over the limit of "
            f"{MAX_LEVELS:,}. Count stock in larger packs."
        )
    return products


def _check_distinct(names: Sequence[str], parts: Sequence[str]) -> None:
    seen = set()
    for name, part in zip(names, parts, strict=True):
        if name in seen:
            raise InputError(f"{part}.{name}.name: the name {shown(name)} is repeated. Rename one.")
        seen.add(name)


def _known_product(name: str, products: Sequence[Product], where: str) -> Product:
    for product in products:
        if product.name == name:
            return product
    hint = suggest(name, [product.name for product in products])
    raise InputError(f"{where}: unknown product {shown(name)}. {hint}")


def _supplies(file: ScenarioFile, products: Sequence[Product]) -> tuple[Supply, ...]:
    listed = file.supply if isinstance(file.supply, tuple) else (file.supply,)
    taken = Counter([supply.name for supply in listed] + [demand.name for demand in file.demand])
    supplies = []
    for position, supply in enumerate(listed):
        label = supply.name or supply.product or position
        where = f"supply.{label}" if listed is file.supply else "supply"
        streams.check_timing(supply, where)
        if supply.product is None and len(products) > 1:
            raise InputError(f'{where}.product: this key is missing. Add `product = "..."`.')
        product = _known_product(supply.product or products[0].name, products, f"{where}.product")
        name = supply.name
        if name is None:
            stem = supply.product or "supply"
            taken[stem] += 1
            name = stem if taken[stem] == 1 else f"{stem}-{taken[stem]}"
        supplies.append(supply.model_copy(update={"name": name, "product": product.name}))
    return tuple(supplies)


def _demand(demand: Demand, products: Sequence[Product]) -> Demand:
    where = f"demand.{demand.name}"
    streams.check_timing(demand, where)
    if demand.needs is None:
        if len(products) > 1:
            raise InputError(
                f"{where}.needs: this key is missing. Add `needs = {{ {products[0].name} = 1 }}` "
                "or the like."
            )
        demand = demand.model_copy(update={"needs": frozen({products[0].name: 1})})
    assert demand.needs is not None
    capacities = [_known_product(n, products, f"{where}.needs").capacity for n in demand.needs]
    highest = min(c // need for c, need in zip(capacities, demand.needs.values(), strict=True))
    # With several products, people write the smallest capacity to mean "at every level".
    allowed = highest if len(capacities) == 1 else min(capacities)
    if demand.low_stock is not None and demand.low_stock > allowed:
        raise InputError(
            f"{where}.low_stock: {demand.low_stock:,} is above {highest:,}, the highest level that "
            f"capacity lets this class see. Use at most {highest:,}, or raise capacity."
        )
    if demand.low_stock == 0 and not demand.waits:
        raise InputError(
            f"{where}.low_stock: 0 is allowed only with `waits = true`. Use 1 or more, "
            "or remove the key to serve this class whenever that is possible."
        )
    return demand


def _check_streams(listed: Sequence[Supply | Demand]) -> None:
    parts = ["supply" if isinstance(stream, Supply) else "demand" for stream in listed]
    _check_distinct([str(stream.name) for stream in listed], parts)
    kinds = 0
    for part, stream in zip(parts, listed, strict=True):
        quiet, loud = streams.phase_rates(stream)
        kinds += int(np.count_nonzero(quiet) + np.count_nonzero(loud) * len(stream.sizes))
        if kinds > MAX_EVENT_KINDS:
            raise InputError(
                f"{part}.{stream.name}: sizes times phase changes, summed over the streams, pass "
                f"the limit of {MAX_EVENT_KINDS:,}. Use fewer sizes or phases."
            )
