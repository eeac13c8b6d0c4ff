"""Change values in a scenario's dict by dotted keys such as `demand.regular.penalty`."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rationing.core.errors import InputError, shown, suggest
from rationing.core.scenario.schema import read_number

MAX_DEPTH = 16


def builtin_types(value: Any, depth: int = 0) -> Any:
    """A deep copy of `value` in dicts, lists and Python's own numbers."""
    if depth > MAX_DEPTH:
        raise InputError(f"values are nested more than {MAX_DEPTH} deep. Remove some brackets.")
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: builtin_types(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [x if type(x) is float else builtin_types(x, depth + 1) for x in value]
    return value


def parse_assignments(assignments: Iterable[str], flag: str = "--set") -> dict[str, Any]:
    """Read `KEY=VALUE` pairs. A value is TOML, `none`, or else plain text."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} {shown(assignment)}: write it as KEY=VALUE.")
        words = {"none": None, "true": True, "false": False}
        if text.lower() in words:
            changes[key] = words[text.lower()]
            continue
        for parse in (_toml_value, int, read_number, str):
            try:
                changes[key] = parse(text)
                break
            except (ValueError, RecursionError):
                continue
    return changes


def _toml_value(text: str) -> Any:
    return tomllib.loads(f"value = {text}", parse_float=read_number)["value"]


def _pick(items: list[Any], names: Sequence[str], rest: str, key: str) -> tuple[int, str]:
    """The position in a list that `rest` starts with, and what follows. Names may hold dots."""
    for fold in (str, str.lower):
        named = [i for i, name in enumerate(names) if fold(f"{rest}.").startswith(fold(f"{name}."))]
        if named:
            best = max(named, key=lambda i: len(names[i]))
            return best, rest[len(names[best]) + 1 :]
    head, _, tail = rest.partition(".")
    if head.isdecimal() and len(head) < 10 and int(head) < len(items):
        return int(head), tail
    hint = suggest(head, names) if names else f"Use a position from 0 to {len(items) - 1}."
    raise InputError(f"{key}: there is no entry {shown(head)}. {hint}")


def assign(data: dict[str, Any], key: str, value: Any, supplies: Sequence[str]) -> None:
    """Set `key` in `data`, or with None remove it. `supplies` has their implied names."""
    node: Any = data
    rest, parent = key, ""
    step: Any
    while True:
        if isinstance(node, list):
            written = [str(table.get("name")) for table in node if isinstance(table, dict)]
            step, rest = _pick(node, supplies if parent == "supply" else written, rest, key)
        elif isinstance(node, dict):
            step, _, rest = rest.partition(".")
            step = step if step in node or parent == "needs" else step.lower()
        else:
            raise InputError(f"{key}: '{parent}' is a single value. Set it with nothing after it.")
        if not rest:
            break
        node = node.setdefault(step, {}) if isinstance(node, dict) else node[step]
        parent = str(step)
    if value is not None:
        node[step] = builtin_types(value)
    elif isinstance(node, list) or step in node:
        del node[step]
    else:
        node[step] = None  # Leave it to the schema to say whether the key is known.
