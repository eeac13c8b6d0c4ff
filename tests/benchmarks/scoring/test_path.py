"""Scores along a path, against exact ones, and for agents that have no table."""

import json
import random
import threading
from functools import partial

import drawing
import gymnasium as gym
import numpy as np
import pytest
import torch
from pytest import approx
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import rationing
from rationing._api import train as train_module
from rationing.benchmarks.learning.reports import Thoroughness
from rationing.benchmarks.scoring import path, scale
from rationing.benchmarks.scoring.recorded_path import rows_of
from rationing.sb3 import ScoreCallback, make_vec_env

SHORT = {"steps": 20_000}
ON_A_PATH = {"method": "path", **SHORT}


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
    top = found.visible_profit or found.optimal_profit
    assert total + found.closed_set_loss == approx(top - found.profit)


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
        assert found.path.burn_in > 2000 and is_near(found, truth)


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


# Wrappers


def stacking(env):
    return gym.wrappers.FrameStackObservation(env, 3)


def flipping(env):
    return gym.wrappers.TransformAction(env, lambda action: 1 - action, None)


def doubling(env):
    return gym.wrappers.TransformObservation(env, lambda seen: 2 * seen, None)


def binning(env):
    return gym.wrappers.DiscretizeObservation(env, 4)


def test_wrappers_stand_between_the_agent_and_the_same_path():
    plain = rationing.score("paper", Threshold(), **ON_A_PATH)
    assert is_near(plain, rationing.score("paper", "threshold:7").profit)

    def declining(features):
        return features[:, 0] < 0.065

    def limited(env):
        return gym.wrappers.RecordEpisodeStatistics(gym.wrappers.TimeLimit(doubling(env), 7))

    for agent, wrap in [
        (Threshold(column=6), stacking),
        (Threshold(level=0.13), limited),
        (declining, flipping),
    ]:
        assert rationing.score("paper", agent, wrap=wrap, **SHORT).score == plain.score


def test_a_policy_acts_through_wrappers_too():
    flipped = rationing.score("band", "never", wrap=flipping, steps=6400)
    assert not flipped.exact and is_near(flipped, rationing.score("band", "always").profit)


class Repeating(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def model_on(env, algorithm=A2C):
    """Its weights are random and large, so that its actions depend on all that it sees."""
    model = algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]})
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=3)
    return model


def actions_by_hand(model, env, steps):
    """What the model does in a `VecEnv` of one copy, with the streams of a path's first copy."""
    env.seed(0)
    seen, state, actions = env.reset(), None, []
    for _ in range(steps):
        action, state = model.predict(seen, state, deterministic=True)
        seen = env.step(action)[0]
        actions.append(int(action[0]))
    return actions


def first_copys_actions(found):
    return (rows_of(found.path)[:, 0] >> 7).tolist()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: VecFrameStack(env, 4),
        lambda env: VecNormalize(VecFrameStack(env, 4)),
        lambda env: VecFrameStack(VecNormalize(env), 4),
    ],
)
def test_a_model_with_stacked_frames_acts_as_in_its_own_environment(wrap):
    env = wrap(make_vec_env("band", max_episode_steps=-1))
    model = model_on(env)
    if scaler := model.get_vec_normalize_env():
        scaler.training = False
        scaler.obs_rms.mean += np.linspace(0, 0.3, len(scaler.obs_rms.mean))
    actions = first_copys_actions(rationing.score("band", model, steps=6400))
    # SB3 pads the first stacks with zeros and we do not, so the paths take some steps to meet.
    assert actions[-60:] == actions_by_hand(model, env, len(actions))[-60:]
    assert 0 < np.mean(actions[-60:]) < 1


def test_a_recurrent_model_acts_as_in_its_own_environment():
    env = make_vec_env("band", max_episode_steps=-1)
    network = {"lstm_hidden_size": 8, "net_arch": []}
    model = RecurrentPPO("MlpLstmPolicy", env, seed=1, policy_kwargs=network)
    for name, weights in model.policy.named_parameters():
        torch.nn.init.normal_(weights, std=0 if "bias" in name else 2)
    found = rationing.score("band", model, steps=6400)
    actions = first_copys_actions(found)[:150]
    assert not found.exact and actions == actions_by_hand(model, env, 150)
    assert 0 < np.mean(actions) < 1
    with pytest.raises(rationing.InputError, match="cannot be scored exactly: it has memory"):
        rationing.score("band", model, method="exact")


@pytest.mark.parametrize(
    "wrap", [doubling, flipping, stacking, Repeating, lambda e: stacking(doubling(e)), binning]
)
def test_a_model_brings_the_wrappers_of_its_own_environment(wrap, tmp_path):
    model = model_on(wrap(gym.make("Rationing-v1", scenario="band")))
    found = rationing.score("band", model, steps=640)
    model.save(tmp_path / "model")
    told = rationing.score("band", A2C.load(tmp_path / "model"), wrap=wrap, steps=640)
    assert not found.exact and found.path == told.path


def test_a_clock_in_the_observation_starts_again_as_in_training():
    def timed(env):
        return gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 5))

    model = model_on(timed(gym.make("Rationing-v1", scenario="band", max_episode_steps=-1)))
    told = rationing.score("band", model, wrap=timed, steps=64)
    assert rationing.score("band", model, steps=64).path == told.path


