"""Programs that were written against the release keep working: its surface may only grow."""

import json
from pathlib import Path

import pytest
import surface

RELEASED = json.loads((Path(__file__).parent / "surface.json").read_text())


def by_position(parameters):
    return [parameter for parameter in parameters if parameter.startswith("POSITIONAL")]


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_call_that_worked_still_does(name):
    then, now = RELEASED["signatures"][name], surface.signatures()[name]
    assert set(then) <= set(now)
    assert by_position(now)[: len(by_position(then))] == by_position(then)
    added = set(now) - set(then)
    assert all(" = " in parameter or parameter.startswith("VAR") for parameter in added)


def test_every_flag_is_still_there():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command
        assert not any("required=True" in flag for flag in set(now[command]) - set(flags))


@pytest.mark.parametrize("name", RELEASED["fields"])
def test_results_keep_their_fields(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(RELEASED["fields"][name]) <= surface.paths(surface.CALLS[name]())


@pytest.mark.parametrize("name", RELEASED["json_keys"])
def test_commands_keep_their_json_keys(name, cli):
    printed = json.loads(cli(*surface.COMMANDS[name], "--json").out)
    assert set(RELEASED["json_keys"][name]) <= surface.paths(printed)
