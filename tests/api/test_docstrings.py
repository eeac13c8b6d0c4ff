"""The public docstrings, which make the API reference, are whole, and their examples hold."""

import ast
import doctest
import inspect
import itertools
import re
import textwrap
from typing import Protocol

import public_api
import pytest
from public_api import fields, is_ours, is_record, methods

PUBLIC = public_api.names()
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}
CLASSES |= public_api.results()
RECORDS = {name: cls for name, cls in CLASSES.items() if is_record(cls)}
METHODS = {
    f"{owner}.{name}": method
    for owner, cls in CLASSES.items()
    for name, method in methods(cls).items()
}
ERRORS = {name for name, cls in CLASSES.items() if issubclass(cls, Exception)}
EVERYTHING = PUBLIC | CLASSES | METHODS
# Only the library makes records and errors, so their constructors are no part of the interface.
# A protocol has none.
CALLED = {
    name: thing
    for name, thing in (PUBLIC | METHODS).items()
    if not (is_record(thing) or name in ERRORS or Protocol in getattr(thing, "__bases__", ()))
}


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


@pytest.mark.parametrize("name", CALLED)
def test_every_argument_is_described(name):
    thing = CALLED[name]
    arguments = [argument for argument in inspect.signature(thing).parameters if argument != "self"]
    assert inspect.getdoc(thing)
    assert sorted(section(thing, "Args")) == sorted(arguments)


@pytest.mark.parametrize("name", RECORDS)
def test_every_field_is_described(name):
    record = RECORDS[name]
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
