import hashlib

import numpy as np
import pytest

import rationing
from rationing.benchmarks.leaderboard.statistics import iqm
from rationing.benchmarks.leaderboard.suites import load_suite
from rationing.core.scenario.definition import fingerprint
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.space import space_of


def scenarios_of(suite):
    return [entry.scenario(0) for entry in suite.entries.values()]


def scores(suite, policy):
    return np.array([[rationing.score(scenario, policy).score] for scenario in scenarios_of(suite)])


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("smoke", "9fde9e14358e"),
        ("core", "a755eb22768a"),
        ("general", "1341b7c4eb6b"),
        ("fresh", "8943300daf46"),
        ("frontier", "7c1f5469c305"),
        ("online", "311aa499db9a"),
    ],
)
def test_a_suite_changes_only_with_its_version(name, digest):
    suite = load_suite(name)
    content = [suite.version, suite.steps, suite.seeds, suite.track.name, suite.rank_by]
    content += map(fingerprint, scenarios_of(suite))
    content += [(own.ladder, own.steps, own.path_steps) for own in suite.entries.values()]
    assert not suite.restart
    assert hashlib.sha256(str(content).encode()).hexdigest()[:12] == digest


def test_core_is_not_won_by_a_fixed_rule():
    suite = load_suite("core")
    assert len(suite.entries) == 8 and all(map(as_two_class, scenarios_of(suite)))
    assert iqm(scores(suite, "never")) < 0.6 and iqm(scores(suite, "always")) < 0.6
    assert (scores(suite, "best-levels") < 0.9).sum() >= 2


@pytest.mark.slow
def test_general_is_not_won_by_a_fixed_rule():
    suite = load_suite("general")
    assert max(space_of(scenario).states for scenario in scenarios_of(suite)) >= 10_000
    assert scores(suite, "never").max() < 0.6 and scores(suite, "always").max() < 0.6
    for name in ("seasons", "rush"):
        assert name in suite.entries and rationing.best_levels(name).exhaustive
        assert rationing.score(name, "best-levels").score < 0.9


@pytest.mark.parametrize("kind", ["two-class", "band", "general"])
def test_generated_scenarios_differ_and_matter(kind):
    drawn = [rationing.generate(seed, kind=kind) for seed in range(6)]
    assert len(set(drawn)) == 6 and drawn[3] == rationing.generate(3, kind=kind)
    assert all(rationing.score(scenario, "random").gap > 0.05 for scenario in drawn)
    if kind == "band":
        assert all(rationing.score(scenario, "best-levels").score < 0.9 for scenario in drawn)


def test_a_suite_of_ones_own(tmp_path):
    rationing.load("band").replace({"name": "mine"}).save(tmp_path / "mine.toml")
    text = 'Steps = 1e3\r\nseeds = [7]\r\nscenarios = ["paper", "mine.toml", { generate = 3 }]\r\n'
    (tmp_path / "own.toml").write_text(text, encoding="utf-8-sig")
    suite = load_suite(tmp_path / "own.toml")
    assert (suite.name, suite.steps, list(suite.entries)) == (
        "own",
        1000,
        ["paper", "mine", "generated-3"],
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": [1]}, "Did you mean 'seeds'"),
        ({"seeds": 5}, "seeds: give a list"),
        ({"seeds": [1, 1]}, "twice"),
        ({"steps": 0}, "steps must be"),
        ({"format": 4}, "Upgrade"),
        ({"format": "1"}, "Use 3, without quotes"),
        ({"name": "two\nlines"}, "will not do"),
        ({"scenarios": ["paper", "paper"]}, "twice"),
        ({"online": "yes"}, "online: write true or false"),
        ({"online": True, "rank_by": "mean"}, "Choose from: iqm, nines"),
        ({"track": "onlin"}, "Did you mean 'online'"),
        ({"track": "train", "online": True}, "Remove this key"),
        ({"restart": 1}, "restart: write true or false"),
        ({"rank_by": "median"}, "Choose from: iqm, mean"),
        ({"scenarios": [{"scenario": "paper", "lader": "a"}]}, "Did you mean 'ladder'"),
        ({"scenarios": [{"scenario": "paper", "ladder": 3}]}, r"scenarios\.0: ladder"),
        ({"scenarios": [{"scenario": "paper", "baseline": "optimal"}]}, "best levels as"),
        ({"scenarios": [{"generate": 1, "baseline": "levels:gold=2"}]}, r"scenarios\.0: .*gold"),
        ({"scenarios": [{"scenario": "paper", "path_steps": 0}]}, "path_steps must be"),
        ({"scenarios": [{"draw": "delay-11"}]}, r"scenarios\.0: .*Did you mean 'delay-10'"),
        ({"scenarios": [{"draw": "band", "baseline": "best-levels"}]}, "drawn scenario has none"),
        ({"scenarios": [{"draw": "band", "scenario": "band"}]}, "unknown key"),
        ({"scenarios": [{"draw": "band"}, "band"]}, "twice"),
        ({"scenarios": [{"capacity": 3}]}, r"scenarios\.0: supply: this key is missing"),
    ],
)
def test_bad_suites(change, message):
    with pytest.raises(rationing.InputError, match=message):
        load_suite({"steps": 10, "seeds": [0], "scenarios": ["paper"]} | change)


@pytest.mark.parametrize("name", ["\U0001f469\u200d\U0001f3a8", "no\xa0break", "wide\u3000space"])
def test_names_and_formats_as_other_programs_write_them(name, tmp_path):
    rationing.load("paper").replace({"name": name, "format": 1.0}).save(tmp_path / "s.toml")
    keys = {"format": 1.0, "name": name, "steps": 10, "seeds": [0]}
    suite = load_suite(keys | {"scenarios": [str(tmp_path / "s.toml")]})
    assert (suite.name, list(suite.entries)) == (name, [name])
