"""The public docstrings, from which the API reference is made, are whole, and their examples hold.

"Public" is the names in each module's `__all__`, the methods of those that are classes, and the
results: every record that one of them returns, and every record inside those.
"""

import ast
import dataclasses
import doctest
import importlib
import inspect
import itertools
import re
import sys
import textwrap
import typing
from pathlib import Path

import pytest

NAMES = (Path(__file__).parent / "public_names.txt").read_text().split()
PUBLIC = {
    name: getattr(importlib.import_module(name.rpartition(".")[0]), name.rpartition(".")[2])
    for name in NAMES
}


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("rationing")


def is_record(thing):
    return inspect.isclass(thing) and (dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"))


def hints(thing):
    """The annotations, with the names that the module imports only for type checkers."""
    module = sys.modules[thing.__module__]
    names = dict(vars(module))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            exec(ast.unparse(node.body), names)
    return typing.get_type_hints(thing, localns=names)


def methods(cls):
    """The public methods that a class defines, less those that its library's base documents."""
    bases = [base for base in cls.__mro__ if not is_ours(base)]
    members = inspect.getmembers(cls, lambda member: inspect.isroutine(member) and is_ours(member))
    return {
        name: member
        for name, member in members
        if not name.startswith("_") and not any(hasattr(base, name) for base in bases)
    }


def fields(record):
    return {name: hint for name, hint in hints(record).items() if not name.startswith("_")}


def records_in(hint, found):
    """Add to `found` our records that an annotation names, and those that their fields name."""
    for part in typing.get_args(hint):
        records_in(part, found)
    if is_record(hint) and is_ours(hint) and hint not in found:
        found.append(hint)
        for part in fields(hint).values():
            records_in(part, found)


def results():
    found = []
    for thing in PUBLIC.values():
        records_in(thing if inspect.isclass(thing) else hints(thing)["return"], found)
    return found


def section(thing, title):
    """The names that a section of a Google docstring describes."""
    found = re.search(rf"^{title}:\n((?: .*\n?)*)", inspect.getdoc(thing) or "", re.MULTILINE)
    return re.findall(r"^    \**(\w+): \S", found[1], re.MULTILINE) if found else []


def described_fields(cls):
    """The fields that a string follows, or that `Attributes:` lists, in a class or its bases."""
    described = set()
    for base in filter(is_ours, cls.__mro__):
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        described.update(section(base, "Attributes"))
        for field, after in itertools.pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                described.add(field.target.id)
    return described


RESULTS = {f"{record.__module__}.{record.__name__}": record for record in results()}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)} | {
    name: record for name, record in RESULTS.items() if record not in PUBLIC.values()
}
METHODS = {
    f"{owner}.{name}": method
    for owner, cls in CLASSES.items()
    for name, method in methods(cls).items()
}
ERRORS = {name for name, cls in CLASSES.items() if issubclass(cls, Exception)}
EVERYTHING = PUBLIC | CLASSES | METHODS
# Only the library makes records and tasks, so their constructors are no part of the interface.
CALLED = {
    name: thing
    for name, thing in (PUBLIC | METHODS).items()
    if not (is_record(thing) or name in ERRORS or name == "rationing.Task")
}


@pytest.mark.parametrize("name", CALLED)
def test_every_argument_is_described(name):
    thing = CALLED[name]
    arguments = [argument for argument in inspect.signature(thing).parameters if argument != "self"]
    assert inspect.getdoc(thing)
    assert sorted(section(thing, "Args")) == sorted(arguments)


@pytest.mark.parametrize("name", RESULTS)
def test_every_field_is_described(name):
    record = RESULTS[name]
    assert not record.__doc__.startswith(f"{record.__name__}(")  # Python's own, for want of one.
    assert set(fields(record)) - described_fields(record) == set()
    properties = inspect.getmembers(record, lambda member: isinstance(member, property))
    assert [key for key, member in properties if key[0] != "_" and not member.__doc__] == []


def has_example(thing):
    return ">>>" in (thing.__doc__ or "")


def test_every_public_name_has_an_example():
    assert [name for name in PUBLIC.keys() - ERRORS if not has_example(PUBLIC[name])] == []


@pytest.mark.parametrize("name", [name for name in EVERYTHING if has_example(EVERYTHING[name])])
def test_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EVERYTHING[name].__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
