"""Training runs whose reports are scored along a path."""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO

import rationing
from rationing._api import train as train_module
from rationing.benchmarks.learning.reports import Thoroughness
from rationing.benchmarks.scoring import path
from rationing.sb3 import ScoreCallback, make_vec_env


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


def doubling(env):
    return gym.wrappers.TransformObservation(env, lambda seen: 2 * seen, None)


@pytest.fixture
def short_reports(monkeypatch):
    monkeypatch.setattr(train_module, "Thoroughness", partial(Thoroughness, 3200))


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
    best = rationing.solve("deadlock").policy

    class Slipping:
        def act(self, observations, memory):
            return np.maximum(best(observations), 1e-9), "memory"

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
