"""One sample path under a policy, played in as many pieces as the caller likes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from rationing.core.policy.policies import Policy
from rationing.core.results import MONEY_KINDS, Array, Result
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of
from rationing.envs.long_runs.policy_tables import for_a_new_run, needs_index, policy_tables
from rationing.envs.simulator import builder, kernel, tables
from rationing.envs.simulator.money import stock_costs_of, tariff_of

_NO_SCRIPT = np.zeros((0, 0))


@dataclasses.dataclass(frozen=True, eq=False)
class Trace(Result):
    """Events in order. Each array has one row for each event.

    An event is an offer or a change of phase. Deliveries happen between events, and show as a rise
    in `stock` and a fall in `on_order`.
    """

    time: Array
    """When it happened."""
    stream: Array
    """A position in `streams`."""
    size: Array
    """The units offered, or 0 for a change of phase that brings no offer."""
    accepted: Array
    """Whether the offer was taken."""
    money: Array
    """The event's money, less the holding and backorder cost since the event before."""
    stock: Array
    """After the event, with a column for each product."""
    phase: Array
    """After the event, with a column for each stream that has phases."""
    streams: tuple[str, ...]
    """The names of the supplies, then those of the classes."""
    on_order: Array
    """The units on order after the event: a column for each product, or none with no lead time."""


@dataclasses.dataclass
class Tally:
    """What has happened. Its size depends on the scenario, not on the number of events."""

    counters: tables.Counters
    lots_reordered: Array
    """For each pipeline, the lots that its reorder point has ordered."""

    def __iadd__(self, other: "Tally") -> "Tally":
        pairs = zip(self.counters, other.counters, strict=True)
        self.counters = tables.Counters(*(mine + theirs for mine, theirs in pairs))
        self.lots_reordered += other.lots_reordered
        return self


class StreamTotals(NamedTuple):
    """Each array has an entry for each stream. A reorder point's lots count as offers taken."""

    offers: Array
    offers_taken: Array
    units_taken: Array
    units_declined: Array
    low_units: Array
    backordered_units: Array


