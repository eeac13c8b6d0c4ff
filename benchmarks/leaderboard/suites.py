"""A suite is versioned data: scenarios, a budget of steps, and seeds."""

import dataclasses
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard.generation import generate
from rationing.core.errors import InputError, format_problem, is_name, one_of, shown, suggest, whole
from rationing.core.files import PathLike, decode, read_bytes
from rationing.core.scenario import Scenario, builtin
from rationing.core.scenario.loading import MAX_FILE_BYTES, load
from rationing.core.scenario.text import parse

SUITE_FORMAT = 1
MAX_SCENARIOS = MAX_SEEDS = 1000
FOLDER = Path(__file__).parent / "suite_files"
NAMES = ("smoke", "core", "general", "fresh")
_KEYS = ("format", "name", "version", "description", "steps", "seeds", "scenarios")


@dataclasses.dataclass(frozen=True)
class Suite:
    """An agent has one run, with a budget of `steps`, for each scenario and seed."""

    name: str
    version: int
    steps: int
    seeds: tuple[int, ...]
    scenarios: tuple[Scenario, ...]

    def names(self) -> list[str]:
        return [scenario.name for scenario in self.scenarios]


SuiteLike = Suite | PathLike | Mapping[str, Any]


def _scenario(entry: Any, position: int, folder: Path) -> Scenario:
    """An entry is a seed to generate from, a scenario's keys, a name, or a path from `folder`."""
    where = f"scenarios.{position}"
    if isinstance(entry, Mapping) and "generate" in entry:
        for key in entry:
            one_of(f"key of {where}", key, ["generate", "kind"])
        return generate(entry["generate"], kind=entry.get("kind", "two-class"))
    if isinstance(entry, Mapping):
        named = any(str(key).lower() == "name" for key in entry)
        return Scenario(entry if named else {**entry, "name": f"scenario-{position}"}, source=where)
    if isinstance(entry, str) and entry.lower() not in builtin.names():
        beside = folder / entry.replace("\\", "/")
        entry = beside if "." in entry or os.path.lexists(beside) else entry
    return load(entry)


def _listed(data: Mapping[str, Any], key: str, limit: int, example: str) -> list[Any]:
    items = data[key]
    if not isinstance(items, list | tuple | range) or not 1 <= len(items) <= limit:
        raise InputError(f"{key}: give a list of 1 to {limit:,} entries, as in {example}.")
    return list(items)


def _refuse_repeats(key: str, items: list[Any]) -> None:
    item, count = Counter(items).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key}: {shown(item)} is there twice. Change or remove one.")


def _checked(given: Mapping[str, Any], name: str, folder: Path) -> Suite:
    data = {one_of("key", str(key).strip().lower(), _KEYS): item for key, item in given.items()}
    if problem := format_problem(data.get("format", SUITE_FORMAT), SUITE_FORMAT):
        raise InputError(f"format: {problem}")
    for key in ("steps", "seeds", "scenarios"):
        if key not in data:
            raise InputError(f"{key}: this key is missing. Add `{key} = ...`.")
    name = data.get("name", name)
    if not is_name(name) or len(name) > 200:
        raise InputError(f"name: {shown(name)} will not do. Use a short line of text.")
    steps = whole("steps", data["steps"], 1, 10**12)
    version = whole("version", data.get("version", 1))
    seeds = [whole("a seed", s, 0, 2**32 - 1) for s in _listed(data, "seeds", MAX_SEEDS, "[0, 1]")]
    entries = _listed(data, "scenarios", MAX_SCENARIOS, '["paper", "mine.toml"]')
    scenarios = [_scenario(entry, i, folder) for i, entry in enumerate(entries)]
    suite = Suite(name, version, steps, tuple(seeds), tuple(scenarios))
    _refuse_repeats("seeds", seeds)
    _refuse_repeats("scenarios", suite.names())
    return suite


def load_suite(suite: SuiteLike, source: str = "suite") -> Suite:
    """A suite from a built-in name, a TOML or JSON file, or a dict of its keys."""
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
    try:
        return _checked(data, name, folder)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
