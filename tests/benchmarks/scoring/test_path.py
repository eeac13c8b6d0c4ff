"""Scores along a path, against exact ones, and for agents that have no table."""

import json
import random

import drawing
import gymnasium as gym
import numpy as np
import pytest
import torch
from pytest import approx

import rationing
from rationing.benchmarks.scoring import path, scale
from rationing.solvers.oracles import oracle_for

SHORT = {"steps": 20_000}


class EveryOther:
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        assert episode_start.all() == (state is None) and len(episode_start) == len(observations)
        state = np.zeros(len(observations), int) if state is None else 1 - state
        return state, state


class Threshold:
    """`threshold:7` on `paper`, on the field `column` of whatever it is shown."""

    def __init__(self, column=0, level=0.065):
        self.column, self.level = column, level

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return observations.reshape(len(observations), -1)[:, self.column] > self.level, None


def is_near(found, truth):
    """Within twice the 95% margin."""
    low, high = found.gap_interval
    return abs(found.profit - truth) <= high - low + 1e-7


@pytest.mark.parametrize(
    "case",
    [
        "paper",
        "odd-levels",
        "spares",
        "small-store",
        "general 3",
        "with_lead_times 2",
        "with_hidden 4",
    ],
)
def test_a_path_finds_a_random_policys_exact_profit(case):
    name, _, seed = case.partition(" ")
    scenario = getattr(drawing, name)(int(seed)) if seed else name
    count = len(np.asarray(rationing.score(scenario, "always").policy))
    table = np.random.default_rng(0).random(count)
    exact = rationing.score(scenario, table)
    found = rationing.score(scenario, table, method="path", steps=50_000)
    assert exact.exact and exact.interval == (exact.score, exact.score) and exact.steps == 0
    assert not found.exact and 50_000 <= found.steps < 50_256 and is_near(found, exact.profit)
    total = sum(loss for by_level in found.losses.values() for loss in by_level.values())
    assert total + found.closed_set_loss == approx(
        oracle_for(rationing.load(scenario)).regrets.top - found.profit
    )


def test_the_losses_by_level_are_the_exact_ones():
    exact = rationing.score("paper", "threshold:7").losses["regular"]
    found = rationing.score("paper", "threshold:7", method="path", steps=300_000).losses["regular"]
    assert found == approx(exact, rel=0.05)


@pytest.mark.slow
def test_intervals_cover_the_exact_score():
    """`examples/calibrate_paths.py` does this with more seeds and scenarios."""
    truth = rationing.score("band", "best-levels")
    found = [rationing.score("band", truth, method="path", steps=4000, seed=s) for s in range(100)]
    assert sum(low <= truth.score <= high for low, high in (f.interval for f in found)) >= 90


@pytest.mark.parametrize("case", ["paper", "band", "seasons", "reviews", "deadlock"])
def test_an_optimal_agent_gets_exactly_one(case):
    found = rationing.score(case, "optimal", method="path", **SHORT)
    assert (found.score, found.gap, found.interval) == (1, 0, (1, 1))


def test_memory_is_worth_something_else_than_a_coin():
    found = rationing.score("band", EveryOther(), steps=200_000)
    assert not found.exact and found.policy is None and found.warning is None
    assert is_near(found, 11.41593) and not is_near(found, 11.53383)
    assert found.random_profit == approx(11.53383, abs=1e-5)


def test_it_is_seeded_and_leaves_the_global_generators_alone():
    def sampling(features):
        return 1.0 * (np.random.random(len(features)) < 0.5)

    first, other = (rationing.score("band", sampling, seed=s, **SHORT) for s in (1, 2))
    assert not first.exact and is_near(first, 11.53383) and first.score != other.score
    before = np.random.get_state()[2], random.getstate(), torch.get_rng_state().tolist()
    assert rationing.score("band", sampling, seed=1, method="path", **SHORT).score == first.score
    assert (np.random.get_state()[2], random.getstate(), torch.get_rng_state().tolist()) == before


def test_a_coin_at_one_stock_is_not_taken_for_a_table():
    rng = np.random.default_rng(0)

    def agent(stocks):
        return np.where(stocks == 5, rng.integers(2), stocks > 5)

    for _ in range(10):
        with pytest.raises(rationing.InputError, match="samples or has memory"):
            rationing.score("paper", agent, observation="index", method="exact")


def test_the_burn_in_outlasts_a_slow_start():
    """Serving nobody fills the store, which takes thousands of steps. The optimum never does."""
    slow = rationing.load("paper").replace(
        {"capacity": 1000, "supply.rate": 4.6, "demand.regular.low_stock": 1000}
    )
    truth = rationing.score(slow, "never").profit
    for agent in ("never", Threshold(level=2)):
        found = rationing.score(slow, agent, method="path", steps=100_000)
        assert found.path.burn_in > 4000 and is_near(found, truth)


