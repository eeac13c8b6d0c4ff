"""What each column of a table of parts means, from its name.

A column sets a key of the base, by its dotted name (`demand.gold.rate`) or by any end of it that
only one key has (`gold.rate`, `lead_time`). Letter case and separators do not count, a class may
come before or after its key (`Rate gold`), and a unit may follow (see `units.py`).
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rationing.core.errors import InputError, shown
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Demand, Product, Supply
from rationing.orders.fits.base import TIMING_KEYS
from rationing.orders.labels import fold
from rationing.orders.parts import units

Key = tuple[str, ...]
"""A dotted name in its parts, such as `("demand", "gold", "rate")`."""

EVERY_CLASS = "*"
OWN_KEYS: tuple[Key, ...] = (("lots",), ("demand_cv",), ("log",), ("format",))
"""Those that belong to no product, stream or target."""
# The first of these that a table has is its column of part numbers.
_PART_NAMES = (
    *("part", "partnumber", "partno", "partid", "sku", "item", "itemnumber", "itemno", "itemid"),
    *("itemcode", "stockcode", "article", "material", "product", "id", "code", "name"),
)
_NEAR_MISS = 0.85
_TABLES = ("demand", "supply", "product", "target", "targets")
_TARGET_WORDS = {"service", "fill", "target", "goal", "promise", "promised", "sla"}
_NOT_WITH_A_REORDER_POINT = (*TIMING_KEYS, "sizes", "hidden", "optional")


class Header(NamedTuple):
    """The places of a table's columns, from 0."""

    part: int
    keys: dict[Key, int]
    units: dict[Key, str]
    """What the name of each key's column says of its unit."""
    others: list[int]
    """Those that set nothing, and are passed through."""


def kind_of(key: Key) -> str:
    """A key without its class or supply, such as `rate` or `target`."""
    return "target" if key[0] == "target" else key[-1]


def _bare(name: str) -> str:
    return re.sub(r"[\s._:#/()\[\]-]", "", fold(name))


def _spaced(name: str) -> str:
    """Its words, with one space between them."""
    return " ".join(re.findall(r"[^\W_]+", fold(name)))


def _keys_of(table: type[Product | Supply | Demand]) -> list[str]:
    return [key for key in table.model_fields if key not in ("name", "product", "needs")]


def _named_keys(base: Scenario) -> Iterator[tuple[Key, Key]]:
    """Each key, with each long name that it has."""
    product = base.products[0].name
    for key in _keys_of(Product):
        yield (key,), ("product", product, key)
    for supply in base.supplies:
        for key in _keys_of(Supply):
            if supply.reorder_point is None or key not in _NOT_WITH_A_REORDER_POINT:
                full = ("supply", str(supply.name), key)
                yield full, full
                yield full, ("supply", key)
    for name in (*(demand.name for demand in base.demands), EVERY_CLASS):
        for key in _keys_of(Demand):
            yield ("demand", name, key), ("demand", name, key)
            if name != EVERY_CLASS and len(base.demands) == 1:
                yield ("demand", name, key), ("demand", key)
        for word in ("target", "targets"):
            yield ("target", name), (name, word)
    yield from zip(OWN_KEYS, OWN_KEYS, strict=True)


def _spellings(name: Key) -> Iterator[str]:
    shortest = 2 if EVERY_CLASS in name else 1
    for length in range(shortest, len(name) + 1):
        yield _bare("".join(name[-length:]))
    yield _bare("".join(name[:-3:-1]))


