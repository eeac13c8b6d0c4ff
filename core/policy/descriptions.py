"""A policy in words: one rule for a stream where there is one, and else rows of a table."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.policy import critical_levels
from rationing.core.policy.cases import (
    VARIES,
    Heading,
    Trait,
    distinct_rows,
    merged,
    span,
    tabulate,
)
from rationing.core.policy.filter_policy import BeliefMargins, FilterPolicy
from rationing.core.policy.policies import Policy, per_observation
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.remarks import phase_meanings, stage_meanings
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.inventory import Pipeline
from rationing.core.states.offers import IMPOSSIBLE, Offer
from rationing.core.states.space import Space, space_of

MAX_RANGES = 12
# A policy that filters is shown at beliefs near these, in this many combinations at most.
EXAMPLE_CHANCES, MAX_BELIEFS = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1), 50
SOME_CASES = "in some cases"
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
    if isinstance(policy, FilterPolicy):
        pairs = zip(groups_of(policy.scenario), policy.groups, strict=True)
        return [rule for group, margins in pairs for rule in _belief_rules(group, margins, limit)]
    if len(groups_of(policy.scenario)) > 1 and (pieces := policy._pieces()):
        return [rule for piece in pieces for rule in describe(piece, limit)]
    space = space_of(policy.scenario)
    rules = [_reorder_rule(p) for p in space.pipelines if p.supply.reorder_point is not None]
    if not space.offers:
        return rules
    chances = np.where(space.kinds == IMPOSSIBLE, np.nan, per_observation(policy))
    chances = space.by_inventory(space.by_offer_and_state(chances)).swapaxes(1, 2)
    for s in space.controllable:
        rows = [j for j, offer in enumerate(space.offers) if offer.stream == s]
        own_chances = np.where(_phases_found(space, s)[:, None], chances[rows], np.nan)
        found = _stream_rules(space, [space.offers[j] for j in rows], own_chances)
        rules += list(itertools.islice(found, limit))
        if more := next(found, None):
            rules.append(Rule(more.stream, "other cases", "see the policy's table"))
    return rules


def _example_beliefs(name: str, grid: Array | None, points: int) -> dict[str, int]:
    """Some of a hidden stream's points, by their words."""
    if grid is None:
        return {f"{name} surely in phase {phase}": phase for phase in range(points)}
    nearest = np.unique([np.abs(grid - chance).argmin() for chance in EXAMPLE_CHANCES])
    return {f"{name} in phase 0 with chance {grid[point]:.2f}": point for point in nearest}


def _belief_rules(group: Scenario, found: BeliefMargins, limit: int) -> list[Rule]:
    """What a filter does at some of its beliefs. A rule that holds at all of them stands once."""
    space, examples = space_of(group), []
    for s, grid, points in zip(space.hidden, found.grids, found.margins.shape[1:], strict=True):
        examples.append(_example_beliefs(str(space.streams[s].name), grid, points).items())
    by_belief: dict[str, list[Rule]] = {}
    for case in itertools.islice(itertools.product(*examples), MAX_BELIEFS):
        table = np.moveaxis(found.margins, 0, -1)[tuple(point for _, point in case)] > 0
        belief = ", ".join(words for words, _ in case)
        by_belief[belief] = describe(Policy.from_table(group, table), limit)
    first = next(iter(by_belief.values()))
    always = [rule for rule in first if all(rule in rules for rules in by_belief.values())]
    others = [
        Rule(rule.stream, ", ".join(filter(None, [belief, rule.when])), rule.action)
        for belief, rules in by_belief.items()
        for rule in rules
        if rule not in always
    ]
    return always + sorted(others, key=lambda rule: rule.stream)


def legend(scenario: Scenario, rules: Sequence[Rule]) -> list[str]:
    """Sentences that say what the words in these rules' cases mean."""
    cases = [rule for rule in rules if rule.when]
    sentences = list(phase_meanings(scenario)) if cases else []
    if any(" in stage " in rule.when for rule in cases):
        sentences += stage_meanings(scenario)
    if any(" with chance " in rule.when or " surely in " in rule.when for rule in cases):
        sentences.append("The rows are examples: the policy acts on the belief that it has.")
    if any(SOME_CASES in rule.action for rule in cases):
        sentences.append(
            f'A row that says "{SOME_CASES}" depends on more, such as the stages of later lots.'
        )
    return sentences


def _phases_found(space: Space, stream: int) -> Array:
    """For each joint phase, whether the stream's offers can find it.

    An offer sees the phase that it leads to. With `erlang`, that is always the first.
    """
    if stream in space.hidden:
        return np.ones(space.phases, dtype=bool)
    _, with_offer = phase_rates(space.streams[stream])
    is_found = np.zeros(space.phases, dtype=bool)
    space.by_phase_of(stream, is_found)[:, with_offer.any(axis=0)] = True
    return is_found


