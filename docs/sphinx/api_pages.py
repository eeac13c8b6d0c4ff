"""Write the API reference into `docs/api/`: a page for each public module, and one of results."""

import inspect
import re
from pathlib import Path
from typing import Any

import public_api
from sphinx.application import Sphinx

PAGES = (*public_api.MODULES, "results")
HIDDEN_COLON = "\N{RATIO}"
RESULTS = """What the functions return. Results are frozen, and so are their arrays and dicts. Read
their fields, but do not import these classes: their modules may change.
"""


def entry(name: str, thing: Any) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}\n"
    if issubclass(thing, Exception):
        return f".. autoexception:: {name}\n"
    # Users call no record's constructor, so the empty brackets hide its arguments.
    brackets = "()" if public_api.is_record(thing) else ""
    return f".. autoclass:: {name}{brackets}\n   :members:\n"


def write_page(file: Path, title: str, opening: str, things: dict[str, Any]) -> None:
    def functions_first(name: str) -> tuple[bool, str]:
        return inspect.isclass(things[name]), things[name].__name__

    entries = [entry(name, things[name]) for name in sorted(things, key=functions_first)]
    file.write_text("\n".join([title, "=" * len(title), "", opening, *entries]), "utf-8")


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir) / "docs" / "api"
    folder.mkdir(exist_ok=True)
    for module in public_api.MODULES:
        opening = f".. automodule:: {module}\n"
        write_page(folder / f"{module}.rst", module, opening, public_api.names_in(module))
    write_page(folder / "results.rst", "Results", RESULTS, public_api.results())


def name_defaults(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, arguments: Any, returned: Any
) -> tuple[Any, Any]:
    """Show a default that is a function by its name."""
    return arguments and re.sub(r"<function (\w+)[^>]*>", r"\1", arguments), returned


def hide_colons(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: Any) -> None:
    """Sphinx takes the words before a colon for a type, in a field's text and under `Returns:`."""
    for number, line in enumerate(lines):
        describes_field = number == 0 and kind in ("attribute", "property")
        if describes_field or (number > 0 and lines[number - 1] == "Returns:"):
            lines[number] = line.replace(":", HIDDEN_COLON)


def show_colons(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: Any) -> None:
    lines[:] = [line.replace(HIDDEN_COLON, ":") for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    # These run before and after napoleon, which reads the docstrings at the default priority, 500.
    app.connect("autodoc-process-docstring", hide_colons, priority=400)
    app.connect("autodoc-process-docstring", show_colons, priority=600)
    app.connect("autodoc-process-signature", name_defaults)
