"""A policy in words: one rule for a stream where there is one, and else rows of a table."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from rationing.core.policy import critical_levels
from rationing.core.policy.cases import (
    VARIES,
    Heading,
    Trait,
    distinct_rows,
    nested_rows,
    span,
    tabulate,
)
from rationing.core.policy.policies import Policy, per_observation
from rationing.core.results import Array
from rationing.core.states.inventory import Pipeline
from rationing.core.states.offers import IMPOSSIBLE, Offer
from rationing.core.states.space import Space, space_of

MAX_RANGES = 12
# With lead times, what is on order is left out of a table that would have more cells than this.
MAX_CELLS = 2 * 10**7


@dataclasses.dataclass(frozen=True)
class Rule:
    """What to do with a stream's offers, in the cases that `when` names, or else in all."""

    stream: str
    """The name of the supply or class."""
    when: str
    """The case, such as "size 2, rush phase 1". Empty if the rule holds in every case."""
    action: str
    """What to do, such as "serve from stock 5 up"."""

    def __str__(self) -> str:
        return f"{self.stream}{f' ({self.when})' if self.when else ''}: {self.action}"


def describe(policy: Policy, limit: int = 1000) -> list[Rule]:
    """The reorder points, then the rules of each controllable stream.

    Past `limit` rules for one stream, a last row says so.
    """
    space = space_of(policy.scenario)
    rules = [_reorder_rule(p) for p in space.pipelines if p.supply.reorder_point is not None]
    if not space.offers:
        return rules
    chances = np.where(space.kinds == IMPOSSIBLE, np.nan, per_observation(policy))
    chances = space.by_inventory(space.by_offer_and_state(chances)).swapaxes(1, 2)
    for s in space.controllable:
        rows = [j for j, offer in enumerate(space.offers) if offer.stream == s]
        found = _stream_rules(space, [space.offers[j] for j in rows], chances[rows])
        rules += list(itertools.islice(found, limit))
        if more := next(found, None):
            rules.append(Rule(more.stream, "other cases", "see the policy's table"))
    return rules


def _reorder_rule(pipeline: Pipeline) -> Rule:
    point = pipeline.supply.reorder_point
    return Rule(pipeline.name, "", f"order {pipeline.lot} when stock plus orders falls to {point}")


def _stream_rules(space: Space, offers: list[Offer], chances: Array) -> Iterator[Rule]:
    """`chances` are by `[size, phase, inventory]`."""
    offer, inventories = offers[0], space.inventories
    headings = [Heading("size", [each.size for each in offers])]
    for s in space.phased:
        headings.append(Heading(f"{space.streams[s].name} phase", range(space.phase_counts[s])))

    traits = [Trait(_level_name(space, offer), inventories.spread(offer.level(inventories.every)))]
    table = tabulate(chances, traits)
    if (table == VARIES).any():
        if space.pipelines:  # The table will be long, so its gist comes first.
            least, most = (f.reduce(table, axis=(0, 1)) for f in (np.fmin, np.fmax))
            gist = np.where(least < most, VARIES, least)
            yield Rule(offer.name, "", _action(offer, traits[0].heading(), gist))
        traits = _finer_traits(space, offer, level=traits[0], cases=math.prod(chances.shape[:2]))
        table = tabulate(chances, traits)
    elif action := _critical_level_action(offers, traits[0].heading(), table):
        yield Rule(offer.name, "", action)
        return
    *others, along = [*headings, *(trait.heading() for trait in traits)]
    table = table.reshape(*(len(heading.values) for heading in others), -1)
    for when, row in (nested_rows if space.pipelines else distinct_rows)(others, table):
        if when or not (row == VARIES).any():
            yield Rule(offer.name, when, _action(offer, along, row))


def _main_product(space: Space, offer: Offer) -> int:
    """Of the products that the offer touches, the one with the most levels."""
    return max(offer.units, key=lambda p: space.highest[p] - space.lowest[p])


def _stock_name(space: Space, product: int) -> str:
    products = space.scenario.products
    return products[product].name if len(products) > 1 else "stock"


def _level_name(space: Space, offer: Offer) -> str:
    if list(offer.units.values()) != [1]:
        return "level"
    stock = _stock_name(space, _main_product(space, offer))
    return f"{stock} plus orders" if offer.is_supply and offer.pipelines else stock


