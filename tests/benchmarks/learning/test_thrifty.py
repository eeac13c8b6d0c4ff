"""A leaderboard's scoring takes less work and less room."""

from pathlib import Path

import numpy as np
import pytest

import rationing
from rationing.agents import registry
from rationing.benchmarks.learning import reports, training
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.solvers.oracles import oracle_for


def thrifty_run(scenario, learner, most_decisions=reports.MOST_DECISIONS):
    scorer = Scorer(oracle_for(rationing.load(scenario)))
    effort = reports.Thoroughness(20_000, most_decisions)
    return training.train(scorer, registry.find(learner, None), steps=100, seed=0, effort=effort)


def test_a_curve_has_a_point_for_each_tenth_and_ends_at_the_agent_as_it_was_reported():
    def learner(task):
        env, level = task.make_env(observation="index"), np.array(5)
        env.reset()
        for _ in range(95):
            env.step(0)
            task.report(lambda stock: stock >= level, observation="index")
        level += 5

    run = thrifty_run("paper", learner)
    assert [point.steps for point in run.curve] == [1, *range(10, 100, 10), 95]
    assert run.score == run.stochastic_score == 1


def test_an_agent_that_repeats_itself_takes_little_room_and_is_replayed():
    table = np.random.default_rng(0).random(len(rationing.solve("workshop").margins)) < 0.5
    policy = rationing.Policy.from_table(rationing.load("workshop"), table)
    run = thrifty_run("workshop", lambda task: policy, most_decisions=0)
    bits = run.path.copies * (run.path.burn_in + run.path.length)
    assert 6 * len(run.path.actions) < bits / 5
    assert Scorer(oracle_for(run.scenario)).score(run.path).gap == run.gap > 0


@pytest.mark.slow
@pytest.mark.parametrize("is_worst_from_empty", [True, False])
def test_an_agent_that_lingers_is_scored_only_if_that_cannot_flatter_it(is_worst_from_empty):
    # Stock piles up unless it is sold, so an agent that sells at low stocks lingers there.
    scenario = rationing.load(Path(__file__).parents[3] / "examples/hard_paths/lingering.json")
    selling_loses = {"holding_cost": 0, "demand.b.price": 1}
    scenario = scenario.replace(selling_loses if is_worst_from_empty else {})
    policy = rationing.Policy.from_table(scenario, np.arange(1, 101) <= 35)
    if is_worst_from_empty:
        run = thrifty_run(scenario, lambda task: policy, most_decisions=0)
        assert run.score < 0.9 < rationing.score(scenario, policy).score <= run.interval[1] + 1e-9
    else:
        with pytest.raises(rationing.InputError, match="lingers where it starts"):
            thrifty_run(scenario, lambda task: policy, most_decisions=0)
