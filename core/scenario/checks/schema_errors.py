"""Turn pydantic's findings into messages that name the key and the fix."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from rationing.core.errors import format_problem, is_name, shown, suggest
from rationing.core.scenario import schema

_TABLES: dict[str, type[schema.Table]] = {
    "supply": schema.Supply,
    "demand": schema.Demand,
    "product": schema.Product,
    "two_speed": schema.TwoSpeed,
}
# The nearest spelling of these would be a key that means something else.
_USUAL_NAMES = {
    **dict.fromkeys(("order_quantity", "order_size", "order_qty", "quantity", "batch"), "lot"),
    **dict.fromkeys(("setup_cost", "fixed_cost"), "order_cost"),
    **dict.fromkeys(("servers", "machines"), "channels"),
}
_WANTED = {
    "finite_number": "a finite number",
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "string_unicode": "valid text",
    "dict_type": "a table, as in {{ a = 1, b = 2 }}",
    "model_type": "a table of keys and values",
    "tuple_type": "a list in square brackets",
    "greater_than": "a number above {gt:,g}",
    "greater_than_equal": "a number of at least {ge:,}",
    "less_than_equal": "a number within the limit of {le:,}",
    "string_too_long": "at most {max_length:,} characters",
}


def _dotted(path: Sequence[Any], data: Any) -> str:
    """The path as `--set` spells it, with each table's name in place of its position."""
    parts = []
    for step in path:
        if isinstance(data, Mapping):
            data = data.get(step)
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            data = data[step]
            name = data.get("name", data.get("product")) if isinstance(data, Mapping) else None
            step = name if is_name(name) else step
        parts.append(str(step)[:60])
    return ".".join(parts)


def _problem(error: Mapping[str, Any], path: Sequence[Any]) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        parents = [step for step in path[:-1] if step in _TABLES]
        table = _TABLES[parents[-1]] if parents else schema.ScenarioFile
        homes = [name for name, own in _TABLES.items() if path[-1] in own.model_fields]
        if homes and not parents:
            ways = (f"{h}.{'NAME.' * (h == 'demand')}{path[-1]}" for h in homes if h != "two_speed")
            if listed := " or ".join(ways):
                return f"this key belongs in a table. Use {listed}."
        if (ours := _USUAL_NAMES.get(str(path[-1]).lower())) in table.model_fields:
            return f"unknown key. Use {ours}."
        return f"unknown key. {suggest(path[-1], table.model_fields)}"
    if kind == "missing":
        if isinstance(path[-1], int):
            return "a value is missing. Give two, one for each speed."
        line = {"supply": "a [supply] table", "demand": "a [[demand]] table"}.get(path[-1])
        return f"this key is missing. Add {line or f'`{path[-1]} = ...`'}."
    if kind == "value_error":
        return f"{context['error']}."
    if list(path) == ["format"] and (problem := format_problem(value, schema.FORMAT)):
        return problem
    if kind == "too_short":
        return "it is empty. Give at least one entry."
    if kind == "too_long":
        return f"it has too many entries. Give at most {context['max_length']:,}."
    if kind == "tuple_type" and path[-1] in _TABLES:
        return f"this must be a list of tables. Write [[{path[-1]}]], with two brackets."
    if kind == "dict_type" and path[-1:] == ["sizes"]:
        return f"{shown(value)} is not allowed. Give each size its share: {{ 1 = 0.7, 3 = 0.3 }}."
    if kind in _WANTED:
        return f"{shown(value)} is not allowed. Use {_WANTED[kind].format(**context)}."
    return f"{error['msg']}, not {shown(value)}."


def describe(failure: ValidationError, data: Any) -> str:
    """The first thing to fix. An unknown key comes first, as it often explains a missing one."""
    errors = failure.errors(include_url=False)
    error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    path = [step for step in error["loc"] if step not in (schema.ONE, schema.MANY, "[key]")]
    problem = _problem(error, path)
    return f"{_dotted(path, data)}: {problem}" if path else problem