class Player:
    """A scenario and a policy, made ready for the kernel. It reads the tallies of its paths."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self.space = space = space_of(scenario)
        self.tables = builder.build(space, numbered=needs_index(policy))
        self.policy = policy_tables(space, policy, self.tables.events)
        self._classes = dict(enumerate(scenario.demands, start=len(scenario.supplies)))
        self._level_counts = np.subtract(space.highest, space.lowest) + 1

    def new_tally(self) -> Tally:
        outcomes = np.zeros((len(self.tables.events), len(tables.OUTCOMES)), dtype=np.int64)
        counters = tables.Counters(outcomes, np.zeros(self._level_counts.sum()))
        return Tally(counters, np.zeros(len(self.space.pipelines), dtype=np.int64))

    def totals(self, tally: Tally) -> StreamTotals:
        events, outcomes = self.tables.events, tally.counters.outcomes.astype(float)
        sizes = events["size"]
        taken, declined = (outcomes[:, c] * (sizes > 0) for c in (tables.TAKEN, tables.DECLINED))

        def by_stream(amounts: Array) -> Array:
            return np.bincount(events["stream"], amounts, len(self.space.streams))

        found = StreamTotals(
            offers=by_stream(taken + declined),
            offers_taken=by_stream(taken),
            units_taken=by_stream(taken * sizes),
            units_declined=by_stream(declined * sizes),
            low_units=by_stream(outcomes[:, tables.LOW_UNITS]),
            backordered_units=by_stream(outcomes[:, tables.BACKORDERED_UNITS]),
        )
        for pipeline, lots in zip(self.space.pipelines, tally.lots_reordered, strict=True):
            found.offers_taken[pipeline.stream] += lots
            found.units_taken[pipeline.stream] += float(lots) * pipeline.lot
        return found

    def units(self, tally: Tally) -> dict[str, tuple[float, float]]:
        """For each class: the units served, and the units asked for."""
        totals = self.totals(tally)
        served, asked = totals.units_taken, totals.units_taken + totals.units_declined
        return {each.name: (float(served[s]), float(asked[s])) for s, each in self._classes.items()}

    def shelf_units(self, tally: Tally) -> dict[str, float]:
        """For each class: the units that were handed over at once."""
        totals = self.totals(tally)
        from_shelf = totals.units_taken - totals.backordered_units
        return {each.name: float(from_shelf[s]) for s, each in self._classes.items()}

    def level_times(self, tally: Tally) -> dict[str, Array]:
        """For each product: the time at each stock, from the lowest up."""
        parts = np.split(tally.counters.level_times, self._level_counts.cumsum()[:-1])
        return {p.name: part for p, part in zip(self.space.scenario.products, parts, strict=True)}

    def money(self, tally: Tally) -> dict[str, float]:
        """The total of each kind of money. Costs are negative."""
        money, totals = dict.fromkeys(MONEY_KINDS, 0.0), self.totals(tally)
        for s, stream in enumerate(self.space.streams):
            tariff = tariff_of(stream)
            for charge, counts in (
                (tariff.unit_taken, totals.units_taken),
                (tariff.offer_taken, totals.offers_taken),
                (tariff.unit_declined, totals.units_declined),
                (tariff.low_unit, totals.low_units),
            ):
                money[charge.kind] += counts[s] * charge.amount
        times = self.level_times(tally)
        for product in self.space.scenario.products:
            short, held = np.split(times[product.name], [product.backorder_limit])
            costs = stock_costs_of(product)
            money["holding"] -= held @ costs.holding
            money["backorders"] -= short @ costs.backorders
        return {kind: float(amount) for kind, amount in money.items()}


class SimulatedPath:
    """One copy of the warehouse, starting empty. Replace `tally` to count a stretch by itself."""

    def __init__(self, player: Player, seed: int, copy: int = 0, phases: Array | int = 0) -> None:
        self.player, self._policy = player, for_a_new_run(player.policy)
        self.state = builder.new_state(
            player.space, seed, range(copy, copy + 1), random_actions=True
        )
        self.state[0, builder.phase_columns(player.space)] = phases
        self.tally = player.new_tally()
        self.time = 0.0

    @property
    def stocks(self) -> Array:
        """Each product's stock, as it stands."""
        return self.state[0, tables.STOCK : tables.STOCK + len(self.player.space.lowest)].copy()

    def _play(self, events: int, rows: Array | None, script: Array | None) -> tuple[float, float]:
        player, tally = self.player, self.tally
        script = _NO_SCRIPT if script is None else script
        money, time = kernel.run(
            player.tables, self._policy, self.state, events, tally.counters, rows, script
        )
        if player.tables.deliveries is not None:
            columns = player.tables.deliveries.pipelines["reordered"]
            tally.lots_reordered += self.state[0, columns]
            self.state[0, columns] = 0
        self.time += time
        return money, time

    def advance(self, events: int, script: Array | None = None) -> tuple[float, float]:
        """Play some events, drawn or from a script (see `tables.py`). Returns money and time."""
        return self._play(events, None, script)

    def trace(self, events: int, script: Array | None = None) -> Trace:
        """Play some events as `advance` does, and list them."""
        space, start = self.player.space, self.time
        widths = [len(space.lowest), len(space.phased), len(space.lowest) * bool(space.pipelines)]
        rows = np.empty((events, tables.TRACE_STATE + sum(widths)))
        self._play(events, rows, script)
        picked, kinds = rows[:, tables.TRACE_EVENT].astype(np.intp), self.player.tables.events
        after = rows[:, tables.TRACE_STATE :].astype(np.int64)
        stock, phase, on_order = np.split(after, np.cumsum(widths[:-1]), axis=1)
        size = kinds["size"][picked]
        return Trace(
            time=start + np.cumsum(rows[:, tables.TRACE_GAP]),
            stream=kinds["stream"][picked],
            size=size,
            accepted=(rows[:, tables.TRACE_TAKEN] > 0) & (size > 0),
            money=rows[:, tables.TRACE_MONEY].copy(),
            stock=stock,
            phase=phase,
            streams=tuple(str(stream.name) for stream in space.streams),
            on_order=on_order,
        )
