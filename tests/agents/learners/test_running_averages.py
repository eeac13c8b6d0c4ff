import numpy as np
import pytest

import rationing
from rationing.agents.learners.running_averages import Averages, WithAverages, spans_for
from rationing.agents.registry import find


def test_an_average_is_the_plain_mean_at_first_and_then_forgets():
    values, averages = np.arange(20.0) ** 2, Averages(spans_for(["stock", "elapsed"], 2))
    for value in values:
        averages = averages.after(np.array([[value]]))
    weights = (7 / 8) ** np.arange(12)[::-1] / 8
    short = weights @ values[8:] + (1 - weights.sum()) * values[:8].mean()
    assert averages.beside(np.array([[-1.0]]))[0] == pytest.approx([-1, short, values.mean()])


@pytest.mark.parametrize("name", ["actor-critic", "ppo", "dqn"])
def test_a_network_has_them_only_where_a_phase_is_hidden(name):
    def trained(scenario, **settings):
        task = rationing.Task(rationing.load(scenario), 600, 0, lambda *report: None)
        return find(name, settings).train(task)

    assert isinstance(trained("hidden-2", episode=2), WithAverages)
    assert not isinstance(trained("hidden-2", averages=0), WithAverages)
    assert not isinstance(trained("rush"), WithAverages)


@pytest.mark.slow
def test_they_beat_the_best_rule_with_no_memory():
    terms = {"steps": 300_000, "baseline": "best-levels", "settings": {"reports": 1}}
    run = rationing.train("hidden-2", "actor-critic", **terms)
    assert run.score > 0.3
