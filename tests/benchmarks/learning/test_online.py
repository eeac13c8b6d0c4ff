"""The cost of learning: the wrappers, and what a training run records."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import rationing
from rationing.wrappers import RecordRegret, VectorRecordRegret


def regret_by_hand(name):
    """For each index observation and action, from the optimum's action values."""
    values = rationing.evaluate(name).q_values
    return values.max(axis=1, keepdims=True) - values


@pytest.mark.parametrize("name", ["band", "seasons", "reviews"])
def test_a_steps_regret_is_what_its_action_gives_up(name):
    expected, total = regret_by_hand(name), 0
    env = RecordRegret(gym.make("Rationing-v1", scenario=name, observation="index"))
    seen, _ = env.reset(seed=0)
    assert env.online_score is None
    for action in np.random.default_rng(0).integers(2, size=300):
        wanted = expected[seen, action]
        seen, *_, info = env.step(action)
        assert info["regret"] == approx(wanted, abs=1e-7)
        total += wanted
    assert env.total_regret == approx(total) and total > 0


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_form_gives_no_regret_to_a_step_that_only_resets(mode):
    expected, rng = regret_by_hand("band"), np.random.default_rng(0)
    options = {"observation": "index", "max_episode_steps": 20, "autoreset_mode": mode}
    env = VectorRecordRegret(gym.make_vec("Rationing-v1", 5, scenario="band", **options))
    (seen, _), resting, total = env.reset(seed=0), np.zeros(5, bool), 0
    for actions in rng.integers(2, size=(70, 5)):
        wanted = expected[seen, actions] * ~resting
        seen, _, _, ended, info = env.step(actions)
        assert info["regret"] == approx(wanted, abs=1e-7) and info["_regret"].all()
        resting, total = ended & (mode == "NextStep"), total + wanted.sum()
    assert env.total_regret == approx(total)


def test_it_measures_the_action_that_reaches_the_warehouse():
    flipped = gym.wrappers.TransformAction(gym.make("Rationing-v1"), lambda a: 1 - a, None)
    env = RecordRegret(flipped)
    env.reset(seed=0, options={"stock": 6})
    for twin in (copy.deepcopy(env), env):
        assert twin.step(1)[-1]["regret"] == approx(regret_by_hand("paper")[6, 0])
    plain = RecordRegret(gym.make("Rationing-v1"))
    plain.reset(seed=0, options={"stock": 6})
    assert pickle.loads(pickle.dumps(plain)).step(0)[-1]["regret"] == env.total_regret
    assert plain.total_regret == 0


def play(env, act, steps):
    seen, _ = env.reset(seed=3)
    for _ in range(steps):
        seen = env.step(act(seen))[0]


@pytest.mark.parametrize("name", ["band", "small-store", "deadlock"])
def test_a_fixed_policys_online_score_is_its_score(name):
    def always(seen):
        return np.ones(len(seen), int)

    def learner(task):
        play(task.make_vec(50, max_episode_steps=-1), always, 4000)
        return rationing.score(name, "always").policy

    run = rationing.train(name, learner, steps=200_000)
    assert run.online_score == approx(run.score, abs=0.03)
    own = VectorRecordRegret(gym.make_vec("Rationing-v1", 50, scenario=name, max_episode_steps=-1))
    play(own, always, 4000)
    assert (own.online_score, own.total_regret) == (run.online_score, run.regret_curve[-1].regret)
    assert [point.steps for point in run.regret_curve] == list(range(2000, 200_001, 2000))
    assert (np.diff([point.regret for point in run.regret_curve]) > 0).all()


def test_a_reset_ends_the_loss_from_a_poorer_closed_set():
    env = RecordRegret(gym.make("Rationing-v1", scenario="deadlock"))
    play(env, lambda seen: 1, 100)
    jammed, best = env.total_regret, rationing.solve("deadlock").policy
    play(env, best, 100)
    assert env.total_regret == jammed > 50 * (9.6 + 3)


def test_every_step_counts_even_after_the_last_report(tmp_path):
    def learner(task):
        task.report(lambda features: features[:, 0] > 0.045)
        single, sb3 = task.make_env(), task.make_sb3(3)
        single.reset(), sb3.reset()
        while True:
            assert set(single.step(0)[-1]) == set(copy.deepcopy(single).step(0)[-1]) == {"time"}
            assert "regret" not in sb3.step(np.zeros(3))[-1][0]

    run = rationing.train("paper", learner, steps=500, out=tmp_path)
    assert run.score == 1 and run.online_score < 0.5 and run.regret_curve[-1].steps == 500
    saved = json.loads((tmp_path / "run.json").read_text())
    assert (saved["online_score"], len(saved["regret_curve"])) == (run.online_score, 100)


@pytest.mark.parametrize("online", [True, False])
@pytest.mark.parametrize("steps_taken", [None, 0, 1])
def test_a_learner_that_stops_early_leaves_the_budget_to_its_agent(online, steps_taken):
    def quitter(task):
        if steps_taken is not None:
            play(task.make_env(observation="index"), lambda seen: 1, steps_taken)
        return rationing.score("band", "never").policy

    run = rationing.train("band", quitter, steps=20_000, online=online)
    assert run.regret_curve[-1].steps == 20_000 and run.score < 0.5
    assert run.online_score == approx(run.score, abs=0.1)


def test_online_the_agent_goes_on_from_where_the_learner_stopped():
    class Alternating:
        def act(self, observations, memory):
            return np.full(len(observations), 1.0 * (not memory)), not memory

    def learner(task, steps):
        actions = iter([1, 0] * steps)
        play(task.make_env(), lambda seen: next(actions), steps)
        return Alternating()

    early, whole = (
        rationing.train("band", learner, steps=600, online=True, settings={"steps": steps})
        for steps in (200, 600)
    )
    assert early.regret_curve == whole.regret_curve


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RecordRegret(gym.make("RationingPolicy-v1")), "single offers"),
        (lambda: VectorRecordRegret(rationing.sb3.make_vec_env()), "wrapper_class="),
        (lambda: RecordRegret(gym.make("CartPole-v1")), "takes one Rationing-v1"),
        (lambda: RecordRegret(gym.make_vec("Rationing-v1", 2)), "use VectorRecordRegret"),
        (lambda: VectorRecordRegret(gym.make_vec("Rationing-v1", 2, "sync")), "wrappers="),
        (lambda: rationing.train("paper", lambda t: RecordRegret(t.make_env())), "may not see"),
        (
            lambda: rationing.train("paper", lambda task: VectorRecordRegret(task.make_vec(2))),
            "may not see",
        ),
    ],
)
def test_what_cannot_be_measured_is_refused(make, message):
    with pytest.raises(rationing.InputError, match=message):
        make()
