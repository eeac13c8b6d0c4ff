"""The states and observations of a scenario, their order, and which offers are decisions.

A *state* is every product's stock and then every stream's phase, numbered with the last varying
fastest. An *offer* is a stream and a size. An *observation* is a controllable offer and the state
that it finds; its index is `offer * states + state`.
"""

import dataclasses
import math
from functools import cached_property, lru_cache

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import phase_count, size_shares

MAX_OBSERVATIONS = 5 * 10**7

IMPOSSIBLE, FORCED, DECISION = 0, 1, 2


@dataclasses.dataclass(frozen=True)
class Offer:
    """Offers of one size from one stream."""

    stream: int
    source: Supply | Demand
    size: int
    share: float
    units: dict[int, int]
    """For each product that it touches, by position, the units in one unit of the offer."""

    @property
    def name(self) -> str:
        return str(self.source.name)

    @property
    def is_supply(self) -> bool:
        return isinstance(self.source, Supply)


def is_controllable(stream: Supply | Demand) -> bool:
    """Whether the stream's offers are steps of the environment."""
    return stream.optional if isinstance(stream, Supply) else stream.low_stock is not None


def count_text(count: int) -> str:
    """A count for a message, however large."""
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"


class Space:
    """Counts and orders. Making one allocates nothing per state, so it works at any size."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.streams = all_streams(scenario)
        self.lowest = [-product.backorder_limit for product in scenario.products]
        self.highest = [product.capacity for product in scenario.products]
        self.stock_shape = [b - a + 1 for a, b in zip(self.lowest, self.highest, strict=True)]
        self.phase_counts = [phase_count(stream) for stream in self.streams]
        self.phased = [s for s, count in enumerate(self.phase_counts) if count > 1]
        self.shape = self.stock_shape + [self.phase_counts[s] for s in self.phased]
        self.strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        self.stocks = math.prod(self.stock_shape)
        self.phases = math.prod(self.phase_counts)
        self.states = self.stocks * self.phases

        position = {product.name: p for p, product in enumerate(scenario.products)}
        self.all_offers: list[Offer] = []
        for s, stream in enumerate(self.streams):
            named = {str(stream.product): 1} if isinstance(stream, Supply) else stream.needs or {}
            units = {position[name]: need for name, need in named.items()}
            shares = size_shares(stream).items()
            self.all_offers += [Offer(s, stream, size, share, units) for size, share in shares]
        self.offers = [offer for offer in self.all_offers if is_controllable(offer.source)]
        self.controllable = [s for s, stream in enumerate(self.streams) if is_controllable(stream)]
        self.observations = len(self.offers) * self.states

    def why_large(self) -> str:
        """The factors of the number of states, largest first."""
        names = [f"levels of {product.name}" for product in self.scenario.products]
        names += [f"phases of {self.streams[s].name}" for s in self.phased]
        factors = sorted(zip(self.shape, names, strict=True), key=lambda pair: -pair[0])
        listed = " x ".join(f"{count:,} {name}" for count, name in factors[:6])
        more = " x ..." if len(factors) > 6 else ""
        return f"{count_text(self.states)} states ({listed}{more})"

    def require_table(self, purpose: str) -> None:
        """Stop unless all observations can be listed."""
        if self.observations > MAX_OBSERVATIONS:
            raise InputError(
                f"{self.scenario.name}: {purpose} lists every observation, and {self.why_large()} "
                f"times {len(self.offers):,} kinds of controllable offer pass the limit of "
                f"{MAX_OBSERVATIONS:,}. Lower a capacity or use fewer phases or sizes; rule "
                "policies and the 'features' observation work at any size."
            )

    def stock_grid(self) -> list[Array]:
        """Each product's stock, shaped to broadcast over all combinations of stocks."""
        ranges = (np.arange(a, b + 1) for a, b in zip(self.lowest, self.highest, strict=True))
        return list(np.meshgrid(*ranges, indexing="ij", sparse=True))

    def flat(self, values: Array) -> Array:
        """Values on the stock grid, as one row with an entry per combination of stocks."""
        return np.broadcast_to(values, self.stock_shape).reshape(-1)

    def level(self, offer: Offer, stocks: list[Array]) -> Array:
        """The level that `offer` sees. A lot sees its product's stock."""
        levels = [stocks[p] if need == 1 else stocks[p] // need for p, need in offer.units.items()]
        least = levels[0]
        for level in levels[1:]:
            least = np.minimum(least, level)
        return least

    def level_range(self, offer: Offer) -> tuple[int, int]:
        """The lowest and highest level that `offer` can see."""
        return (
            min(self.lowest[p] // need for p, need in offer.units.items()),
            min(self.highest[p] // need for p, need in offer.units.items()),
        )

    def kind(self, offer: Offer, stocks: list[Array]) -> Array:
        """IMPOSSIBLE, FORCED or DECISION, for `offer` at each of `stocks`."""
        source, level = offer.source, self.level(offer, stocks)
        if isinstance(source, Supply):
            fits = level + offer.size <= self.level_range(offer)[1]
            return fits * np.int8(DECISION if source.optional else FORCED)
        kind = np.full(level.shape, FORCED, dtype=np.int8)
        if source.low_stock is not None:
            kind[level < source.low_stock + offer.size] = DECISION
        for p, need in offer.units.items():
            kind *= stocks[p] >= offer.size * need + (self.lowest[p] if source.waits else 0)
        return kind

    @cached_property
    def kinds(self) -> Array:
        """The kind of every observation."""
        self.require_table("a policy table")
        kinds = np.empty((len(self.offers), self.stocks, self.phases), dtype=np.int8)
        grid = self.stock_grid() if self.offers else []
        for row, offer in zip(kinds, self.offers, strict=True):
            row[:] = self.flat(self.kind(offer, grid))[:, None]
        return frozen(kinds.reshape(-1))

    @cached_property
    def decisions(self) -> Array:
        """The indices of the observations that are decisions."""
        return frozen(np.flatnonzero(self.kinds == DECISION))

    def split(self, indices: Array) -> tuple[Array, list[Array]]:
        """From observation indices to offers and coordinates: the stocks, then the phases."""
        offers, states = np.divmod(indices, self.states)
        floors = self.lowest + [0] * len(self.phased)
        axes = zip(self.strides, self.shape, floors, strict=True)
        return offers, [states // stride % size + floor for stride, size, floor in axes]

    def join(self, offers: Array, coordinates: list[Array]) -> Array:
        """The inverse of `split`."""
        floors = self.lowest + [0] * len(self.phased)
        axes = zip(coordinates, floors, self.strides, strict=True)
        return offers * self.states + sum((x - floor) * stride for x, floor, stride in axes)

    def same_decisions(self, other: "Space") -> bool:
        """Whether a policy table means the same in both."""

        def outline(space: Space) -> tuple[object, ...]:
            offers = [(o.is_supply, o.size, o.units) for o in space.offers]
            return space.lowest, space.highest, space.shape, offers

        return outline(self) == outline(other) and np.array_equal(self.kinds, other.kinds)


@lru_cache(maxsize=4)
def _space(scenario: Scenario, name: str) -> Space:
    return Space(scenario)


def space_of(scenario: Scenario) -> Space:
    """The scenario's space. Recent ones are kept, with the tables that they have worked out."""
    return _space(scenario, scenario.name)  # Messages use the name, which equality ignores.
