"""One sample path under a policy, played in as many pieces as the caller likes."""

import dataclasses

import numpy as np

from rationing.core.policy import Policy
from rationing.core.results import MONEY_KINDS, Array, Result
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Demand
from rationing.core.states.space import space_of
from rationing.envs.simulator import kernel, tables


@dataclasses.dataclass(frozen=True, eq=False)
class Trace(Result):
    """Events in order. Each array has one row for each event."""

    time: Array
    stream: Array
    """A position in `streams`."""
    size: Array
    """0 for a change of phase that brings no offer."""
    accepted: Array
    money: Array
    """The event's money, less the holding and backorder cost since the event before."""
    stock: Array
    """After the event, with a column for each product."""
    phase: Array
    """After the event, with a column for each stream that has phases."""
    streams: tuple[str, ...]


@dataclasses.dataclass
class Tally:
    """What has happened. Its size depends on the scenario, not on the number of events."""

    counts: Array
    """For each kind of event: how many were declined and taken, the low units sold, and the
    units backordered."""
    level_times: Array

    def __iadd__(self, other: "Tally") -> "Tally":
        self.counts += other.counts
        self.level_times += other.level_times
        return self


class Player:
    """A scenario and a policy, made ready for the kernel. It reads the tallies of its runs."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self.space = space_of(scenario)
        self.tables = tables.build(self.space)
        self.policy = tables.policy_tables(self.space, policy)

    def new_tally(self) -> Tally:
        counts = np.zeros((len(self.tables.events), 4), dtype=np.int64)
        return Tally(counts, np.zeros(sum(self.space.stock_shape)))

    def _units(self, tally: Tally) -> tuple[Array, Array, Array]:
        """For each stream: the units declined, the units taken, and the low units taken."""
        events, counts = self.tables.events, tally.counts.astype(float)
        declined, taken, low = (
            np.bincount(events["stream"], units, len(self.space.streams))
            for units in (
                counts[:, kernel.DECLINED] * events["size"],
                counts[:, kernel.TAKEN] * events["size"],
                counts[:, kernel.LOW_UNITS],
            )
        )
        return declined, taken, low

    def units(self, tally: Tally) -> dict[str, tuple[float, float]]:
        """For each class: the units served, and the units asked for."""
        declined, taken, _ = self._units(tally)
        return {
            stream.name: (float(taken[s]), float(taken[s] + declined[s]))
            for s, stream in enumerate(self.space.streams)
            if isinstance(stream, Demand)
        }

    def shelf_units(self, tally: Tally) -> dict[str, float]:
        """For each class: the units that were handed over at once."""
        streams = self.space.streams
        backordered = np.bincount(
            self.tables.events["stream"], tally.counts[:, kernel.BACKORDERED_UNITS], len(streams)
        )
        _, taken, _ = self._units(tally)
        return {
            stream.name: float(taken[s] - backordered[s])
            for s, stream in enumerate(streams)
            if isinstance(stream, Demand)
        }

    def level_times(self, tally: Tally) -> dict[str, Array]:
        """For each product: the time at each stock, from the lowest up."""
        parts = np.split(tally.level_times, np.cumsum(self.space.stock_shape)[:-1])
        return {p.name: part for p, part in zip(self.space.scenario.products, parts, strict=True)}

    def money(self, tally: Tally) -> dict[str, float]:
        """The total of each kind of money. Costs are negative."""
        money = dict.fromkeys(MONEY_KINDS, 0.0)
        for stream, declined, taken, low in zip(
            self.space.streams, *self._units(tally), strict=True
        ):
            if isinstance(stream, Demand):
                money["revenue"] += taken * stream.price
                money["lost_sales"] -= declined * stream.lost_sale_cost
                money["penalties"] -= low * stream.penalty
            else:
                money["purchases"] -= taken * stream.unit_cost
                money["rejections"] -= declined * stream.reject_cost
        times = self.level_times(tally)
        for product in self.space.scenario.products:
            short, held = np.split(times[product.name], [product.backorder_limit])
            cost = product.holding_cost
            costs = np.array(cost) if isinstance(cost, tuple) else cost * np.arange(len(held))
            money["holding"] -= held @ costs
            money["backorders"] -= product.backorder_cost * (short @ np.arange(len(short), 0, -1))
        return {kind: float(amount) for kind, amount in money.items()}


class Run:
    """One copy of the warehouse, starting empty. Replace `tally` to count a stretch by itself."""

    def __init__(self, player: Player, seed: int, copy: int = 0) -> None:
        self.player = player
        self.state = tables.new_state(player.space, seed, range(copy, copy + 1), coins=True)
        self.tally = player.new_tally()
        self.time = 0.0

    def _play(self, events: int, rows: Array | None, script: Array | None) -> tuple[float, float]:
        player, tally = self.player, self.tally
        money, time = kernel.run(
            *player.tables,
            *player.policy,
            *(self.state, events, tally.counts, tally.level_times, rows, script),
        )
        self.time += time
        return money, time

    def advance(self, events: int, script: Array | None = None) -> tuple[float, float]:
        """Play some events, drawn or from a script (see `kernel.run`). Returns money and time."""
        return self._play(events, None, script)

    def trace(self, events: int, script: Array | None = None) -> Trace:
        """Play some events as `advance` does, and list them."""
        space, start = self.player.space, self.time
        rows = np.empty((events, 4 + len(space.shape)))
        self._play(events, rows, script)
        picked, kinds = rows[:, 1].astype(np.intp), self.player.tables.events
        stock, phase = np.split(rows[:, 4:].astype(np.int64), [len(space.lowest)], axis=1)
        size = kinds["size"][picked]
        return Trace(
            time=start + np.cumsum(rows[:, 0]),
            stream=kinds["stream"][picked],
            size=size,
            accepted=(rows[:, 2] > 0) & (size > 0),
            money=rows[:, 3].copy(),
            stock=stock,
            phase=phase,
            streams=tuple(str(stream.name) for stream in space.streams),
        )
