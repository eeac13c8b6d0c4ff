"""What `solve` says beside the rule, and the names that `levels:` takes."""

import pytest

import rationing


def test_a_capacity_that_holds_the_base_stock_down_is_named(cli):
    assert "capacity" not in cli("solve", "supply-control").err
    lower = ["--set", "capacity=4", "--set", "demand.1.low_stock=4"]
    assert "held down by the capacity of 4" in cli("solve", "supply-control", *lower).err


def test_the_best_levels_come_before_a_long_table(cli):
    long, short = cli("solve", "assembly").out, cli("solve", "band").out
    assert long.index("best critical levels") < long.index("when")
    assert short.index("serve") < short.index("best critical levels")


@pytest.mark.parametrize("name", ["tier=2", "a=b", "shops, small", "x=1 or so"])
def test_levels_can_name_any_class(name):
    scenario = rationing.load("band").replace({"demand.1.name": name})
    named = rationing.evaluate(scenario, f"levels:{name}=3")
    assert named.profit == rationing.evaluate("band", "threshold:3").profit


def test_levels_with_no_number_are_refused():
    with pytest.raises(rationing.InputError, match="'regular=x': write it as NAME=N"):
        rationing.evaluate("band", "levels:regular=x")
