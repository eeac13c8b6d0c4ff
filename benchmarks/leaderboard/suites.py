"""A suite is versioned data: scenarios, a budget of steps, and seeds."""

import dataclasses
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from rationing.agents.seeds import checked_seed
from rationing.benchmarks.leaderboard.entries import (
    FIRST_DRAW,
    MAX_STEPS,
    Entry,
    checked_name,
    read_entry,
)
from rationing.benchmarks.leaderboard.track_list import TRACKS
from rationing.benchmarks.leaderboard.tracks import Track
from rationing.core.errors import InputError, format_problem, one_of, shown, suggest, whole
from rationing.core.files import PathLike, decode, read_bytes
from rationing.core.results import FrozenDict
from rationing.core.scenario.load import MAX_FILE_BYTES
from rationing.core.scenario.text import parse

SUITE_FORMAT = 3
MAX_SCENARIOS = MAX_SEEDS = 1000
FOLDER = Path(__file__).parent / "suite_files"
NAMES = tuple(sorted(file.stem for file in FOLDER.glob("*.toml")))
NINES = "nines"
_KEYS = (
    *("format", "name", "version", "description", "steps", "seeds", "scenarios"),
    *("track", "online", "rank_by", "restart", "first_draw", "trial"),
)


@dataclasses.dataclass(frozen=True)
class Suite:
    """An agent has one run for each entry and seed."""

    name: str
    version: int
    steps: int
    """The budget of each run, unless its entry has another."""
    seeds: tuple[int, ...]
    entries: Mapping[str, Entry]
    """By name."""
    track: Track
    rank_by: str
    """What ranks: the mean of "nines", or the "iqm" or "mean" of the track's measure."""
    restart: bool
    """Whether every reset empties the warehouse, as in `Rationing-v0`."""
    trial: bool
    """Whether its steps or seeds were changed from those of the suite with this name."""

    @cached_property
    def rules(self) -> tuple[str, ...]:
        """The rows that learn nothing."""
        return self.track.rules(list(self.entries.values()))

    def shares_rules(self, name: str) -> bool:
        """Whether one run of each fixed rule serves every seed of this entry."""
        return not (self.entries[name].draw or self.track.has_seeded_rules)

    def rule_seed(self, name: str, seed: int) -> int | None:
        """That of the fixed rules' runs which stand beside a learner's run with this seed."""
        return None if self.shares_rules(name) else seed

    def terms_of_runs(self, name: str | None = None) -> dict[str, Any]:
        """What the runs of an entry, or of the suite, share: by the name of a field of `Run`."""
        steps = self.steps if name is None else self.entries[name].steps
        return {"steps": steps, "track": self.track.name, "restart": self.restart}

    def ladders(self) -> dict[str, list[str]]:
        """The names of each one's rungs."""
        rungs: dict[str, list[str]] = {}
        for entry in self.entries.values():
            if entry.ladder is not None:
                rungs.setdefault(entry.ladder, []).append(entry.name)
        return rungs

    def chosen(self, only: Sequence[str]) -> list[Entry]:
        """The entries of these ladders and rungs, or with none named, all."""
        ladders = self.ladders()
        if only and not ladders:
            raise InputError(f"{self.name}: this suite has no ladders. Leave out `only=`.")
        known = [*ladders, *(rung for rungs in ladders.values() for rung in rungs)]
        wanted = {one_of("ladder or rung", name, known) for name in only}
        return [e for e in self.entries.values() if not wanted or wanted & {e.ladder, e.name}]

    def tried(self, steps: int | None, seeds: int | Sequence[int] | None) -> "Suite":
        """With another budget, which scales those of its entries, or other seeds."""
        suite = self
        if seeds is not None:
            suite = dataclasses.replace(suite, seeds=self._other_seeds(seeds))
        if steps is not None:
            steps = whole("steps", steps, 1, MAX_STEPS)
            entries = {
                name: dataclasses.replace(entry, steps=max(entry.steps * steps // self.steps, 1))
                for name, entry in self.entries.items()
            }
            suite = dataclasses.replace(suite, steps=steps, entries=FrozenDict(entries))
        is_changed = (suite.steps, suite.seeds) != (self.steps, self.seeds)
        return dataclasses.replace(suite, trial=True) if is_changed else self

    def _other_seeds(self, seeds: Any) -> tuple[int, ...]:
        """A count stands for the first of its own, and past those for the next whole numbers."""
        if isinstance(seeds, Sequence):
            return _seeds(seeds)
        count, following = whole("seeds", seeds, 1, MAX_SEEDS), max(self.seeds) + 1
        return _seeds([*self.seeds, *range(following, following + count)][:count])

    def _plain(self) -> dict[str, Any]:
        """As a file holds it."""
        names = ("name", "version", "steps", "seeds", "rank_by", "restart", "trial")
        keys = {name: getattr(self, name) for name in names}
        entries = list(self.entries.values())
        keys |= {"track": self.track.name, "first_draw": entries[0].first_draw}
        return keys | {"scenarios": entries}


SuiteLike = Suite | PathLike | Mapping[str, Any]


def _flag(data: Mapping[str, Any], key: str, default: bool) -> bool:
    if not isinstance(value := data.get(key, default), bool):
        raise InputError(f"{key}: write true or false, not {shown(value)}.")
    return value


def _track(data: Mapping[str, Any]) -> Track:
    """`online = true` is short for `track = "online"`."""
    if "online" in data and "track" in data:
        raise InputError("online: `track` says this already. Remove this key.")
    name = data.get("track", "online" if _flag(data, "online", False) else "train")
    return TRACKS[one_of("track", str(name).strip().lower(), TRACKS)]


def _rank_by(data: Mapping[str, Any], track: Track) -> str:
    given = str(data.get("rank_by", track.rankings[0])).strip().lower()
    return one_of(f"rank_by of the track {track.name}", given, track.rankings)


def _listed(key: str, items: Any, limit: int, example: str) -> list[Any]:
    if not isinstance(items, list | tuple | range) or not 1 <= len(items) <= limit:
        raise InputError(f"{key}: give a list of 1 to {limit:,} entries, as in {example}.")
    return list(items)


def _refuse_repeats(key: str, items: list[Any]) -> None:
    item, count = Counter(items).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key}: {shown(item)} is there twice. Change or remove one.")


def _seeds(given: Any) -> tuple[int, ...]:
    listed = _listed("seeds", given, MAX_SEEDS, "[0, 1]")
    seeds = [checked_seed(seed, "a seed") for seed in listed]
    _refuse_repeats("seeds", seeds)
    return tuple(seeds)


def _checked(given: Mapping[str, Any], name: str, folder: Path, restart: bool) -> Suite:
    data = {one_of("key", str(key).strip().lower(), _KEYS): item for key, item in given.items()}
    if problem := format_problem(data.get("format", SUITE_FORMAT), SUITE_FORMAT):
        raise InputError(f"format: {problem}")
    for key in ("steps", "seeds", "scenarios"):
        if key not in data:
            raise InputError(f"{key}: this key is missing. Add `{key} = ...`.")
    steps, track = whole("steps", data["steps"], 1, MAX_STEPS), _track(data)
    listed = _listed("scenarios", data["scenarios"], MAX_SCENARIOS, '["paper", "mine.toml"]')
    first_draw = whole("first_draw", data.get("first_draw", FIRST_DRAW), 0, 2**63)
    entries = [
        read_entry(item, position, folder, track.options, steps=steps, first_draw=first_draw)
        for position, item in enumerate(listed)
    ]
    _refuse_repeats("scenarios", [entry.name for entry in entries])
    return Suite(
        name=checked_name("name", data.get("name", name)),
        version=whole("version", data.get("version", 1)),
        steps=steps,
        seeds=_seeds(data["seeds"]),
        entries=FrozenDict({entry.name: entry for entry in entries}),
        track=track,
        rank_by=_rank_by(data, track),
        restart=_flag(data, "restart", restart) and track.has_resets,
        trial=_flag(data, "trial", False),
    )


def load_suite(suite: SuiteLike, source: str = "suite", *, restart: bool = False) -> Suite:
    """A suite from a built-in name, a TOML or JSON file, or a dict of its keys.

    `restart` is its rule if it states none.
    """
    if isinstance(suite, Suite):
        return suite
    data, name, folder = suite, "suite", Path()
    if isinstance(suite, str | os.PathLike):
        source, path = str(suite), Path(suite)
        if isinstance(suite, str) and suite.lower() in NAMES:
            path = FOLDER / f"{suite.lower()}.toml"
        elif not os.path.lexists(path) and not any(mark in source for mark in "./\\"):
            raise InputError(
                f"{shown(source)} is neither a file nor a suite. {suggest(source, NAMES)}"
            )
        data = parse(decode(read_bytes(path, MAX_FILE_BYTES), source), source)
        name, folder = path.stem, path.parent
    if not isinstance(data, Mapping):
        raise InputError(f"{source}: a suite is a name, a path or a dict, not {shown(data)}.")
    if data.get("kind") == "suite":  # A folder's copy. Those of 0.1.0 state no rule, and restarted.
        data, restart = {key: item for key, item in data.items() if key != "kind"}, True
    try:
        return _checked(data, name, folder, restart)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