def test_a_split_chain_is_right_or_refused():
    jammed = rationing.score("deadlock", "always", method="path", **SHORT)
    assert (jammed.profit, jammed.closed_set_loss) == approx((-3, 9.6 + 3))
    best = np.asarray(rationing.solve("deadlock").policy)
    with pytest.raises(rationing.InputError, match="too seldom"):
        rationing.score("deadlock", np.maximum(best, 1e-9), method="path", **SHORT)


def test_groups_are_scored_exactly_by_pieces_and_along_a_path_as_a_whole():
    names = ["band", "paper", "spares", "seasons", "four-classes", "band"]
    wide = drawing.side_by_side(*names)
    truth = sum(rationing.evaluate(name, "always").profit for name in names)
    assert rationing.score(wide, "always").profit == approx(truth)
    assert rationing.score(wide, "optimal").score == 1
    found = rationing.score(wide, lambda features: np.ones(len(features)), steps=100_000)
    assert not found.exact and is_near(found, truth)
    assert rationing.score(wide, rationing.solve(wide).policy.__call__, steps=640).score == 1


def test_one_table_for_several_groups():
    pair = drawing.side_by_side("band", "narrow-band")

    def agent(features):
        return features[:, 0] > features[:, 1]

    exact = rationing.score(pair, agent)
    assert exact.exact
    for same in (agent, exact.policy):
        assert is_near(rationing.score(pair, same, method="path", steps=50_000), exact.profit)


def test_a_large_scenarios_baseline_is_measured_too(monkeypatch):
    exact = rationing.score("workshop", "never", baseline="always")
    monkeypatch.setattr(scale, "QUICK_STATES", 0)
    monkeypatch.setattr(path, "DEFAULT_STEPS", 50_000)
    found = rationing.score("workshop", "never", baseline="always", method="path", steps=10**5)
    low, high = found.interval
    assert found.baseline_profit != exact.baseline_profit
    assert abs(found.score - exact.score) < high - low
    lead = found.optimal_profit - found.baseline_profit
    assert high - low > 1.1 * np.ptp(found.gap_interval) / lead


def test_an_agent_of_periods_on_a_path():
    def agent(features):
        return np.repeat(features[:, :1] > 0.2, 20, axis=1)

    exact = rationing.score("band", agent, period=5)
    found = rationing.score("band", agent, period=5, method="path", steps=100_000)
    assert exact.exact and is_near(found, exact.profit)
    assert not is_near(found, rationing.score("band", agent, period=1).profit)


class Answering:
    def __init__(self, answer):
        self.answer = answer

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return self.answer(len(observations))


@pytest.mark.parametrize(
    ("agent", "options", "message"),
    [
        (Answering(np.ones), {}, "Return the actions and the next state"),
        (Answering(lambda n: (np.ones(3), None)), {}, "Return one answer for each"),
        (Answering(lambda n: (np.full(n, 0.5), None)), {}, r"0 \(decline\) or 1"),
        (type("Bare", (), {"predict": lambda self, x, state: x})(), {}, "episode_start"),
        (Threshold(), {"wrap": lambda env: None}, "wrap must put wrappers"),
        (Threshold(), {"wrap": gym.wrappers.TimeAwareObservation}, "add a TimeLimit"),
        ("always", {"baseline": None}, "None is no policy"),
        ("always", {"method": "paths"}, "Did you mean 'path'"),
        ("always", {"steps": 0}, "steps must be"),
        ("always", {"seed": -1}, "seed must be"),
        ("always", {"baseline": "best"}, "baseline: 'best' is neither"),
    ],
)
def test_bad_input(agent, options, message):
    with pytest.raises(rationing.InputError, match=message):
        rationing.score("paper", agent, **options)


# Baselines


def test_a_baseline_scores_zero(cli):
    levels, best = rationing.best_levels("band").profit, rationing.solve("band").profit
    assert rationing.score("band", "best-levels", baseline="best-levels").score == approx(0)
    found = rationing.score("band", "always", baseline="best-levels")
    assert found.score == approx((found.profit - levels) / (best - levels))
    assert (found.baseline_profit, found.random_profit) == approx((levels, 11.53383))
    printed = cli("score", "band", "always", "--baseline", "best-levels", "--json").out
    assert json.loads(printed)["score"] == found.score
    none = rationing.score("paper", "always", baseline="best-levels")
    assert none.score is none.interval is None and "as good as the optimum" in none.reason
    with pytest.raises(rationing.InputError, match="no memory"):
        rationing.score("small-store", "always", baseline="optimal")


def test_a_run_is_scored_against_its_baseline(tmp_path):
    run = rationing.train("band", steps=2000, baseline="best-levels", out=tmp_path)
    assert run.score == rationing.score("band", tmp_path, baseline="best-levels").score
    plain = rationing.train("band", steps=2000)
    assert (1 - run.online_score) / (1 - plain.online_score) == approx(
        (1 - run.score) / (1 - plain.score)
    )
    saved = json.loads((tmp_path / "run.json").read_text())
    assert saved["baseline"]["levels"]
