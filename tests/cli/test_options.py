"""Whole numbers, as people type them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rationing.cli.options import count


@given(st.integers(0, 2**200))
def test_a_whole_number_keeps_every_digit(number):
    assert [count(text) for text in (f"{number}", f"{number:,}", f"{number:_}")] == [number] * 3
    assert count(f"{number}e3") == number * 1000


def test_seeds_and_points_take_exponents(cli):
    def profit(seed):
        done = cli("simulate", "paper", "--events", "1e3", "--seed", seed, "--json")
        return json.loads(done.out)["profit"]

    assert profit("1e3") == profit(1000)
    assert profit(2**53) != profit(2**53 + 1)
    swept = cli("sweep", "paper", "supply.rate", 1, 2, "--points", "0.3e1", "--json")
    assert len(json.loads(swept.out)["points"]) == 3


@pytest.mark.parametrize("seed", ["-1", "1.5", "1,2", "x", "", "nan", "snan", "inf", "1e999999999"])
def test_a_bad_seed_is_refused(cli, seed):
    refused = cli("validate", "paper", "--seed", seed)
    assert refused.status == 2 and "--seed" in refused.err and repr(seed) in refused.err
