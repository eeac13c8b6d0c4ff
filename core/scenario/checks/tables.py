"""The checks on a scenario that need several of its keys or tables at once."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rationing.core.errors import InputError, shown, suggest
from rationing.core.results import frozen
from rationing.core.scenario import streams
from rationing.core.scenario.checks import replenishment
from rationing.core.scenario.schema import Demand, Product, ScenarioFile, Supply

MAX_LEVELS = 10**8
MAX_EVENT_KINDS = 10**6

_STORE_KEYS = ("capacity", "holding_cost", "backorder_limit", "backorder_cost")


def products_of(file: ScenarioFile) -> tuple[Product, ...]:
    """The products. Keys at the top of the file describe a single one, called `stock`."""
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


def supplies_of(file: ScenarioFile, products: Sequence[Product]) -> tuple[Supply, ...]:
    """The supplies, each with its `name` and `product` filled in."""
    listed = file.supply if isinstance(file.supply, tuple) else (file.supply,)
    taken = Counter([supply.name for supply in listed] + [demand.name for demand in file.demand])
    supplies = []
    for position, supply in enumerate(listed):
        label = supply.name or supply.product or position
        where = f"supply.{label}" if listed is file.supply else "supply"
        if supply.product is None and len(products) > 1:
            raise InputError(f'{where}.product: this key is missing. Add `product = "..."`.')
        product = _known_product(supply.product or products[0].name, products, f"{where}.product")
        supply = replenishment.written_out(supply, product, where)
        name = supply.name
        if name is None:
            stem = supply.product or "supply"
            taken[stem] += 1
            name = stem if taken[stem] == 1 else f"{stem}-{taken[stem]}"
        supplies.append(supply.model_copy(update={"name": name, "product": product.name}))
    replenishment.check_together(supplies)
    return tuple(supplies)


def checked_demand(demand: Demand, products: Sequence[Product]) -> Demand:
    """The class, with its `needs` filled in."""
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


def check_streams(listed: Sequence[Supply | Demand]) -> None:
    """Check that the streams have distinct names, and not too many kinds of event in all."""
    parts = ["supply" if isinstance(stream, Supply) else "demand" for stream in listed]
    _check_distinct([str(stream.name) for stream in listed], parts)
    kinds = 0
    for part, stream in zip(parts, listed, strict=True):
        streams.check_hidden(stream, f"{part}.{stream.name}")
        no_offer, with_offer = streams.phase_rates(stream)
        kinds += int(np.count_nonzero(no_offer) + np.count_nonzero(with_offer) * len(stream.sizes))
        if kinds > MAX_EVENT_KINDS:
            raise InputError(
                f"{part}.{stream.name}: sizes times phase changes, summed over the streams, pass "
                f"the limit of {MAX_EVENT_KINDS:,}. Use fewer sizes or phases."
            )
