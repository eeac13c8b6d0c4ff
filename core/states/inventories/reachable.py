"""The inventories of a scenario with lead times: a list of those that can be reached.

The list is cut into *blocks*, one for each combination of stocks and lots on order that
`search.py` finds. Within a block the inventories differ in how the lots are spread over their
stages. Each pipeline's spread has a rank (see `stages.py`), and the last pipeline's varies fastest.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.inventories.search import Search, TooManyCandidates
from rationing.core.states.inventories.stages import Advance, Spreads
from rationing.core.states.inventory import Inventory, Pipeline, after_delivery
from rationing.core.states.offers import Offer

NOT_LISTED = -1
UNCOUNTED = 10**18
"""Stands for the count of a list whose blocks are too many to search."""


class Reachable:
    """Numbers the inventories, as `Box` does. Nothing is searched until it is needed."""

    def __init__(
        self, scenario: Scenario, offers: Sequence[Offer], pipelines: Sequence[Pipeline]
    ) -> None:
        self._scenario, self._pipelines = scenario, pipelines
        self.search = Search(scenario, offers, pipelines)

    @cached_property
    def keys(self) -> Array:
        """The key of each block. There are none if the blocks are too many to search."""
        try:
            return self.search.reachable()
        except TooManyCandidates:
            return np.zeros(0, dtype=np.int64)

    @cached_property
    def every(self) -> Inventory:
        """The stocks and lots of each block. `spread` takes whatever is worked out from them."""
        return self.search.inventory(self.keys)

    @cached_property
    def _working(self) -> list[Array]:
        """For each pipeline and block, the lots that are worked on."""
        return [np.minimum(self.every.lots[p.number], p.channels) for p in self._pipelines]

    @cached_property
    def count(self) -> int:
        """How many inventories there are. This works however many that is, to 12 digits."""
        from scipy.special import comb

        if not len(self.keys):
            return UNCOUNTED
        sizes = np.ones(len(self.keys))
        with np.errstate(over="ignore"):
            for pipeline, lots in zip(self._pipelines, self._working, strict=True):
                sizes *= np.rint(comb(lots + pipeline.stages - 1, pipeline.stages - 1))
            return int(min(sizes.sum(), 1e300))

    @cached_property
    def spreads(self) -> list[Spreads]:
        pairs = zip(self._pipelines, self._working, strict=True)
        return [Spreads(pipeline.stages, int(lots.max())) for pipeline, lots in pairs]

    @cached_property
    def _spread_counts(self) -> list[Array]:
        """For each pipeline and block, how many spreads its lots have."""
        return [each.count(lots) for each, lots in zip(self.spreads, self._working, strict=True)]

    @cached_property
    def firsts(self) -> Array:
        """The number of each block's first inventory, and then the count."""
        return np.append(0, np.prod(self._spread_counts, axis=0).cumsum())

    def _split(self, numbers: Array) -> tuple[Array, list[Array]]:
        """These inventories' blocks, and each pipeline's rank."""
        blocks = np.searchsorted(self.firsts, numbers, side="right") - 1
        rest, ranks = numbers - self.firsts[blocks], []
        for counts in reversed(self._spread_counts):
            rest, rank = np.divmod(rest, counts[blocks])
            ranks.append(rank)
        return blocks, ranks[::-1]

    def _join(self, blocks: Array, ranks: Sequence[Array]) -> Array:
        """The inverse of `_split`."""
        within = ranks[0]
        for counts, rank in zip(self._spread_counts[1:], ranks[1:], strict=True):
            within = within * counts[blocks] + rank
        return self.firsts[blocks] + within

    @cached_property
    def _all_split(self) -> tuple[Array, list[Array]]:
        return self._split(np.arange(self.count))

    def _blocks_of(self, inventory: Inventory) -> Array:
        """The block of each combination, or NOT_LISTED."""
        listed = self.search.within_bounds(np.stack(inventory.stocks, axis=-1))
        for pipeline, lots in zip(self._pipelines, inventory.lots, strict=True):
            listed &= lots <= pipeline.most_lots
        keys = self.search.keys(inventory)
        blocks = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(listed & (self.keys[blocks] == keys), blocks, NOT_LISTED)

    @property
    def start(self) -> int:
        empty = self.search.starting_with(np.zeros(len(self._scenario.products), dtype=np.int64))
        return int(self.firsts[self._blocks_of(empty)[0]])

    def spread(self, values: Array) -> Array:
        return np.repeat(np.broadcast_to(values, len(self.keys)), np.diff(self.firsts))

    def successors(self, after: Inventory) -> Array:
        """As `Box.successors`. New lots start in stage 0 or wait, so no rank changes."""
        return self._join(self.spread(self._blocks_of(after)), self._all_split[1])

    def advances(self) -> Iterator[Advance]:
        """The ways in which a lot on order moves on: to its next stage, or into stock."""
        blocks, ranks = self._all_split
        for pipeline, spreads in zip(self._pipelines, self.spreads, strict=True):
            own = pipeline.number
            rank_after_delivery = np.zeros(self.count, dtype=np.int64)
            walk = spreads.walk(ranks[own], self.spread(self._working[own]))
            for following, (lots, past) in enumerate(walk, start=1):
                before = np.flatnonzero(lots)
                new_blocks, new_ranks = blocks[before], [rank[before] for rank in ranks]
                if following < pipeline.stages:
                    new_ranks[own] -= spreads.term(following, past[before])
                    new_ranks[own] += spreads.term(following, past[before] + 1)
                    rank_after_delivery += spreads.term(following, np.maximum(past - 1, 0))
                else:
                    new_blocks = self._blocks_of(after_delivery(self.every, pipeline))[new_blocks]
                    new_ranks[own] = rank_after_delivery[before]
                yield Advance(own, before, self._join(new_blocks, new_ranks), lots[before])

    def coordinates(self, numbers: Array) -> tuple[Array, Array]:
        blocks, ranks = self._split(numbers)
        counts = np.empty((self._pipelines[-1].columns.stop, len(numbers)), dtype=np.int64)
        for pipeline, spreads, rank in zip(self._pipelines, self.spreads, ranks, strict=True):
            waiting, *stages = counts[pipeline.columns]
            working = self._working[pipeline.number][blocks]
            waiting[:] = self.every.lots[pipeline.number][blocks] - working
            for stage, (lots, _) in zip(stages, spreads.walk(rank, working), strict=True):
                stage[:] = lots
        return np.transpose([stock[blocks] for stock in self.every.stocks]), counts.T

    def numbers(self, stocks: Array, pipelines: Array) -> Array:
        """The inverse of `coordinates`, or NOT_LISTED."""
        counts = [pipelines[:, pipeline.columns] for pipeline in self._pipelines]
        blocks = self._blocks_of(Inventory(list(stocks.T), [own.sum(axis=1) for own in counts]))
        listed = blocks != NOT_LISTED
        for own, working in zip(counts, self._working, strict=True):
            listed &= own[:, 1:].sum(axis=1) == working[blocks]
        ranks = [each.rank(own[listed, 1:]) for each, own in zip(self.spreads, counts, strict=True)]
        numbers = np.full(len(stocks), NOT_LISTED)
        numbers[listed] = self._join(blocks[listed], ranks)
        return numbers

    def can_start_with(self, stocks: Array) -> bool:
        """As `Box.can_start_with`. Where there is no list, the products' bounds decide."""
        if not len(self.keys):
            return bool(self.search.within_bounds(stocks))
        return bool(self._blocks_of(self.search.starting_with(stocks))[0] != NOT_LISTED)

    def by_stock(self, amounts: Array) -> list[Array]:
        by_block = np.add.reduceat(amounts, self.firsts[:-1])
        return [
            np.bincount(stock + p.backorder_limit, by_block, p.backorder_limit + p.capacity + 1)
            for p, stock in zip(self._scenario.products, self.every.stocks, strict=True)
        ]

    def factors(self) -> list[tuple[int, str]]:
        return [(self.count, "combinations of stock, lots on order and their stages")]

    def why_uncounted(self) -> str | None:
        """Why `count` is no true count, if it is none."""
        if len(self.keys):
            return None
        return "its states (too many to count, even without their stages)"

    def how_to_shrink(self) -> str:
        """Name the keys of the pipeline that has the most spreads."""
        pipeline = max(self._pipelines, key=lambda p: (p.channels * (p.stages - 1), p.most_lots))
        key = "supply" if len(self._scenario.supplies) == 1 else f"supply.{pipeline.name}"
        stages_matter = pipeline.stages > 1 and self.why_uncounted() is None
        stages = f"{key}.stages (now {pipeline.stages:,}) or " * stages_matter
        height = "capacity" if pipeline.supply.reorder_point is None else f"{key}.reorder_point"
        lots = f"{pipeline.most_lots:,} lot{'s' * (pipeline.most_lots != 1)}"
        start = "Use fewer products, lower" if len(self._scenario.products) > 3 else "Lower"
        return f"{start} {stages}{height}, which lets {lots} be on order, count in larger packs"
