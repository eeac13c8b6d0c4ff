"""Get a scenario from a built-in name, a path or a dict."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from rationing.core.errors import InputError, format_problem, is_name, shown, suggest
from rationing.core.files import MEGABYTE, PathLike, decode, read_bytes
from rationing.core.scenario import Scenario, builtin
from rationing.core.scenario.text import parse

MAX_FILE_BYTES = 32 * MEGABYTE
PLAN_FORMAT = 2
"""Of a saved plan, which also serves as its scenario and as its policy."""

ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def load(scenario: ScenarioLike) -> Scenario:
    """Read and check a scenario.

    Args:
        scenario: A built-in name, the path of a TOML or JSON file, a dict of such a file's keys,
            or a `Scenario`. A built-in name wins over a file of the same name: write `./paper`
            for the file. A saved plan gives its scenario.

    Returns:
        The scenario.

    Raises:
        InputError: If it is not valid. The message names the key and the fix.

    Example:
        >>> import rationing
        >>> rationing.load("paper")
        <Scenario 'paper': products=['stock'], supplies=['supply'], demands=['priority', 'regular']>
    """
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str) and scenario.lower() in builtin.files():
        return _builtin(scenario.lower())
    keys, source = unchecked(scenario)
    return Scenario(keys, source=source)


@cache
def _builtin(name: str) -> Scenario:
    keys, source = unchecked(name)
    return Scenario(keys, source=source)


def unchecked(scenario: ScenarioLike) -> tuple[dict[str, Any], str]:
    """A scenario's keys as they are written, and what messages about them should start with."""
    if isinstance(scenario, Scenario):
        return scenario.to_dict(), scenario.name
    if isinstance(scenario, Mapping):
        return dict(scenario), "scenario"
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(
            f"a scenario is a built-in name, a path, a dict or a Scenario, not {shown(scenario)}."
        )
    if isinstance(scenario, str):
        if (name := scenario.lower()) in builtin.files():
            return _read(builtin.files()[name], name), name
        if not os.path.lexists(scenario) and not any(mark in scenario for mark in "./\\"):
            files = [scenario + end for end in (".toml", ".json") if os.path.exists(scenario + end)]
            hint = (
                f"Did you mean {shown(files[0])}?" if files else suggest(scenario, builtin.files())
            )
            raise InputError(f"{shown(scenario)} is neither a file nor a built-in scenario. {hint}")
    return _read(scenario, str(scenario)), str(scenario)


def _read(path: PathLike, source: str) -> dict[str, Any]:
    data = parse(decode(read_bytes(path, MAX_FILE_BYTES), source), source)
    if data.get("kind") == "plan" and isinstance(data.get("scenario"), dict):
        if problem := format_problem(data.get("format"), PLAN_FORMAT):
            raise InputError(f"{source}: format: {problem}")
        data = data["scenario"]
    stem = Path(path).stem[:200]
    if is_name(stem) and not any(key.lower() == "name" for key in data):
        data["name"] = stem
    return data
