"""A leaderboard's scoring takes less work and less room."""

import numpy as np

import rationing
from rationing.agents import registry
from rationing.benchmarks.learning import reports, training
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.solvers.oracles import oracle_for


def thrifty_run(name, learner, most_decisions=reports.MOST_DECISIONS):
    scorer = Scorer(oracle_for(rationing.load(name)))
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
