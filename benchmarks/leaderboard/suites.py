"""A suite is versioned data: scenarios, a budget of steps, and seeds."""

import dataclasses
import os
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard.generation import generate
from rationing.benchmarks.leaderboard.tracks import TRACKS, Track
from rationing.benchmarks.learning.reports import MOST_DECISIONS, REPORT_STEPS, Thoroughness
from rationing.benchmarks.scoring.named_policies import rule_named
from rationing.core.errors import InputError, format_problem, is_name, one_of, shown, suggest, whole
from rationing.core.files import PathLike, decode, read_bytes
from rationing.core.results import FrozenDict
from rationing.core.scenario import Scenario, builtin
from rationing.core.scenario.load import MAX_FILE_BYTES, load
from rationing.core.scenario.text import parse

SUITE_FORMAT = 3
MAX_SCENARIOS = MAX_SEEDS = 1000
FOLDER = Path(__file__).parent / "suite_files"
NAMES = ("smoke", "core", "general", "fresh", "frontier", "online")
RANDOM, BEST_LEVELS = "random", "best-levels"
_KEYS = (
    *("format", "name", "version", "description", "steps", "seeds", "scenarios"),
    *("track", "online", "rank_by", "restart"),
)
_MOST_PATH_STEPS = 10**7


@dataclasses.dataclass(frozen=True)
class EntryTerms:
    """How one scenario of a suite is grouped and scored."""

    ladder: str | None = None
    """Its rungs are its scenarios, in the suite's order."""
    baseline: str = RANDOM
    """What scores 0: the uniform random policy, the best levels, or those levels written out."""
    path_steps: int = REPORT_STEPS
    """How many a final score counts, if it is measured along a path."""

    @property
    def effort(self) -> Thoroughness:
        return Thoroughness(self.path_steps, MOST_DECISIONS)


_TERM_KEYS = [field.name for field in dataclasses.fields(EntryTerms)]


@dataclasses.dataclass(frozen=True)
class Suite:
    """An agent has one run, with a budget of `steps`, for each scenario and seed."""

    name: str
    version: int
    steps: int
    seeds: tuple[int, ...]
    scenarios: tuple[Scenario, ...]
    terms: Mapping[str, EntryTerms]
    """By the scenario's name."""
    track: Track
    rank_by: str
    """The statistic of the track's measure that orders the agents: "iqm" or "mean"."""
    restart: bool
    """Whether every reset empties the warehouse, as in `Rationing-v0`."""

    def terms_of_every_run(self) -> dict[str, Any]:
        """By the name of a field of `Run`."""
        return {"steps": self.steps, "track": self.track.name, "restart": self.restart}

    def names(self) -> list[str]:
        return [scenario.name for scenario in self.scenarios]

    def ladders(self) -> dict[str, list[str]]:
        """The names of each one's rungs."""
        rungs: dict[str, list[str]] = {}
        for name, terms in self.terms.items():
            if terms.ladder is not None:
                rungs.setdefault(terms.ladder, []).append(name)
        return rungs

    def _plain(self) -> dict[str, Any]:
        """As a file holds it."""
        names = ("name", "version", "steps", "seeds", "rank_by", "restart")
        entries = [{"scenario": each, **vars(self.terms[each.name])} for each in self.scenarios]
        keys = {name: getattr(self, name) for name in names}
        return keys | {"track": self.track.name, "scenarios": entries}


SuiteLike = Suite | PathLike | Mapping[str, Any]


def _scenario(entry: Any, position: int, folder: Path) -> Scenario:
    """An entry is a seed to generate from, a scenario's keys, a name, or a path from `folder`."""
    where = f"scenarios.{position}"
    if isinstance(entry, Mapping) and "generate" in entry:
        for key in entry:
            one_of(f"key of {where}", key, ["generate", "kind", *_TERM_KEYS])
        return generate(entry["generate"], kind=entry.get("kind", "two-class"))
    if isinstance(entry, Mapping):
        named = any(str(key).lower() == "name" for key in entry)
        return Scenario(entry if named else {**entry, "name": f"scenario-{position}"}, source=where)
    if isinstance(entry, str) and entry.lower() not in builtin.files():
        beside = folder / entry.replace("\\", "/")
        entry = beside if "." in entry or os.path.lexists(beside) else entry
    return load(entry)