def _reorder_rule(pipeline: Pipeline) -> Rule:
    point = pipeline.supply.reorder_point
    return Rule(pipeline.name, "", f"order {pipeline.lot} when stock plus orders falls to {point}")


def _stream_rules(space: Space, offers: list[Offer], chances: Array) -> Iterator[Rule]:
    """`chances` are by `[size, phase, inventory]`."""
    offer, inventories = offers[0], space.inventories
    level = Trait(_level_name(space, offer), inventories.spread(offer.level(inventories.every)))
    by_level = tabulate(chances, [level])

    if (by_level == VARIES).any():
        traits = _finer_traits(space, offer, level, cases=math.prod(chances.shape[:2]))
        rules = _table_rules(space, offers, traits, tabulate(chances, traits))
    elif action := _critical_level_action(offers, level.heading(), by_level):
        rules = iter([Rule(offer.name, "", action)])
    else:
        rules = _table_rules(space, offers, [level], by_level)

    first = next(rules, None)
    if space.pipelines and (first is None or first.when):
        # With lead times the cases are many, so a summary of them comes first.
        yield Rule(offer.name, "", _action(offer, level.heading(), merged(by_level, axes=(0, 1))))
    if first is not None:
        yield first
        yield from rules


def _table_rules(
    space: Space, offers: list[Offer], traits: list[Trait], table: Array
) -> Iterator[Rule]:
    """A rule for each case that differs in a table of `[size, phase, *traits]`."""
    headings = [Heading("size", [offer.size for offer in offers])]
    for s in (s for s in space.phased if s not in space.hidden):
        headings.append(Heading(f"{space.streams[s].name} phase", range(space.phase_counts[s])))
    *others, along = [*headings, *(trait.heading() for trait in traits)]
    table = table.reshape(*(len(heading.values) for heading in others), -1)
    for when, row in distinct_rows(others, table):
        if when or not (row == VARIES).any():
            yield Rule(offers[0].name, when, _action(offers[0], along, row))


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
        Trait("on order", inventories.spread(inventories.every.lots[pipeline.number]), counted=lot),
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


class _Stretch(NamedTuple):
    """Neighbouring levels at which offers have the same chance, which may be `VARIES`."""

    lowest: int
    highest: int
    chance: float
    is_open: bool
    """Whether it runs up to the highest level, or for a supply down to the lowest."""


def _accepted_stretches(offer: Offer, levels: Array, chances: Array) -> list[_Stretch]:
    firsts = np.flatnonzero(np.diff(chances, prepend=-1))
    lasts = np.append(firsts[1:], len(chances)) - 1
    open_end = 0 if offer.is_supply else len(chances) - 1
    return [
        _Stretch(levels[first], levels[last], chances[first], bool(first <= open_end <= last))
        for first, last in zip(firsts, lasts, strict=True)
        if chances[first]
    ]


def _stretch_words(offer: Offer, noun: str, stretch: _Stretch) -> str:
    levels = span(stretch.lowest, stretch.highest)
    if stretch.is_open and offer.is_supply:
        words = f"while {noun} is below {stretch.highest + 1}"
    elif stretch.is_open:
        words = f"from {noun} {stretch.lowest} up"
    elif offer.is_supply and offer.pipelines:
        words = f"when {noun} is {levels}"
    else:
        words = f"at {noun} {levels}"
    if stretch.chance == VARIES:
        return f"{SOME_CASES} {words}"
    return words if stretch.chance == 1 else f"{words} with probability {stretch.chance:.3g}"


def _action(offer: Offer, along: Heading, row: Array) -> str:
    """One row of a table in words: the stretches of it in which offers are accepted."""
    verb = "order" if _is_ordered(offer) else "take" if offer.is_supply else "serve"
    possible = np.flatnonzero(~np.isnan(row))
    chances, levels = row[possible], possible + along.values[0]
    if not chances.any():
        return f"never {verb}"
    if _is_ordered(offer):
        verb = f"order {offer.size}"
    if (chances == 1).all():
        return f"always {verb}"
    stretches = _accepted_stretches(offer, levels, chances)
    stretches.sort(key=lambda stretch: stretch.chance == VARIES)  # What always holds comes first.
    parts = [_stretch_words(offer, along.name, stretch) for stretch in stretches[:MAX_RANGES]]
    if (unlisted := len(stretches) - MAX_RANGES) > 0:
        parts.append(f"in {unlisted:,} more ranges")
    return f"{verb} {', and '.join(parts)}"
