"""`lspi`, which is to know nothing of warehouses."""

from types import SimpleNamespace

import numpy as np
import pytest

import rationing
from rationing.agents.learners.lspi.equations import _root
from rationing.agents.learners.lspi.history import History
from rationing.agents.learners.lspi.memory import find_memory
from rationing.agents.registry import find


class Boat:
    """No warehouse: a place that drifts left, and an action that pushes right, at a cost.

    Its columns have no names, and are noise, a coin that says whether a push costs little, and the
    place.
    """

    PLACES, COSTS = 9, np.array([1.5, 0.2])
    PAY = -((np.arange(PLACES) - 5.0) ** 2) / 4

    def __init__(self, copies, **options):
        self._rng, self._place = np.random.default_rng(0), np.zeros(copies, int)

    def reset(self):
        self._coin = self._rng.integers(2, size=len(self._place))
        columns = self._rng.random(len(self._place)), self._coin, 10 * self._place - 7
        return np.column_stack(columns).astype("f4"), {}

    def step(self, pushes):
        rewards = self.PAY[self._place] - pushes * self.COSTS[self._coin]
        drift = self._rng.integers(2, size=len(pushes))
        self._place = (self._place + 2 * pushes - drift).clip(0, self.PLACES - 1)
        return self.reset()[0], rewards + self._rng.normal(size=len(pushes))

    @classmethod
    def true_advantages(cls):
        """By place and coin, from relative value iteration."""
        values, places = np.zeros(cls.PLACES), np.arange(cls.PLACES)
        for _ in range(2000):
            ahead = [
                np.mean(
                    [values[(places + push - drift).clip(0, places[-1])] for drift in (0, 1)], 0
                )
                for push in (0, 2)
            ]
            advantages = (ahead[1] - ahead[0])[:, None] - cls.COSTS
            values = cls.PAY + ahead[0] + advantages.clip(0).mean(axis=1)
            values -= values[0]
        return advantages


def test_it_finds_the_optimum_of_a_problem_that_is_no_warehouse():
    task = SimpleNamespace(steps=40_000, seed=0, online=False, make_vec=Boat, report=id)
    agent, truth = find("lspi").train(task), Boat.true_advantages()
    places, coins = np.nonzero(np.abs(truth) > 0.2)
    observations = np.column_stack([np.full(len(places), 0.5), coins, 10 * places - 7])
    actions, memory = agent.act(observations, None)
    assert memory is None and len(places) > 14
    assert actions.tolist() == (truth[places, coins] > 0).tolist()
    assert (truth[:, 0] > 0).sum() < (truth[:, 1] > 0).sum()  # The coin matters.


@pytest.mark.parametrize("contrast", [0.0, 0.4])
def test_a_memory_is_kept_only_if_the_past_foretells_something(contrast):
    rng, shape = np.random.default_rng(0), (4001, 8)
    phase = (rng.random(shape) < 0.005).cumsum(axis=0) % 2
    signal = rng.random(shape) < 0.5 + contrast * (phase - 0.5)
    observations = np.stack([rng.random(shape), signal], axis=-1).astype("f4")
    actions = rng.random(shape)[1:] < 0.5
    memory = find_memory(History(observations, actions, np.full(actions.shape, 0.5), 0.0 * actions))
    if not contrast:
        assert memory is None
        return
    states, state = memory.along(observations), None
    assert abs(np.corrcoef(states.sum(axis=-1).ravel(), phase.ravel())[0, 1]) > 0.75
    for row in observations[:50]:
        state = memory.after(row, state)
    np.testing.assert_allclose(state, states[49], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wide-8", "coupled-3", "delay-5", "hidden-2"])
def test_it_closes_most_of_the_trivial_gap_with_a_fifth_of_the_frontiers_budget(kind):
    scenario = rationing.generate(50, kind=kind)
    agent = find("lspi").train(rationing.Task(scenario, 100_000, 0, lambda *report: None))
    assert rationing.score(scenario, agent, steps=50_000).nines > 0.7


def test_a_gram_matrix_that_rounding_left_indefinite_has_a_root():
    gram = 1e6 * np.array([[1, 1.001], [1.001, 1]])
    root = _root(gram)
    assert root @ root.T == pytest.approx(gram, rel=0.02)
