import json
import pickle
from pathlib import Path

import drawing
import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiers import first_quick

import rationing
from rationing.core.scenario import builtin
from rationing.core.scenario.schema import json_schema

TEXT = builtin.files()["paper"].read_text()
PAPER = rationing.load("paper")


def test_every_way_to_name_a_scenario(tmp_path):
    symbols = {"N": 100, "K": 15, "lam": 3, "mu1": 4, "mu2": 2, "C1": 1, "C3": 5, "R": 15}
    assert rationing.Scenario.two_class(**symbols, C21=4, C22=1, C4=1, P=0.1) == PAPER
    assert rationing.load(PAPER.to_dict()) == pickle.loads(pickle.dumps(PAPER)) == PAPER
    with pytest.raises(AttributeError):
        PAPER.name = "other"
    PAPER.save(tmp_path / "a.toml")
    with pytest.raises(rationing.InputError, match="already exists"):
        PAPER.save(tmp_path / "a.toml")


@pytest.mark.parametrize("seed", range(20))
def test_saving_loses_nothing_and_fits_the_schema(seed, tmp_path):
    scenario = drawing.general(seed)
    for name in ("a.toml", "a.json"):
        scenario.save(tmp_path / name)
        assert rationing.load(tmp_path / name) == scenario
    jsonschema.validate(json.loads((tmp_path / "a.json").read_text()), json_schema())


def test_the_published_schema_is_current():
    published = Path(__file__).parents[3] / "docs" / "scenario.schema.json"
    assert json.loads(published.read_text()) == json.loads(json.dumps(json_schema()))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(PAPER.to_dict() | {"capacty": 3}, json_schema())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_files_as_people_save_them(encoding, ending, tmp_path):
    text = "# Café\n" + TEXT.replace("capacity", "Capacity").replace("[supply]", "[SUPPLY]")
    (tmp_path / "a.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert rationing.load(tmp_path / "a.toml") == PAPER


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "penalty =",
            "penalti =",
            r"demand\.regular\.penalti: unknown key\. Did you mean 'penalty'",
        ),
        ("rate = 3", "rate = nan", r"supply\.rate: nan is not allowed\. Use a finite"),
        ("price = 15", "price = inf", r"demand\.priority\.price: inf .* finite"),
        ("rate = 3", "rate = 0", r"supply\.rate: 0 .* above 0"),
        ("rate = 3", "rate = true", r"supply\.rate: True"),
        ("rate = 3", 'rate = "3"', r"supply\.rate: .* without quotes"),
        ("rate = 3", "rate = 3,5", r"line \d+.*decimal point"),
        ("low_stock = 15", "low_stock = 101", r"low_stock: 101 is above 100"),
        ("low_stock = 15", "low_stock = 0", r"low_stock: 0 is allowed only with"),
        ("unit_cost = 5", "", r"supply\.unit_cost: this key is missing\. Add"),
        ("capacity = 100", "capacity = 10000001", r"capacity: .* limit of 10,000,000"),
        ("format = 1", "format = 2", r"format: .*Upgrade"),
        ("format = 1", 'format = "1"', r"format: .*Use 1, without quotes"),
        ("holding_cost = 1", "holding_cost = [1, 2]", r"holding_cost: .* Give 101"),
        ("holding_cost = 1", "holding_cost = " + "[" * 5000, "nested"),
        ('"priority"', '"regular"', r"name 'regular' is repeated"),
        ("rate = 4", "rate = 4\nsizes = { 1 = 0.5, 2 = 0.4 }", r"priority\.sizes: .* sum to 0\.9"),
        ("rate = 4", "rate = 4\nneeds = { bolt = 1 }", r"needs: unknown product 'bolt'"),
        ("rate = 4", "d0 = [[-1]]", r"priority\.d1: this key is missing"),
        ("rate = 4", "d0 = [[-1]]\nd1 = [[2]]", r"priority\.d0: row 1 .* sums to 1"),
        ("rate = 4", "d0 = [[-1, 0], [0, -1]]\nd1 = [[1, 0], [0, 1]]", "not irreducible"),
        ("rate = 4", "d0 = [[-1, 1]]\nd1 = [[0, 0]]", "square"),
        ("rate = 4", "rate = 4\nd0 = [[-1]]\nd1 = [[1]]", "Keep one"),
        ("rate = 3", "rate = 3\noptional = True", "lower case"),
        ("rate = 3", "rate = 3\nsizes = 4", "each size its share"),
        ("rate = 3", "rate = 3\n[supply]", r"\[\[supply\]\]"),
        ("capacity = 100", "capacity = 100\npenalty = 2", r"Use demand\.NAME\.penalty"),
        (TEXT, " \n", "empty"),
        (TEXT, "\0\1\2\3\4\5", "binary"),
    ],
    ids=lambda text: text[:24],
)
def test_errors_name_the_file_the_key_and_the_fix(old, new, message, tmp_path):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new, 1))
    with pytest.raises(rationing.InputError, match=r"bad\.toml: .*" + message):
        rationing.load(tmp_path / "bad.toml")


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
)
KEYS = [
    "capacity",
    "holding_cost",
    "supply",
    "demand",
    "product",
    "name",
    "demand.0",
    "log",
    "supply.rate",
]
KEYS += [f"demand.regular.{key}" for key in ("sizes", "needs", "d0", "two_speed", "low_stock")]


@pytest.mark.parametrize("key", first_quick(4, KEYS))
@given(value=JSON)
def test_any_value_is_taken_or_refused_clearly(key, value):
    try:
        changed = PAPER.replace({key: value})
    except rationing.InputError as error:
        assert str(error).startswith("paper: ")
    else:
        assert rationing.load(changed.to_dict()) == changed


def test_an_explicit_zero_stays():
    changed = PAPER.replace({"holding_cost": 0, "demand.regular.price": 0, "supply.unit_cost": 0})
    money = rationing.evaluate(changed, "never").money
    assert money["holding"] == money["purchases"] == 0 and PAPER.demands[1].price == 15
    waiting = rationing.load("backorders").replace({"demand.regular.low_stock": 0})
    assert len(rationing.solve(waiting).margins) == waiting.products[0].backorder_limit


def test_shorthands_equal_their_matrices():
    def profit(**timing):
        stream = {"name": "priority", "price": 15, **timing}
        return rationing.solve(PAPER.replace({"demand.priority": stream})).profit

    stages = {"d0": [[-8, 8], [0, -8]], "d1": [[0, 0], [8, 0]]}
    assert profit(rate=4, erlang=2) == pytest.approx(profit(**stages))
    speeds = {"d0": [[-9.5, 0.5], [0.25, -1.25]], "d1": np.diag([9, 1])}
    assert profit(two_speed={"rates": [9, 1], "durations": [2, 4]}) == pytest.approx(
        profit(**speeds)
    )
