"""An entry of a suite: a scenario, or a family from which each seed draws its own."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard.generation import KINDS, generate
from rationing.benchmarks.learning.reports import MOST_DECISIONS, REPORT_STEPS, Thoroughness
from rationing.benchmarks.scoring.named_policies import rule_named
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import InputError, is_name, one_of, shown, whole
from rationing.core.results import FrozenDict
from rationing.core.scenario import Scenario, builtin
from rationing.core.scenario.load import load

RANDOM, BEST_LEVELS = "random", "best-levels"
FIRST_DRAW = 10_000
"""A suite's `first_draw` by default. It leaves the low seeds of `generate` for tuning."""
MAX_STEPS = 10**12
_MOST_PATH_STEPS = 10**7
_TERMS = ("ladder", "baseline", "path_steps", "steps")
_SOURCES = {"scenario": [], "draw": [], "generate": ["kind"]}
"""The keys that give an entry its scenario, and those that may go with each."""


def _named(scenario: Scenario, name: str) -> Scenario:
    return scenario if scenario.name == name else scenario.replace({"name": name})


@lru_cache(maxsize=1024)
def _drawn(kind: str, seed: int, name: str) -> Scenario:
    return _named(generate(seed, kind=kind), name)


@dataclasses.dataclass(frozen=True)
class Entry:
    name: str
    """That of its runs' scenarios."""
    fixed: Scenario | None
    """The scenario of every seed, unless they are drawn."""
    draw: str | None
    """Otherwise their kind, as `generate` takes it."""
    first_draw: int
    """The suite's. The run with seed `s` gets `generate(first_draw + s)`."""
    ladder: str | None
    """A ladder's rungs are its entries, in the suite's order."""
    baseline: str
    """What scores 0: the uniform random policy, the best levels, or those levels written out."""
    path_steps: int
    """How many a final score counts, if it is measured along a path."""
    steps: int
    """The budget of each run."""
    options: Mapping[str, Any]
    """The keys that only the suite's track knows."""

    @property
    def effort(self) -> Thoroughness:
        return Thoroughness(self.path_steps, MOST_DECISIONS)

    def scenario(self, seed: int | None) -> Scenario:
        """That of the run with this seed."""
        if self.fixed is not None:
            return self.fixed
        assert self.draw is not None and seed is not None
        return _drawn(self.draw, self.first_draw + seed, self.name)

    def _plain(self) -> dict[str, Any]:
        """As a file holds it."""
        source = {"draw": self.draw, "name": self.name} if self.draw else {"scenario": self.fixed}
        return source | {key: getattr(self, key) for key in _TERMS} | dict(self.options)


@dataclasses.dataclass(frozen=True)
class Assignment:
    """All that a suite says of one run. A learner must not see it."""

    scorer: Scorer
    """It has the scenario, its oracle and its baseline."""
    entry: Entry
    seed: int | None
    """None for a fixed rule whose one run serves every seed."""
    restart: bool


def checked_name(key: str, name: Any) -> str:
    if not is_name(name) or len(name) > 200:
        raise InputError(f"{key}: {shown(name)} will not do. Use a short line of text.")
    return str(name)


def _scenario(given: Any, position: int, folder: Path) -> Scenario:
    """From a seed to generate from, a scenario's keys, a name, or a path from `folder`."""
    if isinstance(given, Mapping) and "generate" in given:
        return generate(given["generate"], kind=given.get("kind", "two-class"))
    if isinstance(given, Mapping):
        is_named = any(str(key).lower() == "name" for key in given)
        keys = given if is_named else {**given, "name": f"scenario-{position}"}
        return Scenario(keys, source=f"scenarios.{position}")
    if isinstance(given, str) and given.lower() not in builtin.files():
        beside = folder / given.replace("\\", "/")
        given = beside if "." in given or os.path.lexists(beside) else given
    return load(given)


def _baseline(given: Any, fixed: Scenario | None) -> str:
    kind, colon, levels = str(given).strip().partition(":")
    baseline = kind.lower() + colon + levels
    if baseline == RANDOM:
        return baseline
    if fixed is None:
        raise InputError('baseline: a drawn scenario has none. Use rank_by = "nines" instead.')
    if baseline.startswith(("levels:", "threshold:")):
        rule_named(fixed, baseline)  # It refuses levels that do not fit.
    elif baseline != BEST_LEVELS:
        raise InputError(
            f'baseline: {shown(given)} will not do. Write "{RANDOM}", "{BEST_LEVELS}", or the best '
            'levels as "levels:NAME=N,...".'
        )
    return baseline


def _split(given: Any, terms: tuple[str, ...], where: str) -> tuple[Any, dict[str, Any]]:
    """What gives the scenario, and the entry's other keys. A scenario's own may stand beside."""
    if not isinstance(given, Mapping):
        return given, {}
    keys = {str(key).strip().lower(): value for key, value in given.items()}
    source = next((key for key in _SOURCES if key in keys), None)
    if source is None:
        own = {key: x for key, x in given.items() if str(key).strip().lower() not in terms}
        return own, {key: keys[key] for key in terms if key in keys}
    for key in keys:
        one_of(f"key of {where}", key, [source, *_SOURCES[source], "name", *terms])
    return keys.get("scenario", keys), keys


OptionChecks = Mapping[str, Callable[[Any], Any]]
"""For each of a track's own keys: a function from the given value, or None, to the checked one."""


def read_entry(
    given: Any, position: int, folder: Path, checks: OptionChecks, *, steps: int, first_draw: int
) -> Entry:
    """From an item of a suite's `scenarios`. The keywords are the suite's own."""
    where = f"scenarios.{position}"
    source, keys = _split(given, (*_TERMS, *checks), where)
    fixed = None if "draw" in keys else _scenario(source, position, folder)
    try:
        draw = None if fixed else one_of("kind to draw", str(keys["draw"]).strip().lower(), KINDS)
        name = checked_name("name", keys.get("name", fixed.name if fixed else draw))
        ladder = keys.get("ladder")
        return Entry(
            name=name,
            fixed=fixed and _named(fixed, name),
            draw=draw,
            first_draw=first_draw,
            ladder=None if ladder is None else checked_name("ladder", ladder),
            baseline=_baseline(keys.get("baseline", RANDOM), fixed),
            path_steps=whole(
                "path_steps", keys.get("path_steps", REPORT_STEPS), 1, _MOST_PATH_STEPS
            ),
            steps=whole("steps", keys.get("steps", steps), 1, MAX_STEPS),
            options=FrozenDict({key: check(keys.get(key)) for key, check in checks.items()}),
        )
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