def test_a_wrapper_of_your_own_that_keeps_the_spaces_leaves_the_score_exact():
    env = gym.Wrapper(gym.make("Rationing-v1"))
    assert rationing.score("paper", model_on(env)).exact
    env.lock = threading.Lock()  # Now it cannot be copied.
    assert rationing.score("paper", model_on(env)).exact

    class Logging(gym.Wrapper):
        def step(self, action):
            return self.env.step(action)

    env = Logging(gym.make("Rationing-v1"))
    assert rationing.score("paper", model_on(env)).exact
    env.lock = threading.Lock()  # So it cannot be tried, and might change anything.
    with pytest.raises(rationing.InputError, match="Logging cannot be copied"):
        rationing.score("paper", model_on(env))
    assert rationing.score("paper", model_on(env), normalize=lambda x: x).exact


def test_a_dqns_copies_explore_independently():
    model = model_on(make_vec_env("band"), DQN)
    model.exploration_rate = 0.5
    found = rationing.score("band", model, greedy=False, method="path", **SHORT)
    assert is_near(found, rationing.score("band", model, greedy=False).profit)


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


# Training


@pytest.fixture
def short_reports(monkeypatch):
    monkeypatch.setattr(train_module, "Thoroughness", partial(Thoroughness, 6400))


def test_a_run_with_no_table_is_replayed_from_its_file(tmp_path, cli, short_reports):
    run = rationing.train("band", lambda task: EveryOther(), out="run")
    assert not run.exact and run.policy is None and run.interval == run.curve[-1].interval
    assert run.interval[0] < run.score < run.interval[1]
    assert rationing.score("band", run).score == rationing.score("band", "run").score == run.score
    shown = cli("score", "band", "run")
    assert f"{run.score:.4f}" in shown.out and "95% interval" in shown.out
    for call, message in [
        (lambda: rationing.score("paper", "run"), "only actions along a path"),
        (lambda: rationing.score("band", run, seed=1), "replayed as it is"),
        (lambda: rationing.simulate("band", "run"), "Only score can take it"),
    ]:
        with pytest.raises(rationing.InputError, match=message):
            call()

    file = tmp_path / "run" / "run.json"
    saved = json.loads(file.read_text())
    for damage in ({"length": 7}, {"actions": "?"}, {"actions": 3}, {"copies": -1}, {"more": 1}):
        file.write_text(json.dumps(saved | {"path": saved["path"] | damage}))
        refused = cli("score", "band", "run")
        assert refused.status == 2 and "run.json: path" in refused.err


def test_a_report_that_no_path_can_score_stops_a_run_only_if_it_is_the_last(
    short_reports, monkeypatch
):
    monkeypatch.setattr(path, "BURN_IN_ALLOWANCE", 0)
    best, rng = rationing.solve("deadlock").policy, np.random.default_rng(0)

    class Slipping:
        def predict(self, observations, state=None, episode_start=None, deterministic=True):
            slips = rng.random(len(observations)) < 0.003
            return (best(observations) > 0) | slips, None

    run = rationing.train("deadlock", lambda task: task.report(Slipping()) or best)
    assert run.score == 1
    with pytest.raises(rationing.InputError, match="too seldom"):
        rationing.train("deadlock", lambda task: task.report(best) or Slipping())


def test_a_learner_reports_its_wrappers(short_reports):
    def learner(task, agent, **options):
        doubling(task.make_env()).reset()
        task.report(agent, **options)
        return agent

    with pytest.raises(rationing.InputError, match="wrap="):
        rationing.train("paper", lambda task: learner(task, Threshold()))
    agent = Threshold(level=0.09)
    run = rationing.train("paper", lambda task: learner(task, agent, wrap=doubling))
    assert run.score == 1 and run.model is agent


def test_the_callback_scores_a_recurrent_model_and_changes_nothing():
    callback = ScoreCallback("band", every=32, steps=640)
    options = {"n_steps": 16, "batch_size": 32, "n_epochs": 1, "seed": 0}
    watched, alone = (
        RecurrentPPO(
            "MlpLstmPolicy",
            make_vec_env("band", 2),
            policy_kwargs={"lstm_hidden_size": 4, "net_arch": []},
            **options,
        ).learn(64, callback=given)
        for given in (callback, None)
    )
    assert [(point.steps, point.exact) for point in callback.curve] == [
        (steps, False) for steps in (0, 32, 64)
    ]
    assert abs(callback.curve[0].stochastic_score) < 0.2  # It starts as a coin.
    pairs = zip(watched.policy.parameters(), alone.policy.parameters(), strict=True)
    assert all(torch.equal(mine, theirs) for mine, theirs in pairs)


@pytest.mark.parametrize("name", ["differential-q", "sensitivity", "model-based", "actor-critic"])
def test_our_learners_run_with_hidden_phases(name, short_reports):
    few = {"rounds": 1} if name in ("sensitivity", "model-based") else {"reports": 1}
    run = rationing.train("small-store", name, steps=3000, settings=few)
    assert run.finished and run.exact == (name == "differential-q") and run.online_score < 0.9