class Vocabulary:
    """The names that a table's columns may have, for one base."""

    def __init__(self, base: Scenario) -> None:
        self._meanings: defaultdict[str, set[Key]] = defaultdict(set)
        self._supplies = len(base.supplies)
        self._classes = [demand.name for demand in base.demands]
        for key, name in _named_keys(base):
            for spelling in _spellings(name):
                self._meanings[spelling].add(key)
        self._as_written = {self.dotted(key): key for key, _ in _named_keys(base)}
        self.example = f"{self._classes[0]}.rate or capacity"

    def dotted(self, key: Key) -> str:
        """The key's name in a scenario file."""
        return ".".join(key[::2] if key[0] == "supply" and self._supplies == 1 else key)

    def _candidates(self, name: str) -> tuple[set[Key], str]:
        """The keys that a column may mean, and its unit."""
        if name in self._as_written:
            return {self._as_written[name]}, ""
        for spelling, unit in units.readings(name[:300]):
            if found := self._meanings.get(_bare(spelling)):
                return found, unit
        return set(), ""

    def knows(self, name: str) -> bool:
        return bool(self._candidates(name)[0]) or _bare(name) in _PART_NAMES

    def _refuse_if_meant_as_a_target(self, name: str) -> None:
        """A column such as "gold service level" would otherwise leave gold with no target."""
        words = _spaced(name)
        named_classes = [own for own in self._classes if f" {_spaced(own)} " in f" {words} "]
        if named_classes and not _TARGET_WORDS.isdisjoint(words.split()):
            raise InputError(
                f"the column {shown(name)} looks like a target. If it is, call it "
                f"target.{named_classes[0]}. To pass it through, rename it to something unlike a "
                "target."
            )

    def _refuse_if_meant_as_a_key(self, name: str) -> None:
        """A slip of the pen would otherwise leave the base's value in every row, unnoticed."""
        words = re.split(r"\s*\.\s*", fold(name))
        is_dotted = len(words) > 1 and (words[0] in _TABLES or _bare(words[-1]) in self._meanings)
        is_a_class = _bare(name) in map(_bare, self._classes)
        cutoff = 0.5 if is_dotted or is_a_class else _NEAR_MISS
        near = difflib.get_close_matches(_bare(name)[:100], self._meanings, 1, cutoff)
        if near or is_dotted or is_a_class:
            hint = f"Did you mean {self.dotted(min(self._meanings[near[0]]))}? " if near else ""
            raise InputError(
                f"the column {shown(name)} is no key of the base, whose classes are "
                f"{', '.join(self._classes)}. {hint}Correct its name, or to pass it through, "
                "rename it to something unlike a key."
            )

    def _meaning(self, name: str) -> tuple[Key | None, str]:
        """The key that a column sets, if any, and its unit."""
        candidates, unit = self._candidates(name)
        if len(candidates) > 1:
            choices = sorted(map(self.dotted, candidates))
            starred = {(*key[:1], EVERY_CLASS, *key[2:]) for key in candidates}
            every = starred.intersection(self._as_written.values())
            for_all = f", or {self.dotted(min(every))} for every class" if every else ""
            raise InputError(
                f"the column {shown(name)} could be {' or '.join(choices[:10])}. Give it one of "
                f"those names{for_all}."
            )
        if not candidates and _bare(name) not in _PART_NAMES:
            for spelling, tail in units.readings(name[:300]):
                if not tail or units.is_unit(tail):
                    self._refuse_if_meant_as_a_key(spelling)
            self._refuse_if_meant_as_a_target(name)
        return min(candidates, default=None), unit

    def header(self, names: Sequence[str]) -> Header:
        """The meaning of a header. With no other sign, part numbers are in the first column."""
        keys: dict[Key, int] = {}
        stated, others = {}, []
        places = [place for place, name in enumerate(names) if name]
        for place in places:
            key, unit = self._meaning(names[place])
            if key is None or kind_of(key) == "reorder_point":  # The plan chooses that.
                others.append(place)
            elif keys.setdefault(key, place) != place:
                raise InputError(
                    f"the columns {shown(names[keys[key]])} and {shown(names[place])} both set "
                    f"{self.dotted(key)}. Keep one."
                )
            else:
                stated[key] = unit
        named = [place for known in _PART_NAMES for place in others if _bare(names[place]) == known]
        if not named and self.knows(names[places[0]]):
            raise InputError("no column has the part numbers. Add one, and call it 'part'.")
        part = (named or places)[0]
        others.remove(part)
        keys.pop(("format",), None)
        return Header(part, keys, stated, others)
