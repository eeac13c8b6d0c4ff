import json

import drawing
import numpy as np
import pytest

import rationing
from rationing.core.policy.descriptions import describe


def test_every_way_to_name_a_policy(tmp_path):
    best = rationing.solve("paper")
    best.policy.save(tmp_path / "policy.json")
    table = [0] * 4 + [1] * 11
    names = ["optimal", "best-levels", "Threshold:5", "levels:regular=5", "000011111111111"]
    names += [best, table, ",".join(map(str, table)), tmp_path / "policy.json"]
    for name in names:
        assert np.asarray(rationing.evaluate("paper", name).policy).tolist() == table


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("optimol", "Did you mean 'optimal'"),
        ("threshold:17", "from 1 to 16"),
        ("threshold:", "from 1 to 16"),
        ("levels:retail=3", "no controllable stream"),
        ([1, 0], "15 decisions"),
        ([np.nan] * 15, "from 0 to 1"),
        ([2] * 15, "from 0 to 1"),
        ("missing.json", "no such file"),
        (None, "15 decisions"),
    ],
)
def test_bad_policies(policy, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.evaluate("paper", policy)


def test_saved_policies_are_checked(tmp_path):
    path = tmp_path / "policy.json"
    rationing.solve("paper").policy.save(path)
    assert rationing.score("paper-band", path).score < 1  # Other money, the same decisions.
    with pytest.raises(rationing.InputError, match=r"policy\.json: .*decisions differ"):
        rationing.score("band", path)
    record = json.loads(path.read_text())
    for change, message in (({"format": 3}, "Upgrade"), ({"policy": 3}, "damaged")):
        path.write_text(json.dumps(record | change))
        with pytest.raises(rationing.InputError, match=message):
            rationing.score("paper", path)


@pytest.mark.parametrize("seed", range(25))
def test_a_policy_answers_both_kinds_of_observation(seed):
    scenario = drawing.general(seed)
    features, indices = (
        rationing.observations(scenario, observation=k) for k in ("features", "index")
    )
    assert len(np.unique(features, axis=0)) == len(indices)
    asked = features[:, len(scenario.products) + 1] == 1
    table = rationing.Policy.from_table(scenario, np.random.default_rng(seed).random(asked.sum()))
    for policy in (table, rationing.Policy.critical_levels(scenario, {"class0": 2})):
        assert np.array_equal(policy(features), policy(indices))
        assert np.array_equal(policy(features)[asked], np.asarray(policy))
        assert set(policy(features)[~asked]) <= {0, 1}


@pytest.mark.parametrize(
    ("scenario", "policy", "expected"),
    [
        ("paper", "optimal", ["regular: serve from stock 5 up"]),
        ("paper", "always", ["regular: always serve"]),
        ("paper-band", "optimal", ["regular: serve at stock 12 to 13, and from stock 16 up"]),
        ("band", "never", ["regular: never serve"]),
        ("band", "random", ["regular: serve from stock 1 up with probability 0.5"]),
        ("batches", "levels:regular=8", ["regular: serve orders that leave stock 7 or more"]),
        (
            "batches",
            "optimal",
            [
                "regular (size 1 to 2): serve from stock 10 up",
                "regular (size 5): serve from stock 12 up",
            ],
        ),
        ("supply-control", "optimal", ["supply: make until 16", "regular: serve from stock 3 up"]),
        (
            "bursty",
            "optimal",
            [
                "regular (priority phase 0): serve from stock 13 up",
                "regular (priority phase 1): serve from stock 7 up",
            ],
        ),
        (
            "assembly",
            "levels:frame=9,shop=4,repair=6",
            [
                "frame: make until 9",
                "wheel: always take",
                "shop: serve from level 4 up",
                "repair: serve from wheel 6 up",
            ],
        ),
    ],
)
def test_policies_in_words(scenario, policy, expected):
    assert list(map(str, describe(rationing.evaluate(scenario, policy).policy))) == expected


def test_a_long_table_says_that_it_is_cut():
    rules = describe(rationing.solve("assembly").policy, limit=2)
    assert [rule.when for rule in rules[:3]] == ["wheel 0", "wheel 1 to 3", "other cases"]