def _checked_terms(given: Mapping[str, Any], scenario: Scenario) -> EntryTerms:
    terms = EntryTerms(**given)
    if terms.ladder is not None and (not is_name(terms.ladder) or len(terms.ladder) > 200):
        raise InputError(f"ladder: {shown(terms.ladder)} will not do. Use a short line of text.")
    kind, colon, levels = str(terms.baseline).strip().partition(":")
    baseline = kind.lower() + colon + levels
    if baseline.startswith(("levels:", "threshold:")):
        rule_named(scenario, baseline)  # It refuses levels that do not fit.
    elif baseline not in (RANDOM, BEST_LEVELS):
        raise InputError(
            f'baseline: {shown(terms.baseline)} will not do. Write "{RANDOM}", "{BEST_LEVELS}", or '
            'the best levels as "levels:NAME=N,...".'
        )
    return EntryTerms(
        terms.ladder, baseline, whole("path_steps", terms.path_steps, 1, _MOST_PATH_STEPS)
    )


def _entry(entry: Any, position: int, folder: Path) -> tuple[Scenario, EntryTerms]:
    """A table may have the keys of `EntryTerms`, beside `scenario` or whatever else gives one."""
    terms = {}
    if isinstance(entry, Mapping):
        keys = {str(key).strip().lower(): key for key in entry}
        terms = {name: entry[keys[name]] for name in _TERM_KEYS if name in keys}
        if "scenario" in keys:
            for name in keys:
                one_of(f"key of scenarios.{position}", name, ["scenario", *_TERM_KEYS])
            entry = entry[keys["scenario"]]
        else:
            entry = {key: x for key, x in entry.items() if str(key).strip().lower() not in terms}
    scenario = _scenario(entry, position, folder)
    try:
        return scenario, _checked_terms(terms, scenario)
    except InputError as error:
        raise InputError(f"scenarios.{position}: {error}") from None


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
    given = one_of("rank_by", str(data.get("rank_by", "iqm")).strip().lower(), ("iqm", "mean"))
    if track.column and given != "iqm":
        raise InputError(
            f"rank_by: this track is ranked by the IQM of the {track.measure_name}. Remove this "
            "key."
        )
    return given


def _listed(data: Mapping[str, Any], key: str, limit: int, example: str) -> list[Any]:
    items = data[key]
    if not isinstance(items, list | tuple | range) or not 1 <= len(items) <= limit:
        raise InputError(f"{key}: give a list of 1 to {limit:,} entries, as in {example}.")
    return list(items)


def _refuse_repeats(key: str, items: list[Any]) -> None:
    item, count = Counter(items).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key}: {shown(item)} is there twice. Change or remove one.")


def _checked(given: Mapping[str, Any], name: str, folder: Path, restart: bool) -> Suite:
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
    found = [_entry(entry, i, folder) for i, entry in enumerate(entries)]
    scenarios, terms = tuple(each for each, _ in found), {each.name: own for each, own in found}
    track = _track(data)
    suite = Suite(
        name=name,
        version=version,
        steps=steps,
        seeds=tuple(seeds),
        scenarios=scenarios,
        terms=FrozenDict(terms),
        track=track,
        rank_by=_rank_by(data, track),
        restart=_flag(data, "restart", restart) and track.has_resets,
    )
    _refuse_repeats("seeds", seeds)
    _refuse_repeats("scenarios", suite.names())
    return suite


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


def frontier_baseline(scenario: Scenario) -> str | None:
    """The levels that score 0 on `scenario` in the suite `frontier`, if it is such a rung."""
    entries = tomllib.loads((FOLDER / "frontier.toml").read_text("utf-8"))["scenarios"]
    baseline = {entry["scenario"]: entry["baseline"] for entry in entries}.get(
        scenario.name, RANDOM
    )
    return baseline if baseline != RANDOM and load(scenario.name) == scenario else None
