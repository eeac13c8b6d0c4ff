"""The states and observations of a scenario, their order, and which offers are decisions.

An *inventory* is every product's stock and, with lead times, what is on order and in which stage.
A *state* is an inventory and every stream's phase; its number is `inventory * phases + phase`.
An *offer* is a stream and a size. An *observation* is an offer at which the environment stops, and
the state that it finds; its index is `offer * states + state`.

A space holds what an agent can see, so a hidden stream counts as having one phase. The solvers work
on the space of the `revealed` scenario.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams, remembered
from rationing.core.scenario.streams import phase_count
from rationing.core.states.grid import Grid
from rationing.core.states.inventories.box import Box
from rationing.core.states.inventories.reachable import NOT_LISTED, Reachable
from rationing.core.states.inventory import Inventory, pipelines_of
from rationing.core.states.offers import DECISION, FORCED, Offer, offers_of

MAX_OBSERVATIONS = 5 * 10**7


class States(NamedTuple):
    """A batch of states by their coordinates. Each array has a row for each state."""

    stocks: Array
    """A column for each product."""
    phases: Array
    """A column for each stream that has phases. That of a hidden stream is 0."""
    pipelines: Array
    """For each supply with a lead time: the lots that wait, then the lots in each stage."""

    def rows(self, which: Array) -> "States":
        return States(*(part[which] for part in self))

    def side_by_side(self) -> Array:
        """All coordinates in one array, whose columns `Space.coordinate_names` names."""
        return np.ascontiguousarray(np.hstack(self), dtype=np.int64)


def count_text(count: int) -> str:
    """A count for a message, however large."""
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"


def rows_by_label(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each label that occurs, and the rows that have it."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return zip(found.tolist(), np.split(order, starts[1:]), strict=False)


class Space:
    """Counts and orders. Making one allocates nothing per state, so it works at any size."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.streams = all_streams(scenario)
        self.lowest = [-product.backorder_limit for product in scenario.products]
        self.highest = [product.capacity for product in scenario.products]
        self.pipelines = pipelines_of(scenario)

        self.all_offers = offers_of(scenario, self.pipelines)
        self.offers = [o for o in self.all_offers if o.is_controllable or o.source.hidden]
        """The offers at which the environment stops."""
        self.stopping = sorted({offer.stream for offer in self.offers})
        """Their streams."""
        self.controllable = sorted({offer.stream for offer in self.offers if offer.is_controllable})
        """The streams whose offers can be decisions."""

        self.phase_counts = [phase_count(stream) for stream in self.streams]
        self.phased = [s for s, count in enumerate(self.phase_counts) if count > 1]
        """The streams that have phases."""
        self.hidden = [s for s in self.phased if self.streams[s].hidden]
        """Those whose phases are not seen."""
        last_phases = [0 if s in self.hidden else self.phase_counts[s] - 1 for s in self.phased]
        self.phase_grid = Grid([0] * len(self.phased), last_phases)
        self.phases = self.phase_grid.count
        """How many joint phases there are."""

        self.inventories: Box | Reachable = Box(scenario)
        if self.pipelines:
            self.inventories = Reachable(scenario, self.all_offers, self.pipelines)

    # Sizes

    @property
    def states(self) -> int:
        return self.inventories.count * self.phases

    @property
    def observations(self) -> int:
        return len(self.offers) * self.states

    @property
    def shape(self) -> list[int]:
        """Of an array by state: an axis for each stock and phase, or with lead times just one."""
        if isinstance(self.inventories, Reachable):
            return [self.states]
        return self.inventories.grid.shape + self.phase_grid.shape

    def why_large(self) -> str:
        """The number of states and its factors, largest first."""
        if isinstance(self.inventories, Reachable) and (why := self.inventories.why_uncounted()):
            return why
        factors = self.inventories.factors()
        seen = (s for s in self.phased if s not in self.hidden)
        factors += [(self.phase_counts[s], f"phases of {self.streams[s].name}") for s in seen]
        factors.sort(key=lambda factor: -factor[0])
        listed = " x ".join(f"{count_text(count)} {name}" for count, name in factors[:6])
        more = " x ..." if len(factors) > 6 else ""
        return f"{count_text(self.states)} states ({listed}{more})"

    def how_to_shrink(self) -> str:
        """Which keys to change for fewer states, as the start of a sentence."""
        return f"{self.inventories.how_to_shrink()}, or use fewer phases or sizes"

    def require_table(self, purpose: str) -> None:
        """Stop unless all observations can be listed."""
        if self.observations > MAX_OBSERVATIONS:
            raise InputError(
                f"{self.scenario.name}: {purpose} lists every observation, and {self.why_large()} "
                f"times {len(self.offers):,} kinds of controllable offer pass the limit of "
                f"{MAX_OBSERVATIONS:,}. {self.how_to_shrink()}; rule policies and the 'features' "
                "observation work at any size."
            )

    # States by number and by coordinates

    @property
    def start(self) -> int:
        """The state in which a run starts."""
        return self.inventories.start * self.phases

    def coordinate_names(self) -> list[str]:
        """The name of each column of `States.side_by_side`."""
        names = [f"stock:{product.name}" for product in self.scenario.products]
        names += [f"phase:{self.streams[s].name}" for s in self.phased]
        for pipeline in self.pipelines:
            names.append(f"waiting:{pipeline.name}")
            names += [f"stage:{pipeline.name}:{stage}" for stage in range(pipeline.stages)]
        return names

    def states_in(self, columns: Array) -> States:
        """The inverse of `States.side_by_side`."""
        return States(*np.split(columns, np.cumsum([len(self.lowest), len(self.phased)]), axis=1))

    def as_seen(self, states: States) -> States:
        """These states without their hidden phases."""
        return states._replace(phases=states.phases * ~np.isin(self.phased, self.hidden))

    def coordinates(self, numbers: Array) -> States:
        """The states that have these numbers."""
        inventories, phases = np.divmod(numbers, self.phases)
        stocks, pipelines = self.inventories.coordinates(inventories)
        return States(stocks, self.phase_grid.coordinates(phases).T, pipelines)

    def numbers(self, states: States) -> Array:
        """The inverse of `coordinates`. A state that cannot be reached may be NOT_LISTED."""
        inventories = self.inventories.numbers(states.stocks, states.pipelines)
        numbers = inventories * self.phases + self.phase_grid.numbers(states.phases.T)
        return np.where(inventories == NOT_LISTED, NOT_LISTED, numbers)

    def inventory(self, states: States) -> Inventory:
        """What an offer needs to know of these states."""
        lots = [states.pipelines[:, pipeline.columns].sum(axis=1) for pipeline in self.pipelines]
        return Inventory(list(states.stocks.T), lots)

    def with_inventory(self, states: Array, inventories: Array) -> Array:
        """The states that have the phases of `states`, and these inventories."""
        return inventories * self.phases + states % self.phases

    def inventory_of(self, states: Array) -> Array:
        """The numbers of these states' inventories."""
        return states // self.phases

    def by_inventory(self, values: Array) -> Array:
        """Values by state along the last axis, with that axis cut into inventory and phase."""
        return values.reshape(*values.shape[:-1], self.inventories.count, self.phases)

    def by_phase_of(self, stream: int, values: Array) -> Array:
        """Values by state, shaped so that the middle one of three axes is this stream's phase."""
        later = self.phase_grid.strides[self.phased.index(stream)] if stream in self.phased else 1
        return values.reshape(-1, self.phase_counts[stream], later)

    def by_stock(self, amounts: Array) -> dict[str, Array]:
        """From an amount for each state, to each product's total at each stock, lowest first."""
        totals = self.inventories.by_stock(self.by_inventory(amounts).sum(axis=1))
        return {p.name: own for p, own in zip(self.scenario.products, totals, strict=True)}

    def stock_neighbours(self) -> tuple[Array, Array] | None:
        """With one product and no lead time: each state below capacity, and the one with a unit
        more. Each has a row for each stock and a column for each phase."""
        if len(self.lowest) > 1 or self.pipelines:
            return None
        states = self.by_inventory(np.arange(self.states))
        return states[:-1], states[1:]

    # Observations

    def by_offer_and_state(self, values: Array) -> Array:
        """Values by observation, with a row for each offer and a column for each state."""
        return values.reshape(len(self.offers), self.states)

    def offers_and_states(self, indices: Array) -> tuple[Array, Array]:
        """From observations' indices to their positions in `offers`, and their states' numbers."""
        return np.divmod(indices, self.states)

    def split(self, indices: Array) -> tuple[Array, States]:
        """As `offers_and_states`, with the states by their coordinates."""
        offers, states = self.offers_and_states(indices)
        return offers, self.coordinates(states)

    def join(self, offers: Array, states: States) -> Array:
        """The inverse of `split`."""
        numbers = self.numbers(states)
        if (numbers == NOT_LISTED).any():
            raise InputError(
                f"'{self.scenario.name}' never has these stocks with these lots on order. Pass "
                "observations as its environment returns them."
            )
        return offers * self.states + numbers

    def each_offer(self, offers: Array, states: States) -> Iterator[tuple[Offer, Array, Inventory]]:
        """Each offer in a batch of observations, the rows where it occurs, and what it finds."""
        for position, rows in rows_by_label(offers):
            yield self.offers[position], rows, self.inventory(states.rows(rows))

    def per_observation(self, by_offer: list[Array], dtype: type) -> Array:
        """From values for each offer, shaped like `inventories.every`, to one by observation."""
        table: Array = np.empty((len(self.offers), self.inventories.count, self.phases), dtype)
        for row, values in zip(table, by_offer, strict=True):
            row[:] = self.inventories.spread(values)[:, None]
        return table.reshape(-1)

    @cached_property
    def kinds(self) -> Array:
        """The kind of every observation."""
        self.require_table("a policy table")
        if not self.offers:
            return frozen(np.zeros(0, dtype=np.int8))
        kinds = [offer.kind(self.inventories.every) for offer in self.offers]
        return frozen(self.per_observation(kinds, np.int8))

    @cached_property
    def decisions(self) -> Array:
        """The indices of the observations that are decisions."""
        return frozen(np.flatnonzero(self.kinds == DECISION))

    def chances(self, table: Array) -> Array:
        """From the probability of accepting at each decision, to that at each observation."""
        chances = (self.kinds == FORCED).astype(float)
        chances[self.decisions] = table
        return chances

    def streams_and_levels(self, indices: Array) -> tuple[Array, Array]:
        """For each of these observations: the stream that offers, and the level that it sees."""
        streams, levels = np.zeros((2, len(indices)), dtype=np.int64)
        for offer, rows, inventory in self.each_offer(*self.split(indices)):
            streams[rows], levels[rows] = offer.stream, offer.level(inventory)
        return streams, levels

    def same_decisions(self, other: "Space") -> bool:
        """Whether a policy table means the same in both."""

        def outline(space: Space) -> tuple[object, ...]:
            offers = [(o.is_supply, o.size, o.units) for o in space.offers]
            pipelines = [(p.product, p.lot, p.stages, p.channels) for p in space.pipelines]
            return space.lowest, space.highest, space.phase_grid.shape, offers, pipelines

        if outline(self) != outline(other) or not np.array_equal(self.kinds, other.kinds):
            return False
        mine, theirs = self.inventories.every, other.inventories.every
        return all(map(np.array_equal, [*mine.stocks, *mine.lots], [*theirs.stocks, *theirs.lots]))


@remembered(4)
def space_of(scenario: Scenario) -> Space:
    """The scenario's space. Recent ones are kept, with the tables that they have worked out."""
    return Space(scenario)