def _finer_traits(space: Space, offer: Offer, level: Trait, cases: int) -> list[Trait]:
    """What a rule goes by when the level is not all that matters. The last is the rule's noun."""
    inventories, main = space.inventories, _main_product(space, offer)
    stocks = [
        Trait(_stock_name(space, p), inventories.spread(stock))
        for p, stock in enumerate(inventories.every.stocks)
    ]
    own_stock = stocks.pop(main)
    along = level if offer.is_supply else own_stock
    if not space.pipelines:
        return [*stocks, along]
    lots, nearest = zip(*(_traits_of(space, pipeline) for pipeline in space.pipelines), strict=True)
    for traits in ([*stocks, *lots, *nearest, along], [*stocks, *lots, along], [*stocks, along]):
        if cases * math.prod(len(trait.heading().values) for trait in traits) <= MAX_CELLS:
            return traits
    return [level]


def _traits_of(space: Space, pipeline: Pipeline) -> tuple[Trait, Trait]:
    """The lots on order, and how far the nearest to delivery has come. That is 0 with none."""
    inventories = space.inventories
    nearest = np.zeros(inventories.count, dtype=np.int64)
    own_advances = (each for each in inventories.advances() if each.pipeline == pipeline.number)
    for stage, advance in enumerate(own_advances):
        nearest[advance.before] = stage
    lot = "lot" if len(space.pipelines) == 1 else f"{pipeline.name} lot"
    return (
        Trait(f"{lot}s on order", inventories.spread(inventories.every.lots[pipeline.number])),
        Trait(f"next {lot} in stage", nearest),
    )


def _critical_level_action(offers: list[Offer], level: Heading, table: Array) -> str | None:
    """The classic rule, if one critical level describes `[size, phase, level]`."""
    offer, noun, direction = offers[0], level.name, critical_levels.direction(offers[0])
    levels = np.arange(level.values[0], level.values[-1] + 1)
    needed = np.array([critical_levels.strictest_that_accepts(each, levels) for each in offers])
    leniency = np.broadcast_to(direction * needed[:, None], table.shape)
    taken, declined = leniency[table == 1], leniency[table == 0]
    is_random = ((table > 0) & (table < 1)).any()
    if is_random or not (len(taken) and len(declined)) or taken.max() >= declined.min():
        return None
    critical, single = direction * int(taken.max()), offers[-1].size == 1
    if _is_ordered(offer):
        return f"order {offer.size} while {noun} is below {critical - offer.size + 1}"
    if offer.is_supply:
        if single and not offer.pipelines:
            return f"make until {critical}"
        return f"take lots that lift {noun} to {critical} at most"
    if single:
        return f"serve from {noun} {critical} up"
    return f"serve orders that leave {noun} {critical - 1} or more"


def _is_ordered(offer: Offer) -> bool:
    """Whether accepting it places an order that comes later."""
    return any(pipeline.stream == offer.stream for pipeline in offer.pipelines)


def _action(offer: Offer, along: Heading, row: Array) -> str:
    """One row of a table in words: the stretches of it in which offers are accepted."""
    verb = "order" if _is_ordered(offer) else "take" if offer.is_supply else "serve"
    possible = np.flatnonzero(~np.isnan(row))
    chances, levels, noun = row[possible], possible + along.values[0], along.name
    if not chances.any():
        return f"never {verb}"
    if (chances == 1).all():
        return f"always {verb}"
    firsts = np.flatnonzero(np.diff(chances, prepend=-1))
    lasts = np.append(firsts[1:], len(chances)) - 1
    stretches = [(first, last) for first, last in zip(firsts, lasts, strict=True) if chances[first]]
    parts = []
    for first, last in stretches[:MAX_RANGES]:
        words = f"at {noun} {span(levels[first], levels[last])}"
        if last == len(chances) - 1 and not offer.is_supply:
            words = f"from {noun} {levels[first]} up"
        elif first == 0 and offer.is_supply:
            words = f"while {noun} is below {levels[last] + 1}"
        if chances[first] == VARIES:
            words += " in some cases"
        elif chances[first] < 1:
            words += f" with probability {chances[first]:.3g}"
        parts.append(words)
    unlisted = len(stretches) - MAX_RANGES
    more = f", and in {unlisted:,} more ranges" if unlisted > 0 else ""
    return f"{verb} {', and '.join(parts)}{more}"
