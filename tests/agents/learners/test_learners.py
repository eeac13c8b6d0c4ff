import drawing
import numpy as np
import pytest

import rationing
from rationing.agents.registry import LEARNERS, find


def tiered(values, *, slow):
    return [pytest.param(v, marks=[pytest.mark.slow] if v in slow else []) for v in values]


SHORT = {"sensitivity": {"rounds": 4}, "model-based": {"rounds": 4, "work": 3e7}}
TUNED = [name for name in LEARNERS if name != "ppo-default"]


@pytest.mark.parametrize("name", tiered(TUNED, slow={"dqn", "a2c", "average-ppo", "recurrent-ppo"}))
def test_each_learner_learns(name):
    """Never and always score below 0 here, and the uniform random policy 0."""
    run = rationing.train("four-classes", name, steps=40_000, seed=7)
    assert run.score > (0.95 if name in ("sensitivity", "model-based") else 0.6)
    assert len(run.curve) >= 5 and run.curve[-1].steps > 39_000


@pytest.mark.parametrize("name", tiered(LEARNERS, slow={"recurrent-ppo"}))
@pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
@pytest.mark.parametrize(("scenario", "steps"), [("rush", 1), ("rush", 70), ("two-sources", 3)])
def test_a_tiny_budget_is_enough_to_finish(name, scenario, steps):
    assert rationing.train(scenario, name, steps=steps).finished


@pytest.mark.parametrize("name", ["sensitivity", "model-based"])
@pytest.mark.parametrize(
    "seed", tiered([2, 7, 9, 12, 15, 17, 18, 28, 30, 32], slow={7, 15, 17, 18, 28, 30, 32})
)
def test_any_mix_of_features_is_learned_from(name, seed):
    """These are the first ten draws on which no rule that ignores the state scores 0.5.

    A learner must win at least half of what the best of those rules leaves.
    """
    scenario = drawing.general(seed)
    blind = max(rationing.score(scenario, rule).score for rule in ("always", "never", "random"))
    assert blind < 0.5
    run = rationing.train(scenario, name, steps=40_000, settings=SHORT[name])
    assert run.score > (1 + blind) / 2


@pytest.mark.parametrize("name", ["sensitivity", "model-based"])
def test_ordering_is_learned_although_the_lot_comes_later(name):
    """Accepting everything scores 0.635 here, and declining everything -5.2."""
    assert rationing.train("reviews", name, steps=20_000, settings={"rounds": 2}).score > 0.85


def test_model_based_learns_when_to_hold_back_for_a_rush():
    """Always accepting scores -0.481 here, and the best levels that ignore the phase 0.899."""
    assert (
        rationing.train("rush", "model-based", steps=20_000, settings=SHORT["model-based"]).score
        > 0.95
    )


@pytest.mark.parametrize("name", ["actor-critic", "fitted-sensitivity"])
def test_the_returned_agent_is_scored_on_its_greedy_actions(name):
    run = rationing.train("band", name, steps=3000)
    greedy = rationing.score("band", run.model, greedy=True)
    assert greedy.exact and run.score == greedy.score == rationing.score("band", run.model).score


@pytest.mark.parametrize("centre", [True, False])
def test_an_sb3_model_says_what_its_rewards_were_divided_by(centre):
    scenario = rationing.load("paper")
    task = rationing.Task(scenario, 2048, 0, lambda *report: None)
    rewards, make_sb3 = [], task.make_sb3

    def recording(*args, **options):
        env = make_sb3(*args, **options)
        step_wait = env.step_wait
        env.step_wait = lambda: (step := step_wait(), rewards.append(step[1].copy()))[0]
        return env

    task.make_sb3 = recording
    model = find("a2c", {"centre": centre}).train(task)
    assert model.reward_scale == pytest.approx(np.std(rewards) if centre else 1, rel=1e-4)


def test_a_count_may_be_zero_only_where_its_setting_says_so():
    assert find("ppo", {"octaves": 0}).settings["octaves"] == 0
    with pytest.raises(rationing.InputError, match="width must be at least 1"):
        find("ppo", {"width": 0})
