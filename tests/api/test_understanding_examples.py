"""The examples in the docstrings of the studies run, in an empty folder."""

import doctest

import pytest

import rationing


@pytest.mark.parametrize("name", ["explain", "sweep", "paper", "validate", "demo"])
def test_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(getattr(rationing, name), globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
