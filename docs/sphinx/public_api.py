"""What is public, for the API reference and for the test of its docstrings.

That is the names in each module's `__all__`, the methods of those that are classes, and the
results: every record that one of them returns, and every record inside those.
"""

import ast
import dataclasses
import importlib
import inspect
import sys
import typing
from typing import Any

MODULES = ("rationing", "rationing.sb3", "rationing.solvers", "rationing.wrappers")


def names_in(module: str) -> dict[str, Any]:
    """A module's public functions and classes, by their full names."""
    imported = importlib.import_module(module)
    return {f"{module}.{name}": getattr(imported, name) for name in imported.__all__}


def names() -> dict[str, Any]:
    """Those of all the public modules."""
    return {name: thing for module in MODULES for name, thing in names_in(module).items()}


def is_ours(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("rationing")


def is_record(thing: Any) -> bool:
    return inspect.isclass(thing) and (dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"))


def _annotations(thing: Any) -> dict[str, Any]:
    """Its annotations, which may use names that its module imports only for type checkers."""
    module = sys.modules[thing.__module__]
    known = dict(vars(module))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            exec(ast.unparse(node.body), known)
    return typing.get_type_hints(thing, localns=known)


def fields(record: type) -> dict[str, Any]:
    """A record's public fields, and their types."""
    return {name: kind for name, kind in _annotations(record).items() if not name.startswith("_")}


def methods(cls: type) -> dict[str, Any]:
    """A class's public methods, less those that a base from another library documents."""
    bases = [base for base in cls.__mro__ if not is_ours(base)]
    members = inspect.getmembers(cls, lambda member: inspect.isroutine(member) and is_ours(member))
    return {
        name: member
        for name, member in members
        if not name.startswith("_") and not any(hasattr(base, name) for base in bases)
    }


def results() -> dict[str, type]:
    """The records that are returned but have no public name, by their full private names."""
    public, found = list(names().values()), []

    def visit(kind: Any) -> None:
        for part in typing.get_args(kind):
            visit(part)
        if is_record(kind) and is_ours(kind) and kind not in found:
            found.append(kind)
            for part in fields(kind).values():
                visit(part)

    for thing in public:
        visit(thing if inspect.isclass(thing) else _annotations(thing)["return"])
    return {f"{kind.__module__}.{kind.__name__}": kind for kind in found if kind not in public}
