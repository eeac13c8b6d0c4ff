"""A policy in words: one rule for a stream where there is one, and else rows of a table."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from rationing.core.policy.policies import Policy, per_observation
from rationing.core.results import Array
from rationing.core.scenario.schema import Demand
from rationing.core.states.space import IMPOSSIBLE, Offer, Space, space_of

MAX_RANGES = 12


@dataclasses.dataclass(frozen=True)
class Rule:
    """What to do with a stream's offers, in the cases that `when` names, or else in all."""

    stream: str
    when: str
    action: str

    def __str__(self) -> str:
        return f"{self.stream}{f' ({self.when})' if self.when else ''}: {self.action}"


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _action(offer: Offer, noun: str, lowest: int, chances: Array) -> str:
    """`chances` are by level from `lowest` up, and NaN where the offer is impossible."""
    verb = "take" if offer.is_supply else "serve"
    possible = np.flatnonzero(~np.isnan(chances))
    chances, levels = chances[possible], possible + lowest
    if not chances.any():
        return f"never {verb}"
    if (chances == 1).all():
        return f"always {verb}"
    starts = np.flatnonzero(np.diff(chances, prepend=-1))
    ends = np.append(starts[1:], len(chances)) - 1
    runs = [(a, b) for a, b in zip(starts, ends, strict=True) if chances[a]]
    parts = []
    for a, b in runs[:MAX_RANGES]:
        words = f"at {noun} {_span(levels[a], levels[b])}"
        if b == len(chances) - 1 and not offer.is_supply:
            words = f"from {noun} {levels[a]} up"
        elif a == 0 and offer.is_supply:
            words = f"while {noun} is below {levels[b] + 1}"
        parts.append(words + (f" with probability {chances[a]:.3g}" if chances[a] < 1 else ""))
    more = f", and in {len(runs) - MAX_RANGES:,} more ranges" if len(runs) > MAX_RANGES else ""
    return f"{verb} {', and '.join(parts)}{more}"


def _by_level(space: Space, offer: Offer, chances: Array) -> Array | None:
    """From `[size, phase, stocks]` to `[size, phase, level]`, if the level is all that matters."""
    levels = space.flat(space.level(offer, space.stock_grid()))
    order = np.argsort(levels, kind="stable")
    starts = np.flatnonzero(np.diff(levels[order], prepend=levels.min() - 1))
    least, most = (f.reduceat(chances[..., order], starts, axis=-1) for f in (np.fmin, np.fmax))
    return least if np.array_equal(least, most, equal_nan=True) else None


def _critical(offers: list[Offer], noun: str, lowest: int, chances: Array) -> str | None:
    """The classic rule, if one level describes `[size, phase, level]`."""
    sizes = np.array([offer.size for offer in offers])[:, None, None]
    levels, supply = np.arange(chances.shape[-1]) + lowest, offers[0].is_supply
    depth = np.broadcast_to(levels + sizes if supply else sizes - levels, chances.shape)
    taken, declined = depth[chances == 1], depth[chances == 0]
    if not (len(taken) and len(declined)) or taken.max() >= declined.min():
        return None
    if ((chances > 0) & (chances < 1)).any():
        return None
    limit, single = int(taken.max()), sizes.max() == 1
    if supply:
        return f"make until {limit}" if single else f"take lots that lift {noun} to {limit} at most"
    if single:
        return f"serve from {noun} {1 - limit} up"
    return f"serve orders that leave {noun} {-limit} or more"


def _rows(axes: list[tuple[str, list[int]]], chances: Array) -> Iterator[tuple[str, Array]]:
    """The cases that differ, in words, each with its row of `chances`."""
    kept: list[tuple[str, list[int]]] = []
    for name, values in axes:
        least, most = (f.reduce(chances, axis=len(kept)) for f in (np.fmin, np.fmax))
        if np.array_equal(least, most, equal_nan=True):
            chances = least
        else:
            kept.append((name, values))
    if not kept:
        yield "", chances
        return
    *outer, (name, values) = kept
    for index in np.ndindex(chances.shape[:-2]):
        block = np.nan_to_num(chances[index], nan=-1)
        starts = [0, *(np.flatnonzero((block[1:] != block[:-1]).any(axis=1)) + 1), len(block)]
        words = [f"{label} {listed[i]}" for (label, listed), i in zip(outer, index, strict=True)]
        for a, b in itertools.pairwise(starts):
            if block[a].max() >= 0:
                case = f"{name} {_span(values[a], values[b - 1])}"
                yield ", ".join([*words, case]), chances[index][a]


def _stream_rules(space: Space, offers: list[Offer], chances: Array) -> Iterator[Rule]:
    offer, products = offers[0], space.scenario.products
    phases = [
        (f"{space.streams[s].name} phase", [*range(space.phase_counts[s])]) for s in space.phased
    ]
    axes = [("size", [o.size for o in offers]), *phases]
    main = max(offer.units, key=lambda p: space.stock_shape[p])
    noun = products[main].name if len(products) > 1 else "stock"
    by_level = _by_level(space, offer, chances)
    if by_level is not None:
        chances, lowest = by_level, space.level_range(offer)[0]
        if isinstance(offer.source, Demand) and list(offer.units.values()) != [1]:
            noun = "level"
        if action := _critical(offers, noun, lowest, chances):
            yield Rule(offer.name, "", action)
            return
    else:
        chances = np.moveaxis(chances.reshape(*chances.shape[:2], *space.stock_shape), 2 + main, -1)
        lowest = space.lowest[main]
        stocks = zip(products, space.lowest, strict=True)
        others = [(p.name, [*range(low, p.capacity + 1)]) for p, low in stocks]
        axes += others[:main] + others[main + 1 :]
    for when, row in _rows(axes, chances.reshape(*(len(values) for _, values in axes), -1)):
        yield Rule(offer.name, when, _action(offer, noun, lowest, row))


def describe(policy: Policy, limit: int = 1000) -> list[Rule]:
    """The rules of each controllable stream. Past `limit` for one stream, a last row says so."""
    space = space_of(policy.scenario)
    chances = np.where(space.kinds == IMPOSSIBLE, np.nan, per_observation(policy))
    chances = chances.reshape(-1, space.stocks, space.phases).swapaxes(1, 2)
    rules = []
    for s in space.controllable:
        rows = [j for j, offer in enumerate(space.offers) if offer.stream == s]
        found = _stream_rules(space, [space.offers[j] for j in rows], chances[rows])
        rules += list(itertools.islice(found, limit))
        if more := next(found, None):
            rules.append(Rule(more.stream, "other cases", "see the policy's table"))
    return rules
