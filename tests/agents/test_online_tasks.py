"""An online task has one life: one environment, one copy and no reset."""

import copy

import numpy as np
import pytest

import rationing
from rationing.agents.registry import LEARNERS


def online_task():
    return rationing.Task(rationing.load("band"), 5000, 0, print, online=True)


def started(env):
    env.reset()
    return env


@pytest.mark.parametrize(
    "second_life",
    [
        lambda task: task.make_vec(2),
        lambda task: task.make_sb3(2),
        lambda task: (task.make_env(), task.make_vec(1)),
        lambda task: started(task.make_env()).reset(),
        lambda task: started(task.make_vec(1)).reset(options={"reset_mask": np.ones(1, bool)}),
        lambda task: started(task.make_sb3(1)).reset(),
        lambda task: copy.deepcopy(started(task.make_env())),
    ],
)
def test_a_second_life_is_refused(second_life):
    with pytest.raises(rationing.CannotRun, match="online task"):
        second_life(online_task())


def test_its_episode_never_ends():
    single = started(online_task().make_env(max_episode_steps=3))
    vector = started(online_task().make_vec(1, max_episode_steps=3))
    assert not any(single.step(1)[3] or vector.step([1])[3].any() for _ in range(1500))


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=pytest.mark.slow) if x == "recurrent-ppo" else x for x in LEARNERS],
)
def test_each_of_our_learners_takes_it(name):
    run = rationing.train("rush", name, steps=70, online=True)
    assert run.finished and run.regret_curve[-1].steps == 70


def test_an_online_suite_ranks_by_what_was_earned_on_the_way(tmp_path):
    def playing(action, then):
        def train(task):
            assert task.online
            env = task.make_env()
            env.reset()
            while task.used < task.steps:
                env.step(action)
            return lambda batch: np.full(len(batch), then)

        return train

    always, never = (rationing.score("scarce", rule).score for rule in ("always", "never"))
    suite = {"online": True, "steps": 3000, "seeds": [0], "scenarios": ["scarce"]}
    agents = {"ends well": playing(1, then=0.0), "earns well": playing(0, then=1.0)}
    board = rationing.bench(suite, agents, out=tmp_path)
    first, second = (row for row in board.rows if row.learned)
    assert (first.agent, second.agent) == ("earns well", "ends well")
    assert (first.iqm, second.iqm) == pytest.approx((always, never))
    assert first.online == pytest.approx(1) and second.online < 0
    assert ",regret," in (tmp_path / "leaderboard.curves.csv").read_text()
