"""A scenario's dict from TOML or JSON text, and back to TOML."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from rationing.core.errors import InputError, shown
from rationing.core.files import parse_json
from rationing.core.scenario.overrides import MAX_DEPTH
from rationing.core.scenario.schema import Written, read_number

# tomllib takes quadratic time over the parts of a dotted key, so long ones are caught first.
_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_PART}\.){{{4 * MAX_DEPTH}}}", re.MULTILINE)


def parse(text: str, source: str) -> dict[str, Any]:
    """Read JSON if the text starts with a brace or the file ends in `.json`, and else TOML."""
    if text.lstrip().startswith("{") or source.lower().endswith(".json"):
        data = parse_json(text, source, read_number)
        if not isinstance(data, dict):
            raise InputError(f"{source}: a scenario is one JSON object. Put its keys in braces.")
        data.pop("$schema", None)
        return data
    too_deep = InputError(f"{source}: values are nested more than {MAX_DEPTH} deep. Flatten them.")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text + "\n", parse_float=read_number)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: {_syntax_problem(str(error), text)}") from None
    except ValueError:
        raise InputError(f"{source}: a number has too many digits. Shorten it.") from None


def _syntax_problem(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    return (
        f"line {number}, {shown(lines[number - 1])}: not valid TOML ({message.split(' (at ')[0]}). "
        "Write `key = value` with plain spaces, text in straight quotes, a decimal point and no "
        "commas in numbers, and true and false in lower case. Give each key once, and a table that "
        "repeats in two brackets, as in [[supply]]."
    )


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    """One value in TOML's inline form."""
    if isinstance(value, Mapping):
        pairs = (f"{_key(str(key))} = {toml_value(item)}" for key, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, Written):
        return value.text
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def to_toml(data: Mapping[str, Any], notes: Mapping[str, str] | None = None) -> str:
    """A scenario's dict as TOML. `notes` maps dotted keys to comments; "" heads the file."""

    def comment(path: str) -> list[str]:
        note = (notes or {}).get(path, "").splitlines()
        return ["# " + "".join(c if c.isprintable() else " " for c in line) for line in note]

    def rows(table: Mapping[str, Any], prefix: str) -> list[str]:
        return [
            line
            for key, value in table.items()
            for line in (*comment(prefix + key), f"{_key(key)} = {toml_value(value)}")
        ]

    parts = ("product", "supply", "demand", "log")
    lines = comment("") + rows({k: v for k, v in data.items() if k not in parts}, "")
    for part in parts:
        tables = data.get(part, [])
        if isinstance(tables, Mapping):
            lines += ["", *comment(part), f"[{part}]", *rows(tables, f"{part}.")]
            continue
        for table in tables:
            path = f"{part}.{table.get('name', table.get('product'))}"
            lines += ["", *comment(path), f"[[{part}]]", *rows(table, f"{path}.")]
    return "\n".join(lines) + "\n"
