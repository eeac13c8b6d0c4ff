"""Counting in packs of several units, which keeps a scenario with large quantities solvable.

In packs of `p`, an offer of `k` units is one of `floor(k / p)` or `ceil(k / p)` packs, with the
chances that keep its mean. Offers of no packs are dropped, which thins the stream, so the units per
day stay the same. Stock is divided by `p`, and money per unit is multiplied by it.

A supply with a lead time has one size, so the pack must divide its lot. Its reorder point is
rounded down, which orders at just the same positions.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.schema import Stream, Supply
from rationing.core.scenario.streams import size_shares
from rationing.orders.fits.sizes import spread

MIN_PACKS_PER_ORDER = 10
MIN_LEVELS = 1000
_ROUND_PACKS = [digit * 10**power for power in range(6) for digit in (5, 10, 20)]
_MONEY = ("price", "lost_sale_cost", "penalty", "unit_cost", "reject_cost", "backorder_cost")


def choose(sizes: Sequence[Array], capacity: int | None, lots: Sequence[int] = ()) -> int:
    """A round pack of 5 or more that leaves each mean order 10 packs and the capacity 1,000; or 1.

    If all sizes are multiples of a pack at least that large, it is the pack, as it loses nothing.
    Either way it divides each of `lots`.
    """
    of_lots = math.gcd(*lots)
    most_for_orders = min(own.mean() for own in sizes) / MIN_PACKS_PER_ORDER
    most_for_capacity = np.inf if capacity is None else capacity / MIN_LEVELS
    most = min(most_for_orders, most_for_capacity)
    pack = max((pack for pack in _ROUND_PACKS if pack <= most and of_lots % pack == 0), default=1)
    all_sizes = np.concatenate(sizes)
    if pack == 1 or (all_sizes % 1).any():
        return pack
    divisor = math.gcd(int(np.gcd.reduce(all_sizes.astype(np.int64))), of_lots)
    return divisor if pack <= divisor <= min(most_for_capacity, 10**7) else pack


def _thin(table: dict[str, Any], stream: Stream, kept: float) -> None:
    """Keep only this share of the stream's offers."""
    if stream.rate is not None:
        table["rate"] = stream.rate * kept
    elif stream.two_speed is not None:
        table["two_speed"]["rates"] = [rate * kept for rate in stream.two_speed.rates]
    else:
        d1 = np.array(stream.d1)
        table["d0"] = (stream.d0 + (1 - kept) * d1).tolist()
        table["d1"] = (kept * d1).tolist()


def _stream_in_packs(table: dict[str, Any], stream: Stream, pack: int) -> None:
    """Offers of whole packs, with the same units per day. Those below a pack become rarer."""
    shares = size_shares(stream)
    exact_sizes = np.array(list(shares)) / pack
    whole_sizes = np.unique([np.floor(exact_sizes), np.ceil(exact_sizes)])
    mass = spread(exact_sizes, np.array(list(shares.values())), whole_sizes)
    offered = whole_sizes > 0
    kept = float(mass[offered].sum())
    pairs = zip(whole_sizes[offered], mass[offered], strict=True)
    table.pop("lot", None)
    table["sizes"] = {int(size): share / kept for size, share in pairs}
    _thin(table, stream, 1.0 if offered.all() else kept)
    if "order_cost" in table and not offered.all():  # Rarer lots cost the same per day.
        table["order_cost"] /= kept


def _ordered_lots_in_packs(table: dict[str, Any], supply: Supply, pack: int) -> None:
    assert supply.lot is not None
    if supply.lot % pack:
        raise InputError(
            f"`pack={pack}`: the supply '{supply.name}' has a lead time, so its lot of "
            f"{supply.lot:,} must be a whole number of packs. Use a pack that divides it, or "
            "change lot."
        )
    table.pop("sizes", None)
    table["lot"] = supply.lot // pack
    if supply.reorder_point is not None:
        table["reorder_point"] = supply.reorder_point // pack


def _per_pack(amount: float, pack: int) -> float:
    return float(f"{amount * pack:.12g}")  # 0.3, not 0.30000000000000004.


def in_packs(scenario: Scenario, pack: int) -> dict[str, Any]:
    """The scenario's dict with stock counted in packs, and its money per pack."""
    data = scenario.to_dict()
    if pack == 1:
        return data
    stores = data.get("product", [data])
    for store in stores:
        store["capacity"] = max(1, store["capacity"] // pack)
        if "backorder_limit" in store:
            store["backorder_limit"] = -(-store["backorder_limit"] // pack)
        cost = store["holding_cost"]
        if isinstance(cost, list):
            levels = range(store["capacity"] + 1)
            store["holding_cost"] = [cost[min(level * pack, len(cost) - 1)] for level in levels]
        else:
            store["holding_cost"] = _per_pack(cost, pack)
    supplies = data["supply"] if isinstance(data["supply"], list) else [data["supply"]]
    streams = [*supplies, *data["demand"]]
    for table, stream in zip(streams, all_streams(scenario), strict=True):
        if isinstance(stream, Supply) and stream.lead_time is not None:
            _ordered_lots_in_packs(table, stream, pack)
        else:
            _stream_in_packs(table, stream, pack)
        if table.get("low_stock"):
            table["low_stock"] = max(1, table["low_stock"] // pack)
    for table in (*stores, *streams):
        table.update({key: _per_pack(table[key], pack) for key in _MONEY if key in table})
    return data


def whole_packs(sizes: Array, pack: int) -> Array:
    """One class's orders in whole packs. What rounding takes from one, it gives to the next."""
    return np.diff(np.floor(np.cumsum(sizes) / pack + 0.5), prepend=0).astype(np.int64)
