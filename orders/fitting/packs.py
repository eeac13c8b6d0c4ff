"""Counting in packs of several units, which keeps a scenario with large quantities solvable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario, all_streams
from rationing.core.schema import Stream
from rationing.core.streams import size_shares
from rationing.orders.fitting.sizes import spread

MIN_PACKS_PER_ORDER = 10
MIN_LEVELS = 1000
_MONEY = ("price", "lost_sale_cost", "penalty", "unit_cost", "reject_cost", "backorder_cost")


def choose(sizes: Sequence[Array], capacity: int | None) -> int:
    """A round pack of 5 or more that leaves each mean order 10 packs and the capacity 1,000; or 1.

    If all sizes are multiples of a pack at least that large, it is the pack, as it loses nothing.
    """
    most = min(own.mean() for own in sizes) / MIN_PACKS_PER_ORDER
    room = np.inf if capacity is None else capacity / MIN_LEVELS
    rounds = (digit * 10**power for power in range(6) for digit in (5, 10, 20))
    pack = max([1, *(pack for pack in rounds if pack <= min(most, room))])
    every = np.concatenate(sizes)
    if pack > 1 and not (every % 1).any():
        common = int(np.gcd.reduce(every.astype(np.int64)))
        return common if pack <= common <= min(room, 10**7) else pack
    return pack


def _stream(table: dict[str, Any], stream: Stream, pack: int) -> None:
    """Offers of whole packs, with the same units per day. Those below a pack become rarer."""
    shares = size_shares(stream)
    values = np.array([*shares]) / pack
    support = np.unique([np.floor(values), np.ceil(values)])
    mass = spread(values, np.array([*shares.values()]), support)[support > 0]
    kept = 1.0 if support[0] else float(mass.sum())
    table["sizes"] = {
        int(k): m / mass.sum() for k, m in zip(support[support > 0], mass, strict=True)
    }
    if stream.rate is not None:
        table["rate"] = stream.rate * kept
    elif stream.two_speed is not None:
        table["two_speed"]["rates"] = [rate * kept for rate in stream.two_speed.rates]
    else:
        loud = np.array(stream.d1)
        table["d0"], table["d1"] = (stream.d0 + (1 - kept) * loud).tolist(), (kept * loud).tolist()


def _times(amount: float, pack: int) -> float:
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
            store["holding_cost"] = _times(cost, pack)
    supplies = data["supply"] if isinstance(data["supply"], list) else [data["supply"]]
    streams = [*supplies, *data["demand"]]
    for table, stream in zip(streams, all_streams(scenario), strict=True):
        _stream(table, stream, pack)
        if table.get("low_stock"):
            table["low_stock"] = max(1, table["low_stock"] // pack)
    for table in (*stores, *streams):
        table.update({key: _times(table[key], pack) for key in _MONEY if key in table})
    return data


def whole_packs(sizes: Array, pack: int) -> Array:
    """One class's orders in whole packs. What rounding takes from one, it gives to the next."""
    return np.diff(np.floor(np.cumsum(sizes) / pack + 0.5), prepend=0).astype(np.int64)
